"""A cache that cannot grow without bound."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """Keeps results by key and starts afresh when full. Threads at worst compute one twice."""

    def __init__(self, size: int = 512) -> None:
        self._size = size
        self._results: dict[Hashable, T] = {}

    def get(self, key: Hashable, compute: Callable[..., T], *arguments: Any) -> T:
        """The kept result, or else `compute(*arguments)`."""
        results = self._results
        if key in results:
            return results[key]
        if len(results) >= self._size:
            self._results = results = {}
        results[key] = result = compute(*arguments)
        return result
