"""A bar for long work."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from factorviews.errors import MissingDependencyError, require

_PATIENCE = 2  # seconds
_BAR = "{percentage:3.0f}%|{bar}| {n:,}/{total:,}{unit} [{elapsed}<{remaining}]"


@contextlib.contextmanager
def progress_bar(total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], object]]:
    """A function that counts work done.

    By default a bar appears on stderr after two seconds, if that is a terminal or a notebook.
    """
    bar = None
    try:
        if show or (show is None and _is_watched()):
            tqdm = require("tqdm.auto", "A progress bar").tqdm
            delay = 0 if show else _PATIENCE
            bar = tqdm(total=total, unit=unit, bar_format=_BAR, delay=delay, leave=False)
    except MissingDependencyError:
        if show:
            raise
    with contextlib.nullcontext() if bar is None else bar:
        yield (lambda done: None) if bar is None else bar.update


def _is_watched() -> bool:
    """Whether stderr can redraw a line. In a log, every state of a bar would stay."""
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab", "marimo"))
    return is_notebook or bool(getattr(sys.stderr, "isatty", bool)())
