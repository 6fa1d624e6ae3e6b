"""A study's components, built from their kinds."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting import Release
from factorviews.backtesting.fitting import unfit
from factorviews.calibration import Calibrator, Fit, LeastSquares
from factorviews.calibration.base import fitted_to
from factorviews.calibration.sample import Sample
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Names
from factorviews.inputs.times import timestamp
from factorviews.models import FactorModel
from factorviews.policies import Policy
from factorviews.registry.registry import Registry, catalogue_of
from factorviews.study.sections import PlacedError, Section, options_of, placed
from factorviews.study.view_tables import read_views
from factorviews.views import ViewModel

_DATING = ("published", "source", "until")
_POINT = re.compile(r"\bcurve\(\s*([0-9]+\.?[0-9]*)\s*\)")


def build(registry: Registry, role: str, section: Section, *others: str, **more: Any) -> Any:
    """The component that a table describes. `others` are keys that belong to the study."""
    if "kind" not in section.values:
        known = ", ".join(catalogue_of(registry).names(role))
        raise section.error(f"`kind` is missing. The kinds of {role} are: {known}.")
    with section.blamed():
        return registry.build(role, section.text("kind"), **section.without("kind", *others) | more)


def read_calibration(
    registry: Registry, section: Section, bonds: dict[str, Any], history: dict[str, pd.DataFrame]
) -> tuple[Calibrator, FactorModel | Fit, Names]:
    """The calibrator, its fit to the assets that still trade, and the assets left out."""
    if "kind" not in section.values:
        section.allow(["kind", *options_of(LeastSquares)], required=["risk_free"])
        section = attrs.evolve(section, values=section.values | {"kind": "least_squares"})
    calibrator = build(registry, "calibrator", section)
    if bonds:
        calibrator = registry.build("calibrator", "bonds", calibrator=calibrator, bonds=bonds)
    with section.blamed():
        sample = Sample.read(**history)
        absent = unfit(sample.window(), _stopped(sample))
        if absent:
            warn(
                f"Today's weights leave out {listing(absent)}, whose data have ended or are still "
                "too short to fit. Any such holding is sold; to keep it, bring the data up to "
                "date."
            )
        return calibrator, fitted_to(calibrator, sample.without(absent).window()), absent


def read_curve(registry: Registry, root: Section) -> Any:
    """The `[curve]`, or None. Like the bonds it is built by kind, as a plugin holds the class."""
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


def with_costs(registry: Registry, section: Section) -> dict[str, Any]:
    """A table's settings, with its `costs` built if they name a `kind`. Several are added."""
    costs = section.values.get("costs")
    listed = costs if isinstance(costs, list) else [costs]
    if any(isinstance(each, dict) and "kind" in each for each in listed):
        with section.blamed("costs"):
            return section.values | {"costs": registry.build("cost", "sum", costs=listed)}
    return dict(section.values)


class Choice(NamedTuple):
    """A policy, and the parts of the study that it goes without."""

    section: Section
    policy: Policy
    without: tuple[str, ...]


class Stated(NamedTuple):
    """A view, and where and when it was stated."""

    place: str
    view: ViewModel
    release: Release | None


def read_stated(registry: Registry, root: Section, curve: Any) -> list[Stated]:
    """The views of the study file, and then those of its tables."""
    stated, spellings = [], root.source.spellings
    for section in root.tables("views"):
        with section.blamed():
            settings = _on_curve(section.values, curve, spellings)
            stated.append(_stated(registry, section.place(), settings))
    for table in root.tables("view_tables"):
        table.allow(options_of(read_views), required=["path"])
        with table.blamed():
            rows = read_views(table.file("path"), **table.without("path"))
        for place, settings in rows.items():
            with placed(place):
                stated.append(_stated(registry, place, _on_curve(settings, curve, spellings)))
    return stated


def releases(stated: list[Stated]) -> list[Release]:
    """The dated views, gathered by source and date."""
    gathered: dict[object, Release] = {}
    for place, view, release in stated:
        if release is not None:
            first = gathered.setdefault((release.source, release.published), release)
            if first.until != release.until:
                raise PlacedError(f"{place}: views published together must share one `until`.")
            together = attrs.evolve(first, views=[*first.views, view])
            gathered[release.source, release.published] = together
    return list(gathered.values())


def _stopped(sample: Sample) -> Names:
    """The assets whose last value is more than one period, or one closure, behind the others'."""
    history, numbers = sample.history, sample.history.calendar.periods
    last = np.where(history.valued, numbers[:, None], numbers[0]).max(axis=0)
    has_stopped = (last.max() - last > history.calendar.longest_step) | history.lost[-1]
    return tuple(name for name, flag in zip(sample.assets, has_stopped, strict=True) if flag)


def _bond(registry: Registry, section: Section, curve: Any) -> Any:
    ways = [key for key in ("rate", "zero", "par") if key in section.values]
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


def _on_curve(settings: Any, curve: Any, spellings: dict[str, str]) -> Any:
    """A view's settings, with each `curve(5)` in an `of`, at any depth, written out in factors.

    `spellings` learns how each `of` was typed.
    """
    if isinstance(settings, list):
        return [_on_curve(item, curve, spellings) for item in settings]
    if not isinstance(settings, Mapping):
        return settings
    found = {key: _on_curve(value, curve, spellings) for key, value in settings.items()}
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


def _stated(registry: Registry, place: str, settings: dict[str, Any]) -> Stated:
    own = {key: value for key, value in settings.items() if key not in ("kind", *_DATING)}
    kind, known = settings.get("kind", "factor"), catalogue_of(registry).names("view")
    if kind not in known:  # A spreadsheet capitalises what is typed into it.
        kind = next((name for name in known if name.lower() == str(kind).lower()), kind)
    view = registry.build("view", kind, **own)
    if not any(key in settings for key in _DATING):
        return Stated(place, view, None)
    if "published" not in settings or "source" not in settings:
        raise InputError(
            "`published` and `source` go together, since a source's later views replace its "
            "earlier ones. Give both, or neither."
        )
    date = timestamp(settings["published"], "published")
    return Stated(
        place, view, Release(date, [], source=settings["source"], until=settings.get("until"))
    )
