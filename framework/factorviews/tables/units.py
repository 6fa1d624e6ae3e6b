"""Signs that a column is in other units than we take it in, or is not what it seems.

Each check names the column and the fix. Where sound data could look the same, it only warns. The
thresholds are heuristics, and their rates of false alarms are unmeasured.
"""

from collections.abc import Mapping

import numpy as np

from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array, Names
from factorviews.tables.periods import Days, Frequency

DECIMALS = "Returns are simple and decimal: 2% is 0.02."
_PUBLISHED_PER_PERIOD = ("RF", "Rfree")  # by French, and by Goyal and Welch
_HIGH_RATE_ERA = np.array(["1960", "1995"], "datetime64[D]")  # when no major rate stayed near zero


def check_sizes(
    returns: Array, names: Names, every: Frequency, *, compounding: bool = False
) -> None:
    """Warn of returns, shape (rows, columns), that are too large for their periods.

    Compounding would hide a wrong unit, so with `compounding` large moves both ways are refused.
    """
    suspects, falls, step = [], False, every.years
    for name, column in zip(names, returns.T, strict=True):
        moves = column[np.isfinite(column) & (column != 0)]
        # A usual move of 100% a year, as a volatility or, for what is like cash, as a drift.
        limit = step if _is_like_cash(moves) else np.sqrt(step)
        is_brief = len(moves) * step < 0.5  # A crash can keep that up for some months.
        if len(moves) and np.median(np.abs(moves)) > limit * (1.5 if is_brief else 1):
            suspects.append(name)
            falls |= bool((column < 0).any())
    if suspects:
        message = (
            f"`returns` for {listing(suspects)} are very large for {every.name} data. Are they "
            f"in percent, or prices? Check the units. {DECIMALS} In `align` or a study, list "
            "the columns under `percent`."
        )
        if compounding and falls:
            raise InputError(f"{message} If they are right, align prices instead.")
        warn(message)


def _is_like_cash(returns: Array) -> bool:
    """Whether returns, all finite and not 0, drift slowly and are hardly ever negative."""
    if len(returns) < 12 or not np.ptp(returns) or (returns < 0).mean() > 0.02:
        return False
    return bool(np.median(np.abs(np.diff(returns))) < 0.25 * np.median(returns))


def check_annual_rate(
    name: str, rate: Array, dates: Days, step: float, others: Mapping[str, Array] | None = None
) -> None:
    """Warn of a cash rate that is in percent, or is earned in each period of `step` years.

    A rate per period is as small as an annual rate near zero, so size alone is not enough evidence.
    `others` are the columns beside it.
    """
    valued = np.isfinite(rate)
    rate, dates = rate[valued], dates[valued]
    if (highest := np.abs(rate).max(initial=0)) > 0.5:
        warn(
            f"Cash earns {name!r}, which passes 50% a year. Is it in percent? Check the "
            "units: 2% is 0.02. In `align` or a study, list it under `percent`."
        )
    elif name in _PUBLISHED_PER_PERIOD and highest > 0.02 and _is_rounded_to(rate, 0.01):
        warn(
            f"Cash earns {name!r} as an annual rate, but it looks like a return per period, in "
            "percent. Check the units. In `align` or a study, list it under `percent` and "
            "`per_period`."
        )
    if step > 0.3 or len(rate) < 12 or not 0 < rate.max() < 0.25 * step:
        return
    beside = {other: column[valued] for other, column in (others or {}).items() if other != name}
    if sign := _evidence_of_per_period(name, rate, dates, step, beside):
        warn(
            f"Cash earns {name!r} as an annual rate, but it looks like a return per period: "
            f"{sign}. Check the units. In `align` or a study, set `per_period = [{name!r}]`."
        )


def check_rate_per_period(name: str, returns: Array, step: float) -> None:
    """Refuse or warn of returns on cash that are too large for periods of `step` years."""
    returns = returns[np.isfinite(returns)]
    if len(returns) and returns.min() <= -1:
        raise InputError(
            f"`per_period`: {name!r} falls to {returns.min():g}, a loss of 100% or more. "
            "Add it to `percent`, or drop it from `per_period` if it is no return."
        )
    if len(returns) and (rate := float(returns.mean()) / step) > 0.2:
        warn(
            f"`per_period` makes {name!r} {rate:.0%} a year on average. Check the units: list it "
            "under `percent` if it is in percent, or drop it from `per_period` if it is annual."
        )


