"""A calibrated model, and the tables that say how well the data pin it down."""

from typing import Any, final

import attrs
import numpy as np
import pandas as pd

from factorviews.calibration.estimation import Parameters, estimate
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Window
from factorviews.calibration.unequal_histories import estimate_unequal
from factorviews.errors import InputError, listing
from factorviews.inputs.arrays import Array
from factorviews.inputs.display import Tabular
from factorviews.models.linear import FactorModel, LinearFactorModel, backbone_of
from factorviews.tables.periods import DAILY, YEAR

DICKEY_FULLER = 2.86  # a random walk's reversion stays within this many errors 95% of the time


@final
@attrs.frozen(eq=False, repr=False)
class Fit(Tabular):
    """What `calibrate` gives. Each table is built when it is asked for."""

    model: LinearFactorModel
    """The fitted model, of total returns. `with_model` replaces it."""
    _estimate: Parameters
    _window: Window
    _method: Method
    _estimated: LinearFactorModel = attrs.Factory(lambda fit: fit.model, takes_self=True)

    @property
    def start(self) -> "pd.Series[float]":
        """The latest complete row of factors, even if it is later than the last return."""
        latest = self._window.sample.levels[self._window.known - 1]
        return pd.Series(latest, list(self.model.factors), copy=True)

    @property
    def as_of(self) -> pd.Timestamp:
        """The day on which the period of `start` closes: the month's end, however it is dated."""
        date: np.datetime64 = self._window.sample.level_dates[self._window.known - 1]
        return pd.Timestamp(date)

    @property
    def rows(self) -> pd.DatetimeIndex:
        """The dates of the returns that were used."""
        return pd.DatetimeIndex(self._window.sample.dates[self._window.used])

    @property
    def left_out(self) -> "pd.Series[str]":
        """The other dates of the assets' table, each with the reason."""
        return self._window.left_out()

    @property
    def shrinkage(self) -> dict[str, float]:
        """The strengths applied to "alpha", "beta" and "covariance", from 0 to 1."""
        return {
            "alpha": self._method.alpha_shrinkage,
            "beta": self._estimate.beta_shrinkage,
            "covariance": self._estimate.covariance_shrinkage,
        }

    @property
    def covariance_half_life(self) -> float:
        """The years in which a row's weight in the covariance halves; infinite if it never does."""
        return self._estimate.covariance_half_life

    @property
    def market_risk_aversion(self) -> float | None:
        """The risk aversion at which `market_weights` anchored α, if they did."""
        return self._method.market_risk_aversion if self._method.alpha_shrinkage else None

    def with_model(self, model: FactorModel) -> "Fit":
        """The fit of a linear model that is derived from this one, as by adding bonds.

        `summary`, `standard_errors` and `half_lives` still describe what was estimated.
        """
        linear = backbone_of(model)
        if not model.is_linear or linear.factors != self.model.factors:
            raise InputError(
                f"`model` must be linear, and have the factors {listing(self.model.factors)}."
            )
        return attrs.evolve(self, model=linear)

    @property
    def half_lives(self) -> "pd.Series[float]":
        """The years until a shock to one factor is first expected to have decayed by half."""
        roots, V, W = self._estimate.modes
        rates, shares = -np.log(roots) / self._estimate.step, V * W.T
        years = np.log(2) / rates.real
        if self._method.coupled:
            years = np.array([_halving(share, rates) for share in shares])
        return pd.Series(years, list(self.model.factors), name="half_life")

    @property
    def shock_correlations(self) -> pd.DataFrame:
        """Of returns with factors, shape (assets, factors). Views act through these."""
        model = self.model
        return pd.DataFrame(_correlations(model), list(model.assets), list(model.factors))

    @property
    def standard_errors(self) -> dict[str, Any]:
        """Labelled tables for "mean_reversion", "long_run_mean", "alpha" and "beta".

        They are those of least squares, so they show what the data alone can tell, and shrinkage
        does not narrow them. An entry that is not estimated has 0.
        """
        factors, assets = list(self._estimated.factors), list(self._estimated.assets)
        Theta, mu = factor_errors(self._estimate, self._method)
        alpha, beta = asset_errors(self._estimate, self._method)
        return {
            "mean_reversion": pd.DataFrame(Theta, factors, factors),
            "long_run_mean": pd.Series(mu, factors),
            "alpha": pd.Series(alpha, assets),
            "beta": pd.DataFrame(beta, assets, factors),
        }

    @property
    def alpha_covariance(self) -> pd.DataFrame:
        """The uncertainty of α with β held fixed: Σˢ over the years used, shape (assets, assets).

        This is the `prior_covariance` for a `KalmanFilter`, which learns α and takes β as known.
        The standard error of α is larger where factors are far from zero, but that excess is
        offset by the error in β, and adds no uncertainty to the expected return. Market weights
        leave this as it is: it is then Black and Litterman's τΣ, with τ one over the years. It is
        0 for an asset whose α was not estimated, such as a `Bond`.
        """
        assets, counts = list(self.model.assets), _rows_by_asset(self._estimate)
        rows = pd.Series(counts, list(self._estimated.assets)).reindex(assets).fillna(np.inf)
        years = np.maximum.outer(rows.to_numpy(), rows.to_numpy()) * self._estimate.step
        return pd.DataFrame(self.model.asset_covariance / years, assets, assets)

    def summary(self) -> pd.DataFrame:
        """Every estimate with its standard error, indexed by parameter, name and factor.

        The errors of volatilities and correlations are those of Gaussian shocks. Half-lives have
        none, since theirs are far from symmetric: read that of `mean_reversion`.
        """
        model, errors, found = self._estimated, self.standard_errors, self._estimate
        factors, assets, d = model.factors, model.assets, len(model.factors)
        rows = np.r_[[found.regressors[0].rows] * d, _rows_by_asset(found)]
        T = np.minimum(rows, found.covariance_rows)
        volatility, rho = np.concatenate(_volatilities(model)), _correlations(model)
        free = np.eye(d, dtype=bool) | self._method.coupled
        lines = []
        for parameter, names, values, error, shown in (
            ("mean_reversion", factors, model.mean_reversion, errors["mean_reversion"], free),
            ("half_life", factors, self.half_lives.to_numpy(), np.full(d, np.nan), True),
            ("long_run_mean", factors, model.long_run_mean, errors["long_run_mean"], True),
            ("alpha", assets, model.alpha, errors["alpha"], True),
            ("beta", assets, model.beta, errors["beta"], self._method.mask | (model.beta != 0)),
            ("volatility", factors + assets, volatility, volatility / np.sqrt(2 * T), True),
            ("shock_correlation", assets, rho, (1 - rho**2) / np.sqrt(T[d:, None]), True),
        ):
            spread = np.asarray(error)
            for at in map(tuple, np.argwhere(np.broadcast_to(shown, values.shape))):
                factor = factors[at[1]] if values.ndim == 2 else ""
                lines.append((parameter, names[at[0]], factor, values[at], spread[at]))
        columns = ["parameter", "name", "factor", "estimate", "standard_error"]
        return pd.DataFrame(lines, columns=columns).set_index(columns[:3])

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        model, rows, errors = self.model, self.rows, self.standard_errors
        shrunk = ", ".join(f"{name} {value:.2f}" for name, value in self.shrinkage.items() if value)
        title = (
            f"Fit to {len(rows)} {self._window.sample.frequency.name} rows, {rows[0].date()} to "
            f"{rows[-1].date()} ({self._window.stop - self._window.first - len(rows)} left out); "
            f"cash earns {model.risk_free}{'; shrinkage: ' * bool(shrunk)}{shrunk}"
        )
        if np.isfinite(self.covariance_half_life):
            title += f"; covariance half-life {self.covariance_half_life:g} years"
        factor_volatility, asset_volatility = _volatilities(model)
        reversion = self._estimated.mean_reversion.diagonal()
        weak = reversion < DICKEY_FULLER * np.diag(errors["mean_reversion"])
        notes = np.where(weak, "may be a random walk", "")
        factors = {
            "start": self.start,
            "long_run_mean": self._estimated.long_run_mean,
            "standard_error": errors["long_run_mean"],
            "half_life": self.half_lives,
            "volatility": factor_volatility,
            "note": np.where(self._estimate.held, "held at max_half_life", notes),
        }
        assets = self.shock_correlations.add_prefix("correlation: ")
        assets.insert(0, "expected_return", model.alpha + model.beta @ self.start.to_numpy())
        assets.insert(1, "volatility", asset_volatility)
        return title, [pd.DataFrame(factors), assets]


