"""A study's components, built from their kinds."""

from typing import Any, NamedTuple

import attrs

from factorviews.backtesting import Release
from factorviews.calibration import Fit
from factorviews.errors import InputError
from factorviews.inputs.times import timestamp
from factorviews.policies import Policy
from factorviews.registry.registry import Registry, catalogue_of
from factorviews.study.bonds import on_curve
from factorviews.study.sections import PlacedError, Section, options_of, placed
from factorviews.study.view_tables import read_views
from factorviews.views import ViewModel

_DATING = ("published", "source", "until")


def build(registry: Registry, role: str, section: Section, *others: str, **more: Any) -> Any:
    """The component that a table describes. `others` are keys that belong to the study."""
    if "kind" not in section.values:
        known = ", ".join(_kinds(registry, role))
        raise section.error(f"`kind` is missing. The kinds of {role} are: {known}.")
    with section.blamed():
        return registry.build(role, section.text("kind"), **section.without("kind", *others) | more)


def build_filter(registry: Registry, section: Section, fit: Fit | None) -> Any:
    """The filter. The text "fit", as `prior_covariance`, is the fit's covariance of α."""
    if section.values.get("prior_covariance") != "fit":
        return build(registry, "filter", section)
    if fit is None:
        raise section.error('"fit" needs a [calibration] that gives a Fit.', "prior_covariance")
    return build(registry, "filter", section, prior_covariance=fit.alpha_covariance)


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
            settings = on_curve(section.values, curve, spellings)
            stated.append(_stated(registry, section.place(), settings))
    for table in root.tables("view_tables"):
        table.allow(options_of(read_views), required=["path"])
        with table.blamed():
            rows = read_views(table.file("path"), **table.without("path"))
        for place, settings in rows.items():
            with placed(place):
                stated.append(_stated(registry, place, on_curve(settings, curve, spellings)))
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


def _kinds(registry: Registry, role: str) -> list[str]:
    return [name for other, name in catalogue_of(registry).loaded() if other == role]


def _stated(registry: Registry, place: str, settings: dict[str, Any]) -> Stated:
    own = {key: value for key, value in settings.items() if key not in ("kind", *_DATING)}
    kind, known = settings.get("kind", "factor"), _kinds(registry, "view")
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
