"""Results as tables of text, in a portfolio manager's words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from factorviews.backtesting import Backtest
from factorviews.calibration import Fit
from factorviews.errors import InputError
from factorviews.outlook import Outlook
from factorviews.report.figures import Unit, annual
from factorviews.simulation import Evaluation

_DICKEY_FULLER = 2.86
_MOST_RELEASES = 10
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
    "growth": "Compound growth",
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
    market = outlook.market
    stated = {q.name: q for case in market.cases for q in case.stated.quantities}
    units = [
        Unit.of(stated[name], market.backbone, market.start.factors[0])
        for name in table.index.get_level_values(-1)
    ]
    columns = {
        label: list(map(Unit.show, units, table[value], table[error]))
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


def fit(fit: Fit, longest: float | None) -> dict[str, Any]:
    """The fit's health. `longest` is the limit that was set on half-lives."""
    model, errors, names = fit.model, fit.standard_errors, list(fit.model.factors)
    volatility = np.sqrt(model.factor_covariance.diagonal())
    is_unsure = model.mean_reversion.diagonal() < _DICKEY_FULLER * np.diag(errors["mean_reversion"])
    rows = []
    for i, (now, half_life) in enumerate(zip(fit.start, fit.half_lives, strict=True)):
        unit = Unit.of_factors(model, np.asarray(fit.start, float), np.eye(len(names))[i])
        is_capped = longest is not None and half_life > longest * (1 - 1e-6)
        rows.append(
            {
                "Now": unit.show(now),
                "Long-run mean": unit.show(model.long_run_mean[i], errors["long_run_mean"].iloc[i]),
                "Half-life": f"{half_life:.1f} years",
                "Volatility": unit.show(volatility[i]),
                "Note": "may never return to its mean" if is_capped or is_unsure[i] else "",
            }
        )
    returns = {
        "Expected return": model.alpha + model.beta @ fit.start.to_numpy(),
        "Volatility": np.sqrt(model.asset_covariance.diagonal()),
    }
    assets = percent(pd.DataFrame(returns, list(model.assets)), 1)
    correlations = fit.shock_correlations.map(lambda value: _figure(value, "z.2f"))
    return {
        "title": f"Fit to {len(fit.rows)} rows, {fit.rows[0].date()} to {fit.rows[-1].date()}",
        "factors": pd.DataFrame(rows, names),
        "assets": assets.join(correlations.add_prefix("Correlation with ")),
        "left_out": fit.left_out.value_counts().head(10).to_frame("Rows left out"),
    }


def simulation(evaluation: Evaluation, baseline: str) -> pd.DataFrame:
    """A column per policy."""
    summary, gaps = evaluation.summary, evaluation.differences(baseline)
    table = percent(annual(evaluation).join(summary[["turnover", "leverage", "ruin"]]), 1)
    for place, name, source in (
        (0, "certainty_equivalent", summary),
        (1, f"less {baseline}", gaps),
    ):
        values = _with_error(source["certainty_equivalent"], source["certainty_equivalent_se"])
        table.insert(place, name, pd.Series(values, source.index, dtype=object))
    return table.dropna(axis=1, how="all").fillna("").rename(columns=_WORDS).T


def backtest(result: Backtest, baseline: str, seed: int) -> pd.DataFrame:
    """A column per policy."""
    summary = result.summary.drop(columns=["tracking_error", "information_ratio"])
    table = percent(summary.drop(columns=["sharpe", "sortino", "risk_aversion"]), 1)
    table.insert(3, "Sharpe ratio", _ratios(summary["sharpe"]))
    table.insert(4, "Sortino ratio", _ratios(summary["sortino"]))
    label = f"less {baseline} (95% interval)"
    try:
        gaps = result.differences(baseline, seed=seed)
    except InputError:
        table.insert(1, label, np.where(table.index == baseline, "", "too short a history"))
    else:
        ranges = ["{} ({} to {})".format(*row) for row in percent(gaps, 1, "+").to_numpy()[:, :3]]
        table.insert(1, label, pd.Series(ranges, gaps.index, dtype=object))
        table["Tracking error"] = percent(gaps[["tracking_error"]], 1)
        table["Information ratio"] = _ratios(gaps["information_ratio"])
    return _by_policy(table, summary["risk_aversion"], baseline)


def held_out(result: Backtest, lead: str) -> pd.DataFrame | None:
    """A row for each stretch in which the first policy could not hold an asset."""
    spells = result.held_out.set_index("asset")
    spells = spells.loc[spells["strategy"] == lead]
    if spells.empty:
        return None
    dates = spells[["since", "until"]].map(lambda date: str(date.date()))
    return dates.assign(reason=spells["reason"]).set_axis(["From", "To", "Why"], axis=1)


def gains(result: Backtest) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """By source, and for the releases that mattered most, if the backtest worked them out."""
    try:
        sources, releases = result.gain_by_source, result.gain_by_release
    except InputError:
        return None
    if releases.empty:
        return None
    releases = releases.sort_values("gain", key=abs, ascending=False)[:_MOST_RELEASES]

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        labels = [
            ", ".join(str(part).removesuffix(" 00:00:00") for part in row) for row in table.index
        ]
        figures = percent(table[["gain", "marginal"]].apply(np.expm1), 1, "+")
        return figures.set_axis(labels).set_axis(["Alone", "On top of the others"], axis=1)

    return shown(sources), shown(releases)


def _by_policy(table: pd.DataFrame, gammas: "pd.Series[float]", baseline: str) -> pd.DataFrame:
    """Turn a table on its side, and say which risk aversion judges what if there are several."""
    if gammas.nunique() > 1:
        table.insert(1, "at a risk aversion of", gammas.map("{:g}".format))
        label = table.columns[2]
        table = table.rename(columns={label: f"{label}, both at {gammas[baseline]:g}"})
    table = table.fillna("")
    return table.loc[:, (table != "").any()].rename(columns=_WORDS).T


def _ratios(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map(lambda value: "∞" if value == math.inf else _figure(value, "z.2f"))


def _with_error(values: "pd.Series[float]", errors: "pd.Series[float]") -> list[str]:
    return [
        _figure(value, "z.2%") + f" ±\N{NO-BREAK SPACE}{error:.2%}" * math.isfinite(error)
        for value, error in zip(values, errors, strict=True)
    ]


def _figure(value: float, form: str) -> str:
    if not math.isfinite(value):
        return "undefined (ruin)"
    return format(value, form).replace("-", "−")
