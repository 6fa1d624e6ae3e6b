"""What factorviews raises and warns."""

import contextlib
import difflib
import importlib
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any, cast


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


_LISTENER = ContextVar[Callable[[str], object] | None]("listener", default=None)


def warn(message: str) -> None:
    """Warn at the first line outside this package, which is the one the user can change."""
    import inspect

    if (listener := _LISTENER.get()) is not None:
        listener(message)
        return
    inside = (os.path.dirname(__file__) + os.sep, "<attrs generated", contextlib.__file__)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FactorViewsWarning, stacklevel=level)


@contextlib.contextmanager
def diverted(listener: Callable[[str], object]) -> Iterator[None]:
    """Pass this thread's factorviews warnings to a listener in place of showing them."""
    token = _LISTENER.set(listener)
    try:
        with _HEARING_PLUGINS:
            yield
    finally:
        _LISTENER.reset(token)


class Shared:
    """A setting of the whole process, made by the first thread in and undone by the last out.

    If each undid its own, a thread that came second and left last would restore the first's.
    """

    def __init__(self, setting: Callable[[], contextlib.AbstractContextManager[Any]]) -> None:
        self._setting, self._undo = setting, contextlib.ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._setting())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


class _WhileListening(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _LISTENER.get() is not None and issubclass(category, FactorViewsWarning)


class _Diverted(Warning, metaclass=_WhileListening):
    """Stands for our warnings in a thread that has a listener, and for nothing in any other."""


@contextlib.contextmanager
def _hearing_plugins() -> Iterator[None]:
    """Divert what plugins give to `warnings.warn`, and leave all other warnings as they are."""
    show = warnings.showwarning

    def hear(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, _Diverted):
            warn(str(message))
        else:
            show(message, category, *place, **more)

    warnings.simplefilter("always", _Diverted)
    warnings.showwarning = hear
    try:
        yield
    finally:
        if warnings.showwarning is hear:
            warnings.showwarning = show
        with contextlib.suppress(ValueError):
            cast(list[object], warnings.filters).remove(("always", None, _Diverted, None, 0))


_HEARING_PLUGINS = Shared(_hearing_plugins)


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
