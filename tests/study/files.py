"""A small study on simulated data."""

import pandas as pd

import factorviews as fv
from tests.markets import example

_DATES = pd.date_range("2005-01-31", periods=241, freq="ME", name="date")
_PATH = fv.simulate(example(), horizon=20, steps=240, paths=1, seed=5).path(0)
FACTORS = _PATH["factors"].set_axis(_DATES).round(6)
RETURNS = _PATH["prices"].set_axis(_DATES).pct_change().iloc[1:].round(6)

STUDY = """\
title = "Comité"
horizon = "1Y"

[data]
factors = ["bill", "spread"]
returns = ["stocks", "bonds", "gold"]
files = [{ path = "factors.csv" }, { path = "returns.csv" }]

[calibration]
risk_free = "bill"
beta_shrinkage = 0.5

[[views]]
kind = "factor"
name = "Rates"
of = "bill"
value = 0.03
at = "6M"
std = 0.01

[[view_tables]]
path = "views.csv"

[policies.main]
kind = "dynamic"
risk_aversion = 8
"""
VIEWS = """\
name,kind,of,value,since,at,std
Écart,average,spread,0.015,3M,2025-10-31,0.004
Equities,return,stocks - bonds,-0.025,,1Y,0.2
"""
