"""Settings that cannot be changed in place.

pandas has no read-only table, and Python no read-only dict that can be pickled. So an object keeps
such a setting to itself, and each read gives a copy. Arrays are made read-only, and are not copied.
"""

import functools
from collections.abc import Callable, MutableMapping
from types import MappingProxyType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# A user's own class may keep a log or a cache in a field, so it is left as it is written.
_SHIPPED = ("factorviews.", "factorviews_plugins.")
_MAPPINGS = (dict, MappingProxyType, MutableMapping)
_CONTAINERS = (np.ndarray, tuple, list, pd.Series, pd.DataFrame, *_MAPPINGS)
_is_flat: Callable[[type], bool] = functools.lru_cache(lambda cls: not issubclass(cls, _CONTAINERS))


class Settings:
    """A base that protects the attrs fields of the shipped classes below it."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(_SHIPPED):
            for field in vars(cls).get("__attrs_attrs__", ()):
                slot = vars(cls).get(field.name)
                if isinstance(slot, MemberDescriptorType) and not field.name.startswith("_"):
                    setattr(cls, field.name, _Field(slot, "saved_if_set" in field.metadata))
                # For `help()`: attrs shows what a converter takes, which is often anything.
                shown = getattr(vars(cls).get("__init__"), "__annotations__", {})
                if field.converter and shown.get(field.alias, Any) in (Any, object):
                    shown[field.alias] = field.type


class _Private(NamedTuple):
    """Marks a value that can be written to, and so is never handed out."""

    value: Any


class _Field:
    """Stands in front of a slot. Unpickling and copying go through it too."""

    def __init__(self, slot: MemberDescriptorType, is_recent: bool) -> None:
        self._get, self._set, self._is_recent = slot.__get__, slot.__set__, is_recent

    def __get__(self, owner: object, kind: type | None = None) -> Any:
        if owner is None:
            return self
        try:
            value = self._get(owner)
        except AttributeError:
            if self._is_recent:  # A pickle, or a subclass's `__init__`, may be older than it.
                return None
            raise
        return _detached(value.value) if type(value) is _Private else value

    def __set__(self, owner: object, value: Any) -> None:
        if not _is_flat(type(value)) and _is_writable(value := _detached(value)):
            value = _Private(value)
        self._set(owner, value)


def _is_writable(value: Any) -> bool:
    """Of what `_detached` gives."""
    if type(value) is tuple:
        return not all(map(_is_flat, map(type, value))) and any(map(_is_writable, value))
    return not (isinstance(value, np.ndarray | tuple) or _is_flat(type(value)))


def _detached(value: Any) -> Any:
    """An equal value, through which the first cannot be written to. Components are shared."""
    if type(value) is tuple:
        return value if all(map(_is_flat, map(type, value))) else tuple(map(_detached, value))
    if isinstance(value, np.ndarray):
        base = value if value.base is None else value.base
        if value.flags.writeable or not isinstance(base, np.ndarray) or base.flags.writeable:
            value = value.copy("K")
            value.flags.writeable = False
        return value
    if isinstance(value, pd.Series | pd.DataFrame):
        table = value.copy()
        table.index = value.index.copy(deep=True)  # Even a deep copy shares its labels.
        if isinstance(table, pd.DataFrame):
            table.columns = value.columns.copy(deep=True)
        return table
    if isinstance(value, _MAPPINGS):
        return {key: _detached(item) for key, item in value.items()}
    return list(map(_detached, value)) if isinstance(value, list) else value
