"""Kinds of filter."""
