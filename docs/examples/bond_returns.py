"""By how much do bonds on a `YieldCurve` miss the real returns of US zero-coupon bonds?"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins import BondCalibrator, YieldCurve

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("yields", type=Path, help="Liu and Wu's monthly yields")
yields = fv.read_table(parser.parse_args().yields).dropna(subset="120 m") / 100

returns = {}
for years in (2, 5, 7, 10):
    n = 12 * years  # Bought with n months to run, and sold a month later.
    bought, sold = n * yields[f"{n} m"].shift(), (n - 1) * yields[f"{n - 1} m"]
    returns[years] = np.expm1((bought - sold) / 12)
returns = pd.DataFrame(returns)

rest, rows = fv.LeastSquares(risk_free=0.0, max_half_life=20), {}
for quoted in ([0.25, 2, 10], [0.25, 2, 5, 10]):
    curve = YieldCurve({f"{12 * years:g} m": years for years in quoted})
    misses = {}
    for years in returns:
        calibrator = BondCalibrator(rest, {"bond": curve.zero(years)})
        table = returns[years].to_frame("bond")
        model = calibrator.fit(yields[list(curve.maturities)], table).model
        misses[years] = model.asset_diffusion[-1, -1]
    rows[f"Missed, with factors at {quoted}"] = misses
rows["Volatility"] = returns.std() * np.sqrt(12)
print(pd.DataFrame(rows).T.to_string(float_format="{:.2%}".format))
