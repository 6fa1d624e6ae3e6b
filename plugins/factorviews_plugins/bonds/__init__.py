"""Bonds whose returns follow from their yields."""
