"""Finding a subclass's methods that were written for the framework, which will never call them.

A method is a stray if it looks like a hook, and none of the class's own code reaches it.
"""

import difflib
import inspect
from collections.abc import Iterable
from types import FunctionType

from factorviews.inputs.overrides import functions_of, is_ours, unused

# Hooks that a part might be thought to have end in such words.
_GUESSES = {"covariance", "diffusion", "drift", "dynamics", "jumps", "likelihood", "predict"}
_GUESSES |= {"rate", "reversion", "transition", "volatility", "weights"}
# Signs of a method that is meant for people or for attrs: its first word, and its parameters.
_VERBS = {"check", "describe", "explain", "format", "plot", "print", "report", "show", "to"}
_LABELLED = {"attribute", "ax", "state"}


def strays(kind: type) -> dict[str, str | None]:
    """Each stray method's name, and the hook that it resembles, if any."""
    known, own = _members(_bases(kind)), _members(c for c in kind.__mro__ if c not in _bases(kind))
    offered = hooks(kind)
    suspects = {}
    for name, member in own.items():
        if name in known or name.startswith("__") or inspect.ismemberdescriptor(member):
            continue
        alike = _alike(name.strip("_").lower(), offered)
        if alike and (functions_of(member) or isinstance(member, bool)):
            suspects[name] = alike[0]
        elif _looks_like_a_hook(name, member, {hook: known[hook] for hook in offered}):
            suspects[name] = ""
    idle = unused(kind, frozenset(suspects))
    return {name: hook or None for name, hook in suspects.items() if name in idle}


def hooks(kind: type) -> list[str]:
    """The members of the framework's classes that a subclass may write."""
    return [
        name
        for name, member in _members(_bases(kind)).items()
        if not name.startswith("_") and functions_of(member) and not hasattr(member, "__final__")
    ]


def _bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if is_ours(base)]


def _members(classes: Iterable[type]) -> dict[str, object]:
    return {name: member for each in list(classes)[::-1] for name, member in vars(each).items()}


def _alike(name: str, hooks: list[str]) -> list[str]:
    """The hooks of which this may be a misspelling, the nearest first."""
    shuffled = [hook for hook in hooks if sorted(hook) == sorted(name)]
    return shuffled + difflib.get_close_matches(name, hooks, cutoff=0.8)


def _looks_like_a_hook(name: str, member: object, hooks: dict[str, object]) -> bool:
    """Whether it is named after something that the framework computes, or called as a hook is."""
    parameters, words = _parameters(member), name.lower().split("_")
    if not parameters or words[0] in {"", *_VERBS} or _LABELLED & set(parameters):
        return False
    is_named = words[-1] in _GUESSES or words[-1] in hooks or words[0] in hooks
    return is_named or (len(parameters) > 1 and parameters in map(_parameters, hooks.values()))


def _parameters(member: object) -> list[str]:
    """A method's, after `self`."""
    if isinstance(member, staticmethod):
        return list(inspect.signature(member.__func__).parameters)
    is_method = isinstance(member, FunctionType | classmethod)
    return list(inspect.signature(functions_of(member)[0]).parameters)[1:] if is_method else []
