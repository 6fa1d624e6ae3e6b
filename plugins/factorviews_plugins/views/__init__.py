"""Kinds of view."""
