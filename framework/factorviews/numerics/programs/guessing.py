"""Guesses at which limits bind. A wrong guess costs time, and never changes an answer.

References:
    Boyd et al. (2011), "Distributed optimization and statistical learning via the alternating
    direction method of multipliers", Foundations and Trends in Machine Learning 3(1).
"""

import numpy as np

from factorviews.numerics.gaussians import Array
from factorviews.numerics.programs.program import TOLERANCE, Guess, Program, times

# Heuristic: found by trial on portfolios of 5 to 50 assets.
_STIFFNESS, _ROW_STIFFNESS, _RELAXATION = 1.5, 3.0, 1.7


def guess_at(program: Program, x: Array) -> Guess:
    """That the limits which these points touch are the ones that bind."""
    n, (low, high) = len(x), program.ends()
    x = np.clip(x, program.low[:n, None], program.high[:n, None])
    values = program.values(x)
    return Guess(x, np.where(values <= low + TOLERANCE, -1.0, values >= high - TOLERANCE))


def guess_by_splitting(program: Program, sweeps: int) -> Guess:
    """Some sweeps of over-relaxed ADMM (Douglas-Rachford splitting), in single precision.

    A sweep is a product with one matrix, which serves all paths that share H, and then a clip.
    It soon finds the right face, though it would be slow to find the digits.
    """
    n, paths = program.linear.shape
    softness, step, offset = _splitting(program)
    low, high = _single(program.low[:, None]), _single(program.high[:, None])
    centres = [_single(kink.centre) for kink in program.kinks]
    reaches = [_single(kink.price * softness) for kink in program.kinks]
    cap_prices = np.zeros((len(centres), paths), np.float32)
    both = _single(np.zeros((2 * len(low), paths)))
    allowed, loose = both[: len(low)], both[len(low) :]
    x = allowed[:n]
    for _ in range(sweeps):
        np.add(times(step, both), offset, out=loose)
        allowed[:] = loose
        for i, kink in enumerate(program.kinks):
            reach = reaches[i] if kink.cap is None else reaches[i] + cap_prices[i] * softness
            x -= centres[i]
            x -= np.minimum(np.maximum(x, -reach), reach)
            x += centres[i]
        np.minimum(np.maximum(allowed, low, out=allowed), high, out=allowed)
        for i, kink in enumerate(program.kinks):
            if kink.cap is not None:
                excess = np.abs(x - centres[i]).sum(axis=0) - kink.cap
                cap_prices[i] = np.maximum(cap_prices[i] + excess / softness.sum(axis=0), 0)

    # Back in double precision, a point at a bound or a kink must be exactly there.
    point = x.astype(np.float64)
    for kink, centre in zip(program.kinks, centres, strict=True):
        point = np.where(x == centre, kink.centre, point)
    point -= x == low[:n]
    point += x == high[:n]
    point = np.minimum(np.maximum(point, program.low[:n, None]), program.high[:n, None])
    capped = [kink.cap is not None for kink in program.kinks]
    side = np.sign(np.vstack((loose[n:] - allowed[n:], cap_prices[capped])))
    return Guess(point, side.astype(np.float64))


def _splitting(program: Program) -> tuple[Array, Array, Array]:
    """How far a unit of price moves each x, and the affine map from one sweep to the next."""
    n, H = len(program.linear), np.moveaxis(program.H, -1, 0)
    variances = np.einsum("pii->pi", H)
    C, I = np.vstack((np.eye(n), program.rows)), np.eye(len(program.low))
    row_variances = 1 / ((1 / variances) @ program.rows.T**2)
    stiffness = np.hstack((_STIFFNESS * variances, _ROW_STIFFNESS * row_variances))
    weighted = C.T * stiffness[:, None]
    response = _RELAXATION * C @ np.linalg.inv(H + weighted @ C)
    M = response @ weighted
    step = np.concatenate((2 * M - _RELAXATION * I, I - M), axis=-1)
    offset = times(np.moveaxis(response, 0, -1), program.linear)
    return _single(1 / stiffness[:, :n].T), _single(np.moveaxis(step, 0, -1)), _single(offset)


def _single(array: Array) -> Array:
    return array.astype(np.float32, order="C")
