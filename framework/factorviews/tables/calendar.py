"""What a dated row means: the period that it covers, and when its values were known.

Calibration, `align`, backtests, studies and track records all read their rows here.
"""

from typing import Any, Literal, final

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.tables import closures, periods
from factorviews.tables.periods import DAILY, DAY, MONTHLY, WEEKLY, Days, Frequency, as_days

Dating = Literal["start", "end", "within"]
Flags = NDArray[np.bool_]

# What `align` notes in a table's `attrs`. Days are one text, since pandas copies `attrs` at every
# operation and writes them to files.
STRUCK = "factorviews.struck"
"""The days on which the rows' prices were taken, if before the rows' dates."""
IN_DOUBT = "factorviews.in_doubt"
"""True if the prices were dated on first trading days, and may be those days' own."""


@final
class Calendar:
    """A table's rows in time.

    A row covers the day, week (Monday to Sunday), month, quarter or year that holds its date. Rows
    dated at a period's start, its end or its last trading day all stand for the whole period. Rows
    dated inside it, such as Wednesdays, stand for the time up to their own dates.

    Args:
        table: A DataFrame or Series indexed by dates, in any order.
        name: What messages call it.

    Attributes:
        table: The rows, oldest first, less empty ones that only pad the dates.
        frequency: "daily", "weekly", "monthly", "quarterly" or "annual".
        known: The day on which each row's values were observed. Nothing published later may affect
            a trade at those prices.
        closes: The day from which time is counted at each row: a month's last day, a week's Friday,
            or else the row's own date.
        whole: Whether each row covers a whole period. The first and the last may not.
    """

    def __init__(self, table: "pd.DataFrame | pd.Series[Any]", name: str = "table") -> None:
        table = _sorted(table, name)
        self.written = as_days(pd.DatetimeIndex(table.index))
        valued = np.asarray(~pd.isna(table.to_numpy()).all(axis=1))
        kept, self.every = _unpadded(self.written, valued, name)
        kept = kept & ~_superseded(self.written, self.every)
        self.name, self.frequency = name, self.every.name
        self.table = table if kept.all() else table[kept]
        self.days, self.valued = self.written[kept], valued[kept]
        self.periods = periods.ordinals(self.days, self.every)
        if (twice := _twice(self.days, self.every)).any():
            raise InputError(
                f"`{name}` is {self.frequency}, but has duplicate rows for one period: "
                f"{listing(map(str, self.days[twice]), 6)}. Keep one per period."
            )
        self.dating = _dating(self.days, self.every)
        known, closes, last_trading_days, self.whole = _placed(self.days, self.every, self.dating)
        struck = _struck(table.attrs.get(STRUCK), known, self.every)
        self.known, self.closes = periods.as_index(struck), periods.as_index(closes)
        self.earliest = np.minimum(struck, last_trading_days)
        lead = np.busday_count(struck, last_trading_days)
        self.is_prompt: Flags = (lead <= 2 * _slack(self.every)) & (self.dating != "within")

    def rows(self, dates: pd.DatetimeIndex) -> NDArray[np.intp]:
        """The position of the latest row that could be seen on each date, or −1.

        A month's row can be seen from its last trading day, however it is dated.
        """
        return self.earliest.searchsorted(as_days(dates), "right") - 1

    def origins(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The days from which spans such as "3M" count, for what is published on these dates.

        From a period's last trading day to its end, that is its close. Otherwise it is the date.
        """
        rows = self.rows(dates)
        closes = as_days(self.closes)[rows]
        at_close = (rows >= 0) & (as_days(dates) <= np.maximum(closes, as_days(self.known)[rows]))
        return pd.DatetimeIndex(np.where(at_close, closes, dates.to_numpy("datetime64[us]")))

    # The rest is for the framework's own use, and is not public.

    @property
    def longest_step(self) -> int:
        """The most periods from one row to the next that leave no gap."""
        return int(closures.LONGEST // DAY) if self.every == DAILY else 1

    @property
    def is_in_doubt(self) -> bool:
        """Whether rows are dated on first trading days, and so may hold those days' own prices."""
        if self.dating != "start":
            return self.every != DAILY and self.table.attrs.get(IN_DOUBT) is True
        is_moved = self.days != periods.first_days(self.periods, self.every)
        return bool(is_moved[1:-1].any() and np.is_busday(self.days).all())

    def at_ends(self, back: int) -> "Calendar":
        """Rows at their periods' starts, dated instead at the ends of those `back` periods before.

        A last row that gives the running period as of today is a part of it, and keeps its date.
        """
        at_start = _from_start(self.days, self.every) <= 1 + 2 * _slack(self.every)
        at_start[1:-1] = True
        ends = periods.last_days(self.periods - back, self.every)
        days = np.where(at_start, ends - 2 * DAY * (self.every == WEEKLY), self.days)
        kept = np.append(at_start[0] or not back, np.ones(len(days) - 1, dtype=bool))
        return Calendar(self.table.set_axis(periods.as_index(days))[kept], self.name)

    @property
    def is_hollow(self) -> Flags:
        """Whether each row is empty, with values both before and after it."""
        return holes(self.valued)

    def steps(self, since: NDArray[np.intp], until: NDArray[np.intp]) -> Array:
        """The years from some rows to later ones; NaN where the later do not follow at once.

        Daily steps keep their calendar length, so their mean counts the trading days in a year.
        """
        apart = self.periods[until] - self.periods[since]
        follows = (apart <= self.longest_step) & self.whole[since] & self.whole[until]
        return np.where(follows, apart * self.every.years, np.nan)

    def lead(self) -> float:
        """How many weekdays before its period's end a row is usually dated: 2 for Wednesdays."""
        return 0.0 if self.dating != "within" else _usual(_to_end(self.days, self.every))

    def check_known_by(self, other: "Calendar") -> None:
        """Refuse to put Friday's values beside Wednesday's, or any later beside earlier."""
        if other.lead() - self.lead() > _slack(self.every):
            raise InputError(
                f"`{self.name}` (last row {self.days[-1]}) is dated later in each period than "
                f"`{other.name}` (last row {other.days[-1]}), so matching them would use the "
                "future. Sample both on the same days."
            )

    def beside(self, other: "Calendar") -> NDArray[np.intp]:
        """For each row of the other, the position of this one's for the same period, or −1."""
        self.check_known_by(other)
        at = np.minimum(self.periods.searchsorted(other.periods), len(self.days) - 1)
        found = (self.periods[at] == other.periods) & (self.whole[at] | ~other.whole)
        return np.where(found, at, -1)


def holes(valued: Flags) -> Flags:
    """Whether each row lacks a value, with values both before and after it. Rows are axis 0."""
    before, after = np.logical_or.accumulate(valued), np.logical_or.accumulate(valued[::-1])
    return np.asarray(before & after[::-1] & ~valued)


def numbers_of(calendar: Calendar) -> dict[str, Array]:
    """Each column as floats, with NaN for a missing value."""
    table, argument, found = calendar.table, calendar.name, {}
    for name, (_, column) in zip(arrays.names(table.columns, argument), table.items(), strict=True):
        try:
            if column.dtype.kind not in "fiubO":
                raise TypeError(f"it holds {column.dtype}")
            found[name] = column.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Column {name!r} of `{argument}` must be real numbers, but {name!r} does not "
                f"convert: {error}. Correct or drop it."
            ) from None
    if not found:
        raise InputError(f"`{argument}` has no columns. Give it at least one.")
    if infinite := listing(name for name, values in found.items() if np.isinf(values).any()):
        raise InputError(f"`{argument}` is infinite in {infinite}. Mark missing values with NaN.")
    return found


