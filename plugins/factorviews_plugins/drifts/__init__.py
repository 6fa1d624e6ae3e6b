"""Kinds of nonlinear price."""
