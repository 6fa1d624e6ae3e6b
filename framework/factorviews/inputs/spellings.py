"""Numbers as people type them: "4.5%" and "25bp"."""

import re
from decimal import Decimal

_WITH_UNIT = re.compile(
    r"\s*([-+−–]?)\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*(%|bps?|basis points?)\s*", re.IGNORECASE
)


def with_unit(text: str) -> float | None:
    """The decimal that text in percent or basis points stands for. None for any other text."""
    if not (typed := _WITH_UNIT.fullmatch(text)):
        return None
    sign, digits, unit = typed.groups()
    # In decimal arithmetic, so that "4.1%" is the very float that 0.041 is.
    size = float(Decimal(digits).scaleb(-2 if unit == "%" else -4))
    return size if sign in ("", "+") else -size
