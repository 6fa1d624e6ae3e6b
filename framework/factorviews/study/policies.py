"""A study's `[mandate]`, and the policies that follow it."""

import inspect
from typing import Any

import attrs

from factorviews.costs import CostModel
from factorviews.errors import InputError, warn
from factorviews.inputs import arrays
from factorviews.inputs.expressions import position
from factorviews.mandates.mandate import LIMITS, Mandate, differ, limits_in, typed_limit
from factorviews.policies import ConstrainedPolicy, FixedWeightsPolicy, OptimalPolicy, Policy
from factorviews.policies.mandated import MandatedPolicy
from factorviews.registry.registry import Registry, catalogue_of
from factorviews.study.parts import Choice, build, with_costs
from factorviews.study.sections import Section, options_of

_SETTINGS = tuple(attrs.fields_dict(Mandate))
_TO_ANCHOR = "To anchor on it, move `benchmark` to the top of the study, above the first table."


def read_mandate(registry: Registry, root: Section) -> Mandate | None:
    """The `[mandate]`, if there is one. No other table may contradict it."""
    if (section := root.table("mandate")) is None:
        return None
    section.allow([*_SETTINGS, "holding_period"])
    for table in filter(None, [root, *map(root.table, ("limits", "simulation", "backtest"))]):
        _refuse_conflicts(section, table)
    with section.blamed():
        settings = with_costs(registry, section)
        settings.pop("holding_period", None)
        if "active" in settings or "tracking_error" in settings:
            settings.setdefault("benchmark", root.values.get("benchmark"))
        mandate: Mandate = registry.build("part", "mandate", **settings)
    return mandate


def read_policies(registry: Registry, root: Section, mandate: Mandate | None) -> dict[str, Choice]:
    """Each `[policies.NAME]`, within the study's limits unless it opts out."""
    limits, stated, choices = root.table("limits"), root.table("mandate"), {}
    if not root.entries("policies"):
        raise root.error("There is no policy. Add a table such as [policies.dynamic].")
    if limits is not None:
        limits.allow(options_of(ConstrainedPolicy, "mandate"))
        if "benchmark" in limits.values and "tracking_error" not in limits.values:
            cause = f"Here `benchmark` and `tracking_error` go together. {_TO_ANCHOR}"
            raise limits.error(cause, "benchmark")
    for name, section in root.named_tables("policies").items():
        with section.blamed("without"):
            without = arrays.names(section.values.get("without", []), "without")
            for part in without:
                position(part, ("views", "filter", "drift", "limits", "benchmark"), "part")
        dropped: arrays.Names = LIMITS if "limits" in without else ()
        inherited = {}
        if stated is not None and mandate is not None:
            if isinstance(mandate.costs, CostModel):  # No policy can plan for one.
                dropped += ("costs",)
            inherited = _inherited(registry, section, stated, mandate, dropped)
        policy = own = build(registry, "policy", section, "without", **inherited)
        if limits is not None and "limits" not in without:
            with limits.blamed():
                policy = _limited(policy, limits.values, root.values.get("benchmark"))
        if stated is not None and mandate is not None:
            if isinstance(own, FixedWeightsPolicy):  # Costs would make the weights drift.
                dropped += ("costs",)
            with stated.blamed():
                planned = attrs.evolve(mandate, **dict.fromkeys(dropped))
                policy = _following(policy, planned, stated.values.get("holding_period"))
        choices[name] = Choice(section, policy, without)
        if "benchmark" not in without:
            _warn_if_unanchored(root, section, None if "limits" in without else limits)
    if stated is not None and mandate is not None:
        _check_costs(stated, mandate, [choice.policy for choice in choices.values()])
    return choices


def _refuse_conflicts(stated: Section, other: Section, *exempt: str) -> None:
    for key, value in other.without(*exempt).items():
        with other.blamed(key):
            if key in stated.values and differ(key, *typed_limit([value, stated.values[key]])):
                cause = f"`{key}` is given twice, and the two differ. The other is in"
                raise InputError(f"{cause} {stated.place(key)}. Keep one.")


