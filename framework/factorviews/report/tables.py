"""Results as tables of text, in a portfolio manager's words."""

import math
from typing import Any

import pandas as pd

from factorviews.backtesting import Backtest
from factorviews.calibration import Fit
from factorviews.errors import InputError
from factorviews.outlook import Outlook
from factorviews.simulation import Evaluation

_WORDS = {
    "weight": "Weight",
    "myopic": "For the next instant",
    "hedge": "Hedge",
    "factor_hedge": "of which: factors",
    "estimation_hedge": "of which: estimation",
    "unconstrained": "Without limits",
    "limits": "Limits",
    "no_views": "Without views",
    "view_adjustment": "All views",
    "overlap": "Overlap of views",
    "certainty_equivalent": "Certainty equivalent",
    "mean": "Mean return",
    "return": "Mean return",
    "volatility": "Volatility",
    "max_drawdown": "Worst drawdown",
    "turnover": "Turnover a year",
    "leverage": "Gross exposure",
    "ruin": "Paths ruined",
}


def percent(table: pd.DataFrame, digits: int = 2, sign: str = "") -> pd.DataFrame:
    """Decimals as percentages."""
    return table.map(lambda value: _figure(value, f"{sign}z.{digits}%"))


def reasons(explained: pd.DataFrame) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The policy's own split of the weights, and the split by view, where there are any."""
    first = list(explained.columns).index("no_views")
    own, by_view = explained.iloc[:, 1:first], explained.iloc[:, first + 2 :]
    weight = percent(explained[["weight"]], 1)
    split = pd.concat(
        [percent(own.iloc[:, :1], 1), percent(own.iloc[:, 1:], 1, "+"), weight], axis=1
    )
    effects = pd.concat(
        [percent(explained[["no_views"]], 1), percent(by_view, 1, "+"), weight], axis=1
    )
    effects = effects.rename(columns=lambda name: _WORDS.get(name, name.removeprefix("view: ")))
    return (
        split.rename(columns=_WORDS) if own.size else None,
        effects.T if by_view.size else None,
    )


def worth(table: pd.DataFrame) -> pd.DataFrame:
    """`Strategy.view_worth`."""
    return percent(table, 2, "+").set_axis(["Worth of hearing it", "Worth as stated"], axis=1)


def views(outlook: Outlook) -> pd.DataFrame:
    """What each view says, beside the model."""
    table = outlook.surprises()
    columns = {
        label: _with_error(table[value], table[error])
        for label, value, error in (
            ("The view", "value", "std"),
            ("The model alone", "model_mean", "model_std"),
            ("Forecast, given all views", "forecast_mean", "forecast_std"),
        )
    }
    columns["Surprise"] = [f"{score:+z.1f} σ" for score in table["z_score"]]
    names = [": ".join(name) if isinstance(name, tuple) else name for name in table.index]
    return pd.DataFrame(columns, names)


def scenarios(outlook: Outlook) -> pd.DataFrame | None:
    """The scenarios' probabilities, if there are any."""
    return (
        percent(outlook.probabilities().to_frame("Probability"), 0) if outlook.scenarios else None
    )


def fit(fit: Fit) -> dict[str, Any]:
    """The fit's health."""
    title, (factors, assets) = fit._tables()
    by_factor = {
        "Now": percent(factors[["start"]])["start"],
        "Long-run mean": _with_error(factors["long_run_mean"], factors["standard_error"]),
        "Half-life": [f"{years:.1f} years" for years in factors["half_life"]],
        "Volatility": percent(factors[["volatility"]])["volatility"],
        "Note": factors["note"],
    }
    returns = percent(assets.iloc[:, :2], 1).set_axis(["Expected return", "Volatility"], axis=1)
    correlations = fit.shock_correlations.map(lambda value: _figure(value, "z.2f"))
    return {
        "title": title,
        "factors": pd.DataFrame(by_factor),
        "assets": returns.join(correlations.add_prefix("Correlation with ")),
        "left_out": fit.left_out.value_counts().head(10).to_frame("Rows left out"),
    }


def simulation(evaluation: Evaluation, baseline: str) -> pd.DataFrame:
    """A column per policy."""
    summary, gaps = evaluation.summary, evaluation.differences(baseline)
    table = percent(summary[["mean", "volatility", "turnover", "leverage", "ruin"]], 1)
    for place, name, source in (
        (0, "certainty_equivalent", summary),
        (1, f"less {baseline}", gaps),
    ):
        values = _with_error(source["certainty_equivalent"], source["certainty_equivalent_se"])
        table.insert(place, name, pd.Series(values, source.index, dtype=object))
    return table.dropna(axis=1, how="all").fillna("").rename(columns=_WORDS).T


def backtest(result: Backtest, baseline: str, seed: int) -> pd.DataFrame:
    """A column per policy."""
    summary = result.summary
    table = percent(summary.drop(columns="sharpe"), 1)
    table.insert(3, "Sharpe ratio", summary["sharpe"].map(lambda value: _figure(value, "z.2f")))
    try:
        gaps = percent(result.differences(baseline, seed=seed), 1, "+").iloc[:, :3]
    except InputError:  # The history is too short for intervals.
        gaps = pd.DataFrame()
    if len(gaps):
        ranges = ["{} ({} to {})".format(*row) for row in gaps.to_numpy()]
        table.insert(1, f"less {baseline} (95% interval)", pd.Series(ranges, gaps.index))
    return table.fillna("").rename(columns=_WORDS).T


def _with_error(values: "pd.Series[float]", errors: "pd.Series[float]") -> list[str]:
    return [
        _figure(value, "z.2%") + f" ±\N{NO-BREAK SPACE}{error:.2%}" * math.isfinite(error)
        for value, error in zip(values, errors, strict=True)
    ]


def _figure(value: float, form: str) -> str:
    if not math.isfinite(value):
        return "undefined (ruin)"
    return format(value, form).replace("-", "−")
