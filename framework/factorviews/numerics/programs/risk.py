"""Caps on risk, each met by a search for its price.

A cap on (x − b)ᵀH(x − b), with multiplier μ, adds a multiple of H to the objective. So the solution
is that of the same program, with its pull and prices cut to the share s = 1 / (1 + μ) and the rest
of the pull towards b. Risk rises with s, and on one face it is affine in s², so secants in s² land
on the cap exactly once they have found the face.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.program import NoSolutionError, Paths, Program, columns, times
from factorviews.numerics.programs.solving import solve

_CLOSE = 1e-9  # of the cap
_MOST_STEPS = 200


class RiskCap(NamedTuple):
    """(x − centre)ᵀH(x − centre) ≤ variance. The shapes are (n, 1), and (paths,) or (1,)."""

    centre: Array
    variance: Array


class OverCapError(NoSolutionError):
    """The other limits allow no less risk than `least` times one of the caps, in variance."""

    def __init__(self, path: int, cap: int, least: float) -> None:
        super().__init__(path, infeasible=True)
        self.cap, self.least = cap, least


def solve_under(program: Program, caps: Sequence[RiskCap], near: Array | None = None) -> Array:
    """As `solve`, within the caps. Each trial for the last cap meets all the earlier ones."""
    if not caps:
        return solve(program, near)
    x = solve_under(program, caps[:-1], near)
    excess = _excess(program, caps[-1], x)
    paths = np.flatnonzero(excess > _CLOSE)
    if not len(paths):
        return x

    centre = np.broadcast_to(caps[-1].centre, (len(x), len(paths)))
    near, least = _trial(program, caps, paths, np.zeros(len(paths)), centre)
    if (worst := least.max()) > _CLOSE:
        raise OverCapError(int(paths[least.argmax()]), len(caps) - 1, 1 + worst)
    bracket = _Bracket.between(least, excess[paths])
    excess, x[:, paths], near = least, near, x[:, paths]
    for step in range(_MOST_STEPS):
        going = np.flatnonzero(np.abs(excess) > _CLOSE)
        if not len(going):
            return x
        paths, bracket = paths[going], _Bracket(*(part[going] for part in bracket))
        squares = bracket.next(halve=step > 8 and step % 2 == 0)
        near, excess = _trial(program, caps, paths, np.sqrt(squares), near[:, going])
        x[:, paths], bracket = near, bracket.after(squares, excess)
    raise NoSolutionError(int(paths[0]), infeasible=False)


def _trial(
    program: Program, caps: Sequence[RiskCap], paths: Paths, share: Array, near: Array
) -> tuple[Array, Array]:
    """Some paths' solutions at a share s each, and how far they are over the last cap."""
    part = program.on(paths)
    *others, cap = (RiskCap(centre, columns(variance, paths)) for centre, variance in caps)
    centre = np.broadcast_to(cap.centre, part.pull.shape)
    pull = share * part.pull + (1 - share) * times(part.H, centre)
    kinks = tuple(kink._replace(price=share * kink.price) for kink in part.kinks)
    try:
        x = solve_under(part._replace(pull=pull, kinks=kinks), others, near)
    except NoSolutionError as failure:
        failure.path = int(paths[failure.path])
        raise
    return x, _excess(part, cap, x)


def _excess(program: Program, cap: RiskCap, x: Array) -> Array:
    gap = x - cap.centre
    return np.asarray((gap * times(program.H, gap)).sum(axis=0) / cap.variance - 1)


class _Bracket(NamedTuple):
    """Values of s² under and over the cap, and the last two tried, with their excesses."""

    under: Array
    over: Array
    before: Array
    before_excess: Array
    last: Array
    last_excess: Array

    @classmethod
    def between(cls, at_0: Array, at_1: Array) -> "_Bracket":
        zero, one = np.zeros(len(at_0)), np.ones(len(at_0))
        return cls(zero, one, one, at_1, zero, at_0)

    def next(self, *, halve: bool) -> Array:
        """The secant's root, or the bracket's middle where that is outside it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            run = (self.last - self.before) / (self.last_excess - self.before_excess)
            root = self.last - self.last_excess * run
        # The share can be tiny, so the middle is geometric.
        middle = np.maximum(np.sqrt(self.under * self.over), self.over / 16)
        return np.where((root > self.under) & (root < self.over) & (not halve), root, middle)

    def after(self, tried: Array, excess: Array) -> "_Bracket":
        under, over = (
            np.where(excess < 0, tried, self.under),
            np.where(excess < 0, self.over, tried),
        )
        return _Bracket(under, over, self.last, self.last_excess, tried, excess)
