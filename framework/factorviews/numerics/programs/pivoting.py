"""Block principal pivoting, on all paths at once.

A face says which limits bind and on which side of each kink x lies. On a face the optimum is one
linear solve. Each round solves on every path's face, and changes what the optimality conditions
object to. A path is done when they object to nothing, so its answer is checked by construction.
That is quick, but it can cycle. `descend` is slow and sure, and works on the same faces.
We add kinks and general rows to the published method, and leave cycles to the other solvers.

References:
    Júdice and Pires (1994), "A block principal pivoting algorithm for large-scale strictly monotone
    linear complementarity problems", Computers & Operations Research 21(5).
    Nocedal and Wright (2006), Numerical Optimization, 2nd edition, Springer.
"""

from typing import NamedTuple

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.guessing import guess_at
from factorviews.numerics.programs.program import FAR, TOLERANCE, Guess, Mask, Paths, Program, times
from factorviews.numerics.programs.systems import solve_within

# A binding row gives way by this much times its multiplier. So a face whose limits contradict each
# other still has an optimum, and its huge multipliers say which to let go.
_GIVE = 1e-14
_HUGE = 1e5
_ROUNDING = 1e-14
_FREED = 32
_FINE = TOLERANCE / 100


class _Face(NamedTuple):
    """Each x lies from `left` to `right`, with no kink between. Where they are equal it is pinned.

    `side` is as in a `Guess`.
    """

    left: Array
    right: Array
    side: Array


class _Optimum(NamedTuple):
    """The best point of a face, and how the face fails the optimality conditions."""

    x: Array
    values: Array
    passed: Mask  # free x beyond an end of their range
    rising: Array  # the objective's slope on moving x up
    falling: Array  # and on arriving at it from below
    up: Mask  # pinned x that would gain by moving up
    down: Mask
    rows: Mask  # those that should bind and do not, or the reverse
    strained: Mask  # paths whose binding limits contradict each other


def pivot(program: Program, guess: Guess, rounds: int, few: int = 0) -> tuple[Array, Paths]:
    """The solutions, and the paths that have none yet.

    Args:
        program: What to solve.
        guess: The faces to try first.
        rounds: The most rounds to take.
        few: Stop when no more than this many paths are still moving.
    """
    face, paths = _face_of(program, guess), np.arange(program.linear.shape[1])
    solved = np.zeros(len(paths), dtype=bool)
    shared = None if program.capped or program.H.shape[-1] > 1 else _system(program, [])
    for turn in range(rounds):
        optimum, accurate = _optimum(program, face, shared)
        moving = (optimum.passed | optimum.up | optimum.down).any(axis=0) | optimum.rows.any(axis=0)
        solved[paths] = accurate & ~moving
        if turn == 0:
            solutions = optimum.x
        else:
            solutions[:, paths] = optimum.x
        kept = np.flatnonzero(moving)
        if len(kept) <= few:
            break
        if len(kept) < len(paths):
            paths, program = paths[kept], program.on(kept)
            face = _Face._make(part.take(kept, axis=-1) for part in face)
            optimum = _Optimum._make(part.take(kept, axis=-1) for part in optimum)
        face = _changed(program, face, optimum)
    return solutions, np.flatnonzero(~solved)


def descend(program: Program, x: Array) -> Array | None:
    """One path's solution, by the primal active-set method, from an x that meets the limits."""
    n, (low, high) = len(x), program.ends()
    x = guess_at(program, x).x
    face = _face_of(program, Guess(x, np.zeros(low.shape)))
    for _ in range(100 + 30 * len(program.low)):
        optimum, accurate = _optimum(program, face)
        # Go towards the face's optimum, as far as the first end of a range, or the first row.
        before = x
        share, ended = _reach(before, optimum.x, face.left, face.right, optimum.passed)
        x = before + share * (optimum.x - before)
        values = program.values(x)
        crossed = ((values < low - _FINE) | (values > high + _FINE)) & (face.side == 0)
        none, no_rows = np.zeros((n, 1), dtype=bool), np.zeros(low.shape, dtype=bool)
        step = optimum._replace(passed=none, up=none, down=none, rows=no_rows, values=values)
        if crossed.any():
            share, met = _reach(program.values(before), values, low, high, crossed)
            x, step = before + share * (x - before), step._replace(rows=met)
        elif ended.any():
            step = step._replace(passed=ended)
        elif optimum.rows.any():
            step = step._replace(rows=optimum.rows & (optimum.rows.cumsum(axis=0) == 1))
        elif optimum.up.any() or optimum.down.any():
            step = step._replace(up=optimum.up, down=optimum.down, strained=np.array([True]))
        else:
            return x if accurate[0] else None
        face = _changed(program, face, step)
    return None


def _reach(start: Array, end: Array, low: Array, high: Array, leaving: Mask) -> tuple[float, Mask]:
    """The share of the way at which the first entry leaves its range, and which entry it is."""
    shares = np.where(leaving, (np.clip(end, low, high) - start) / (end - start), np.inf)
    first = np.arange(len(shares))[:, None] == shares.argmin()
    return float(np.clip(shares.min(initial=1), 0, 1)), first & leaving


def _face_of(program: Program, guess: Guess) -> _Face:
    """The bounds and kinks on either side of the guess, or the one that it is at."""
    x, n = guess.x, len(guess.x)
    low, high = program.low[:n, None], program.high[:n, None]
    left, right = np.where(x < high, low, high), np.where(x > low, high, low)
    for kink in program.kinks:
        np.maximum(left, kink.centre - FAR * (kink.centre > x), out=left)
        np.minimum(right, kink.centre + FAR * (kink.centre < x), out=right)
    return _Face(left, right, guess.side)


