"""Whether a noisy reading of the factors is as informative as their exact values at later times."""

import itertools
from typing import NamedTuple, final

import attrs
import numpy as np
import pandas as pd

from factorviews.bridges.bridge import MeanRevertingBridge, Point, Process, pins_table
from factorviews.inputs.arrays import Array
from factorviews.inputs.display import Tabular
from factorviews.numerics import gaussians

TOLERANCE = 1e-7
_EXTENSIONS = np.concatenate(([0.0], np.geomspace(1e-6, 1e4, 301)))


@final
@attrs.frozen(eq=False, repr=False)
class Alignment(Tabular):
    """The result of `Outlook.alignment`. It is true if a bridge exists."""

    extension: "pd.Series[float] | None"
    """δ: the years from the views' date to each factor's hitting time. None if there is no bridge.

    It is inf for a factor that needs no pin. The paper's theorem is the case with none such.
    """
    bridge: MeanRevertingBridge | None
    """The bridge, which the factors follow until the views' date."""
    reason: str
    """The finding, in words."""

    def __bool__(self) -> bool:
        return self.bridge is not None

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        if self.bridge is None:
            return self.reason, []
        return self.reason, [pins_table(self.bridge).assign(extension=self.extension)]


class Reading(NamedTuple):
    """values = basis X + an error with covariance `noise`. The basis has orthonormal rows."""

    basis: Array
    values: Array
    noise: Array

    @classmethod
    def of(cls, P: Array, y: Array, Omega: Array) -> "Reading":
        """The same information as the views, with no redundant row. Ω may be singular."""
        U, sizes, basis = np.linalg.svd(P)
        r = int((sizes > 1e-10 * sizes[0]).sum())
        turn = U.T / np.append(sizes[:r], np.ones(len(U) - r))[:, None]
        y, V = turn @ y, turn @ Omega @ turn.T
        # The spare rows hold nothing but error, which tells of the others' error.
        gain, noise = gaussians.condition(V[:r, :r], V[:r, r:], V[r:, r:])
        return cls(basis[:r], y[:r] - gain @ y[r:], noise)


def equivalent_pins(process: Process, reading: Reading) -> tuple[list[Point], Array] | None:
    """Pins that say what the reading says, and their targets; or None.

    They do if F(δ) = W basis and C(δ) = W noise Wᵀ. Entry (i, i) of the second involves δᵢ alone,
    so each δᵢ is a root in one variable. The other entries then pass or fail.
    """
    options = [(i, delta) for i in range(process.size) for delta in _roots(process, reading, i)]
    for pins in map(list, itertools.combinations(options, len(reading.basis))):
        F, C = process.law(pins)
        W = F @ reading.basis.T
        std = np.sqrt(C.diagonal() + 1e-14 * np.abs(reading.noise).max())
        if (
            len({i for i, _ in pins}) == len(pins)
            and gaussians.dependence(F @ F.T) is None
            and (np.abs(W @ reading.noise @ W.T - C) <= TOLERANCE * np.outer(std, std)).all()
        ):
            return pins, W @ reading.values
    return None


def _roots(process: Process, reading: Reading, factor: int) -> list[float]:
    """The extensions at which this factor's own noise equals the reading's."""
    from scipy.optimize import brentq

    def excess(delta: float) -> float:
        F, C = process.law([(factor, delta)])
        w = reading.basis @ F[0]
        return float(C[0, 0] - w @ reading.noise @ w)

    def is_read(delta: float) -> bool:
        f = process.law([(factor, delta)])[0][0]
        unread = f - f @ reading.basis.T @ reading.basis
        return bool(np.linalg.norm(unread) < TOLERANCE * np.linalg.norm(f))

    with np.errstate(all="ignore"):  # Explosive factors overflow far out on the grid.
        values = np.array([excess(delta) for delta in _EXTENSIONS])
    exact = abs(values[0]) <= 1e-15 * np.abs(reading.noise).max()
    signs = np.sign(np.where(np.isfinite(values), values, 0))
    roots = [0.0] * bool(exact) + [
        float(brentq(excess, _EXTENSIONS[k], _EXTENSIONS[k + 1], xtol=1e-300, maxiter=500))
        for k in np.flatnonzero(signs[:-1] * signs[1:] < 0)
        if k or not exact
    ]
    return list(filter(is_read, roots))
