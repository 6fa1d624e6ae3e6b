"""How well history pins the model down."""

from typing import Any

import numpy as np
import pandas as pd

from factorviews.calibration import Fit
from factorviews.calibration.fit import DICKEY_FULLER
from factorviews.report.figures import Unit, day, figure, percent
from factorviews.report.mandate import Mandate

_REASONS = {
    "no earlier row": "the first date, which only gives the starting levels",
    "no opening or closing value for": "no value at the period's start or end for",
}


def health(mandate: Mandate, fit: Fit) -> dict[str, Any]:
    """The tables of the fit."""
    model, rows = fit.model, fit.rows
    returns = {
        "Expected return": model.alpha + model.beta @ fit.start.to_numpy(),
        "Volatility": np.sqrt(model.asset_covariance.diagonal()),
    }
    correlations = fit.shock_correlations.map(figure, form="z.2f")
    reasons = fit.left_out.map(_plain).value_counts().head(10)
    return {
        "sample": f"{len(rows):,} periods, from {day(rows[0])} to {day(rows[-1])}",
        "factors": _factors(mandate, fit),
        "assets": pd.DataFrame(returns, list(model.assets)).map(percent),
        "correlations": correlations,
        "left_out": reasons.to_frame("Dates left out"),
    }


def _factors(mandate: Mandate, fit: Fit) -> pd.DataFrame:
    summary, rows = fit.summary().T, {}
    longest = mandate.provenance.root.values["calibration"].get("max_half_life", np.inf)
    for i, name in enumerate(fit.model.factors):
        unit = Unit.of(mandate.market, np.array(mandate.market.factors) == name)
        speed, error = summary["mean_reversion", name, name]
        half_life = fit.half_lives[name]
        may_wander = speed < DICKEY_FULLER * error or half_life > longest * (1 - 1e-6)
        rows[name] = {
            "Today": unit.show(fit.start[name]),
            "Long-run level": unit.show(*summary["long_run_mean", name, ""]),
            "Usual move in a year": unit.show(np.sqrt(fit.model.factor_covariance[i, i])),
            "Years to get halfway back": f"{half_life:.1f}" + ", or never" * bool(may_wander),
        }
    return pd.DataFrame(rows).T


def _plain(reason: str) -> str:
    for ours, theirs in _REASONS.items():
        reason = reason.replace(ours, theirs)
    return reason[:1].upper() + reason[1:]
