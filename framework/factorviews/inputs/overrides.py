"""What a user's subclass has written, and which of it the class itself uses."""

import contextlib
import functools
import inspect
import re
from collections.abc import Iterator
from typing import Any, TypeVar

import attrs

T = TypeVar("T")


def is_ours(kind: type) -> bool:
    """Whether the framework defines this class."""
    return kind.__module__.startswith("factorviews.")


@functools.lru_cache(maxsize=256)
def own_members(kind: type) -> dict[str, Any]:
    """The members of a class that its user wrote, in it or in its bases."""
    writers = {name: base for base in reversed(kind.__mro__[:-1]) for name in vars(base)}
    return {name: vars(base)[name] for name, base in writers.items() if not is_ours(base)}


def outdates(component: object, method: str, shortcut: str) -> bool:
    """Whether `method` is overridden in a subclass of the class that wrote `shortcut`.

    A shortcut that was written to agree with the inherited method may then no longer do so.
    """
    writers = (vars(kind) for kind in type(component).__mro__)
    return next((shortcut not in own for own in writers if shortcut in own or method in own), False)


def without_overrides(component: T, base: type[T]) -> T:
    """An instance of an attrs class itself, with the fields of an instance of its subclass."""
    if type(component) is base:
        return component
    plain = object.__new__(base)
    for field in attrs.fields(base):  # type: ignore[arg-type]
        object.__setattr__(plain, field.name, getattr(component, field.name))
    return plain


@contextlib.contextmanager
def watching(component: object, read: set[str]) -> Iterator[None]:
    """Add to `read` the name of each attribute that is read from the object meanwhile."""
    kind = type(component)

    def record(self: object, name: str) -> Any:
        read.add(name)
        return kind.__getattribute__(self, name)

    members = {"__slots__": (), "__module__": kind.__module__, "__getattribute__": record}
    object.__setattr__(component, "__class__", type(kind.__name__, (kind,), members))
    try:
        yield
    finally:
        object.__setattr__(component, "__class__", kind)


@functools.lru_cache(maxsize=256)
def mentions(kind: type, name: str) -> bool:
    """Whether a class's source text reads `self.name`.

    This finds the helpers that `watching` misses: those of a constructor, or of a rare branch.
    """
    classes = [base for base in kind.__mro__ if not is_ours(base)]
    owners = "|".join(["self", "cls", *(re.escape(base.__name__) for base in classes)])
    # A notebook keeps the source of functions, but not of classes.
    for part in (*classes, *(member for base in classes for member in vars(base).values())):
        with contextlib.suppress(OSError, TypeError):
            if re.search(rf"\b({owners})\)?\.{name}\b(?! *=[^=])", inspect.getsource(part)):
                return True
    return False