def _struck(note: object, known: Days, every: Frequency) -> Days:
    if not isinstance(note, str) or not note or every == DAILY:
        return known
    noted = np.array(note.split(), dtype="datetime64[D]")
    latest = noted[np.maximum(noted.searchsorted(known, "right") - 1, 0)]
    same = periods.ordinals(latest, every) == periods.ordinals(known, every)
    return np.where(same, np.minimum(latest, known), known)


def _sorted(table: object, name: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = table.to_frame(name if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"`{name}` must be a pandas DataFrame or Series indexed by dates; "
            f"got {type(table).__name__}."
        )
    return table.set_axis(periods.dates(table.index, name).rename(table.index.name)).sort_index()


def _twice(days: Days, every: Frequency) -> Flags:
    """Whether each of these sorted days shares its period with another."""
    same = np.diff(periods.ordinals(days, every)) == 0
    return np.asarray(np.r_[same, False] | np.r_[False, same])


def _superseded(days: Days, every: Frequency) -> Flags:
    """A download of periods dated at their starts may give the running one again, dated today."""
    flags = np.zeros(len(days), dtype=bool)
    if len(days) > 3 and days[-1] > days[-2] and _twice(days, every).sum() == 2:
        flags[-2] = _twice(days, every)[-1] and _dating(days[:-1], every) == "start"
    return flags


def _frequency_or_none(days: Days) -> Frequency | None:
    try:
        return periods.frequency(days, "")
    except InputError:
        return None


def _unpadded(days: Days, valued: Flags, name: str) -> tuple[Flags, Frequency]:
    """The rows to keep, and their frequency. An empty row stays only if it stands for a period."""
    if valued.all():
        return valued, periods.frequency(days, name)
    written, every = _frequency_or_none(days), _frequency_or_none(days[valued])
    if written is not None and written != DAILY and not _twice(days, written).any():
        every = None  # Months of which only every third has a value are still months.
    if every is None or valued.sum() < 3:
        return np.ones(len(days), dtype=bool), written or periods.frequency(days, name)
    if every != DAILY:
        return valued, every
    # The trading day before the first value opens its period, and those after the last are dates
    # for other tables' news.
    first, last = np.flatnonzero(valued)[[0, -1]]
    is_open = np.is_busday(days, busdaycal=closures.market_days(days[valued], daily=True))
    kept = valued.copy()
    kept[np.flatnonzero(is_open[:first])[-1:]] = True
    kept[last + 1 :] = True
    return kept, every


def _placed(days: Days, every: Frequency, dating: Dating) -> tuple[Days, Days, Days, Flags]:
    """Each row's day of observation, close and last trading day, and whether it is `whole`."""
    if every == DAILY:
        return days, days, days, np.ones(len(days), dtype=bool)
    if dating == "within":
        return _within(days, every)
    ends = periods.last_days(periods.ordinals(days, every), every)
    closes = ends - 2 * DAY if every == WEEKLY else ends
    market = closures.market_days(days, daily=False)
    last_trading_days = np.busday_offset(closes, 0, "backward", busdaycal=market)
    whole = np.ones(len(days), dtype=bool)
    whole[0] = np.busday_count(days[0], last_trading_days[0]) <= 2 * _slack(every)
    whole[-1] = days[-1] >= last_trading_days[-1]
    known = days
    if dating == "start":
        at_start = _from_start(days, every) <= 1 + 2 * _slack(every)
        whole |= at_start
        known = np.where(at_start, closes, days)
    closes[-1] = closes[-1] if whole[-1] else days[-1]
    return known, closes, np.minimum(last_trading_days, closes), whole


def _within(days: Days, every: Frequency) -> tuple[Days, Days, Days, Flags]:
    lead, whole = _to_end(days, every), np.ones(len(days), dtype=bool)
    whole[[0, -1]] = np.abs(lead - _usual(lead))[[0, -1]] <= 1 + 4 * _slack(every)
    if every.years <= MONTHLY.years or _dating(days, MONTHLY) != "end":
        return days, days, days, whole
    # Quarters or years that end with another month than the calendar's.
    known, closes, last_trading_days, whole_month = _placed(days, MONTHLY, "end")
    return known, closes, last_trading_days, whole & whole_month


def _dating(days: Days, every: Frequency) -> Dating:
    if every == DAILY or _usual(_to_end(days, every)) <= _slack(every):
        return "end"
    return "start" if _usual(_from_start(days, every)) <= _slack(every) else "within"


def _slack(every: Frequency) -> int:
    """The weekdays by which exchanges' dates for one period usually differ."""
    return 0 if every in (DAILY, WEEKLY) else 1


def _from_start(days: Days, every: Frequency) -> NDArray[np.int64]:
    starts = periods.first_days(periods.ordinals(days, every), every)
    return np.asarray(np.busday_count(starts, days))


def _to_end(days: Days, every: Frequency) -> NDArray[np.int64]:
    beyond = periods.first_days(periods.ordinals(days, every) + 1, every)
    return np.asarray(np.busday_count(days + DAY, beyond))


def _usual(counts: NDArray[np.int64]) -> float:
    """The lower median, without the last row, which may be partial."""
    return float(np.sort(counts[:-1])[len(counts) // 2 - 1])
