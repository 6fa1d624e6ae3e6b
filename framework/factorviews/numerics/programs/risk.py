"""Caps on risk, each met by a secant search for its Lagrange multiplier.

A cap on (x − b)ᵀH(x − b), with multiplier μ, adds a multiple of H to the objective. So the solution
is that of the same program, with its linear term and prices cut to the share s = 1 / (1 + μ), and
(1 − s) H b added to the linear term. Risk rises with s, and on one face it is affine in s², so
secants in s² land on the cap exactly once they have found the face.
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
    # Values of s² under and over the cap, and the last two tried, each with its excess.
    zero, one = np.zeros(len(paths)), np.ones(len(paths))
    bracket = np.array([zero, one, one, excess[paths], zero, least])
    excess, x[:, paths], near = least, near, x[:, paths]
    for step in range(_MOST_STEPS):
        going = np.flatnonzero(np.abs(excess) > _CLOSE)
        if not len(going):
            return x
        paths, (under, over, before, before_excess, last, excess) = paths[going], bracket[:, going]
        with np.errstate(divide="ignore", invalid="ignore"):
            root = last - excess * ((last - before) / (excess - before_excess))
        # Bisect where the secant leaves the bracket or is slow. s can be tiny, so do it in logs.
        is_secant = (root > under) & (root < over) & (step <= 8 or step % 2 == 1)
        tried = np.where(is_secant, root, np.maximum(np.sqrt(under * over), over / 16))
        near, found = _trial(program, caps, paths, np.sqrt(tried), near[:, going])
        under, over = np.where(found < 0, tried, under), np.where(found < 0, over, tried)
        bracket = np.array([under, over, last, excess, tried, found])
        x[:, paths], excess = near, found
    raise NoSolutionError(int(paths[0]), infeasible=False)


def _trial(
    program: Program, caps: Sequence[RiskCap], paths: Paths, share: Array, near: Array
) -> tuple[Array, Array]:
    """Some paths' solutions at a share s each, and how far they are over the last cap."""
    part = program.on(paths)
    *others, cap = (RiskCap(centre, columns(variance, paths)) for centre, variance in caps)
    centre = np.broadcast_to(cap.centre, part.linear.shape)
    linear = share * part.linear + (1 - share) * times(part.H, centre)
    kinks = tuple(kink._replace(price=share * kink.price) for kink in part.kinks)
    try:
        x = solve_under(part._replace(linear=linear, kinks=kinks), others, near)
    except NoSolutionError as failure:
        failure.path = int(paths[failure.path])
        raise
    return x, _excess(part, cap, x)


def _excess(program: Program, cap: RiskCap, x: Array) -> Array:
    gap = x - cap.centre
    return np.asarray((gap * times(program.H, gap)).sum(axis=0) / cap.variance - 1)
