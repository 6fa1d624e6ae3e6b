"""By how much does a `YieldCurve` miss real US yields outside its factors' maturities?"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins import YieldCurve

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("yields", type=Path, help="Liu and Wu's monthly yields")
yields = fv.read_table(parser.parse_args().yields).dropna(subset="360 m") / 100

warnings.filterwarnings("ignore", "The curve is extrapolated")
rows = {}
for quoted in ([10], [2, 10], [0.25, 2, 10], [2, 5, 10], [5, 10, 30], [10, 20, 30]):
    curve, misses = YieldCurve({f"{12 * years:g} m": years for years in quoted}), {}
    for years in (0.25, 1, 20, 30):
        if not quoted[0] <= years <= quoted[-1]:
            found = sum(weight * yields[name] for name, weight in curve.rate(years).items())
            misses[years] = np.sqrt(((found - yields[f"{12 * years:g} m"]) ** 2).mean())
    rows[f"Factors at {quoted}"] = misses
print(f"Root mean square errors, {yields.index[0].year} to {yields.index[-1].year}")
print(pd.DataFrame(rows).T.to_string(float_format="{:.2%}".format, na_rep=""))
