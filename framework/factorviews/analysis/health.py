"""How well history pins the model down."""

from typing import Any

import numpy as np
import pandas as pd

from factorviews.analysis.figures import Unit, day, figure, percent
from factorviews.analysis.proposal import Proposal
from factorviews.calibration.fit import DICKEY_FULLER, Fit
from factorviews.inputs.arrays import Array

_YEARS = np.geomspace(1e-3, 1e4, 500)
_REASONS = {
    "no earlier row": "the first date, which only gives the starting levels",
    "no opening or closing value for": "no value at the period's start or end for",
}


def health(proposal: Proposal, fit: Fit) -> dict[str, Any]:
    """The tables of the fit."""
    model, rows = fit.model, fit.rows
    returns = {
        "Expected return": model.alpha + model.beta @ fit.start.to_numpy(),
        "Volatility": np.sqrt(model.asset_covariance.diagonal()),
    }
    reasons = fit.left_out.map(_plain).value_counts().head(10)
    return {
        "sample": f"{len(rows):,} periods, from {day(rows[0])} to {day(rows[-1])}",
        "factors": _factors(proposal, fit),
        "assets": pd.DataFrame(returns, list(model.assets)).map(percent),
        "correlations": fit.shock_correlations.map(figure, form="z.2f"),
        "left_out": reasons.to_frame("Dates left out"),
    }


def _factors(proposal: Proposal, fit: Fit) -> pd.DataFrame:
    summary, rows = fit.summary().T, {}
    longest = proposal.provenance.max_half_life
    model, half_lives = fit.model, fit.half_lives.to_numpy()
    speeds, errors = np.array([summary["mean_reversion", name, name] for name in model.factors]).T
    may_wander = (speeds < DICKEY_FULLER * errors) | (half_lives > longest * (1 - 1e-6))
    gaps = fit.start.to_numpy() - model.long_run_mean
    years = np.where(gaps == 0, half_lives, _halfway(model.mean_reversion, gaps))
    # A factor that follows a random walk need not come back either.
    never = np.isinf(_halfway(model.mean_reversion * ~may_wander[:, None], gaps)) & (gaps != 0)
    for i, name in enumerate(model.factors):
        unit = Unit.of(proposal.market, np.array(proposal.market.factors) == name)
        doubt = ", or never" * bool(may_wander[i] or never[i])
        rows[name] = {
            "Today": unit.show(fit.start[name]),
            "Long-run level": unit.show(*summary["long_run_mean", name, ""]),
            "Usual move in a year": unit.show(np.sqrt(fit.model.factor_covariance[i, i])),
            "Years to get halfway back": f"{years[i]:.1f}{doubt}" if years[i] < np.inf else "never",
        }
    return pd.DataFrame(rows).T


def _halfway(reversion: Array, gaps: Array) -> Array:
    """When the forecast exp(−Θt) gaps first has each factor's gap halved. Infinite if never."""
    from scipy.linalg import expm
    from scipy.optimize import brentq

    def excess(years: Any, i: Any = slice(None)) -> Any:
        left = expm(-np.multiply.outer(years, reversion)) @ gaps
        return ((left - gaps / 2) * np.sign(gaps))[..., i]

    with np.errstate(over="ignore", invalid="ignore"):
        is_past = excess(_YEARS) < 0
    found = np.full(len(gaps), np.inf)
    for i in np.flatnonzero(is_past.any(axis=0)):
        past = is_past[:, i].argmax()
        found[i] = brentq(excess, _YEARS[past - 1] if past else 0, _YEARS[past], args=(i,))
    return found


def _plain(reason: str) -> str:
    for ours, theirs in _REASONS.items():
        reason = reason.replace(ours, theirs)
    return reason[:1].upper() + reason[1:]
