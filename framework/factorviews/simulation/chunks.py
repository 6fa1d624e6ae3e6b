"""Paths in chunks, each with its own random stream, run here or on an executor.

A chunk's size and stream depend only on the problem and the seed. That is why every executor gives
the same result.
"""

import itertools
import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from factorviews.errors import InputError
from factorviews.inputs import arrays
from factorviews.inputs.progress import progress_bar
from factorviews.numerics.threads import one_thread

T = TypeVar("T")

_IN_FLIGHT = 256


class Chunks(NamedTuple):
    """How the paths are divided."""

    paths: int
    size: int
    seed: int

    @classmethod
    def plan(cls, paths: int, width: int, seed: int | None) -> "Chunks":
        """Chunks small enough that a step's arrays, `width` numbers a path, stay in the cache."""
        if seed is None:
            seed = int(np.random.default_rng().integers(2**63))
        size = 8192 if width <= 16 else 2048 if width <= 64 else 512
        return cls(paths, size, arrays.count(seed, "seed", low=0))

    @property
    def indices(self) -> range:
        """The chunks' numbers."""
        return range(-(-self.paths // self.size))

    def rows(self, index: int) -> range:
        """The paths of a chunk."""
        return range(self.paths)[index * self.size : (index + 1) * self.size]

    def rng(self, index: int) -> np.random.Generator:
        """A chunk's random stream."""
        stream = np.random.SeedSequence(self.seed, spawn_key=(index,))
        return np.random.Generator(np.random.SFC64(stream))

    def reduce(
        self,
        work: Callable[[int], T],
        merge: Callable[[T, T], T],
        executor: Executor | None,
        progress: bool | None,
        unit: str = " paths",
    ) -> T:
        """The results of `work` on every chunk, merged in order."""
        here = (work(index) for index in self.indices)
        results = here if executor is None else _submitted(work, self.indices, executor)
        with progress_bar(self.paths, unit, progress) as count, one_thread(), closing(results):
            total = next(results)
            count(len(self.rows(0)))
            for index, result in enumerate(results, 1):
                total = merge(total, result)
                count(len(self.rows(index)))
        return total


def _submitted(
    work: Callable[[int], T], indices: range, executor: Executor
) -> Generator[T, None, None]:
    """Each chunk's result, in order. Closing the generator cancels what has not started."""
    if not callable(getattr(executor, "submit", None)):
        raise InputError(f"`executor` must be a concurrent.futures executor; got {executor!r}.")
    if isinstance(executor, ProcessPoolExecutor):
        try:  # A process pool that meets what it cannot pickle may hang when it shuts down.
            pickle.dumps(work)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"The work cannot be sent to another process: {error}. Define your functions and "
                "classes at the top level of a module, or use a ThreadPoolExecutor."
            ) from error
    # A worker solves the strategies anew for each task, so tasks hold several chunks.
    size = min(max(len(indices) // 16, 1), 16)
    tasks = (indices[first : first + size] for first in range(0, len(indices), size))
    waiting: deque[Future[list[T]]] = deque()
    try:
        while True:
            for task in itertools.islice(tasks, _IN_FLIGHT - len(waiting)):
                waiting.append(executor.submit(_task, work, task))
            if not waiting:
                return
            yield from waiting[0].result()
            waiting.popleft()
    finally:
        for future in waiting:
            future.cancel()


def _task(work: Callable[[int], T], indices: Sequence[int]) -> list[T]:
    with one_thread():
        return [work(index) for index in indices]
