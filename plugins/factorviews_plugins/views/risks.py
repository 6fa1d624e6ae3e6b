"""Views on the size of the market's shocks, and on how they move together."""

from collections.abc import Mapping
from typing import Any, final

import attrs

import factorviews as fv


def _pairs(given: Any) -> Any:
    """Files have no pairs for keys, so `{"stocks": {"bonds": 0.4}}` says the same."""
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        return {(a, b): rho for a, row in given.items() for b, rho in row.items()}
    return dict(given) if isinstance(given, Mapping) else given


@final
@attrs.frozen(eq=False, kw_only=True)
class RiskView(fv.ViewModel):
    """The volatilities and correlations that the shocks of factors or assets are to have.

    Those that are not named keep their regression on the named ones. A `Bond` stays tied to its
    yield, so its expected return changes by what its convexity earns. Other expected returns do
    not change, and the market stays Gaussian. The view has no date.

    Example:
        `RiskView(volatility={"stocks": 0.25}, correlation={("stocks", "bonds"): 0.4})`
    """

    volatility: Mapping[str, float] = attrs.field(factory=dict)
    """Annual volatilities, by name. One that is named only in `correlation` keeps its own, except
    that a `Bond` follows the factors' volatilities."""
    correlation: Mapping[tuple[str, str], float] = attrs.field(factory=dict, converter=_pairs)
    """By pair of names; or nested, as `{"stocks": {"bonds": 0.4}}`."""
    name: str | None = None
    """The label in tables."""

    def __attrs_post_init__(self) -> None:
        checked = fv.Risk("", volatility=self.volatility, correlation=self.correlation)
        object.__setattr__(self, "volatility", checked.volatility)
        object.__setattr__(self, "correlation", checked.correlation)

    def evidence(self, prior: fv.Prior) -> fv.Risk:
        """The restated risks."""
        named = dict.fromkeys([*self.volatility, *(n for pair in self.correlation for n in pair)])
        name = self.name or f"risk of {', '.join(map(str, named))}"
        return fv.Risk(str(name), volatility=self.volatility, correlation=self.correlation)
