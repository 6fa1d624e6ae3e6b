"""Objects as JSON values. Users' mappings become pairs, so their keys never clash with ours."""

import datetime
import inspect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from factorviews.backtesting import Release
from factorviews.errors import InputError
from factorviews.filters import Belief
from factorviews.filters.resumed import ResumedFilter
from factorviews.inputs.arrays import is_unlabelled
from factorviews.inputs.universe import Universe
from factorviews.models.restricted import RestrictedModel
from factorviews.models.resumed import ResumedModel
from factorviews.outlook import Outlook, State
from factorviews.outlook.state import contents
from factorviews.policies import Strategy
from factorviews.registry.catalogue import Catalogue
from factorviews.registry.hooks import ROLES
from factorviews.views import Evidence, Mixture, Quantity
from factorviews.views.answers import Risk, StudentWeight, Target, Weighting
from factorviews.views.constraints import ViewConstraints
from factorviews.views.quantities import measure_of, terms_of
from factorviews.views.rows import ViewConstraint

DEEPEST = 64

RECORDS: dict[str, type] = {
    "outlook": Outlook,
    "strategy": Strategy,
    "release": Release,
    "evidence": Evidence,
    "mixture": Mixture,
    "target": Target,
    "weighting": Weighting,
    "student_weight": StudentWeight,
    "risk": Risk,
    "claim": ViewConstraint,
    "claims": ViewConstraints,
    "belief": Belief,
    "resumed_filter": ResumedFilter,
    "resumed_model": ResumedModel,
    "restricted_model": RestrictedModel,
}
"""Classes that are no registry's kind, and are built from their settings in the same way."""
_RECORD_NAMES = {kind: name for name, kind in RECORDS.items()}

SAVED_AS: dict[type, dict[str, str]] = {
    ViewConstraint: {"multiplier": "slope", "statement": "said", "goal": "aim"},
    ViewConstraints: {"settled_noise": "blur"},
}
"""The keys that files have for some settings."""


def encoded(value: Any, catalogue: Catalogue, depth: int = 0) -> Any:
    """A tree of JSON values, which `decoded` reads."""
    if depth > DEEPEST:
        raise InputError(f"This cannot be saved: it is nested more than {DEEPEST} deep.")
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encoded(item, catalogue, depth + 1) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "fiub":
            raise InputError(f"An array of {value.dtype} cannot be saved. Use numbers.")
        flat, is_plain = value.ravel().tolist(), np.isfinite(value).all()
        values = flat if is_plain else encoded(flat, catalogue)
        return {"type": "array", "shape": list(value.shape), "values": values}

    def each(parts: dict[str, Any]) -> dict[str, Any]:
        return {key: encoded(part, catalogue, depth + 1) for key, part in parts.items()}

    if type(value) in _RECORD_NAMES:
        return {"type": _RECORD_NAMES[type(value)], "settings": each(_settings(value))}
    if found := catalogue.named(value):
        head = {"type": found.role, "kind": found.name, "from": found.source.distribution}
        return head | {"settings": each(_settings(value))}
    name, parts = _plain(value)
    return {"type": name} | each(parts)


def _plain(value: Any) -> tuple[str, dict[str, Any]]:
    match value:
        case Universe():
            return "universe", {"assets": list(value), **vars(value)}
        case tuple():
            return "tuple", {"items": list(value)}
        case Mapping():
            return "mapping", {"items": [list(item) for item in value.items()]}
        case pd.Series():
            labels = {"index": _labels(value.index), "name": value.name}
            return "series", labels | {"values": _numbers(value)}
        case pd.DataFrame():
            labels = {"index": _labels(value.index), "columns": _labels(value.columns)}
            return "table", labels | {"values": _numbers(value)}
        case pd.Period():
            return "period", {"start": value.start_time, "frequency": value.freqstr}
        case datetime.date():
            has_time = isinstance(value, datetime.datetime)
            return "datetime" if has_time else "date", {"value": value.isoformat()}
        case Quantity():
            terms = [[*term[:3], dict(term.weights)] for term in terms_of(value)]
            parts = {"name": value.name, "terms": terms}
            if measure := measure_of(value):
                parts["measure"] = list(attrs.astuple(measure))
            return "quantity", parts
        case State():
            states, factors, assets, alpha, alpha_covariance = contents(value)
            return "state", {
                "time": states.time,
                "factor_names": list(factors),
                "asset_names": list(assets),
                "factors": states.factors,
                "prices": states.prices,
                "belief": states.belief,
                "alpha": alpha,
                "alpha_covariance": alpha_covariance,
                "realised": states.record.realised,
                "unseen": states.record.unseen,
            }
    name = getattr(value, "__name__", type(value).__name__)
    if isinstance(value, tuple(role.base for role in ROLES.values())):
        raise InputError(
            f"{name} cannot be saved, because no plugin registers that class under a kind. "
            "Register it, and pass the same `registry=` to `save` and `load`."
        )
    if callable(value):
        raise InputError(
            f"The function {name} cannot be saved, since files hold no code. For a drift, write a "
            "PriceDrift class and register it."
        )
    raise InputError(
        f"A {name} cannot be saved. Save models, views, filters, policies, outlooks, states and "
        "strategies, or lists and dicts of them; from a fit, `fit.model`."
    )


def _settings(component: Any) -> dict[str, Any]:
    kind, settings = type(component), {}
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    private = {f.alias: f.name for f in fields}
    optional = [f.alias for f in fields if f.metadata.get("saved_if_set")]
    for name, parameter in inspect.signature(kind).parameters.items():
        attribute = private.get(name, name)
        is_named = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        if not is_named or not hasattr(component, attribute):
            raise InputError(
                f"{kind.__name__} cannot be saved: it must take named arguments and keep each as "
                f"an attribute of the same name, and it does not for {name!r}."
            )
        if getattr(component, attribute) is not None or name not in optional:
            settings[SAVED_AS.get(kind, {}).get(name, name)] = getattr(component, attribute)
    return settings


def _labels(index: "pd.Index[Any]") -> list[Any] | None:
    return None if is_unlabelled(index) else index.tolist()


def _numbers(table: "pd.Series[Any] | pd.DataFrame") -> Any:
    try:
        return table.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("A table can be saved only if it holds numbers alone.") from None
