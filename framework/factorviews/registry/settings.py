"""Reading settings such as "4.5%" or "25bp" as numbers, for any component.

Text stays text where a component's annotation or default asks for it.
"""

import contextlib
import inspect
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from factorviews.inputs.spellings import with_unit

# Never numbers in percent, with or without an annotation.
_TEXT = ("name", "label", "title", "source", "of", "measure", "at", "since", "until")


def with_numbers(value: Any, factory: Callable[..., Any], key: str) -> Any:
    """One setting of a component, with its numbers read. Components inside it read their own."""
    return _read(value, [_annotation(factory, key)], key) if _has_unit(value) else value


def _read(value: Any, annotations: list[Any], key: str = "") -> Any:
    allowed = _alternatives(annotations)
    if isinstance(value, str):
        is_text = key in _TEXT or (str in allowed and not (float in allowed or complex in allowed))
        return value if is_text or (number := with_unit(value)) is None else number
    inner = [(typing.get_origin(each), typing.get_args(each)) for each in allowed]
    if type(value) in (list, tuple):
        items = [item for kind, args in inner if not _is_mapping(kind) for item in args]
        return type(value)(_read(item, items, key) for item in value)
    if not isinstance(value, Mapping) or isinstance(value.get("kind"), str):
        return value
    entries = [entry for kind, args in inner if _is_mapping(kind) for entry in args[1:]]
    return {label: _read(entry, entries) for label, entry in value.items()}


def _has_unit(value: object) -> bool:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_has_unit, value))
    return isinstance(value, str) and with_unit(value) is not None


def _is_mapping(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Mapping)


def _alternatives(annotations: Iterable[Any]) -> list[Any]:
    """The annotations, with each union taken apart."""
    found = []
    for annotation in annotations:
        if typing.get_origin(annotation) in (typing.Union, types.UnionType):
            found += _alternatives(typing.get_args(annotation))
        elif isinstance(annotation, typing.NewType):
            found += _alternatives([annotation.__supertype__])
        elif isinstance(annotation, str):  # It could not be resolved, so its words must do.
            words = re.findall(r"\w+", annotation)
            found += [str, list[str]] if "str" in words and "float" not in words else []
        else:
            found.append(annotation)
    return found


def _annotation(factory: Callable[..., Any], key: str) -> Any:
    """What a setting is declared as; failing that, the type of its default."""
    owners = [factory, factory.__init__] if isinstance(factory, type) else [factory]  # type: ignore[misc]
    for owner in owners:
        with contextlib.suppress(NameError, TypeError, KeyError):
            return typing.get_type_hints(owner)[key]
    parameter = inspect.signature(factory).parameters.get(key)
    if parameter is None:
        return Any
    is_bare = parameter.annotation is parameter.empty
    return type(parameter.default) if is_bare else parameter.annotation
