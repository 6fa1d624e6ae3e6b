"""The public API as plain data, and what a later version has broken of an earlier one.

`python -m tests.released.surface > tests/released/NAME.json` records a release.
"""

import importlib
import inspect
import json

import factorviews as fv
from factorviews.registry.hooks import Hooks

MODULES = [
    *("factorviews", "factorviews.plot", "factorviews.presets", "factorviews.testing"),
    *("factorviews_plugins", "factorviews_plugins.skfolio"),
]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def surface():
    """For each public name, its parameters as "name kind required|optional", or None."""
    found = dict(members("hook", Hooks))
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            if inspect.isclass(value):
                found |= members(path, value)
    kinds = fv.Registry().kinds.query("distribution == 'factorviews'")
    return found | {f"kind.{row.role}.{row.kind}": None for row in kinds.itertuples()}


def members(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith(("factorviews", "tests"))]
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        yield f"{path}.{name}", parameters(getattr(cls, name))
    # A user's subclass could not be built if it had more to write.
    abstract = sorted(getattr(cls, "__abstractmethods__", ()))
    yield f"{path} (to write)", [f"{name} KEYWORD_ONLY required" for name in abstract]


def parameters(value):
    if not callable(value) or not (inspect.isclass(value) or inspect.isroutine(value)):
        return None
    try:
        listed = inspect.signature(value).parameters.values()
    except ValueError:  # an exception with the built-in constructor
        return None
    return [
        f"{p.name} {p.kind.name} "
        + ("required" if p.default is p.empty and "VAR" not in p.kind.name else "optional")
        for p in listed
    ]


def breaks(released, now):
    """Each way in which a program written against `released` could fail."""
    for path, old in released.items():
        if path not in now:
            yield f"{path} is gone"
        elif old is not None:
            yield from (f"{path}: {fault}" for fault in broken_calls(old, now[path] or []))


def broken_calls(old, new):
    before, after = (
        {name: (place, *rest) for place, (name, *rest) in enumerate(map(str.split, listed))}
        for listed in (old, new)
    )
    for name, (place, kind, _) in before.items():
        if name not in after:
            yield f"`{name}` is gone"
        elif kind in BY_POSITION and after[name][:2] not in [(place, k) for k in BY_POSITION]:
            yield f"`{name}` has left position {place}"
        elif after[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"`{name}` is passed in another way"
    for name, (*_, need) in after.items():
        if need == "required" and (name not in before or before[name][2] != need):
            yield f"`{name}` has become required"


if __name__ == "__main__":
    rows = (f" {json.dumps(path)}: {json.dumps(listed)}" for path, listed in surface().items())
    print("{\n" + ",\n".join(rows) + "\n}")
