"""Cells as dates. A month, a quarter or a year is dated by its last day, when it is all known."""

import datetime
import functools
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError
from factorviews.tables.periods import DAY
from factorviews.tables.reading import dotted
from factorviews.tables.reading.cells import Cell, Column, spell

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any clear start of one will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz maerz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "pst": -8, "pdt": -7}

_Y, _YY = r"(?P<year>(?:1[7-9]|2[01])\d\d)", r"(?P<year>\d{4}|\d\d)"
_M, _D, _NAME = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", r"(?P<month>[^\W\d_]{3,10})\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? )?"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    rf" ?(?P<half>[ap]m|uhr)?)? ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?P<offset>(?<!-\d\d)(?<!/\d\d)[-+](?:0\d|1[0-4])(?::?[0-5]\d)?)?"
)
_FORMS = (
    rf"(?P<year>\d{{4}})(?:[-/年]|\. ?){_M}(?:[-/月]|\. ?){_D}[.日]?{_TIME}",
    rf"{_WEEKDAY}(?P<first>\d\d?)(?:[-/]|\. ?)(?P<next>\d\d?)(?:[-/]|\. ?){_YY}{_TIME}",
    rf"{_Y}(?:(?P<month>\d\d)(?:(?P<day>\d\d){_TIME})?)?(?:\.0)?",
    r"(?P<serial>[1-7]\d{4}(?:\.\d+)?)",
    r"(?P<unix>\d{9,10})(?P<milli>\d{3})?",
    rf"{_Y}(?:[-/年.]|[- :]?m){_M}月?",
    rf"{_Y}m{_M}d{_D}",
    rf"{_Y} \[yr\d{{4}}\]",
    rf"(?P<month>\d\d?(?=[-/])|\d\d)[-/.]{_Y}",
    rf"{_Y}[-/ :]?q(?P<quarter>\d)",
    rf"q(?P<quarter>\d)[-/ ']{{0,2}}{_YY}",
    rf"(?P<quarter>\d)q[-/ ']?{_YY}",
    rf"{_WEEKDAY}{_D}(?:st|nd|rd|th|\.)?(?: de |[-/ ])?{_NAME}(?: de |, |[-/ ])?{_YY}{_TIME}",
    rf"{_WEEKDAY}{_NAME}[-/ ]{_D}(?:st|nd|rd|th)?(?:, ?|[-/ ]){_YY}{_TIME}",
    rf"{_Y}[-/ ]?{_NAME}(?:[-/ ]?{_D})?",
    rf"{_NAME}(?:,? |[-/])?{_Y}",
    rf"{_NAME}(?:-| ?')(?P<year>\d\d)",
)
_ISO = re.compile(r"(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_YEAR_QUARTER = re.compile(r"(?:1[7-9]|2[01])\d\d[1-4]")
_GRAINS = {0: "day", 1: "month", 3: "quarter", 12: "year"}
_ADVICE = "Correct it, or set `date_format`, such as '%d/%m/%Y'."

Moments = NDArray[np.datetime64]


class _Parts(NamedTuple):
    year: int
    month: int
    day: int = 1
    months: int = 0
    """The length of the period that is named; 0 for a day."""
    seconds: float = 0.0
    offset: float = np.nan
    """Seconds ahead of UTC."""
    swappable: bool = False
    """Whether the day, taken to come first, may be the month."""


def is_date(cell: Cell, date_format: str | None = None) -> bool:
    """Whether a cell has the shape of a date. It may yet name none, as 2021-02-30 does."""
    text = spell(cell)
    if date_format is not None:
        return _formatted(text, date_format) is not None
    return bool(_ISO.fullmatch(text) or _fields(text))


def period_length(cell: Cell, date_format: str | None = None) -> int:
    """How many months the period in a cell lasts; 0 for a day."""
    parts = _parts(spell(cell), date_format, quarters=True)
    return parts.months if parts else 0


def month_number(cell: Cell) -> str:
    """A month's name as its number; any other cell as it is."""
    text = spell(cell)
    return str(_MONTHS.get(text.lower().rstrip("."), re.sub(r"^M(?=\d)", "", text)))


def rough_order(cell: Cell) -> tuple[float, ...]:
    """A key that sorts dates, if they have the day before the month or leave no doubt."""
    parts = _parts(spell(cell), None, quarters=True)
    return () if parts is None else (parts.year, parts.month, parts.day, parts.seconds)


def read_dates(
    column: Column,
    *,
    day_first: bool | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
) -> pd.DatetimeIndex:
    """The date in each cell, in the same order, as clock time without a zone."""
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(f"`day_first` must be True or False; got {day_first!r}.")
    texts = list(map(spell, column.cells))
    if date_format is None and timezone is None and all(map(_ISO.fullmatch, texts)):
        try:
            return pd.DatetimeIndex(np.array(texts, "datetime64[us]"))
        except ValueError:
            pass  # the slow way finds the cell
    texts = dotted.settled(column, texts, date_format)
    # 20244 is a quarter among its like, and otherwise a spreadsheet's count of days.
    quarters = sum(bool(_YEAR_QUARTER.fullmatch(text)) for text in texts) > 0.7 * len(texts)
    if column.grid.from_1904 and date_format is None and not quarters:
        texts = list(map(_from_1904, texts))
    table = np.empty((len(texts), len(_Parts._fields)))
    first: dict[str, int] = {}  # a table with a row per date and name repeats its dates
    for i, text in enumerate(texts):
        if first.setdefault(text, i) == i:
            if (parts := _parts(text, date_format, quarters)) is None:
                raise column.error(i, f"is not a date. {_ADVICE}")
            table[i] = parts
    table = table[[first[text] for text in texts]]
    year, month, day, months = table[:, :4].T.astype(np.int64)
    seconds, offsets, swappable = table[:, 4:].T
    usual = Counter(months.tolist()).most_common(1)[0][0]
    if (odd := months != usual).any():
        i = int(odd.argmax())
        raise column.error(i, f"is a {_GRAINS[months[i]]} among {_GRAINS[usual]}s. {_ADVICE}")
    days = _days(column, year, month, day, swappable > 0, day_first)
    if usual:
        days = (days.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    moments = days + np.round(seconds * 1e6).astype("timedelta64[us]")
    return _localise(column, pd.DatetimeIndex(moments), offsets, timezone)


def _from_1904(text: str) -> str:
    """A count of days from 1904 as the usual count, which starts 1,462 days earlier."""
    return spell(float(text) + 1462) if "serial" in (_fields(text) or {}) else text


@functools.cache
def _compiled_forms() -> list[re.Pattern[str]]:
    return [re.compile(form) for form in _FORMS]  # too slow to do on import


def _fields(text: str) -> dict[str, str] | None:
    if len(text) > 60:
        return None
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()
    for form in _compiled_forms():
        if match := form.fullmatch(text):
            fields = {name: value for name, value in match.groupdict().items() if value}
            month = fields.get("month", "1")
            if month.isdecimal() or month in _MONTHS:
                return fields
    return None


def _parts(text: str, date_format: str | None, quarters: bool) -> _Parts | None:
    if date_format is not None:
        return _formatted(text, date_format)
    fields = _fields(text)
    if fields is None:
        return None
    if "serial" in fields:
        if quarters and _YEAR_QUARTER.fullmatch(text):
            return _Parts(int(text[:4]), 3 * int(text[4]), months=3)
        elapsed = datetime.timedelta(seconds=round(86400 * float(fields["serial"])))
        return _from_moment(datetime.datetime(1899, 12, 30) + elapsed)
    if "unix" in fields:
        elapsed = datetime.timedelta(0, int(fields["unix"]), 1000 * int(fields.get("milli", 0)))
        return _from_moment(datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + elapsed)
    year = int(fields["year"])
    if len(fields["year"]) == 4 and year < 100:
        return None
    if "quarter" in fields:
        return _Parts(year, 3 * int(fields["quarter"]), months=3)
    month, day = fields.get("month", fields.get("next")), fields.get("day", fields.get("first"))
    if month is None:
        return _Parts(year, 12, months=12)
    number = _MONTHS.get(month) or int(month)
    if day is None:
        return _Parts(year, number, months=1)
    hour = int(fields.get("hour", 0))
    if hour > 23:
        return None
    if fields.get("half") in ("am", "pm") and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    seconds = 3600 * hour + 60 * int(fields.get("minute", 0)) + float(fields.get("second", 0))
    offset = 3600 * _ZONES.get(fields.get("zone", ""), np.nan)
    if written := fields.get("offset", "").replace(":", ""):
        offset = 3600 * int(written[:3]) + 60 * int(written[0] + (written[3:] or "0"))
    return _Parts(year, number, int(day), 0, seconds, offset, "first" in fields)


def _formatted(text: str, date_format: str) -> _Parts | None:
    try:
        parts = _from_moment(datetime.datetime.strptime(text, date_format))
    except (ValueError, re.error):
        return None
    if "%y" in date_format and parts.year >= 2050:  # as without a format
        parts = parts._replace(year=parts.year - 100)
    if re.search("%[djcx]", date_format):
        return parts
    monthly = re.search("%[mbB]", date_format)
    return parts._replace(months=1) if monthly else parts._replace(month=12, months=12)


def _from_moment(at: datetime.datetime) -> _Parts:
    seconds = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    offset = at.utcoffset()
    return _Parts(
        at.year, at.month, at.day, 0, seconds, np.nan if offset is None else offset.total_seconds()
    )


def _days(
    column: Column,
    year: NDArray[np.int64],
    month: NDArray[np.int64],
    day: NDArray[np.int64],
    swappable: NDArray[np.bool_],
    day_first: bool | None,
) -> Moments:
    """The calendar days, under the one order of day and month that the column allows."""
    if (unclear := (year >= 40) & (year < 50)).any():
        raise column.error(
            int(unclear.argmax()), "may be in either century. Write the years in full."
        )
    ways = {
        True: _calendar(year, month, day),
        False: _calendar(year, np.where(swappable, day, month), np.where(swappable, month, day)),
    }
    first = day_first
    if first is None:
        first = bool(np.isnat(ways[True]).sum() <= np.isnat(ways[False]).sum())
    days, other = ways[first], ways[not first]
    if np.isnat(days).any():
        i = int(np.isnat(days).argmax())
        order = f" with the {'day' if first else 'month'} first" if swappable[i] else ""
        raise column.error(i, f"is not a date from 1700 to 2199{order}. {_ADVICE}")
    if day_first is not None:
        return days
    if (swappable & (year < 100)).all() and _tighter(_calendar(day, month, year), days):
        raise column.error(
            0, "may start with the year. Set `day_first`, or `date_format='%y-%m-%d'`."
        )
    if np.isnat(other).any() or (days == other).all():
        return days
    if _monthly(days) != _monthly(other):
        return days if _monthly(days) else other
    i = int((days != other).argmax())
    raise column.error(
        i, f"is {days[i]} with `day_first=True` and {other[i]} with `day_first=False`. Set one."
    )


def _calendar(year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]) -> Moments:
    """Days from their parts; NaT where there is no such day."""
    year = year + np.select([year < 50, year < 100], [2000, 1900])
    start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1)
    real = (year >= 1700) & (year < 2200) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype("datetime64[M]") == start), days, np.datetime64("NaT", "D"))


