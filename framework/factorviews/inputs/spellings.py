"""Numbers as people type them: "4.5%" and "25bp"."""

import re
from decimal import Decimal

PERCENT = "%％﹪"
"""The percent sign, and its forms on East Asian keyboards."""

UNIT = rf"(?i:[{PERCENT}]|bps?|basis points?)"
"""The pattern of what may follow a number."""

_WITH_UNIT = re.compile(rf"\s*([-+−–]?)\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*({UNIT})\s*")


def with_unit(text: str) -> float | None:
    """The decimal that text in percent or basis points stands for. None for any other text."""
    if not (typed := _WITH_UNIT.fullmatch(text)):
        return None
    sign, digits, unit = typed.groups()
    return scaled(digits if sign in ("", "+") else f"-{digits}", unit)


def scaled(digits: str, unit: str) -> float:
    """So many percent or basis points, as a decimal."""
    # In decimal arithmetic, so that "4.1%" is the very float that 0.041 is.
    return float(Decimal(digits).scaleb(-2 if unit in PERCENT else -4))
