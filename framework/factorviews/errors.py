"""What factorviews raises and warns."""

import contextlib
import difflib
import importlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import Any


class FactorViewsError(Exception):
    """The base of every refusal. The message names the cause and the way out."""


class InputError(FactorViewsError, ValueError):
    """An argument or a file holds something that cannot be used."""


class UnsupportedError(FactorViewsError):
    """The parts are sound, but no valid formula combines them."""


class InfiniteValueError(FactorViewsError):
    """The investor's expected utility has no finite value."""


class MissingDependencyError(FactorViewsError, ImportError):
    """An optional package is needed and is not installed."""


class FactorViewsWarning(UserWarning):
    """The result is computed as asked, but an input looks wrong."""


def warn(message: str) -> None:
    """Warn at the first line outside this package, which is the one the user can change."""
    import inspect

    inside = (os.path.dirname(__file__) + os.sep, "<attrs generated", contextlib.__file__)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FactorViewsWarning, stacklevel=level)


@contextlib.contextmanager
def diverted(listener: Callable[[str], object]) -> Iterator[None]:
    """Pass our own warnings to a listener in place of showing them."""
    show = warnings.showwarning

    def hear(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, FactorViewsWarning):
            listener(str(message))
        else:
            show(message, category, *place)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FactorViewsWarning)
        warnings.showwarning = hear  # type: ignore[assignment]
        yield


def require(module: str, purpose: str, *, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MissingDependencyError(
            f"{purpose} needs {package}, which failed to import ({error}). Run "
            f"`pip install {package}`, or install factorviews with its `all` extra."
        ) from error


def expect(value: object, kind: type, argument: str) -> None:
    """Refuse a value of another class."""
    if not isinstance(value, kind):
        raise InputError(f"`{argument}` must be a {kind.__name__}; got {type(value).__name__}.")


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote items for a message, cutting a long list short."""
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the known names nearest to a wrong one."""
    names = list(known)
    folded = {option.casefold(): option for option in names}
    near = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded)]
    hint = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"{hint}Known: {listing(names) or 'none'}."
