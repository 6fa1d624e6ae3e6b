"""Intervals for the differences between strategies' figures on one history.

A history is cut into a few long blocks, so that whatever links one period to the next stays
inside a block. Leaving out each block in turn gives a standard error. That error is itself noisy,
which the multiple of it allows for.
"""

import numpy as np
from numpy.typing import NDArray

from factorviews.backtesting.figures import FIGURES, Returns
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array

_BLOCKS = 6
_VOLATILITY_BLOCKS = 3  # Calm and rough spells last for years.
_FEWEST_TO_REDRAW = 5
_FEWEST_YEARS, _FEWEST_PERIODS = 2, 8
_VOLATILITY = FIGURES.index("volatility")


def intervals(
    returns: Returns,
    base: int,
    *,
    level: float,
    block: float | None,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Each figure less the baseline's, and its interval's ends. Each has shape (4, strategies)."""
    blocks = _blocks(returns, block)
    terms = returns.terms
    with np.errstate(invalid="ignore"):  # Ruin leaves NaN.
        gap, error = _jackknife(returns, _block_sums(terms, blocks), base)
        width = error * _multiple(returns, base, gap, blocks, level, draws, rng)
        low, high = gap - width, gap + width
        sums = _block_sums(terms, _VOLATILITY_BLOCKS if block is None else blocks)
        low[_VOLATILITY], high[_VOLATILITY] = _volatility_interval(returns, sums, base, level)
    return gap, low, high


def _blocks(returns: Returns, block: float | None) -> int:
    """How many blocks to cut."""
    periods = len(returns.values)
    years = periods / returns.rate
    if block is None:
        if periods < _FEWEST_PERIODS or round(years, 1) < _FEWEST_YEARS:
            raise InputError(
                f"This backtest is too short for intervals: they need {_FEWEST_YEARS} years and "
                f"{_FEWEST_PERIODS} periods, and it has {years:.2g} and {periods}. Start earlier, "
                "or compare the rows of `summary`, knowing that they may differ by chance."
            )
        return _BLOCKS
    size = max(round(block * returns.rate), 1)
    if 2 * size > periods:
        raise InputError(
            f"A `block` of {block:g} years is too long for {years:.3g} years of history. "
            "Use at most half, or leave it out."
        )
    return periods // size


def _edges(periods: int, blocks: int) -> NDArray[np.intp]:
    return np.arange(blocks + 1) * periods // blocks


def _block_sums(terms: Array, blocks: int) -> Array:
    return np.add.reduceat(terms, _edges(len(terms), blocks)[:-1])


def _jackknife(returns: Returns, sums: Array, base: int) -> tuple[Array, Array]:
    """The differences and their standard errors, from sums with blocks on the first axis."""
    total = sums.sum(axis=0)
    found, without = returns.figures(total), returns.figures(total - sums)
    return found - found[..., [base]], _error(without - without[..., [base]])


def _error(without: Array) -> Array:
    """The standard error of a figure, from its values without each block."""
    return np.asarray(without.std(axis=0) * np.sqrt(len(without) - 1))


def _multiple(
    returns: Returns,
    base: int,
    gap: Array,
    blocks: int,
    level: float,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """How many standard errors wide: by how many the histories redrawn in blocks miss."""
    if blocks < _FEWEST_TO_REDRAW:
        return np.asarray(_student(blocks - 1, level))
    terms = returns.terms
    periods = len(terms)
    running = np.concatenate([np.zeros_like(terms[:1]), terms, terms]).cumsum(axis=0)
    lengths = np.diff(_edges(periods, blocks))[:, None]
    batch = max(20_000 // (blocks * terms.shape[-1]), 1)
    misses = []
    for done in range(0, draws, batch):
        starts = rng.integers(periods, size=(min(batch, draws - done), blocks)).T
        drawn, error = _jackknife(returns, running[starts + lengths] - running[starts], base)
        misses.append(np.abs(drawn - gap) / np.maximum(error, 1e-100))
    multiple = np.quantile(np.concatenate(misses), level, axis=0, method="weibull")
    # Strategies that differ in one short spell look identical in many draws, which then miss by
    # any number of errors. So the multiple stays between those of endless blocks and of three.
    return np.asarray(np.clip(multiple, _student(10**9, level), _student(2, level)))


def _volatility_interval(
    returns: Returns, sums: Array, base: int, level: float
) -> tuple[Array, Array]:
    """The wider, on each side, of a plain interval and one built from log volatilities.

    A calm history understates both a volatility and its error, which logs correct. The two
    strategies' own intervals are joined as errors are, by their correlation.
    """
    total, t = sums.sum(axis=0), _student(len(sums) - 1, level)
    volatility = returns.figures(total)[_VOLATILITY]
    without = returns.figures(total - sums)[:, _VOLATILITY]
    plain = t * _error(without - without[:, [base]])

    # A block that holds all of a strategy's risk must not send its log to minus infinity.
    logs = np.log(np.maximum(without, volatility / 2) + 1e-100)
    above = volatility * np.expm1(t * _error(logs))
    below = -volatility * np.expm1(-t * _error(logs))
    centred = logs - logs.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-100)
    correlation = unit[:, base] @ unit

    def joined(own: Array, baseline: float) -> Array:
        variance = own**2 + baseline**2 - 2 * correlation * own * baseline
        return np.asarray(np.maximum(np.sqrt(np.abs(variance)), plain))

    gap = volatility - volatility[base]
    same = plain < 1e-14  # Strategies with the same returns have no difference to doubt.
    low = gap - np.where(same, 0, joined(below, above[base]))
    high = gap + np.where(same, 0, joined(above, below[base]))
    return low, high


def _student(freedom: int, level: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.5 + level / 2))
