"""One value for all that the investor wants and may do."""

import copy
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias, final

import attrs
import numpy as np
import pandas as pd

from factorviews.costs.base import Costs, ProportionalCosts, as_cost_model, checked_rates
from factorviews.errors import InputError, expect, warn
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Numbers
from factorviews.inputs.parts import Part
from factorviews.inputs.spellings import with_unit
from factorviews.mandates.schedule import Schedule, checked_schedule, period_of
from factorviews.numerics.programs.program import FAR

Range: TypeAlias = tuple[float | str | None, float | str | None]
Bounds: TypeAlias = tuple[Numbers | None, Numbers | None] | Mapping[str, Range]

LIMITS = (
    *("bounds", "active", "invested", "leverage", "groups", "turnover"),
    *("tracking_error", "volatility"),
)
_MOST_LEVERAGE = 20


def typed_limit(value: Any) -> Any:
    """A copy, with text such as "10%" as numbers."""
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.dtype.kind == "O"):
        return {key: typed_limit(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(typed_limit, value))
    if isinstance(value, str) and (spelt := with_unit(value)) is not None:
        return spelt
    return copy.deepcopy(value)


def as_pair(ends: object, argument: str) -> tuple[Any, Any]:
    """The two ends of a limit, as they were typed."""
    if ends is None:
        return None, None
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"`{argument}` must be a pair (lowest, highest); got {ends!r}.")
    return ends[0], ends[1]


def as_end(value: object, far: float, argument: str) -> float:
    """One end of a range as a number, which is `far` if it is open."""
    is_open = value is None or (isinstance(value, float) and value == far * np.inf)
    return far if is_open else arrays.number(value, argument)


def as_range(ends: object, argument: str) -> tuple[float, float]:
    """The lowest and the highest value that a limit allows."""
    first, second = as_pair(ends, argument)
    low, high = as_end(first, -FAR, argument), as_end(second, FAR, argument)
    if low > high:
        raise InputError(f"`{argument}` is (lowest, highest), and ({low:g}, {high:g}) cross.")
    return low, high


def _sectors(sectors: Mapping[str, Sequence[str]] | None) -> Any:
    if sectors is None:
        return None
    # A sector is a plain sum, so weights on its members would be lost.
    if not isinstance(sectors, Mapping) or any(
        isinstance(each, Mapping) or not np.size(each) for each in sectors.values()
    ):
        raise InputError(f"`sectors` must map each name to a list of assets; got {sectors!r}.")
    return {str(name): arrays.names(each, f"sectors[{name!r}]") for name, each in sectors.items()}


def _costs(costs: Costs | None) -> Any:
    """Numbers, if the costs are proportional, and otherwise one cost model."""
    model = None if costs is None else as_cost_model(costs)
    return checked_rates(model.rate) if type(model) is ProportionalCosts else model


