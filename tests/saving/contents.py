"""One of everything that can be saved, and the numbers that each gives."""

import datetime

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins import (
    AverageView,
    BondCalibrator,
    BoundView,
    ProbabilityView,
    ReturnView,
    TargetView,
)
from tests.components import KINDS, NAMES, model_with
from tests.markets import example

DATES = pd.to_datetime(["2025-01-31", "2025-03-10", "2025-05-31"])
HISTORY = {
    "factors": pd.DataFrame(
        {"bill": [0.025, 0.027, 0.024], "spread": [0.014, 0.012, 0.013]}, DATES
    ),
    "prices": pd.DataFrame({"stocks": [1, 1.1, 1.05], "bonds": [1, 0.98, 1], "gold": 1.0}, DATES),
}


def contents():
    dated = [
        AverageView("bill", 0.03, at=datetime.date(2025, 12, 31), std=0.005),
        ReturnView("stocks", 0.1, at=pd.Period("2025Q4"), std=0.2),
    ]
    outlook = example(*dated, as_of="2025-01-31", filter=KINDS["filter"]["kalman"])
    regimes = example(
        KINDS["view"]["scenarios"], as_of="2025-01-31", filter=KINDS["filter"]["regimes"]
    )
    bent = example(
        model=KINDS["model"]["nonlinear"], as_of="2025-01-31", filter=KINDS["filter"]["slopes"]
    )
    guesses = example(
        *(KINDS["view"][kind] for kind in ("target", "bound", "distribution", "risk")),
        fv.FactorView("spread", 0.02, at="6M", std=0.003, degrees_of_freedom=4),
        as_of="2025-01-31",
    )
    state, par = outlook.observe(**HISTORY), KINDS["part"]["yield_curve"].par(7)
    quoted = example(
        ReturnView("stocks", "7%", measure="annual_return", at="10Y", std="4%"),
        TargetView("bonds", "5%", measure="simple_return", at="Q4 2025"),
        ProbabilityView("stocks", "10%", measure="simple_return", at="1Y", below="-20%"),
        BoundView("gold", measure="log_return", at="6 months", low="450bp"),
        model=model_with(par),
        as_of="2025-01-31",
    )
    return {f"{role}-{kind}": KINDS[role][kind] for role, kind in NAMES} | {
        "part-par_bond": par,
        "par-bond-and-risk": example(KINDS["view"]["risk"], model=model_with(par)),
        "par-bond-and-quoted-returns": quoted,
        "outlook": outlook,
        "state": {"outlook": outlook, "state": state},
        "rolled": outlook.roll(state),
        "rolled-scenarios": regimes.roll(regimes.observe(**HISTORY)),
        "rolled-nonlinear": bent.roll(bent.observe(**HISTORY)),
        "rolled-guesses": guesses.roll(guesses.observe(**HISTORY)),
        "without-one-guess": guesses.without("bill - spread at 2025-10-31"),
        "strategy": fv.DynamicPolicy(5).solve(outlook, "1Y"),
        "release": fv.Release("2025-01-31", dated, source="desk", until="3M"),
    }


def _history():
    """Ten years that depend on no generator of random numbers."""
    dates = pd.date_range("2010-01-31", periods=120, freq="ME")
    noise = np.sin(np.arange(120)[:, None] ** 2 * np.sqrt([2, 3, 5, 7, 11]))
    levels = 0.02 + 0.002 * noise[:, :2].cumsum(axis=0)
    return (
        pd.DataFrame(levels, dates, ["bill", "spread"]),
        pd.DataFrame(0.005 + 0.04 * noise[:, 2:], dates, ["stocks", "bonds", "gold"]),
    )


def numbers(content):
    """Weights that depend on every part of the content."""
    policy, state = fv.MyopicPolicy(5), None
    match content:
        case fv.Strategy():
            return content.weights().to_numpy()
        case fv.CostModel():
            model, states = content.aligned(example().assets), example().states(1)
            w = np.array([[1.5, -0.3, 0.2]])
            return np.append(model.cost(w, states), model.holding_cost(w, states))
        case fv.Mandate():
            policy, outlook = fv.ConstrainedPolicy(policy, mandate=content), example()
        case fv.Policy():
            policy, outlook = content, example(KINDS["view"]["factor"])
        case fv.ViewModel():
            outlook = example(content)
        case fv.Release():
            outlook = example(*content.views, as_of=content.published)
        case fv.PriceDrift():
            outlook = example(model=fv.NonlinearFactorModel(example().model, drift=content))
        case fv.FactorModel():
            outlook = fv.Outlook(content, start=content.backbone().long_run_mean + 0.002)
        case fv.Part():
            outlook = example(model=model_with(content))
        case BondCalibrator():  # Its sample lists the bond last.
            outlook = example(model=content.fit(*_history()).model)
            return policy.solve(outlook, 1).weights()[["stocks", "gold", "bonds"]].to_numpy()
        case fv.Calibrator():
            outlook = example(model=content.fit(*_history()).model)
        case fv.Filter():
            outlook = example(filter=content, as_of=DATES[0])
            state = outlook.observe(**HISTORY)
        case fv.Outlook():
            outlook = content
        case _:
            outlook, state = content["outlook"], content["state"]
    return np.asarray(policy.solve(outlook, 1).weights(state, holdings=0.1))
