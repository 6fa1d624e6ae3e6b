"""One-factor markets whose optima are known: (case, certainty equivalent, first weights)."""

import numpy as np

from tests.optimal.differences import Case


def saturating(time, factors, prices):
    return 0.06 + 0.06 * np.tanh((factors - 0.03) / 0.003)


YIELDS = Case(
    0.15, 0.045, [0.009, 0, 0], [[-0.02, 0.15, 0], [-0.075, 0.005, 0.02]], [0.075, -0.014],
    [0, 1.2], 0.03, horizon=1,
)  # fmt: skip
DIVIDENDS = Case(0.1, 0.03, [-0.00405, 0.001962], [[0.16, 0]], [-0.02], [3], 0.02, horizon=3)
SCENARIOS = YIELDS._replace(horizon=2, scenarios=((0.35, 0.033, 0.005), (0.65, 0.052, 0.005)))
SATURATING = DIVIDENDS._replace(
    horizon=5, scenarios=((1, 0.031, 0.006),), long_only=False, drift=saturating
)
# By another program's finite differences, good to 1 bp.
CONTINUOUS = {
    "yields rise": (YIELDS._replace(scenarios=((1, 0.055, 0.003),)), 0.04212, [0.23, 0]),
    "yields fall": (YIELDS._replace(scenarios=((1, 0.04, 0.003),)), 0.08901, [0.133, 0.867]),
    "dividend yield": (DIVIDENDS._replace(scenarios=((1, 0.032, 0.002),)), 0.05847, [0.561]),
    "scenarios, no limits": (SCENARIOS._replace(long_only=False), 0.08001, [0.36, 0.684]),
    "scenarios": (SCENARIOS, 0.04739, [0.37, 0.356]),
    "saturating drift": (SATURATING, 0.0709, [0.798]),
}

_BOND = Case(0.15, 0.045, [0.009, 0], [[-0.07, 0.03]], [-0.014], [1.2], 0.03, horizon=2)
_FAST = Case(3.0, 0.0, [0, 0.02], [[0.16, 0]], [0.06], [5], 0.02, horizon=2)
# Costs of 0.5%, 24 trades, 0.4 held at first: (case, bounds, certainty equivalent), good to 2 bp.
WITH_COSTS = {
    "bond": (_BOND._replace(scenarios=((1, 0.047, 0.01),)), (-1, 2), 0.0434),
    "stock": (DIVIDENDS._replace(horizon=2, scenarios=((1, 0.031, 0.003),)), (0, 1), 0.0511),
    "fast signal": (_FAST._replace(scenarios=((1, 0.0, 0.01),)), (0, 1), 0.0272),
}

# Haugh, Kogan and Wang (2006), Operations Research 54(3), parameter sets 1 and 2. For horizons of 5
# and 10 years at γ = 1.5, 3 and 5: their lower and upper bounds in percent. Their inputs are
# printed to three decimals, which moves results by up to 0.15.
_FIRST = Case(
    0.366, 0, [-0.741, -0.037, -0.06, 0.284],
    [[0.186, 0, 0, 0], [0.228, 0.083, 0, 0], [0.251, 0.139, 0.069, 0]],
    [0.081, 0.11, 0.13], [0.034, 0.059, 0.073], 0.01, horizon=5,
)  # fmt: skip
_SECOND = _FIRST._replace(
    theta=1.671,
    lx=[-0.017, 0.149, 0.058, 1.725],
    ls=[[0.186, 0, 0, 0], [0.227, 0.082, 0, 0], [0.251, 0.139, 0.069, 0]],
    beta=[0.046, 0.07, 0.086],
)
_BOUNDS = [
    (_FIRST, [8.09, 5.57, 3.91, 8.35, 5.99, 4.22], [8.15, 5.84, 4.18, 8.45, 6.48, 4.77]),
    (_SECOND, [7.88, 4.85, 3.3, 7.91, 4.87, 3.31], [7.93, 4.98, 3.42, 7.95, 5.01, 3.44]),
]
_COLUMNS = [(horizon, gamma) for horizon in (5, 10) for gamma in (1.5, 3, 5)]
PUBLISHED = [
    (case._replace(horizon=horizon, gamma=gamma), low / 100, high / 100)
    for case, lows, highs in _BOUNDS
    for (horizon, gamma), low, high in zip(_COLUMNS, lows, highs, strict=True)
]