def _optimum(program: Program, face: _Face, system: Array | None = None) -> tuple[_Optimum, Mask]:
    """The optimum on each face, and whether it meets the face's own equations."""
    left, right, side = face
    n, m, (row_low, row_high) = len(left), len(program.rows), program.ends()
    free, binding = left < right, side != 0
    signs = [_sign(left >= kink.centre) for kink in program.kinks]
    x, multipliers = _solved(program, face, free, signs, system)

    rising = times(program.H, x)
    rising -= program.linear
    rising += np.dot(program.rows.T, multipliers[:m])
    falling, cap_prices = rising, iter(multipliers[m:])
    for kink, sign in zip(program.kinks, signs, strict=True):
        price = kink.price if kink.cap is None else kink.price + next(cap_prices)
        rising = rising + price * sign
        falling = falling + price * _sign(right > kink.centre)
    strain = np.abs(multipliers).sum(axis=0)
    variances = program.H[range(n), range(n)]
    gross_risk = times(np.sqrt(variances)[None], np.abs(x))[0]
    noise = _ROUNDING * (np.abs(program.linear).max(axis=0) + gross_risk + strain)
    flat = _FINE * variances + noise
    gains_up, gains_down = rising < -flat, falling > flat

    values = program.values(x)
    within = (values >= row_low - TOLERANCE) & (values <= row_high + TOLERANCE)
    pulling = (multipliers * side < 0) & (row_low < row_high)
    optimum = _Optimum(
        x,
        values,
        (x < left - _FINE) | (x > right + _FINE),
        rising,
        falling,
        gains_up & ~free & (right < program.high[:n, None]),
        gains_down & ~free & (left > program.low[:n, None]),
        pulling | ~(within | binding),
        strain > _HUGE,
    )
    stationary = ~(free & (gains_up | gains_down)).any(axis=0) & np.isfinite(noise)
    return optimum, stationary & within.all(axis=0)


def _system(program: Program, signs: list[Array]) -> Array:
    """H, bordered by the rows. On a face, a capped sum of distances is one more row: its signs."""
    n, m = len(program.linear), len(program.rows)
    size, paths = n + m + len(signs), signs[0].shape[1] if signs else program.H.shape[-1]
    system = np.zeros((size, size, paths))
    system[:n, :n], system[n : n + m, :n] = program.H, program.rows[..., None]
    for row, sign in enumerate(signs, n + m):
        system[row, :n] = sign
    system[:n, n:] = system[n:, :n].swapaxes(0, 1)
    system[range(n, size), range(n, size)] = -_GIVE
    return system


def _solved(
    program: Program, face: _Face, free: Mask, signs: list[Array], system: Array | None
) -> tuple[Array, Array]:
    """x and the rows' multipliers, from the equations of the face."""
    n, (low, high), binding = len(free), program.ends(), face.side != 0
    right = np.vstack((program.linear, np.where(face.side > 0, high, low) * binding))
    capped: list[Array] = []
    for kink, sign in zip(program.kinks, signs, strict=True):
        right[:n] -= kink.price * sign
        if kink.cap is not None:
            right[len(program.low) + len(capped)] += (sign * kink.centre).sum(axis=0)
            capped.append(sign)
    if system is None:
        system = _system(program, capped)
    pinned = face.left * ~free
    right -= times(system[:, :n], pinned)
    z = solve_within(system, right, np.vstack((free, binding)))
    z[:n] += pinned
    return z[:n], z[n:]


def _changed(program: Program, face: _Face, optimum: _Optimum) -> _Face:
    """The next face. A free x is pinned at the end that it passed, and a pinned one is freed."""
    left, right, side = face
    n, rows = len(left), optimum.rows
    # With too few free x to meet the rows, multipliers mean little: free only the best x.
    starved = optimum.strained | ((left < right).sum(axis=0) < np.abs(side).sum(axis=0))
    gain = optimum.falling * optimum.down - optimum.rising * optimum.up
    freed = (optimum.up | optimum.down) & ((gain == gain.max(axis=0)) | ~starved)
    if n > _FREED:  # Most of many x tend to stay pinned, so the free set at most doubles.
        most = min(max(_FREED, int((left < right).sum(axis=0).max())), n)
        freed &= gain >= np.partition(gain, -most, axis=0)[-most]
    rows = rows & ~(starved & freed.any(axis=0))
    moved = optimum.passed | freed
    below, above = program.low[:n, None], program.high[:n, None]
    for kink in program.kinks:
        below = np.maximum(below, kink.centre - FAR * (kink.centre >= left))
        above = np.minimum(above, kink.centre + FAR * (kink.centre <= right))
    end, pinned = np.minimum(np.maximum(optimum.x, left), right), moved & optimum.passed
    down = moved & optimum.down & ~optimum.up
    left = np.where(pinned, end, np.where(down, below, left))
    right = np.where(pinned, end, np.where(moved & optimum.up, above, right))
    reached = _sign(optimum.values > program.ends()[1]) * (side == 0)
    return _Face(left, right, np.where(rows, reached, side))


def _sign(positive: Mask) -> Array:
    return (positive.view(np.int8) * 2 - 1).astype(np.float64)
