"""Annual figures of returns, written as functions of sums so that resampling them is cheap."""

import functools

import attrs
import numpy as np

from factorviews.inputs.arrays import Array

FIGURES = ("certainty_equivalent", "return", "volatility", "sharpe")
_ROUNDING = 1e-14


@attrs.frozen(eq=False)
class Returns:
    """Strategies' simple returns, and what they are judged by."""

    values: Array
    """Shape (periods, strategies); all NaN for a ruined strategy."""
    cash: Array
    """Shape (periods, 1)."""
    rate: float
    """Periods a year."""
    gammas: Array

    @functools.cached_property
    def terms(self) -> Array:
        """What each period adds to the sums, shape (periods, 6, strategies)."""
        R, excess = self.values, self.values - self.cash
        logs = np.log1p(R)
        utility = np.exp((1 - self.gammas) * logs - self._largest_exponent)
        utility = np.where(self.gammas == 1, logs, utility)
        # Squares are taken about the mean, or a steady return's variance would be lost in rounding.
        R, excess = R - R.mean(axis=0), excess - excess.mean(axis=0)
        return np.stack([np.ones_like(R), utility, R, R**2, excess, excess**2], axis=1)

    def figures(self, sums: Array) -> Array:
        """`FIGURES` from sums of `terms`: shape (..., 6, strategies) to (..., 4, strategies)."""
        n, rate, is_log = sums[..., 0, :], self.rate, self.gammas == 1
        _, utility, R, R2, excess, excess2 = np.moveaxis(sums, -2, 0) / n
        exponent = np.log(np.maximum(utility, 1e-300)) + self._largest_exponent
        sure = np.where(is_log, utility, exponent / np.where(is_log, 1, 1 - self.gammas))
        correction = n / np.maximum(n - 1, 1)
        volatility = np.sqrt(np.abs(R2 - R**2) * correction)
        risk = np.sqrt(np.abs(excess2 - excess**2) * correction)
        premium = excess + (self.values - self.cash).mean(axis=0)
        figures = [
            np.where(np.isnan(sure), -np.inf, sure * rate),
            (R + self.values.mean(axis=0)) * rate,
            volatility * np.sqrt(rate),
            _ratio(premium, risk) * np.sqrt(rate),
        ]
        return np.stack(figures, axis=-2)

    def overall(self) -> dict[str, Array]:
        """`FIGURES` over all the periods."""
        return dict(zip(FIGURES, self.figures(self.terms.sum(axis=0)), strict=True))

    def over(self, periods: int) -> "Returns":
        """The returns over every span of so many periods. The spans overlap."""
        if periods == 1:
            return self

        def compounded(returns: Array) -> Array:
            logs = np.log1p(np.vstack([np.zeros_like(returns[0]), returns])).cumsum(axis=0)
            return np.asarray(np.expm1(logs[periods:] - logs[:-periods]))

        values, cash = compounded(self.values), compounded(self.cash)
        return Returns(values, cash, self.rate / periods, self.gammas)

    def growth(self) -> Array:
        """The annually compounded rate that ends in the same wealth."""
        return np.asarray(np.expm1(np.log1p(self.values).mean(axis=0) * self.rate))

    def sortino(self) -> Array:
        """Sortino and Price's (1994) ratio: the mean return over cash, over the RMS shortfall."""
        excess = self.values - self.cash
        premium = excess.mean(axis=0)
        downside = np.sqrt((np.minimum(excess, 0) ** 2).mean(axis=0))
        never_short = (downside < _ROUNDING) & (premium > _ROUNDING)
        return np.where(never_short, np.inf, _ratio(premium, downside) * np.sqrt(self.rate))

    def against(self, others: Array) -> dict[str, Array]:
        """The std of each return less another, and its mean over that std."""
        active = self.values - others
        risk = active.std(axis=0, ddof=1)
        return {
            "tracking_error": risk * np.sqrt(self.rate),
            "information_ratio": _ratio(active.mean(axis=0), risk) * np.sqrt(self.rate),
        }

    @functools.cached_property
    def _largest_exponent(self) -> Array:
        """Power utility can overflow, so it is measured against its largest value."""
        return np.asarray(((1 - self.gammas) * np.log1p(self.values)).max(axis=0))


def _ratio(reward: Array, risk: Array) -> Array:
    """Reward for risk, which is 0 where no risk was taken."""
    return reward / np.where(risk < _ROUNDING, np.inf, risk)
