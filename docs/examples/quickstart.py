"""From US monthly data and three views to the optimal portfolio, with its reasons."""

import factorviews as fv

factors, returns = fv.presets.us_monthly()
fit = fv.calibrate(
    factors=factors,
    returns=returns,
    risk_free="bill",
    max_half_life=20,
    bias_correction=True,
    beta_shrinkage="auto",
    covariance_shrinkage="auto",
)

views = [
    fv.FactorView("aaa", 0.045, at="1Y", std=0.01, name="yields"),
    fv.FactorView("bill", 0.028, at="9M", interval=(0.018, 0.038), name="bills"),
    fv.FactorView("baa - aaa", 0.012, at="6M", confidence=0.4, name="spreads"),
]
outlook = fv.Outlook(fit.model, start=fit.start, as_of=fit.as_of, views=views)
strategy = fv.DynamicPolicy(risk_aversion=5).solve(outlook, horizon="1Y")

print(outlook, end="\n\n")
print(strategy.explain().T.to_string(float_format="{:.1%}".format), end="\n\n")
print(strategy.view_worth().to_string(float_format="{:.2%}".format))
fv.plot.fan(outlook, "aaa", horizon="2Y").figure.savefig("fan.png")
