"""Finding a subclass's methods that were written for the framework, which will never call them.

A heuristic, by names and parameters. How often it misses one has not been measured.
"""

import difflib
import functools
import inspect
from types import FunctionType

from factorviews.inputs.overrides import is_ours, may_be_used, own_members

# Hooks that a part might be thought to have end in such words.
_GUESSES = {"covariance", "diffusion", "drift", "dynamics", "jumps", "likelihood", "predict"}
_GUESSES |= {"rate", "reversion", "transition", "volatility", "weights"}
# Signs of a method that is meant for people or for attrs: its first word, and its parameters.
_VERBS = {"check", "describe", "explain", "format", "plot", "print", "report", "show", "to"}
_LABELLED = {"attribute", "ax", "state"}
_METHODS = (FunctionType, staticmethod, classmethod, property, functools.cached_property)


def strays(kind: type) -> dict[str, list[str]]:
    """The members that look like hooks and that nothing can be using, with similar hooks."""
    offered, bases, found = hooks(kind), list(filter(is_ours, kind.__mro__)), {}
    for name, member in own_members(kind).items():
        is_known = name.startswith("__") or any(name in vars(base) for base in bases)
        if is_known or not isinstance(member, (*_METHODS, bool)):
            continue
        word = name.strip("_").lower()
        alike = [hook for hook in offered if sorted(hook) == sorted(word)]
        alike += difflib.get_close_matches(word, offered, cutoff=0.8)
        if (alike or _looks_like_a_hook(name, member, offered)) and not may_be_used(kind, name):
            found[name] = alike
    return found


def hooks(kind: type) -> dict[str, object]:
    """The members of the framework's classes that a subclass may write."""
    ours = {n: m for base in kind.__mro__[::-1] if is_ours(base) for n, m in vars(base).items()}
    public = {n: m for n, m in ours.items() if n[0] != "_" and isinstance(m, _METHODS)}
    return {name: member for name, member in public.items() if not hasattr(member, "__final__")}


def _looks_like_a_hook(name: str, member: object, hooks: dict[str, object]) -> bool:
    """Whether it is named after something that the framework computes, or called as a hook is."""
    parameters, words = _parameters(member), name.lower().split("_")
    if not parameters or words[0] in {"", *_VERBS} or _LABELLED & set(parameters):
        return False
    is_named = words[-1] in _GUESSES or words[-1] in hooks or words[0] in hooks
    return is_named or (len(parameters) > 1 and parameters in map(_parameters, hooks.values()))


def _parameters(member: object) -> list[str]:
    """A method's, after `self`."""
    function = getattr(member, "__func__", member)
    names = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    return names if isinstance(member, staticmethod) else names[1:]
