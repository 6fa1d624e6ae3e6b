"""Nearest points within limits, on many paths at once. No answer is given unchecked."""
