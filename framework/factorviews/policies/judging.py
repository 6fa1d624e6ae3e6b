"""The terms on which one call judges several policies."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from factorviews.errors import InputError, diverted, listing
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array
from factorviews.mandates.mandate import Mandate, differ, merged
from factorviews.policies.base import Policy, risk_aversion_of
from factorviews.policies.mandated import stated_term


def common_terms(
    policies: Mapping[str, Policy], mandate: Mandate | None, **keywords: Any
) -> Mandate:
    """The call's mandate and keywords. Costs and a schedule that they leave open are those on
    which the policies' own mandates agree, so that all trade on the same terms.

    Pass a keyword as `...` if the call sets that term in a way of its own.
    """
    terms = merged(mandate, **{k: v for k, v in keywords.items() if v is not ...})
    for name in ("costs", "rebalance"):
        if getattr(terms, name) is not None or keywords.get(name) is ...:
            continue
        stated = {n: v for n, p in policies.items() if (v := stated_term(p, name)) is not None}
        values = list(stated.values())
        if any(differ(name, values[0], other) for other in values[1:]):
            raise InputError(
                f"The mandates of {listing(stated)} differ in `{name}`, and strategies are "
                "compared on the same terms. Pass the `mandate=` to judge them all by."
            )
        if values:
            with diverted(lambda message: None):  # Each was checked when it was built.
                terms = attrs.evolve(terms, **{name: values[0]})
    return terms


def risk_aversions(policies: Mapping[str, Policy], common: float | None) -> Array:
    """The γ that judges each policy. One that has none takes the γ on which the others agree."""
    if common is not None:
        return np.full(len(policies), arrays.positive(common, "risk_aversion"))
    own = {name: risk_aversion_of(policy) for name, policy in policies.items()}
    stated = {gamma for gamma in own.values() if gamma is not None}
    if None in own.values() and len(stated) != 1:
        lacking = listing(name for name, gamma in own.items() if gamma is None)
        raise InputError(f"There is no risk aversion to judge {lacking} by. Pass `risk_aversion=`.")
    return np.array([gamma or min(stated) for gamma in own.values()])
