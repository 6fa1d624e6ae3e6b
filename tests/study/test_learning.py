"""A filter and nonlinear prices in one study."""

import factorviews as fv
from factorviews_plugins import SaturatingDrift, SlopeFilter
from tests.markets import assert_close
from tests.study.files import FACTORS, RETURNS

DATA = """\
horizon = "1Y"
policies.main = { kind = "myopic", risk_aversion = 8 }

[data]
factors = ["bill", "spread"]
returns = ["stocks", "bonds", "gold"]
files = [{ path = "factors.csv" }, { path = "returns.csv" }]
"""
FIRST = """\
until = 2024-06-30

[calibration]
risk_free = "bill"
beta_shrinkage = 0.5

[drift]
kind = "saturating"
limit = 0.02

[filter]
kind = "slopes"
alpha_std = 0.02
beta_std = { spread = 1.5, bill = 0.5 }
"""


def test_a_later_run_learns_the_slopes_under_the_bent_drift(study):
    path = study()
    path.write_text(DATA + FIRST, "utf-8")
    first = fv.run_study(path)
    fv.save(dict(first.strategies), path.with_name("last.json"))
    path.write_text(f'resume = "last.json"\n{DATA}', "utf-8")
    outlook = fv.Outlook(
        fv.NonlinearFactorModel(first.fit.model, drift=SaturatingDrift(0.02)),
        start=first.fit.start,
        as_of=first.fit.as_of,
        filter=SlopeFilter(alpha_std=0.02, beta_std=[0.5, 1.5]),
    )
    since = slice("2024-06-30", None)
    state = outlook.observe(factors=FACTORS[since], prices=(1 + RETURNS).cumprod()[since])
    right = fv.MyopicPolicy(8).solve(outlook, 2).weights(state)
    assert_close(fv.run_study(path).weights["main"].iloc[:-1], right)