def fit_window(window: Window, method: Method) -> Fit:
    """The fit that `calibrate` gives on tables cut to this window."""
    window = window.widest() if method.unequal_histories else window
    used, d = window.used, len(method.factors)
    if len(used) < method.fewest_rows:
        reasons = window.left_out().value_counts().head(3)
        lost = "".join(f" Left out, {count}: {reason}." for reason, count in reasons.items())
        raise InputError(
            f"Too few rows: {len(used)} are complete, and a fit on {listing(method.factors, 6)} "
            f"needs {method.fewest_rows}.{lost} Use a longer history, or drop the columns that "
            "lack values."
        )
    calendar = window.sample.history.calendar
    count = calendar.periods[used[-1]] - calendar.periods[used]
    if calendar.every == DAILY:  # A period is the time that the rows cover, per row.
        step, ages = float(window.sample.steps[used].mean()), count / YEAR
    else:
        step, ages = calendar.every.years, count * calendar.every.years
    route = estimate_unequal if method.unequal_histories else estimate
    found = route(window.sample.values.take(used, axis=1), step, method, ages)
    model = LinearFactorModel(
        mean_reversion=found.Theta,
        long_run_mean=found.mu,
        factor_diffusion=found.L[:d],
        alpha=found.alpha,
        beta=found.beta,
        asset_diffusion=found.L[d:],
        risk_free=method.risk_free,
        factors=method.factors,
        assets=method.assets,
    )
    return Fit(model, found, window, method)


