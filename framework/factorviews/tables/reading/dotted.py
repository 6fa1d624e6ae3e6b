"""Periods written as 1871.01. A spreadsheet takes them for numbers, so October becomes 1871.1."""

import re
from itertools import groupby

from factorviews.tables.reading.cells import Column

_DOTTED = re.compile(r"([0-9]{4})\.([0-9]{1,2})")


def settled(column: Column, texts: list[str], date_format: str | None) -> list[str]:
    """The texts, with each period of one digit spelt so that it reads one way."""
    if date_format not in (None, "%Y.%m"):
        return texts
    found = {i: match for i, text in enumerate(texts) if (match := _DOTTED.fullmatch(text))}
    parts = {match[2] for match in found.values()}
    short = [i for i, match in found.items() if len(match[2]) == 1 and match[2] != "0"]
    if not short:
        return texts
    texts = list(texts)
    if any(len(part) == 2 and part[0] == "0" for part in parts):
        for i in short:
            if found[i][2] != "1":
                raise column.error(i, "has one digit, where other months have two. Correct it.")
            texts[i] += "0"
        return texts
    years = {match[1] for match in found.values()}
    if date_format is None and parts == {*"1234"} and len(years) > 1:
        return [text.replace(".", "Q") for text in texts]
    if date_format is None and ("0" in parts or len(parts) < 2 or max(map(int, parts)) < 5):
        raise column.error(
            short[0],
            "may be a month, a quarter or a fraction of a year. Write the dates as 2001-10 or "
            "2001Q1 are written.",
        )
    if "10" not in parts:
        periods = [(int(match[1]), int(match[2])) for match in found.values()]
        for i, october in zip(found, _octobers(periods), strict=True):
            texts[i] += "0" * october
    return [_DOTTED.sub(lambda match: f"{match[1]}.{match[2]:0>2}", text) for text in texts]


def _octobers(periods: list[tuple[int, int]]) -> list[bool]:
    """Where January is also .1, only its neighbours in the same year show which is October."""
    runs = [(period, len(list(run))) for period, run in groupby(periods)]
    order = [period for period, _ in runs]
    clear = [period for period in order if period[1] != 1]
    step = -1 if clear and clear[0] > clear[-1] else 1
    result = []
    for i, ((year, month), length) in enumerate(runs):
        earlier, later = (
            order[j][1] if 0 <= j < len(order) and order[j][0] == year else None
            for j in (i - step, i + step)
        )
        october = later > 10 if later else earlier is not None and earlier < 10
        result += [month == 1 and october] * length
    return result
