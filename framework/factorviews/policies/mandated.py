"""How a policy holds its mandate, and the one place where it is read.

A policy plans for `mandate_of`, which counts its keywords. It is charged by `stated_term`, which
counts only a `Mandate` that it was given.
"""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from factorviews.costs.base import CostModel, weighed
from factorviews.errors import InputError, UnsupportedError, diverted, expect
from factorviews.inputs import arrays, fields
from factorviews.inputs.arrays import Numbers
from factorviews.mandates.mandate import Bounds, Mandate, Range, limits_in, merged, typed_limit
from factorviews.policies.base import Policy, given_mandate, risk_aversion_of

_SETTINGS = tuple(attrs.fields_dict(Mandate))


def risk_aversion_or_mandate(value: float | Mandate) -> float:
    """A field's converter. `MandatedPolicy` then moves a mandate to its own field."""
    checked: Any = value if isinstance(value, Mandate) else arrays.positive(value, "risk_aversion")
    return checked  # type: ignore[no-any-return]


def _checked(mandate: Mandate | None) -> Mandate | None:
    if mandate is not None:
        expect(mandate, Mandate, "mandate")
    return mandate


@attrs.frozen(eq=False, repr=False)
class MandatedPolicy(Policy):
    """A policy that takes a mandate. Fields named as a mandate's are shorthand that adds to it."""

    mandate: Mandate | None = attrs.field(
        default=None, kw_only=True, converter=_checked, repr=False, metadata={"saved_if_set": True}
    )
    """The mandate, if one was given, here or in place of the risk aversion."""
    _SHORTHAND: ClassVar[tuple[str, ...]] = ("risk_aversion",)

    def __attrs_post_init__(self) -> None:
        if isinstance(given := getattr(self, "risk_aversion", None), Mandate):
            if self.mandate is not None:
                raise InputError("There are two mandates. Keep the first, or `mandate=`.")
            if given.risk_aversion is None:
                raise InputError("This mandate needs a risk aversion, as in Mandate(5, ...).")
            object.__setattr__(self, "mandate", given)
            object.__setattr__(self, "risk_aversion", given.risk_aversion)
        if given_mandate(self):
            self._refuse(self._planned)

    @functools.cached_property
    def _planned(self) -> Mandate:
        return self._plan()

    def _plan(self) -> Mandate:
        """The mandate, with whatever the keywords add."""
        keywords = {name: getattr(self, name, None) for name in self._SHORTHAND}
        return merged(given_mandate(self), **keywords)

    def _refuse(self, mandate: Mandate) -> None:
        """Refuse the parts of the mandate that this policy cannot honour."""
        name = type(self).__name__
        if isinstance(mandate.costs, CostModel):
            raise UnsupportedError(
                f"{name} cannot honour this mandate's `costs`: policies plan for proportional "
                "costs alone. Give OptimalPolicy a mandate with the rate of a typical trade, and "
                "pass this one to `evaluate` or `backtest`, which charge it."
            )
        if isinstance(self, LimitedPolicy):
            return
        has_costs = mandate.costs is not None and bool(np.any(np.asarray(mandate.costs)))
        if parts := [*limits_in(mandate), *["costs"] * has_costs]:
            raise UnsupportedError(
                f"{name} cannot honour the mandate's {', '.join(f'`{part}`' for part in parts)}. "
                f"OptimalPolicy(mandate) can, and so can the quicker approximation "
                f"ConstrainedPolicy({name}({mandate.risk_aversion:g}), mandate=mandate)."
            )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LimitedPolicy(MandatedPolicy):
    """A policy that honours limits and proportional costs. Its keywords are a `Mandate`'s."""

    bounds: Bounds | None = attrs.field(default=None, converter=typed_limit)
    invested: Range | None = attrs.field(default=None, converter=typed_limit)
    leverage: float | None = attrs.field(default=None, converter=typed_limit)
    groups: Mapping[str, Range] | None = attrs.field(default=None, converter=typed_limit)
    turnover: float | None = attrs.field(default=None, converter=typed_limit)
    benchmark: Numbers | None = attrs.field(default=None, converter=fields.kept)
    tracking_error: float | None = attrs.field(default=None, converter=typed_limit)
    volatility: float | None = attrs.field(default=None, converter=typed_limit)
    costs: Numbers | None = attrs.field(default=None, converter=weighed)
    """Shorthand, as the limits are. Unlike a mandate's costs, it deters trades but is not charged
    by `evaluate` or `backtest`."""
    _SHORTHAND = tuple(name for name in _SETTINGS if name not in ("sectors", "active", "rebalance"))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not given_mandate(self) and (self.benchmark is None) != (self.tracking_error is None):
            raise InputError(
                "`benchmark` and `tracking_error` go together: the weights, and how far the "
                "portfolio may stray from them. Give both, or neither."
            )
        _ = self._planned  # Checks the keywords.


def mandate_of(policy: Policy) -> Mandate:
    """All that a policy plans for: its mandate, with whatever its keywords add."""
    if not isinstance(policy, MandatedPolicy):
        mandate = given_mandate(policy) or Mandate(risk_aversion_of(policy))
    elif type(policy).__module__.startswith("factorviews."):
        return policy._planned
    else:  # A subclass may have changed its fields since they were checked.
        with diverted(lambda message: None):
            mandate = policy._plan()
    # A user's attribute may share a name with a setting and mean something else.
    for name in () if given_mandate(policy) else ("costs", "rebalance"):
        with contextlib.suppress(InputError), diverted(lambda message: None):
            mandate = merged(mandate, **{name: getattr(policy, name, None)})
    return mandate


def stated_term(policy: Policy, name: str) -> Any:
    """A setting of the `Mandate` that a policy, or one that it wraps, was given; or None.

    Shorthand keywords do not count here, since their costs are never charged.
    """
    stated, wrapped = given_mandate(policy), getattr(policy, "policy", None)
    if stated and getattr(stated, name) is not None:
        return getattr(stated, name)
    return stated_term(wrapped, name) if isinstance(wrapped, Policy) else None