def factor_errors(found: Parameters, method: Method) -> tuple[Array, Array]:
    """Large-sample standard errors of Θ and of μ, by the delta method."""
    (roots, V, W), h, (_, T, mean, moments) = found.modes, found.step, found.regressors[0]
    d = len(roots)
    shocks, offset = found.residual[:d, :d], found.mu - mean
    if method.coupled:
        precision = np.linalg.inv(moments)
        # The logarithm's derivative scales each pair of modes by a divided difference.
        ratio = roots[:, None] / roots - 1
        close = np.abs(ratio) < 1e-6
        logs = np.log(roots)[:, None] - np.log(roots)
        K = np.where(close, 1 - ratio / 2, logs / np.where(close, 1, ratio)) / roots
        J = np.einsum("ia,ak,ab,lb,bj->ijkl", V, W, K, V, W, optimize="optimal").real
        Theta = np.sqrt((shocks @ J @ precision * J).sum(axis=(2, 3))) / h
        leverage = offset @ precision @ offset
    else:
        Theta = np.diag(np.sqrt(shocks.diagonal() / moments.diagonal()) / roots / h)
        leverage = offset**2 / moments.diagonal()
    total = found.modes.matrix(1 / (1 - roots))
    return Theta, np.sqrt((total @ shocks @ total.T).diagonal() * (1 / T + leverage))


def asset_errors(found: Parameters, method: Method) -> tuple[Array, Array]:
    """Those of α and of β. They leave out the error in Θ, which enters only within a period."""
    A, mu = found.averaging, found.mu
    variances = np.zeros((len(method.assets), 1 + len(mu)))  # per unit of residual variance
    for owners, rows, opening, spread in found.regressors:
        moments, mean = A @ spread @ A.T, mu + A @ (opening - mu)
        alpha, beta = np.full(len(method.assets), 1 / rows), np.zeros(method.mask.shape)
        for assets, factors, cells, pairs in method.groups:
            precision = np.linalg.inv(moments[pairs])
            alpha[assets] += mean[factors] @ precision @ mean[factors]
            beta[cells] = precision.diagonal()
        variances[owners] = np.column_stack((alpha, beta))[owners]
    noise = np.sqrt(found.residual.diagonal()[len(mu) :]) / found.step
    return noise * np.sqrt(variances[:, 0]), noise[:, None] * np.sqrt(variances[:, 1:])


def _rows_by_asset(found: Parameters) -> Array:
    """How many rows each asset has."""
    counts = np.zeros(len(found.alpha))
    for assets, rows, _, _ in found.regressors:
        counts[assets] = rows
    return counts


def _volatilities(model: LinearFactorModel) -> tuple[Array, Array]:
    factors, assets = model.factor_covariance.diagonal(), model.asset_covariance.diagonal()
    return np.sqrt(factors), np.sqrt(assets)


def _correlations(model: LinearFactorModel) -> Array:
    factors, assets = _volatilities(model)
    return model.cross_covariance / assets[:, None] / factors


def _halving(shares: Array, rates: Array) -> float:
    """The first time at which Σ shares exp(−rates t) is one half."""
    from scipy.optimize import brentq

    def excess(time: Any) -> Any:
        return (np.exp(-np.multiply.outer(time, rates)) @ shares).real - 0.5

    size = np.abs(shares).sum()  # by the bounds that it gives, the grid holds the crossing
    grid = np.geomspace(0.1 / size / np.abs(rates).max(), np.log(4 * size) / rates.real.min(), 2000)
    past = int(np.argmax(excess(grid) < 0))
    return float(brentq(excess, grid[past - 1], grid[past]))
