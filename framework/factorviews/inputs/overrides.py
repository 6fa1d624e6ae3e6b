"""What a user's subclass has written, and which of it the user's code may use."""

import functools
import inspect
import re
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


@functools.lru_cache(maxsize=256)
def may_be_used(kind: type, name: str, *, from_self: bool = False) -> bool:
    """Whether the class's source reads a member, its file calls it, or the source cannot tell.

    Args:
        from_self: Count only reads from `self`, as other objects have a member of this name too.
    """
    own = files = ""
    for base in (base for base in kind.__mro__ if not is_ours(base)):
        # A notebook keeps the source of functions, but not of classes. `exec` keeps neither.
        functions = filter(inspect.isfunction, map(_function, vars(base).values()))
        for part in [base] if _source(base) else functions:
            if not (text := _source(part)):
                return True
            own += re.sub(r"(def \w+\(|__setattr__\(|lambda )\s*(self|cls)", "", text)
            files += "".join(inspect.findsource(inspect.unwrap(part))[0])
    passes_self_on = re.search(r"\b(self|cls)\b(?!\.)", own)
    read = rf"(self|cls|super\(\))\.{name}\b(?! *=[^=])" if from_self else rf"\.{name}\b"
    call = rf"(?<!self)(?<!backbone\(\))\.{name}\("  # Any other `self` is of another class.
    return bool(passes_self_on or re.search(read, own) or re.search(call, files))


def _function(member: Any) -> Any:
    """The function behind a property, or a static or class method. Other members are as given."""
    inner = (getattr(member, name, None) for name in ("fget", "func", "__func__"))
    return next(filter(inspect.isfunction, inner), member)


def _source(part: Any) -> str:
    try:
        return inspect.getsource(part)
    except (OSError, TypeError):
        return ""