@final
@attrs.frozen(eq=False, repr=False)
class Mandate(Part):
    """What the investor wants and may do: risk aversion, limits, costs and when to trade.

    A policy takes it in place of a risk aversion, and plans for it. `evaluate`, `certify` and
    `backtest` then charge its costs, and trade on its schedule.

    Limits are fractions of wealth, so 0.1 and "10%" are the same. In a range (lowest, highest),
    None or an infinity leaves that end open.
    """

    risk_aversion: float | None = attrs.field(
        default=None, converter=attrs.converters.optional(fields.positive)
    )
    """γ of the power (CRRA) utility of final wealth. At 1 the utility is logarithmic."""
    bounds: Bounds | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The lowest and highest weight. Each is one number, or a mapping by asset; or give ranges by
    asset, as in `{"gold": (0, 0.1)}`. An asset that a mapping leaves out has no such bound."""
    invested: Range | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The range of the sum of the risky weights. `(0, 1)` forbids borrowing."""
    leverage: float | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The most that the absolute risky weights may sum to."""
    sectors: Mapping[str, Sequence[str]] | None = attrs.field(
        default=None, kw_only=True, converter=_sectors
    )
    """Names for sums of weights, for use in `groups`, as in `{"equity": ["us", "europe"]}`."""
    groups: Mapping[str, Range] | None = attrs.field(
        default=None, kw_only=True, converter=typed_limit
    )
    """Ranges for sectors and combinations of weights, as in `{"equity + reits": (0.2, 0.6)}`."""
    turnover: float | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The most that one rebalancing may trade: purchases plus sales, as a fraction of wealth."""
    benchmark: Numbers | None = attrs.field(default=None, kw_only=True, converter=fields.kept)
    """The weights from which `active` and `tracking_error` are measured. The rest is cash, listed
    or not. Studies and backtests also anchor the model on them; `solve` never changes a model."""
    active: Bounds | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """As `bounds`, for each weight less the benchmark's."""
    tracking_error: float | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The most annual volatility of the return less the benchmark's, by the model, at a trade."""
    volatility: float | None = attrs.field(default=None, kw_only=True, converter=typed_limit)
    """The most annual volatility of the portfolio's return, by the model, at a trade."""
    costs: Costs | None = attrs.field(default=None, kw_only=True, converter=_costs)
    """A fraction of the value traded, as one number or one per asset; or a `CostModel`."""
    rebalance: Schedule | None = attrs.field(default=None, kw_only=True, converter=checked_schedule)
    """The time between trades, as a span such as "1M" or in years; or a list of dates."""

    def __attrs_post_init__(self) -> None:
        for name in ("active", "tracking_error"):
            if getattr(self, name) is not None and self.benchmark is None:
                raise InputError(f"`{name}` is measured from a `benchmark`. Give one too.")
        for name in ("tracking_error", "volatility"):
            if getattr(self, name) is not None:
                arrays.positive(getattr(self, name), name)
        for name in ("leverage", "turnover"):
            if getattr(self, name) is not None:
                arrays.number(getattr(self, name), name, low=0)
        if not isinstance(self.groups, Mapping | None):
            raise InputError(f"`groups` must map expressions to ranges; got {self.groups!r}.")
        if not limits_in(self):
            return
        # Names, and ends that differ by asset, are checked once there is a model.
        as_range(self.invested, "invested")
        for name in ("bounds", "active", "groups"):
            if isinstance(limit := getattr(self, name), Mapping):
                for of, ends in limit.items():
                    as_range(ends, f"{name}[{of!r}]")
            elif all(isinstance(end, float | int) for end in as_pair(limit, name)):
                as_range(limit, name)
        _warn_of_percent(self)

    def __repr__(self) -> str:
        return call_text("Mandate", self.risk_aversion, attrs.asdict(self, recurse=False))


def call_text(name: str, first: object, options: Mapping[str, Any]) -> str:
    """The call that builds an object, from its first argument and the options that are set."""
    shown = [] if first is None else [f"{first:g}" if isinstance(first, float) else repr(first)]
    for option, value in options.items():
        if isinstance(value, pd.Series):
            value = value.to_dict()
        elif isinstance(value, np.ndarray):
            value = value.tolist()
        if value is not None and option != "risk_aversion":
            shown.append(f"{option}={value!r}")
    return f"{name}({', '.join(shown)})"


def limits_in(mandate: Mandate) -> tuple[str, ...]:
    """The names of the limits that are set."""
    return tuple(name for name in LIMITS if getattr(mandate, name) is not None)