def _monthly(days: Moments) -> bool:
    """Whether dates keep one day of the month over several years, and not just one month.

    Read the other way, they would be a few days of the same month each year.
    """
    index = pd.DatetimeIndex(days)
    return index.day.nunique() == 1 and index.month.nunique() > 1 and index.year.nunique() > 1


def _tighter(rival: Moments, days: Moments) -> bool:
    """Whether another reading is in order, and spans less time."""
    steps = np.diff(rival).astype(np.int64)
    ordered = not np.isnat(rival).any() and ((steps > 0).all() or (steps < 0).all())
    return bool(ordered and rival.max() - rival.min() < days.max() - days.min())


def _localise(
    column: Column, clock: pd.DatetimeIndex, offsets: NDArray[np.float64], timezone: str | None
) -> pd.DatetimeIndex:
    if timezone is None:
        # Summer time moves an offset by one hour. More than that means several places.
        known = offsets[~np.isnan(offsets)]
        # Midnight in any zone is just a day, which converting would move to the day before.
        timed = not clock.is_normalized
        if timed and len(known) and (far := np.abs(offsets - known[0]) > 3600).any():
            raise column.error(
                int(far.argmax()),
                "is in another time zone than earlier rows. Set `timezone`, such as 'UTC'.",
            )
        return clock
    if np.isnan(offsets).any():
        raise column.error(
            int(np.isnan(offsets).argmax()), "has no zone to convert from. Leave `timezone` out."
        )
    universal = (clock - offsets.astype("timedelta64[s]")).tz_localize("UTC")
    try:
        return pd.DatetimeIndex(universal.tz_convert(str(timezone)).tz_localize(None))
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"`timezone` must be a name such as 'UTC' or 'America/New_York'; got {timezone!r}."
        ) from None
