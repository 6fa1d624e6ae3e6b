"""From US monthly data and two views to the optimal portfolio, with its reasons."""

import factorviews as fv
from factorviews_plugins import Bond, BondCalibrator, ProbabilityView, TargetView

# Fit history, with the bonds' returns tied to their yield.
factors, returns = fv.presets.us_monthly()
rest = fv.LeastSquares(
    risk_free="bill", mean_reversion="full", max_half_life=20, covariance_half_life=7
)
fit = BondCalibrator(rest, {"bonds": Bond("aaa", duration=11)}).fit(factors, returns)

# Make 60/40 the portfolio to hold when there are no views.
model = fv.anchored(fit.model, {"stocks": 0.6, "bonds": 0.4}, risk_aversion=5)

views = [
    TargetView("aaa", 0.045, at="1Y", confidence=0.3, name="yields"),
    ProbabilityView("baa - aaa", 0.3, at="1Y", above=0.012, name="spreads"),
]
outlook = fv.Outlook(model, start=fit.start, as_of=fit.as_of, views=views)
mandate = fv.Mandate(risk_aversion=5, bounds=(0, 1), invested=(0, 1))
strategy = fv.OptimalPolicy(mandate).solve(outlook, horizon="1Y")

print(outlook.surprises()[["stated", "model_mean", "forecast_mean"]].round(4), end="\n\n")
print(strategy.explain().T.to_string(float_format="{:z.1%}".format), end="\n\n")
print(fv.certify(strategy, paths=512))
fv.plot.fan(outlook, "baa - aaa", horizon="2Y").figure.savefig("fan.png")
