"""A study's components, built from their kinds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs

from factorviews.backtesting import Release
from factorviews.calibration import Fit
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.expressions import position
from factorviews.inputs.times import timestamp
from factorviews.policies import ConstrainedPolicy, OptimalPolicy, Policy
from factorviews.registry import Registry
from factorviews.study.bonds import on_curve
from factorviews.study.sections import PlacedError, Section, options_of, placed
from factorviews.study.view_tables import read_views
from factorviews.views import ViewModel

_DATING = ("published", "source", "until")
_TO_ANCHOR = "To anchor on it, move `benchmark` to the top of the study, above the first table."


def build(registry: Registry, role: str, section: Section, *others: str, **more: Any) -> Any:
    """The component that a table describes. `others` are keys that belong to the study."""
    if "kind" not in section.values:
        kinds = registry.kinds
        known = ", ".join(kinds["kind"][kinds["role"] == role])
        raise section.error(f"`kind` is missing. The kinds of {role} are: {known}.")
    with section.blamed():
        return registry.build(role, section.text("kind"), **section.without("kind", *others) | more)


def build_filter(registry: Registry, section: Section, fit: Fit | None) -> Any:
    """The filter. The text "fit", as `prior_covariance`, is the fit's doubt about α."""
    if section.values.get("prior_covariance") != "fit":
        return build(registry, "filter", section)
    if fit is None:
        raise section.error('"fit" needs a [calibration] that gives a Fit.', "prior_covariance")
    return build(registry, "filter", section, prior_covariance=fit.alpha_covariance)


def charging(registry: Registry, section: Section) -> dict[str, Any]:
    """A table's `costs` as a built setting, if they name a `kind`. Several are added."""
    costs = section.values.get("costs")
    listed = costs if isinstance(costs, list) else [costs]
    if not any(isinstance(each, dict) and "kind" in each for each in listed):
        return {}
    with section.blamed("costs"):
        return {"costs": registry.build("cost", "sum", costs=listed)}


class Choice(NamedTuple):
    """A policy, and the parts of the study that it goes without."""

    section: Section
    policy: Policy
    without: tuple[str, ...]


def read_policies(registry: Registry, root: Section) -> dict[str, Choice]:
    """Each `[policies.NAME]`, within `[limits]` unless it opts out."""
    policies, limits, choices = root.table("policies"), root.table("limits"), {}
    if policies is None or not policies.values:
        raise root.error("There is no policy. Add a table such as [policies.dynamic].")
    if limits is not None:
        limits.allow(options_of(ConstrainedPolicy))
        if "benchmark" in limits.values and "tracking_error" not in limits.values:
            raise limits.error(
                f"Here `benchmark` and `tracking_error` go together. {_TO_ANCHOR}", "benchmark"
            )
    for name in policies.values:
        section = policies.table(name)
        assert section is not None
        policy = build(registry, "policy", section, "without")
        with section.blamed("without"):
            without = arrays.names(section.values.get("without", []), "without")
            for part in without:
                position(part, ("views", "filter", "drift", "limits", "benchmark"), "part")
        if limits is not None and "limits" not in without:
            with limits.blamed():
                policy = _limited(policy, _tracked(root, limits) | limits.values)
        choices[name] = Choice(section, policy, without)
        if "benchmark" not in without and not _is_anchored(root):
            for table in (section, None if "limits" in without else limits):
                if table is not None and {"benchmark", "tracking_error"} <= table.values.keys():
                    warn(
                        f"{table.place('benchmark')}: this `benchmark` is only what "
                        "`tracking_error` is measured from. Expected returns are not anchored on "
                        f"it, so even without views the weights stray from it. {_TO_ANCHOR} If "
                        'that is not wanted, give the policy `without = ["benchmark"]`.'
                    )
    return choices


def _is_anchored(root: Section) -> bool:
    """Whether the study sets expected returns by a portfolio, or a saved run may have."""
    calibration, model = root.table("calibration"), root.table("model")
    return (
        "benchmark" in root.values
        or "resume" in root.values
        or (calibration is not None and "market_weights" in calibration.values)
        or (model is not None and model.values.get("kind") == "anchored")
    )


def _limited(policy: Policy, limits: dict[str, Any]) -> Policy:
    """The policy within the limits. An optimal one plans for them, and needs no holding period."""
    if not isinstance(policy, OptimalPolicy):
        return ConstrainedPolicy(policy, **limits)
    limits = {name: value for name, value in limits.items() if name != "holding_period"}
    for name in limits:
        if getattr(policy, name) is not None:
            raise InputError(
                f"`{name}` is set both here and in an optimal policy. Keep one, or give that "
                'policy `without = ["limits"]`.'
            )
    return attrs.evolve(policy, **limits)


def _tracked(root: Section, limits: Section) -> dict[str, Any]:
    """A tracking error is from the study's own benchmark, unless the limits name another."""
    tracks = "tracking_error" in limits.values and "benchmark" in root.values
    return {"benchmark": root.values["benchmark"]} if tracks else {}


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
    for place, settings in _rows(root):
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


def _rows(root: Section) -> Iterator[tuple[str, dict[str, Any]]]:
    for table in root.tables("view_tables"):
        table.allow(options_of(read_views), required=["path"])
        with table.blamed():
            rows = read_views(table.file("path"), **table.without("path"))
        yield from rows.items()


def _view_kind(registry: Registry, typed: Any) -> Any:
    """The kind as it is registered. A spreadsheet capitalises what is typed into it."""
    if not isinstance(typed, str) or typed.islower():
        return typed
    kinds = registry.kinds
    known = list(kinds["kind"][kinds["role"] == "view"])
    alike = (kind for kind in known if kind.lower() == typed.lower())
    return typed if typed in known else next(alike, typed)


def _stated(registry: Registry, place: str, settings: dict[str, Any]) -> Stated:
    own = {key: value for key, value in settings.items() if key not in ("kind", *_DATING)}
    view = registry.build("view", _view_kind(registry, settings.get("kind", "factor")), **own)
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
