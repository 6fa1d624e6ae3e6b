"""What a study holds before today's trade, and whether what it would hold after is plausible."""

from collections.abc import Mapping
from typing import Any, NamedTuple, final

import attrs
import numpy as np
import pandas as pd

from factorviews.costs.base import CostModel, Costs, SummedCosts, charged_on, trading_share
from factorviews.engine import States
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array, Names
from factorviews.inputs.cash import weights_held, without_cash
from factorviews.inputs.spellings import with_unit
from factorviews.mandates.mandate import limits_in
from factorviews.outlook import Outlook
from factorviews.policies import FixedWeightsPolicy, Policy, Strategy
from factorviews.policies.mandated import mandate_of
from factorviews.study.sections import Section

_MOST_GROSS = 3


class Holdings(NamedTuple):
    """A portfolio, of which some assets may be stale: their data are late, ended or too short."""

    weights: "pd.Series[float]"
    """Of all the assets, in the order that unlabelled settings follow."""
    market: Outlook
    """Today's, which lacks the stale assets."""

    @property
    def modelled(self) -> "pd.Series[float]":
        """The weights of the market's assets."""
        return self.weights[list(self.market.assets)]

    @property
    def stale(self) -> "pd.Series[float]":
        """The other weights that are not zero. No policy can hold them, so they are sold."""
        others = self.weights.drop(list(self.market.assets))
        return others[others != 0]


def with_sale(costs: Costs | None, held: Holdings | None) -> Costs | None:
    """Costs that also charge the first trade for selling the stale assets."""
    if costs is None or held is None or held.stale.empty:
        return costs
    assets, weights = tuple(held.weights.index), np.array([held.weights], np.float64)
    try:
        model = charged_on(costs, assets)
    except InputError:
        warn(
            f"`costs` give no rate for {listing(held.stale.index)}, so its sale is simulated "
            "as free. Give a rate for every asset that is held."
        )
        return costs
    if model is None:
        return costs
    start, is_sold = held.market.market.start, np.isin(assets, held.stale.index)
    prices = pd.Series(np.ravel(np.asarray(start.prices)), held.market.assets)
    last = prices.reindex(assets, fill_value=1.0).to_numpy()[None]
    states = States(0.0, start.factors, last, None, weights, wealth=np.ones(1))
    share = trading_share(model, np.where(is_sold, -weights, 0.0), states)
    return SummedCosts([costs, _AtTheStart(float(share[0]))])


@final
@attrs.frozen
class _AtTheStart(CostModel):
    """A share of wealth that is paid once, with the first trade."""

    share: float

    def cost(self, trades: Array, states: States) -> Array:
        return np.full(len(trades), self.share * (states.time == 0))


def typed_holdings(section: Section, assets: Names) -> Any:
    """A table's `holdings`, less any entry for cash."""
    typed = section.values["holdings"]
    if isinstance(typed, str) and with_unit(typed) is None:
        form = ", ".join(f'"{name}" = {1 / len(assets):.2g}' for name in assets[:3])
        raise section.error(
            f"`holdings` cannot be read from a file or from text; got {typed!r}. Type each "
            f"asset's share of wealth, as in holdings = {{ {form}{', ...' * (len(assets) > 3)} }}.",
            "holdings",
        )
    with section.blamed("holdings"):
        return without_cash(typed, "holdings", assets)


def read_holdings(root: Section, market: Outlook, in_data: Names, absent: Names) -> Holdings:
    """The study's `holdings`. They need not name the assets that are `absent` from the market."""
    assets = tuple(dict.fromkeys([*in_data, *market.assets])) if absent else market.assets
    typed = typed_holdings(root, assets)
    with root.blamed("holdings"):
        named = assets
        if isinstance(typed, Mapping):
            named = tuple(name for name in assets if name not in absent or name in typed)
        elif isinstance(typed, list) and len(typed) == len(market.assets):
            named = market.assets
        weights = weights_held(typed, "holdings", named)
    return Holdings(pd.Series(weights, named).reindex(assets, fill_value=0.0), market)


def check_first_weights(
    strategies: Mapping[str, Strategy], weights: pd.DataFrame, held: Holdings | None
) -> None:
    """Warn of leverage that no limit holds back, and of a sale that breaks a limit on turnover."""
    risky = weights.iloc[:-1]
    gross = {
        name: size
        for name, strategy in strategies.items()
        if (size := risky[name].abs().sum()) > _MOST_GROSS and not _is_bounded(strategy.policy)
    }
    if gross:
        sizes = ", ".join(f"{size:,.0%} of wealth for {name!r}" for name, size in gross.items())
        warn(
            f"The gross exposure (long plus short positions) is {sizes}, with no limit set. Such "
            "weights magnify every error in the model and the views. In [mandate] or [limits], set "
            "`leverage = 2`, or `bounds = [0, 1]` and `invested = [0, 1]` for no short "
            "sales and no borrowing."
        )
    if held is None or held.stale.empty:
        return
    for name, strategy in strategies.items():
        limit = mandate_of(strategy.policy).turnover
        traded = (risky[name] - held.modelled).abs().sum() + held.stale.abs().sum()
        if limit is not None and traded > limit + 1e-6:
            warn(
                f"With the sale of {listing(held.stale.index)}, {name!r} trades {traded:.1%} of "
                f"wealth, which is over its `turnover` of {limit:.1%}. A forced sale comes on top "
                "of that limit. To avoid it, bring the data up to date."
            )


def _is_bounded(policy: Policy) -> bool:
    """Whether the user set limits or typed the weights, for this policy or one that it wraps."""
    if isinstance(policy, FixedWeightsPolicy) or limits_in(mandate_of(policy)):
        return True
    wrapped = getattr(policy, "policy", None)
    return isinstance(wrapped, Policy) and _is_bounded(wrapped)
