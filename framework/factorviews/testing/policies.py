"""Checks for policies."""

import functools

import attrs
import numpy as np

from factorviews.engine.states import States, rows_of
from factorviews.errors import UnsupportedError, listing
from factorviews.inputs.arrays import Array
from factorviews.mandates.limits import Limits
from factorviews.outlook import Outlook
from factorviews.policies import Policy, Rule, Strategy
from factorviews.policies.mandated import mandate_of
from factorviews.simulation import evaluate, simulate
from factorviews.simulation.evaluation import broken_limits
from factorviews.testing import probes
from factorviews.testing.probes import PATHS, SIGMAS, acts_by_row, during, examining, fail
from factorviews.views import FactorView


def check_policy(policy: Policy, outlook: Outlook | None = None, *, horizon: float = 1.0) -> None:
    """Check that a policy's weights are a pure function of each path's state.

    They must meet the limits of its mandate. If it claims a value, a simulation with 100 free
    trades must agree, within five standard errors and 2%. By default the outlook has one view.
    """
    view = FactorView("bill", 0.02, at=0.75, std=0.01)
    outlook = outlook or attrs.evolve(probes.example_outlook(), views=view)
    with examining(policy, Policy):
        with during("`solve`"):
            strategy = policy.solve(outlook, horizon)
        with examining(strategy.rule, Rule, owner=policy):
            _check_weights(strategy)
            _check_value(strategy)


def _check_weights(strategy: Strategy) -> None:
    paths = simulate(strategy.outlook, horizon=strategy.horizon / 2, steps=2, paths=PATHS, seed=0)
    states = paths.observed_by(strategy.outlook)

    def weights(rows: Array, x: Array, S: Array, held: Array, W: Array) -> Array:
        some = rows_of(states, rows.astype(int))
        return strategy.weights(attrs.evolve(some, factors=x, prices=S, holdings=held, wealth=W))

    with during("`weights` at the start"):
        first: Array = np.asarray(strategy.weights(holdings=0.0))
    inputs = [np.arange(float(PATHS)), paths.factors[:, -1], paths.prices[:, -1]]
    inputs += [np.tile(first, (PATHS, 1)), np.linspace(0.85, 1.15, PATHS)]
    later = acts_by_row("weights", weights, inputs)
    if not np.array_equal(first, strategy.weights(holdings=0.0)):
        fail("remembers earlier calls: its weights at the start have changed. Keep no state.")
    with during("the check of its mandate's limits"):
        _check_limits(strategy, strategy.outlook.states(1), first[None], 0.0)
        _check_limits(strategy, states, later, first)
    with during("`explain`"):
        strategy.explain(holdings=0.0)


def _check_limits(strategy: Strategy, states: States, weights: Array, held: Array | float) -> None:
    limits = Limits.of(mandate_of(strategy.policy), strategy.outlook.model.backbone())
    before = attrs.evolve(states, holdings=np.broadcast_to(held, weights.shape))
    if broken_limits(limits, weights, strategy.outlook, before):
        fail(
            f"breaks the limits of its mandate ({listing(limits.names)}) at t = {states.time:g}, "
            f"with these weights:\n{weights.round(4)}\nConstrainedPolicy can enforce them."
        )


def _check_value(strategy: Strategy) -> None:
    run = functools.partial(evaluate, {"it": strategy}, strategy.outlook, seed=0, progress=False)
    gamma = mandate_of(strategy.policy).risk_aversion or 1.0
    with during("`evaluate`"):  # This charges the costs of its mandate.
        run(steps=4, paths=64, risk_aversion=gamma)
    with during("`log_growth`"):
        try:
            claimed = strategy.certainty_equivalent()
        except UnsupportedError:
            return
    with during("`evaluate`"):
        summary = run(steps=100, paths=8192, risk_aversion=gamma, costs=0.0).summary
    found, error = summary.iloc[0][["certainty_equivalent", "certainty_equivalent_se"]]
    if not (np.isfinite(found) and abs(found - claimed) <= SIGMAS * error + 0.02 * abs(claimed)):
        fail(
            f"claims a certainty equivalent of {claimed}, but simulation gives {found:.4f} ± "
            f"{error:.4f}. `log_growth` is over all the time left, not per year."
        )
