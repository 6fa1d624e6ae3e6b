"""What a user's subclass has written, and which of it the class itself uses."""

import dis
import functools
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import TypeVar

import attrs

T = TypeVar("T")


def is_ours(kind: type) -> bool:
    """Whether the framework defines this class."""
    return kind.__module__.startswith("factorviews.")


def outdates(component: object, method: str, shortcut: str) -> bool:
    """Whether `method` is overridden in a subclass of the class that wrote `shortcut`.

    A shortcut that was written to agree with the inherited method may then no longer do so.
    """
    for kind in type(component).__mro__:
        if shortcut in vars(kind):
            return False
        if method in vars(kind):
            return True
    return False


def without_overrides(component: T, base: type[T]) -> T:
    """An instance of an attrs class itself, with the fields of an instance of its subclass."""
    if type(component) is base:
        return component
    plain = object.__new__(base)
    for field in attrs.fields(base):  # type: ignore[arg-type]
        object.__setattr__(plain, field.name, getattr(component, field.name))
    return plain


def functions_of(member: object) -> list[FunctionType]:
    """The plain functions behind a method, a property or a class."""
    if isinstance(member, type):
        inner = (each for each in vars(member).values() if not isinstance(each, type))
        return [function for each in inner for function in functions_of(each)]
    if isinstance(member, property | functools.cached_property):
        return functions_of(member.fget if isinstance(member, property) else member.func)
    function = inspect.unwrap(member) if callable(member) else getattr(member, "__func__", None)
    return [function] if isinstance(function, FunctionType) else []


@functools.lru_cache(maxsize=256)
def unused(kind: type, suspects: frozenset[str]) -> frozenset[str]:
    """The suspects that the class's other code never reads, even through helpers in its module."""
    members = [item for each in kind.__mro__ if not is_ours(each) for item in vars(each).items()]
    waiting = [f for name, member in members if name not in suspects for f in functions_of(member)]
    classes, left = {each.__name__ for each in kind.__mro__}, set(suspects)
    seen: set[FunctionType] = set()
    while waiting and left:
        function = waiting.pop()
        if function in seen:
            continue
        seen.add(function)
        code = function.__code__
        # In a method the instance comes first. A helper may take it anywhere, or be given it.
        is_method = function.__qualname__.rpartition(".")[0].rpartition(".")[2] in classes
        used = set(_read(code, classes | set(code.co_varnames[:1]) if is_method else None))
        left -= used
        waiting += [f for name, member in members if name in used for f in functions_of(member)]
        # With slots, attrs moves cached properties into a default argument of `__getattr__`.
        for moved in (each for each in function.__defaults__ or () if isinstance(each, dict)):
            waiting += [f for member in moved.values() for f in functions_of(member)]
        for helper in map(function.__globals__.get, used):
            if helper is not kind and getattr(helper, "__module__", "") == function.__module__:
                waiting += functions_of(helper)
    return frozenset(left)


def _read(code: CodeType, owners: set[str] | None) -> Iterator[str]:
    """The names that code uses, less attributes of what is plainly none of `owners`."""
    steps = (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for before, step in itertools.pairwise(steps):
        if isinstance(step.argval, CodeType):
            yield from _read(step.argval, owners)
        elif step.opname == "LOAD_CONST":
            if "getattr" in code.co_names:
                constants = step.argval if isinstance(step.argval, tuple) else [step.argval]
                yield from (each for each in constants if isinstance(each, str))
        elif step.opname.startswith("LOAD") and step.opcode in dis.hasname:
            yield from () if owners and _is_foreign(before, step, owners) else [step.argval]


def _is_foreign(before: dis.Instruction, step: dis.Instruction, owners: set[str]) -> bool:
    """Whether this reads a value from another object, as `base.alpha` does."""
    if step.opname != "LOAD_ATTR" or step.argrepr != step.argval:  # It is called.
        return False
    owner = before.argval[-1] if isinstance(before.argval, tuple) else before.argval
    return owner not in owners
