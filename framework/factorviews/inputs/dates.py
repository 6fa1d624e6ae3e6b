"""Dates as people write them. A month, a quarter or a year stands for its last day.

Arguments, studies and the cells of tables are all read by these forms.
"""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.errors import InputError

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
MONTHS = {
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
YEAR_QUARTER = re.compile(r"(?:1[7-9]|2[01])\d\d[1-4]")

Dates: TypeAlias = NDArray[np.datetime64]


class Parts(NamedTuple):
    """What is written of one date."""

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


def has_date_form(text: str) -> bool:
    """Whether text is written like a date. A spreadsheet's count of days is not."""
    return "year" in fields_of(" ".join(text.split()))


def typed_date(text: str, argument: str) -> pd.Timestamp | None:
    """A date that is typed alone, with no column to settle its order; None if it is no date."""
    text = " ".join(text.split())
    parts = parts_of(text, None, quarters=False) if has_date_form(text) else None
    if parts is None:
        return None
    # Such as 27/06/30, which may start with its year, and 2027.5, which may be half a year.
    reversed_ = calendar_days(*np.array([[parts.day], [parts.month], [parts.year]]))
    may_turn = parts.swappable and parts.year < 100 and not np.isnat(reversed_[0])
    if may_turn or 40 <= parts.year < 50 or re.fullmatch(r"\d{4}\.[1-9]", text):
        raise InputError(
            f"`{argument}` is {text!r}, which may stand for several dates. Write it as "
            "'2025-06-30', '2025-06' or '2025Q2' is written."
        )
    orders = [(parts.month, parts.day), *[(parts.day, parts.month)] * parts.swappable]
    month, day = np.array(orders).T
    days = calendar_days(np.full(len(orders), parts.year), month, day)
    days = np.unique(days[~np.isnat(days)])
    if len(days) > 1:
        raise InputError(
            f"`{argument}` is {text!r}, which may have the day or the month first. Write "
            f"'{days[0]}' or '{days[1]}'."
        )
    if not len(days):
        return None
    return pd.DatetimeIndex(at_times(days, parts.months, np.array([parts.seconds])))[0]


def at_times(days: Dates, months: int, seconds: NDArray[np.float64]) -> Dates:
    """Days at their times. Those that name periods of some `months` go to their month's end."""
    if months:
        following = days.astype("datetime64[M]") + np.timedelta64(1, "M")
        days = following.astype("datetime64[D]") - np.timedelta64(1, "D")
    return np.asarray(days + np.round(seconds * 1e6).astype("timedelta64[us]"))


def calendar_days(
    year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]
) -> Dates:
    """Days from their parts; NaT where there is no such day."""
    year = year + np.select([year < 50, year < 100], [2000, 1900])
    start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1)
    real = (year >= 1700) & (year < 2200) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype("datetime64[M]") == start), days, np.datetime64("NaT", "D"))


@functools.cache
def _compiled_forms() -> list[re.Pattern[str]]:
    return [re.compile(form) for form in _FORMS]  # too slow to do on import


def fields_of(text: str) -> dict[str, str]:
    """The pieces of a date, such as its "year", by the first form that the text fits, if any."""
    if len(text) > 60:
        return {}
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()
    for form in _compiled_forms():
        if match := form.fullmatch(text):
            fields = {name: value for name, value in match.groupdict().items() if value}
            month = fields.get("month", "1")
            if month.isdecimal() or month in MONTHS:
                return fields
    return {}


def parts_of(text: str, date_format: str | None, quarters: bool) -> Parts | None:
    """The parts of a date. With `quarters`, 20244 is a quarter and not a count of days."""
    if date_format is not None:
        return formatted(text, date_format)
    if not (fields := fields_of(text)):
        return None
    if "serial" in fields:
        if quarters and YEAR_QUARTER.fullmatch(text):
            return Parts(int(text[:4]), 3 * int(text[4]), months=3)
        elapsed = datetime.timedelta(seconds=round(86400 * float(fields["serial"])))
        return _from_moment(datetime.datetime(1899, 12, 30) + elapsed)
    if "unix" in fields:
        elapsed = datetime.timedelta(0, int(fields["unix"]), 1000 * int(fields.get("milli", 0)))
        return _from_moment(datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + elapsed)
    year = int(fields["year"])
    if len(fields["year"]) == 4 and year < 100:
        return None
    if "quarter" in fields:
        return Parts(year, 3 * int(fields["quarter"]), months=3)
    month, day = fields.get("month", fields.get("next")), fields.get("day", fields.get("first"))
    if month is None:
        return Parts(year, 12, months=12)
    number = MONTHS.get(month) or int(month)
    if day is None:
        return Parts(year, number, months=1)
    hour = int(fields.get("hour", 0))
    if hour > 23:
        return None
    if fields.get("half") in ("am", "pm") and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    seconds = 3600 * hour + 60 * int(fields.get("minute", 0)) + float(fields.get("second", 0))
    offset = 3600 * _ZONES.get(fields.get("zone", ""), np.nan)
    if written := fields.get("offset", "").replace(":", ""):
        offset = 3600 * int(written[:3]) + 60 * int(written[0] + (written[3:] or "0"))
    return Parts(year, number, int(day), 0, seconds, offset, "first" in fields)


def formatted(text: str, date_format: str) -> Parts | None:
    """The parts of a date by a `strptime` format."""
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


def _from_moment(at: datetime.datetime) -> Parts:
    seconds = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    offset = at.utcoffset()
    ahead = np.nan if offset is None else offset.total_seconds()
    return Parts(at.year, at.month, at.day, 0, seconds, ahead)
