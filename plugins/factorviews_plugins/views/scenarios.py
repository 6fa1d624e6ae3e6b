"""Weighted alternatives: "30% recession, 70% soft landing"."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, final

import attrs

import factorviews as fv

Cases: TypeAlias = Mapping[str, tuple[float, Sequence[fv.ViewModel]]]


def _cases(given: Mapping[str, Any]) -> Cases:
    pairs = {}
    for name, case in given.items() if isinstance(given, Mapping) else [("", given)]:
        if isinstance(case, Mapping) and {"probability"} <= set(case) <= {"probability", "views"}:
            case = case["probability"], case.get("views", ())
        if not name or not isinstance(case, list | tuple) or len(case) != 2:
            raise fv.InputError(
                "`cases` must map each scenario's name to its probability and its views, as in "
                f"{{'recession': (0.3, [view]), 'soft landing': (0.7, [view])}}; got {case!r}."
            )
        pairs[name] = case
    mixture = _mixture(pairs)
    return {name: (p, mixture.views[name]) for name, p in mixture.probabilities.items()}


def _mixture(cases: Mapping[str, Any]) -> fv.Mixture:
    return fv.Mixture(
        {name: case[0] for name, case in cases.items()},
        {name: case[1] for name, case in cases.items()},
    )


@final
@attrs.frozen(eq=False)
class Scenarios(fv.ViewModel):
    """Weighted alternatives, each a set of views. The market's law is then a Gaussian mixture.

    Forecasts, the kernel, simulation and `MyopicPolicy` are exact. `Outlook.probabilities` follows
    the probabilities as the market moves. Views outside the scenarios apply in each one.

    Example:
        `Scenarios({"recession": (0.3, [cuts]), "soft landing": (0.7, [steady])})`
    """

    cases: Cases = attrs.field(converter=_cases)
    """For each name, a probability and a list of views: a pair, or a mapping with the keys
    `probability` and `views`. The probabilities sum to 1. No views means the model alone."""

    def evidence(self, prior: fv.Prior) -> fv.Mixture:
        """The scenarios as a mixture."""
        return _mixture(self.cases)