def _evidence_of_per_period(
    name: str, rate: Array, dates: Days, step: float, others: Mapping[str, Array]
) -> str:
    if name in _PUBLISHED_PER_PERIOD and any(_is_rounded_to(rate, t) for t in (1e-4, 1e-5)):
        return "its publisher gives it so"
    for other, column in others.items():
        if _is_multiple(column, rate, 1 / step):
            return f"{other!r} moves with it at about {1 / step:.0f} times its size"
    # An annual rate this low for this long would have touched zero.
    then = rate[(dates >= _HIGH_RATE_ERA[0]) & (dates < _HIGH_RATE_ERA[1])]
    for part, years in ((then, 3), (rate, 15)):
        if len(part) * step >= years and 0.006 * step < part.min() and np.median(part) < 0.0125:
            return "for many years it is tiny, yet never near zero"
    return ""


def _is_rounded_to(values: Array, tick: float) -> bool:
    """Whether these are whole ticks, which nobody has multiplied by the periods in a year."""
    ticks = values / tick
    is_whole = np.abs(ticks - ticks.round()).max() < 1e-6
    return bool(is_whole and np.gcd.reduce(ticks.round().astype(int)) == 1)


def _is_multiple(column: Array, rate: Array, times: float) -> bool:
    if not rate.std() or not column.std() or rate.mean() <= 0:
        return False
    ratios = np.array([column.mean() / rate.mean(), column.std() / rate.std()]) / times
    return bool(np.corrcoef(column, rate)[0, 1] > 0.9 and ((ratios > 0.7) & (ratios < 1.5)).all())


def check_cash_returns(earned: Array, rates: Array, step: float) -> None:
    """Compare what cash earned in periods of `step` years with its annual rates on those rows."""
    valued = np.isfinite(earned) & np.isfinite(rates)
    if not valued.any():
        return
    each, rate = float(earned[valued].mean()), float(rates[valued].mean())
    is_same_number = step < 0.3 and each / step > 0.005 and 0.5 * rate < each < 2 * rate
    # A day's row may hold a weekend's interest, so the highest is taken over a week at least.
    highest = np.abs(earned[valued]).max() / max(step, 0.02)
    has_spike = highest > max(0.5, 2 * rates[valued].max())
    if is_same_number or has_spike or each / step > max(2 * rate, rate + 0.1):
        warn(
            f"`cash_returns` come to {each / step:.1%} a year, where `risk_free` averages "
            f"{rate:.2%}. Check the units: `cash_returns` are decimals, each for one period, and "
            f"`risk_free` is annual. Divide an annual rate by {1 / step:.0f} to get the first."
        )


def check_copies(returns: Array, assets: Names) -> None:
    """Warn of assets that differ from others by rounding alone. Exact copies are refused later."""
    returns = returns[np.isfinite(returns).all(axis=1)]
    varies = returns.std(axis=0) > 1e-12 if len(returns) > 11 else np.zeros(len(assets), bool)
    if varies.sum() < 2:
        return
    returns, names = returns[:, varies], np.array(assets, object)[varies]
    correlations = np.corrcoef(returns.T)
    unexplained = 1 - correlations**2 + np.eye(len(names))
    if unexplained.min() < 1e-12:
        return
    # Rounding to a tick leaves an error with variance tick² / 12.
    rounding = np.array([_tick(column) ** 2 / 12 for column in returns.T]) / returns.var(axis=0)
    allowed = np.minimum(2 * rounding, 0.02)
    suspects = (unexplained < np.maximum(allowed[:, None] + allowed, 2e-4)).any(axis=1)
    suspects &= unexplained.min(axis=1) < 0.02
    if not suspects.any() and len(returns) > 3 * len(names):
        # Look for a portfolio whose only risk is the rounding of its assets' returns.
        variances, portfolios = np.linalg.eigh(correlations)
        least, shares = variances[0], portfolios[:, 0] ** 2
        suspects = (shares > 0.01) & (1e-12 < least < shares @ allowed)
    if suspects.any():
        warn(
            f"The assets {listing(names[suspects].tolist())} are near copies of each other. A "
            "policy would take their small differences, such as rounding, for a sure gain, and "
            "bet on them many times over. Drop one of these columns."
        )


def _tick(values: Array) -> float:
    """The decimal place to which values were rounded, or 0."""
    for digits in range(2, 8):
        if np.abs(values - values.round(digits)).max() < 1e-12:
            return 10.0**-digits
    return 0.0