def merged(mandate: Mandate | None, **keywords: Any) -> Mandate:
    """A call's mandate with its shorthand keywords, which may add to it but not contradict it."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if mandate is None:
        return Mandate(**keywords)
    expect(mandate, Mandate, "mandate")
    if not keywords:
        return mandate
    whole = attrs.evolve(mandate, **keywords)
    for name in keywords:
        if (own := getattr(mandate, name)) is not None and differ(name, own, getattr(whole, name)):
            raise InputError(
                f"`{name}` is given twice, and the two differ: in the mandate, and as "
                f"{name}={keywords[name]!r}. Keep one."
            )
    return whole


def differ(name: str, first: Any, second: Any) -> bool:
    """Whether two values of a mandate's setting disagree. "12M" and "1Y" are one schedule."""
    if name == "rebalance" and all(isinstance(each, str | float | int) for each in (first, second)):
        return not math.isclose(period_of(first), period_of(second))
    return not is_same(first, second)


def is_same(first: Any, second: Any) -> bool:
    """Whether two settings have the same value, whatever holds them."""
    if type(second) is type(first) and attrs.has(type(first)):
        first, second = (attrs.asdict(each, recurse=False) for each in (first, second))
    if all(isinstance(each, Mapping | pd.Series) for each in (first, second)):
        a, b = dict(first.items()), dict(second.items())
        return a.keys() == b.keys() and all(is_same(a[key], b[key]) for key in a)
    if all(isinstance(each, list | tuple) for each in (first, second)):
        return len(first) == len(second) and all(map(is_same, first, second))
    return first is second or bool(np.array_equal(first, second))


def _warn_of_percent(mandate: Mandate) -> None:
    """Warn of limits that allow far more than the leverage that the others suggest.

    They were probably typed in percent. The thresholds are heuristic, and unmeasured.
    """
    for name, suspect in (("tracking_error", 0.5), ("volatility", 1)):
        if (cap := getattr(mandate, name)) is not None and cap >= suspect:
            warn(f"`{name}` allows {cap:.0%} a year. Check the units: 2% is 0.02.")
    exposure = 1.0
    for name in ("leverage", "invested"):
        if (size := _size(getattr(mandate, name))) >= _MOST_LEVERAGE:
            _warn_of_size(name, size)
        else:
            exposure = max(exposure, size)

    if (size := _size(mandate.active)) > exposure:
        _warn_of_size("active", size)
    bounds, invested = mandate.bounds, mandate.invested
    is_unlevered = _is_end(bounds, 0, 0, 1) and _is_end(invested, 1, 0, 1)
    # With coefficients, a group may be in any units, such as years of duration.
    groups = {
        f"groups[{of!r}]": ends
        for of, ends in (mandate.groups or {}).items()
        if not {"*", "/"} & set(str(of))
    }
    for name, limit in {"bounds": bounds, **groups, "turnover": mandate.turnover}.items():
        size, goes_short = _size(limit), min(_numbers(limit), default=0) < 0
        if size > 2 * exposure and (is_unlevered or size >= (10 if goes_short else 5)):
            _warn_of_size(name, size)
        elif name == "bounds":
            exposure = max(exposure, size)


def _is_end(pair: object, end: int, low: float, high: float) -> bool:
    """Whether one end of a range is a single number from `low` to `high`."""
    value = pair[end] if isinstance(pair, list | tuple) and len(pair) == 2 else None
    return isinstance(value, numbers.Real) and low <= float(value) <= high


def _numbers(limit: Any) -> Iterator[float]:
    """The finite numbers in a limit of any form."""
    if isinstance(limit, numbers.Real):
        yield from [float(limit)] * math.isfinite(limit)
    elif isinstance(limit, np.ndarray | pd.Series):
        yield from _numbers(limit.tolist())
    elif isinstance(limit, Mapping | list | tuple):
        for part in limit.values() if isinstance(limit, Mapping) else limit:
            yield from _numbers(part)


def _size(limit: Any) -> float:
    return max(map(abs, _numbers(limit)), default=0.0)


def _warn_of_size(name: str, size: float) -> None:
    warn(
        f"`{name}` allows {size:g} times wealth. Check the units: if that is in percent, write "
        f'{size / 100:g} or "{size:g}%".'
    )
