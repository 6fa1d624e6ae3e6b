"""Checks for policies."""

import attrs
import numpy as np

from factorviews.engine.states import rows_of
from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.policies import Policy, Rule, Strategy
from factorviews.policies.base import risk_aversion_of
from factorviews.simulation import evaluate, simulate
from factorviews.testing.probes import PATHS, SIGMAS, Subject, example_outlook
from factorviews.views import FactorView


def check_policy(policy: Policy, outlook: Outlook | None = None, *, horizon: float = 1.0) -> None:
    """Check that a policy's weights are a pure function of each path's state.

    If it claims a value, a simulation with 100 trades must agree, within five standard errors
    and 2%. By default the outlook has one view.
    """
    subject = Subject(policy, Policy)
    view = FactorView("bill", 0.02, at=0.75, std=0.01)
    outlook = outlook or attrs.evolve(example_outlook(), views=view)
    with subject.during("`solve`"):
        strategy = policy.solve(outlook, horizon)
    Subject(strategy.rule, Rule)
    paths = simulate(outlook, horizon=horizon / 2, steps=2, paths=PATHS, seed=0)
    states = paths.observed_by(outlook)

    def weights(
        rows: Array, factors: Array, prices: Array, holdings: Array, wealth: Array
    ) -> Array:
        some = rows_of(states, rows.astype(int))
        return strategy.weights(
            attrs.evolve(some, factors=factors, prices=prices, holdings=holdings, wealth=wealth)
        )

    with subject.during("`weights` at the start"):
        first = strategy.weights(holdings=0.0).to_numpy()
    inputs = [np.arange(float(PATHS)), paths.factors[:, -1], paths.prices[:, -1]]
    subject.acts_by_row(
        "weights", weights, [*inputs, np.tile(first, (PATHS, 1)), np.linspace(0.85, 1.15, PATHS)]
    )
    subject.expect(
        np.array_equal(first, strategy.weights(holdings=0.0)),
        "remembers earlier calls: its weights at the start have changed. Keep no state.",
    )
    with subject.during("`explain`"):
        strategy.explain(holdings=0.0)
    _check_value(subject, strategy)


def _check_value(subject: Subject, strategy: Strategy) -> None:
    with subject.during("`log_growth`"):
        try:
            claimed = strategy.certainty_equivalent()
        except UnsupportedError:
            claimed = None
    with subject.during("`evaluate`"):
        result = evaluate(
            {"it": strategy},
            strategy.outlook,
            steps=4 if claimed is None else 100,
            paths=64 if claimed is None else 8192,
            seed=0,
            risk_aversion=risk_aversion_of(strategy.policy) or 1.0,
            progress=False,
        )
    found, error = result.summary.iloc[0][["certainty_equivalent", "certainty_equivalent_se"]]
    subject.expect(
        claimed is None
        or (np.isfinite(found) and abs(found - claimed) <= SIGMAS * error + 0.02 * abs(claimed)),
        f"claims a certainty equivalent of {claimed}, but simulation gives {found:.4f} ± "
        f"{error:.4f}. `log_growth` is over all the time left, not per year.",
    )
