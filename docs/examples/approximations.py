"""Certified gaps: of OptimalPolicy, and of the quicker policies that approximate it."""

import argparse

import attrs
import numpy as np

import factorviews as fv
import factorviews_plugins as plugins

GAMMA = 5
LONG_ONLY = fv.Mandate(GAMMA, bounds=(0, 1), invested=(0, 1))
MODEL = fv.presets.five_etfs()
PICKS = [[1, -1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, -1]]
VIEWS = fv.LinearViews(picks=PICKS, values=[0.02, 0.03, -0.01], at=1, tau=0.05)
PAPER = fv.Outlook(MODEL, start=MODEL.long_run_mean, views=VIEWS)


def scenario(probability, **yields):
    views = [fv.FactorView(f"{etf}_yield", y, at=1, std=0.003) for etf, y in yields.items()]
    return probability, views


def cases():
    """A name, what differs from the paper's outlook, and the approximation that runs there."""
    dynamic, myopic = fv.DynamicPolicy(GAMMA), fv.MyopicPolicy(GAMMA)
    kalman = fv.KalmanFilter(prior_covariance=0.05**2 * np.eye(5))
    yield "The paper's views", {}, dynamic
    yield "With `KalmanFilter`", {"filter": kalman}, dynamic

    slump, calm = scenario(0.3, SPY=0.032, TLT=0.01), scenario(0.7, SPY=0.014, TLT=0.035)
    scenarios = plugins.Scenarios({"slump": slump, "calm": calm})
    yield "Two scenarios in their place", {"views": scenarios}, plugins.BlendedPolicy(dynamic)
    chance = plugins.ProbabilityView("SPY_yield", 0.6, at=1, above=0.025)
    yield "A `ProbabilityView` in their place", {"views": chance}, myopic

    bent = fv.NonlinearFactorModel(MODEL, drift=plugins.SaturatingDrift(0.05))
    changes = {"model": bent, "filter": kalman}
    yield "With `SaturatingDrift` and `KalmanFilter`", changes, plugins.LinearisedPolicy(GAMMA)

    regimes = plugins.RegimeFilter(
        shifts={"calm": 0.03, "crisis": [-0.3, -0.2, -0.02, -0.3, 0.1]},
        switching={"calm": {"crisis": 0.2}, "crisis": {"calm": 1.0}},
    )
    yield "With `RegimeFilter`", {"filter": regimes}, myopic
    slopes = plugins.SlopeFilter(alpha_std=0.02, beta_std=1.5 * np.eye(5))
    yield "With `SlopeFilter`, on each asset's own yield", {"filter": slopes}, myopic


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two rows, with few paths and steps")
    quick = parser.parse_args().quick
    best = fv.OptimalPolicy(LONG_ONLY, **({"paths": 256, "steps": 4} if quick else {}))
    paths = 64 if quick else 4096
    print("| Outlook | `OptimalPolicy` earns | Its gap | Inside `ConstrainedPolicy` | Its gap |")
    print("|---|--:|--:|---|--:|")
    for name, changes, policy in list(cases())[: 2 if quick else None]:
        outlook = attrs.evolve(PAPER, **changes)
        own = fv.certify(best.solve(outlook, 1), paths=paths)
        approximate = fv.ConstrainedPolicy(policy, mandate=LONG_ONLY).solve(outlook, 1)
        other = fv.certify(approximate, paths=paths)
        print(
            f"| {name} | {own.lower:.3%} ± {own.standard_error:.3%} | {1e4 * own.gap:.1f} "
            f"| `{type(policy).__name__}` | {1e4 * other.gap:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
