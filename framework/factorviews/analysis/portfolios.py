"""Weights as the page, the spreadsheet and the command list them, stale assets included."""

from typing import Any

import pandas as pd

from factorviews.study import Study
from factorviews.study.holdings import Holdings


def targets(study: Study) -> pd.DataFrame:
    """`Study.weights`, with a zero above cash for each stale asset that is held or benchmarked."""
    weights, provenance = study.weights, study.__provenance__()
    portfolios = (each for each in (provenance.holdings, provenance.benchmark) if each is not None)
    stale = dict.fromkeys(name for each in portfolios for name in each.stale.index)
    return weights.reindex([*weights.index[:-1], *stale, weights.index[-1]], fill_value=0.0)


def with_cash(portfolio: Holdings | None, rows: "pd.Index[Any]") -> "pd.Series[float]":
    """A portfolio in the rows of `targets`, of which the last is cash. None is all cash."""
    weights = pd.Series(dtype=float) if portfolio is None else portfolio.weights
    return pd.Series([*weights.reindex(rows[:-1], fill_value=0.0), 1 - weights.sum()], rows)
