"""A study's `[curve]` and `[bonds]`. They are built by kind, since a plugin holds the classes."""

import re
from collections.abc import Mapping
from typing import Any

from factorviews.errors import InputError
from factorviews.registry import Registry
from factorviews.study.sections import Section

_POINT = re.compile(r"\bcurve\(\s*([0-9]+\.?[0-9]*)\s*\)")
_FROM_CURVE = ("zero", "par")


def read_curve(registry: Registry, root: Section) -> Any:
    """The yield curve, or None."""
    section = root.table("curve")
    if section is None:
        return None
    section.allow(["decay"], required=["maturities"])
    with section.blamed():
        return registry.build("part", "yield_curve", **section.values)


def read_bonds(registry: Registry, root: Section, curve: Any) -> dict[str, Any]:
    """Each `[bonds.NAME]`."""
    bonds = {}
    for name, section in root.named_tables("bonds").items():
        with section.blamed():
            bonds[name] = _bond(registry, section, curve)
    return bonds


def _bond(registry: Registry, section: Section, curve: Any) -> Any:
    ways = [key for key in ("rate", *_FROM_CURVE) if key in section.values]
    if len(ways) != 1:
        raise section.error(
            'Describe the bond in one way: `rate = "y10"` with a `duration`, or a maturity on the '
            "[curve], as `zero = 10` or `par = 10`."
        )
    if ways == ["rate"]:
        settings = {key: _written_out(value, curve) for key, value in section.values.items()}
        return registry.build("part", "bond", **settings)
    way = ways[0]
    if curve is None:
        raise section.error(f"`{way}` needs a [curve] table.", way)
    section.allow([way, "loss", "own_volatility", *["coupon"] * (way == "par")])
    return getattr(curve, way)(section.values[way], **section.without(way))


def on_curve(settings: Any, curve: Any, spellings: dict[str, str]) -> Any:
    """A view's settings, with each `curve(5)` in an `of`, at any depth, written out in factors.

    `spellings` learns how each `of` was typed.
    """
    if isinstance(settings, list):
        return [on_curve(item, curve, spellings) for item in settings]
    if not isinstance(settings, Mapping):
        return settings
    found = {key: on_curve(value, curve, spellings) for key, value in settings.items()}
    if isinstance(of := found.get("of"), str) and _POINT.search(of):
        found["of"] = _written_out(of, curve)
        found.setdefault("name", f"{of} at {found.get('at')}")
    if isinstance(of, str):
        spellings.setdefault(found["of"], of)
    return found


def _written_out(expression: Any, curve: Any) -> Any:
    def factors(point: re.Match[str]) -> str:
        if curve is None:
            raise InputError(f"{point[0]} needs a [curve] table.")
        weights = curve.rate(float(point[1])).items()
        return f"({' + '.join(f'{weight!r} * `{name}`' for name, weight in weights)})"

    return _POINT.sub(factors, expression) if isinstance(expression, str) else expression
