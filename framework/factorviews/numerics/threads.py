"""How many threads BLAS may use."""

import contextlib
import functools
from typing import Any

from factorviews.errors import MissingDependencyError, Shared, require


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS to one thread, if threadpoolctl is there. On small matrices more only collide."""
    return contextlib.nullcontext() if _controller() is None else _ONE_THREAD


@functools.cache
def _controller() -> Any:
    try:
        return require("threadpoolctl", "Limiting threads").ThreadpoolController()
    except MissingDependencyError:
        return None


_ONE_THREAD = Shared(lambda: _controller().limit(limits=1))
