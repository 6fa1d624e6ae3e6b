"""Forecasters' track records."""
