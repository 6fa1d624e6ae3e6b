"""Kinds of component by name, from this package and from plugins."""

from factorviews.registry.catalogue import PluginError
from factorviews.registry.hooks import hookimpl
from factorviews.registry.registry import Registry

__all__ = ["PluginError", "Registry", "hookimpl"]
