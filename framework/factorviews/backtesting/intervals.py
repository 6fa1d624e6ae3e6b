"""Intervals for the differences between strategies' figures on one history.

A history is cut into long blocks, so that whatever links one period to the next stays inside a
block. The jackknife of those blocks gives a standard error. That error is itself noisy, which a
studentised circular block bootstrap allows for. T months give 0.4 T^(2/3) degrees of freedom, which
Lazarus et al. derive for cosine terms. To count blocks by it is a heuristic, as are the bounds on
the multiple and the longer blocks for volatility. docs/intervals.md measures the coverage.

References:
    Ledoit and Wolf (2008), "Robust performance hypothesis testing with the Sharpe ratio", Journal
    of Empirical Finance 15(5).
    Lazarus, Lewis, Stock and Watson (2018), "HAR inference: recommendations for practice", Journal
    of Business & Economic Statistics 36(4).
    Zou and Donner (2008), "Construction of confidence limits about effect measures: a general
    approach", Statistics in Medicine 27(10).
"""

import itertools

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.backtesting.figures import FIGURES, Returns
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array
from factorviews.numerics.jackknife import Jackknife, student_multiple

_FEWEST_BLOCKS = 6
_FEWEST_VOLATILITY_BLOCKS = 3
_FEWEST_TO_REDRAW = 5
_FEWEST_YEARS, _FEWEST_PERIODS = 2, 8
_FEWEST_SPANS = 2
_SURE = FIGURES.index("certainty_equivalent")
_VOLATILITY = FIGURES.index("volatility")


