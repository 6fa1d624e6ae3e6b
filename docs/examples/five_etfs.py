"""Fit the paper's five ETFs again, from daily prices and dividends, beside the printed values."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import factorviews as fv

PRINTED = fv.presets.five_etfs()


def monthly(path):
    """The month-end total-return price, and the trailing 12-month dividend yield."""
    daily = fv.read_table(path)
    # Per share of the first day, so that a split does not move the yield.
    shares = daily["split_coefficient"].cumprod()
    paid = (daily["dividend_amount"] * shares).resample("ME").sum().rolling(12).sum()
    close, adjusted = (daily["close"] * shares), daily["adjusted_close"]
    return adjusted.resample("ME").last(), paid / close.resample("ME").last()


def figures(model):
    factors, assets = (
        np.sqrt(np.diag(V)) for V in (model.factor_covariance, model.asset_covariance)
    )
    columns = {
        "θ": np.diag(model.mean_reversion),
        "μ": model.long_run_mean,
        "α": model.alpha,
        "β": np.diag(model.beta),
        "yield's volatility": factors,
        "volatility": assets,
        "correlation": np.diag(model.cross_covariance) / factors / assets,
    }
    return pd.DataFrame(columns, model.assets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds SPY.csv and so on, from Alpha Vantage")
    folder = parser.parse_args().folder

    prices, yields = zip(*(monthly(folder / f"{name}.csv") for name in PRINTED.assets), strict=True)
    fit = fv.calibrate(
        factors=pd.concat(yields, axis=1, keys=PRINTED.factors, sort=True)["2005":"2019"],
        prices=pd.concat(prices, axis=1, keys=PRINTED.assets, sort=True)["2005":"2019"],
        risk_free=0.02,
        beta="diagonal",
    )
    print(fit, end="\n\n")
    both = pd.concat({"printed": figures(PRINTED), "fitted": figures(fit.model)}).swaplevel()
    print(both.loc[list(PRINTED.assets)].round(3).to_string())
    print("\nStandard errors of β:", np.diag(fit.standard_errors["beta"]).round(1))


if __name__ == "__main__":
    main()
