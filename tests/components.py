"""One of every registered kind, for `fv.testing.example_outlook()`."""

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
import factorviews_plugins as plugins

MODEL = fv.testing.example_outlook().model
BILL = fv.FactorView("bill", 0.03, at=0.5, interval=(0.02, 0.04), probability=0.9, name="é <b>")
AVERAGE = plugins.AverageView("spread", 0.012, since="3M", at="1Y", confidence=0.5)
PRIOR = pd.DataFrame(np.diag([1e-3, 2e-4, 5e-4]), MODEL.assets, MODEL.assets)
BOND = plugins.Bond("bill + spread", duration=5, roll="0.5 * spread", loss=0.002)
LEAST_SQUARES = fv.LeastSquares(
    risk_free="bill", max_half_life=20, beta_shrinkage=0.5, covariance_half_life="auto"
)

KINDS = {
    "view": {
        "factor": BILL,
        "linear": fv.LinearViews(picks=[[1, -1], [0, 1]], values=[0.01, 0.012], at=1, tau=0.5),
        "joint": fv.JointViews([BILL, AVERAGE], correlation=0.3),
        "return": plugins.ReturnView({"stocks": 1, "bonds": -0.5}, 0.04, at=1, std=0.2),
        "average": AVERAGE,
        "change": plugins.ChangeView("bill", -0.004, since=0.5, at=1, tau=1),
        "target": plugins.TargetView("bill", 0.03, at=1, std=0.006),
        "bound": plugins.BoundView("bill - spread", at="9M", low=0.02),
        "probability": plugins.ProbabilityView("bill", 0.4, at=1, above=0.035),
        "distribution": plugins.DistributionView(
            "spread", at=1, measure="average", edges=[0.011, 0.015], probabilities=[0.3, 0.5, 0.2]
        ),
        "risk": plugins.RiskView(
            volatility={"bill": 0.015}, correlation={("stocks", "bonds"): 0.5}
        ),
        "scenarios": plugins.Scenarios({"a": (0.3, [BILL]), "b": (0.7, [])}),
    },
    "drift": {
        "saturating": plugins.SaturatingDrift(0.02),
        "threshold": plugins.ThresholdDrift("spread", threshold=0.012, shift=[-0.1, 0, 0.02]),
        "elastic_volatility": plugins.ElasticVolatility(-0.5, reference=1.1),
    },
    "model": {
        "linear": MODEL,
        "nonlinear": fv.NonlinearFactorModel(MODEL, drift=plugins.SaturatingDrift(0.02)),
        "five_etfs": fv.presets.five_etfs(),
        "anchored": fv.anchored(MODEL, [0.5, 0.3, 0.1], risk_aversion=6),
        "with_bonds": plugins.with_bonds(MODEL, {"bonds": BOND}),
    },
    "calibrator": {
        "least_squares": LEAST_SQUARES,
        "recommended": fv.Registry().build("calibrator", "recommended", risk_free="bill"),
        "bonds": plugins.BondCalibrator(LEAST_SQUARES, {"bonds": BOND}),
    },
    "cost": {
        "proportional": fv.Registry().build("cost", "proportional", rate=[0.001, 0.0005, 0.002]),
        "impact": fv.MarketImpact({"gold": 0.02, "stocks": 0.01, "bonds": 0.004}, power=1.6),
        "holding": fv.HoldingCosts(short_fee=0.01, borrowing_spread=0.005),
        "sum": 0.001 + fv.MarketImpact(0.01) + fv.HoldingCosts(short_fee=[0.01, 0, 0.02]),
    },
    "part": {
        "mandate": fv.Mandate(5, bounds=(0, 1), costs=0.001, rebalance="1M"),
        "bond": BOND,
        "yield_curve": plugins.YieldCurve({"bill": 0.25, "spread": 10}),
    },
    "filter": {
        "kalman": fv.KalmanFilter(prior_covariance=PRIOR),
        "mean_reverting": plugins.MeanRevertingFilter(
            prior_covariance=PRIOR,
            mean_reversion=0.5,
            shock_covariance=PRIOR,
            factor_correlation=[[0.3, 0], [0, 0], [0, -0.2]],
        ),
        "regimes": plugins.RegimeFilter(
            shifts={"calm": 0.02, "crisis": {"stocks": -0.2, "bonds": 0, "gold": 0.1}},
            switching={"calm": {"crisis": 0.2}, "crisis": {"calm": 1.0}},
        ),
        "slopes": plugins.SlopeFilter(alpha_std=0.02, beta_std={"bill": 0.5, "spread": 1.5}),
    },
    "policy": {
        # Its weights are exact, so that the saved ones outlast any change to the solver.
        "optimal": fv.OptimalPolicy(1, bounds=(-9, 2), rebalance="3M", paths=256, steps=4),
        "dynamic": fv.DynamicPolicy(6),
        "myopic": fv.MyopicPolicy(6),
        "black_litterman": fv.BlackLittermanPolicy(6),
        "fixed": fv.FixedWeightsPolicy([0.5, 0.3, 0.1], risk_aversion=6),
        "constrained": fv.ConstrainedPolicy(
            fv.DynamicPolicy(6),
            bounds=(0, np.inf),
            groups={"gold + stocks": (None, 0.4)},
            costs=0.001,
        ),
        "linearised": plugins.LinearisedPolicy(6),
        "blended": plugins.BlendedPolicy(fv.DynamicPolicy(6)),
    },
}
NAMES = [(role, kind) for role, kinds in KINDS.items() for kind in kinds]


def model_with(part):
    if isinstance(part, plugins.YieldCurve):  # The saved curve's weights are for a convexity of D².
        part = attrs.evolve(part.par(7), convexity=None)
    return plugins.with_bonds(MODEL, {"bonds": part})