def intervals(
    returns: Returns,
    base: int,
    *,
    level: float,
    block: float | None,
    draws: int,
    rng: np.random.Generator,
    span: int,
) -> Array:
    """Each figure less the baseline's, and its interval's ends.

    Each has a column per strategy, and a row for each of `FIGURES`. A last row is for the
    certainty equivalent over spans of `span` periods.
    """
    blocks = _blocks(returns, block)
    with np.errstate(invalid="ignore"):  # Ruin leaves NaN.
        whole = _difference(*_left_out(returns, _block_sums(returns, blocks)), base)
        gap, error = whole.value, whole.error
        multiple, skewed = _multiples(returns, base, gap, blocks, level, draws, rng)
        found = np.array([gap, gap - multiple * error, gap + multiple * error])
        if block is None and blocks > _FEWEST_BLOCKS:
            # Utility is skewed, which the wide multiple of a few blocks no longer hides.
            found[1:, _SURE] = gap[_SURE] + skewed * error[_SURE]
        # Calm and rough spells last for years, so volatility takes longer blocks.
        long = max(blocks // 6 + 1, _FEWEST_VOLATILITY_BLOCKS) if block is None else blocks
        found[1:, _VOLATILITY] = _volatility_interval(returns, base, long, level)
        last = found[:, _SURE]
        if span > 1:
            fewest = _FEWEST_SPANS if block is None else 1
            last = _over_spans(returns, base, span, blocks, skewed, fewest)
    return np.concatenate([found, last[:, None]], axis=1)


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
        months = min(periods, round(12 * years))  # Finer rows do not shorten what links returns.
        return max(int(0.4 * months ** (2 / 3)) + 1, _FEWEST_BLOCKS)
    size = max(round(block * returns.rate), 1)
    if 2 * size > periods:
        raise InputError(
            f"A `block` of {block:g} years is too long for {years:.3g} years of history. "
            "Use at most half, or leave it out."
        )
    return periods // size


def _edges(periods: int, blocks: int) -> NDArray[np.intp]:
    return np.arange(blocks + 1) * periods // blocks


def _block_sums(returns: Returns, blocks: int) -> Array:
    return np.add.reduceat(returns.terms, _edges(len(returns.values), blocks)[:-1])


def _difference(value: Array, without: Array, base: int) -> Jackknife:
    """Each strategy's figure less the baseline's. Strategies are on the last axis."""
    return Jackknife(value - value[..., [base]], without - without[..., [base]])


def _left_out(returns: Returns, sums: Array) -> tuple[Array, Array]:
    """The figures, and those without each block, from sums with blocks on the first axis."""
    total = sums.sum(axis=0)
    return returns.figures(total), returns.figures(total - sums)


def _multiples(
    returns: Returns,
    base: int,
    gap: Array,
    blocks: int,
    level: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The interval's width in standard errors, from quantiles of the bootstrap's t statistic.

    Returns:
        The multiples of a symmetric interval. Then the signed ones of the certainty equivalent's
        two ends: on each side, the widest of that, Student's t, and the equal-tailed interval.
    """
    t, signs = student_multiple(blocks - 1, level), np.array([[-1.0], [1.0]])
    if blocks < _FEWEST_TO_REDRAW:
        return np.asarray(t), t * signs
    terms = returns.terms
    periods = len(terms)
    running = np.concatenate([np.zeros_like(terms[:1]), terms, terms]).cumsum(axis=0)
    lengths = np.diff(_edges(periods, blocks))[:, None]
    batch = max(20_000 // (blocks * terms.shape[-1]), 1)
    batches = []
    for done in range(0, draws, batch):
        starts = rng.integers(periods, size=(min(batch, draws - done), blocks)).T
        drawn = _difference(*_left_out(returns, running[starts + lengths] - running[starts]), base)
        batches.append((gap - drawn.value) / np.maximum(drawn.error, 1e-100))
    misses = np.concatenate(batches)
    multiple = np.quantile(np.abs(misses), level, axis=0, method="weibull")
    tails = np.quantile(signs * misses[:, [_SURE]], 0.5 + level / 2, axis=0, method="weibull")
    # Strategies that differ in one short spell look identical in many draws, which then miss by
    # any number of errors. So the multiple stays between those of endless blocks and of three.
    least, most = student_multiple(10**9, level), student_multiple(2, level)
    skewed = np.clip(np.maximum(tails, multiple[_SURE]), t, most)
    return np.clip(multiple, least, most), signs * skewed


def _over_spans(
    returns: Returns, base: int, span: int, blocks: int, multiples: Array, fewest: int
) -> Array:
    """The difference of certainty equivalents over spans, and its interval's ends.

    Each block is left out in turn, and the rest is joined up. To borrow the `multiples` from single
    periods is a heuristic. A history of under `fewest` spans gives an unbounded interval.
    """
    sure = returns.over(span).overall()["certainty_equivalent"]
    gap, periods = sure - sure[base], len(returns.values)
    edges = _edges(periods, blocks)
    if round(periods / span, 1) < fewest or periods - np.diff(edges).max() < span:
        return np.array([gap, *np.where(np.isfinite(gap), multiples * np.inf, np.nan)])
    without, growth = np.empty((2, blocks, len(gap)))
    for i, (first, stop) in enumerate(itertools.pairwise(edges)):
        kept = np.r_[:first, stop:periods]
        spans = attrs.evolve(returns, values=returns.values[kept], cash=returns.cash[kept])
        spans = spans.over(span)
        without[i], growth[i] = spans.overall()["certainty_equivalent"], np.log1p(spans.growth())
    # Spans vary less around their own mean than around the true one, by that mean's variance. So
    # too little is charged for risk, and one end moves out by what is missing.
    variance = Jackknife(growth.mean(axis=0), growth).error ** 2
    bias = (returns.gammas - 1) / 2 * span / returns.rate * variance
    shifts = np.sort([np.zeros_like(bias), bias[base] - bias], axis=0)
    return np.array([gap, *(gap + multiples * _difference(sure, without, base).error + shifts)])


def _volatility_interval(
    returns: Returns, base: int, blocks: int, level: float
) -> tuple[Array, Array]:
    """The wider, on each side, of a plain interval and one built from log volatilities.

    A calm history understates both a volatility and its error, which logs correct. The two
    strategies' own intervals are joined by their correlation (Zou and Donner's MOVER).
    """
    figures = _left_out(returns, _block_sums(returns, blocks))
    volatility, without = (each[..., _VOLATILITY, :] for each in figures)
    plain = _difference(volatility, without, base).half_width(level)

    # A block that holds all of a strategy's risk must not send its log to minus infinity.
    logs = np.log(np.maximum(without, volatility / 2) + 1e-100)
    reach = Jackknife(logs.mean(axis=0), logs).half_width(level)
    above, below = volatility * np.expm1(reach), -volatility * np.expm1(-reach)
    centred = logs - logs.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-100)
    correlation = unit[:, base] @ unit

    def joined(own: Array, baseline: float) -> Array:
        variance = own**2 + baseline**2 - 2 * correlation * own * baseline
        # Strategies with the same returns have no difference to doubt.
        return np.where(plain < 1e-14, 0, np.maximum(np.sqrt(np.abs(variance)), plain))

    gap = volatility - volatility[base]
    return gap - joined(below, above[base]), gap + joined(above, below[base])
