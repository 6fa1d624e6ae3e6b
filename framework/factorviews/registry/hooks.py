"""The hooks that a plugin may implement. They register kinds and do nothing else.

Each returns a mapping from a kind's name to a class, or to a function that builds one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pluggy

from factorviews.calibration import Calibrator
from factorviews.costs import CostModel
from factorviews.filters import Filter
from factorviews.inputs.parts import Part
from factorviews.models import FactorModel, PriceDrift
from factorviews.policies import Policy
from factorviews.views import ViewModel

PROJECT = "factorviews"
"""The name of the pluggy project and of the entry-point group."""

hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a plugin's function as the implementation of the hook with the same name."""
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks:
    """The specifications."""

    @_hookspec
    def register_views(self) -> Mapping[str, Callable[..., ViewModel]] | None:
        """Kinds of view."""

    @_hookspec
    def register_drifts(self) -> Mapping[str, Callable[..., PriceDrift]] | None:
        """Kinds of price drift."""

    @_hookspec
    def register_models(self) -> Mapping[str, Callable[..., FactorModel]] | None:
        """Kinds of factor model."""

    @_hookspec
    def register_filters(self) -> Mapping[str, Callable[..., Filter]] | None:
        """Kinds of filter."""

    @_hookspec
    def register_policies(self) -> Mapping[str, Callable[..., Policy]] | None:
        """Kinds of policy."""

    @_hookspec
    def register_calibrators(self) -> Mapping[str, Callable[..., Calibrator]] | None:
        """Kinds of calibrator."""

    @_hookspec
    def register_costs(self) -> Mapping[str, Callable[..., CostModel]] | None:
        """Kinds of cost model."""

    @_hookspec
    def register_parts(self) -> Mapping[str, Callable[..., Part]] | None:
        """Kinds of object that components take as settings."""


class Role(NamedTuple):
    """The hook that registers a role's kinds, and the class that they must have."""

    hook: str
    base: type[Any]


ROLES = {
    "view": Role("register_views", ViewModel),
    "drift": Role("register_drifts", PriceDrift),
    "model": Role("register_models", FactorModel),
    "filter": Role("register_filters", Filter),
    "policy": Role("register_policies", Policy),
    "calibrator": Role("register_calibrators", Calibrator),
    "cost": Role("register_costs", CostModel),
    "part": Role("register_parts", Part),
}
