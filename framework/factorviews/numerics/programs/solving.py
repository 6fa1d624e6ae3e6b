"""Which solver takes which paths. The choice depends on the program alone, so results repeat."""

from collections.abc import Callable, Iterator

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.guessing import guess_at, guess_by_splitting
from factorviews.numerics.programs.lifted import Lifted
from factorviews.numerics.programs.pivoting import descend, pivot
from factorviews.numerics.programs.program import TOLERANCE, Guess, NoSolutionError, Paths, Program

_SMALL = 64  # variables; up to here, daqp is the quickest on a few paths
_FEW = 6
_ENTRIES = 2**22  # of the arrays that hold a matrix for each path


def solve(program: Program, near: Array | None = None) -> Array:
    """The solutions, a column per path. `near` may hold those of a similar program."""
    n, paths = program.linear.shape
    if closed := [kink for kink in program.kinks if kink.cap == 0]:
        return _only(program, np.broadcast_to(closed[0].centre, (n, paths)))
    size = max(_ENTRIES // n**2, 1) if program.capped or program.H.shape[-1] > 1 else paths
    with np.errstate(all="ignore"):  # What overflows or is singular fails its check.
        if paths <= size:
            x = _solved(program, near, np.arange(paths))
        else:
            parts = np.array_split(np.arange(paths), -(-paths // size))
            x = np.hstack(
                [_solved(program.on(p), near if near is None else near[:, p], p) for p in parts]
            )
    # Met exactly, a bound of 0 never shows as short.
    np.maximum(x, program.low[:n, None], out=x)
    return np.minimum(x, program.high[:n, None], out=x)


def _only(program: Program, x: Array) -> Array:
    """The one point that a cap of 0 leaves, if the other limits allow it."""
    (low, high), values = program.ends(), np.vstack((x, program.values(x)))
    low = np.vstack((program.low[: len(x), None], low))
    high = np.vstack((program.high[: len(x), None], high))
    outside = ((values < low - TOLERANCE) | (values > high + TOLERANCE)).any(axis=0)
    if outside.any():
        raise NoSolutionError(int(outside.argmax()), infeasible=True)
    return x.copy()


def _solved(program: Program, near: Array | None, numbers: Paths) -> Array:
    n, paths = program.linear.shape
    few = _FEW if n * (1 + len(program.kinks)) <= _SMALL else 0
    x, left = np.empty((n, paths)), np.arange(paths)
    for guess, rounds in _attempts(program, near) if paths > few else ():
        if len(left) <= few:
            break
        if len(left) == paths:
            x, left = pivot(program, guess(program), rounds, few)
        else:
            part = program.on(left)
            x[:, left], unsolved = pivot(part, guess(part), rounds, few)
            left = left[unsolved]
    lifted = None
    for path in left.tolist():
        one = program if paths == 1 else program.on(np.array([path]))
        if lifted is None or program.H.shape[-1] > 1:
            lifted = Lifted(one)
        found = lifted.solve(one)
        x[:, path] = _last_resort(one, lifted, int(numbers[path])) if found is None else found
    return x


def _attempts(
    program: Program, near: Array | None
) -> Iterator[tuple[Callable[[Program], Guess], int]]:
    """Ways to guess, the cheapest first, each with the rounds of pivoting that it is worth."""
    if near is None and program.linear.shape[1] == 1:  # One path cannot repay splitting's inverse.
        yield lambda whole: guess_at(whole, np.zeros(whole.linear.shape)), 16
    if near is not None:
        yield lambda whole: guess_at(whole, near), 3 if len(near) <= _SMALL else 8
    yield lambda part: guess_by_splitting(part, 16 if program.capped else 8), 6
    yield lambda part: guess_by_splitting(part, 100), 8
    if len(program.linear) > _SMALL:  # At this size daqp can take seconds a path.
        yield lambda part: guess_by_splitting(part, 1000), 16


def _last_resort(program: Program, lifted: Lifted, number: int) -> Array:
    """For a path on which daqp failed, as it does where the limits leave almost no room."""
    start = lifted.feasible_point(program)
    x = None if start is None else descend(program, start[:, None])
    if x is None:
        raise NoSolutionError(number, infeasible=start is None)
    return x[:, 0]