def _inherited(
    registry: Registry, section: Section, stated: Section, mandate: Mandate, dropped: arrays.Names
) -> dict[str, Any]:
    """What a policy, and any policy inside it, needs of the mandate in order to be built."""
    _refuse_conflicts(stated, section, *set(dropped) & set(LIMITS))
    if "mandate" in section.values:
        raise section.error("There are two mandates. Keep this one, or [mandate].", "mandate")
    inherited: dict[str, Any] = {}
    if isinstance(section.values.get("policy"), dict) and (inner := section.table("policy")):
        inherited["policy"] = inner.values | _inherited(registry, inner, stated, mandate, dropped)
    if "kind" in section.values:
        with section.blamed():
            factory = catalogue_of(registry).find("policy", section.values["kind"]).factory
        takes = inspect.signature(factory).parameters
        if "risk_aversion" in takes and "risk_aversion" in stated.values:
            inherited["risk_aversion"] = stated.values["risk_aversion"]
        if "mandate" in takes and takes["mandate"].default is inspect.Parameter.empty:
            inherited["mandate"] = attrs.evolve(mandate, **dict.fromkeys(dropped))
        if "tracking_error" in section.values and "benchmark" in takes.keys() & stated.values:
            inherited["benchmark"] = stated.values["benchmark"]
    return inherited


def _following(policy: Policy, mandate: Mandate, holding_period: Any) -> Policy:
    """The policy with the mandate; or wrapped, if it cannot meet the limits or weigh the costs."""
    has_period = mandate.costs is not None and holding_period is not None
    period = {"holding_period": holding_period} if has_period else {}
    if isinstance(policy, ConstrainedPolicy):
        return attrs.evolve(policy, mandate=mandate, **period)
    is_free = mandate.costs is None and not limits_in(mandate)
    if isinstance(policy, OptimalPolicy) or (is_free and isinstance(policy, MandatedPolicy)):
        return attrs.evolve(policy, mandate=mandate)
    return policy if is_free else ConstrainedPolicy(policy, mandate=mandate, **period)


def _check_costs(stated: Section, mandate: Mandate, policies: list[Policy]) -> None:
    """Say so if the costs deter no trade, or if `holding_period` has no effect."""
    if isinstance(mandate.costs, CostModel):
        warn(
            f"{stated.place('costs')}: these `costs` are charged in simulations and backtests, but "
            "do not change the weights. Policies plan for proportional costs alone."
        )
    is_used = any(isinstance(p, ConstrainedPolicy) and p.holding_period for p in policies)
    if "holding_period" in stated.values and not is_used:
        raise stated.error(
            "`holding_period` has no effect here. It needs proportional `costs`, and a policy that "
            "is neither optimal nor fixed.",
            "holding_period",
        )


def _limited(policy: Policy, limits: dict[str, Any], benchmark: Any) -> Policy:
    """The policy within `[limits]`. An optimal one plans for them, and needs no holding period."""
    if "tracking_error" in limits and benchmark is not None:
        limits = {"benchmark": benchmark} | limits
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


def _warn_if_unanchored(root: Section, *tables: Section | None) -> None:
    """Warn of a tracking error in a study that sets expected returns by no portfolio."""
    if (
        {"benchmark", "resume"} & root.values.keys()  # A saved run may have been anchored.
        or "market_weights" in root.entries("calibration")
        or root.entries("model").get("kind") == "anchored"
    ):
        return
    for table in filter(None, tables):
        if {"benchmark", "tracking_error"} <= table.values.keys():
            warn(
                f"{table.place('benchmark')}: this `benchmark` is only what `tracking_error` is "
                "measured from. Expected returns are not anchored on it, so even without views the "
                f"weights stray from it. {_TO_ANCHOR} If that is not wanted, give the policy "
                '`without = ["benchmark"]`.'
            )
