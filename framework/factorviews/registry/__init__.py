"""Kinds of component by name, from this package and from plugins."""

from factorviews.registry.hooks import hookimpl
from factorviews.registry.registry import PluginError, Registry

__all__ = ["PluginError", "Registry", "hookimpl"]
