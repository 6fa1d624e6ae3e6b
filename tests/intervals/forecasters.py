"""A rate that moves daily, a bond tied to it, and sources whose skill is known."""

import attrs
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import factorviews as fv
from factorviews_plugins import TrackRecord

MEAN, DAY = 0.04, 1 / 365.25


@attrs.frozen(eq=False)
class World:
    model: fv.LinearFactorModel
    rate: pd.Series
    price: pd.Series
    shocks: pd.DataFrame
    """Daily: the one that the bond shares with the rate, and the rate's own."""

    @classmethod
    def draw(cls, rng, years, *, reversion=0.2, volatility=0.01, spanned=0.95):
        days = pd.date_range("1979-12-31", f"{1979 + years}-12-31")
        z = rng.normal(size=(len(days), 2)) * DAY**0.5
        loadings = volatility * np.sqrt([spanned, 1 - spanned])
        rate = MEAN + lfilter([1], [1, -np.exp(-reversion * DAY)], z @ loadings)
        price = np.exp(np.cumsum((0.04 - 0.06**2 / 2) * DAY - 0.06 * z[:, 0]))
        model = fv.LinearFactorModel(
            mean_reversion=[[reversion]],
            long_run_mean=[MEAN],
            factor_diffusion=[loadings],
            alpha=[0.04],
            beta=[[0]],
            asset_diffusion=[[-0.06, 0]],
            risk_free=0.03,
            factors=["rate"],
            assets=["bond"],
        )
        return cls(model, pd.Series(rate, days), pd.Series(price, days), pd.DataFrame(z, days))

    def days(self, day):
        """That day of each month, or its last; less two years in which outcomes come."""
        days = self.rate.index[1:-731]
        return days[days.day == np.minimum(day, days.days_in_month)]

    def expected(self, published, at, since=None):
        """The model's forecast from the true level of the day."""
        theta = self.model.mean_reversion[0, 0]
        left = np.exp(-theta * at)
        if since is not None:
            left = (np.exp(-theta * since) - left) / (theta * (at - since))
        return MEAN + (self.rate[published].to_numpy() - MEAN) * left

    def parrot(self, published, at, since=None):
        """A source that only repeats what the market shows on its day."""
        value = self.expected(published, at, since)
        columns = {"published": published, "of": "rate", "since": since, "at": at, "value": value}
        return pd.DataFrame(columns)

    def foreseen(self, published, shock):
        """A source that knows one shock of the next three months."""
        path = self.shocks[shock].cumsum()
        move = path[published + pd.DateOffset(months=3)].to_numpy() - path[published].to_numpy()
        table = self.parrot(published, 0.25)
        return table.assign(value=table["value"] + self.model.factor_diffusion[0, shock] * move)

    def year_ends(self, count):
        """Quarterly, the model's forecasts for the coming year ends, and the true outcomes."""
        published = self.days(20)[2::3].repeat(count)
        years = published.year + np.resize(np.arange(count), len(published))
        due = pd.DatetimeIndex([pd.Timestamp(year, 12, 31) for year in years])
        value = self.expected(published, (due - published).days.to_numpy() * DAY)
        table = pd.DataFrame({"published": published, "of": "rate", "at": due, "value": value})
        return table, self.rate[due].to_numpy()

    def factors(self, rows="ME"):
        return self.rate.reindex(self._closes(rows)).to_frame("rate")

    def returns(self, rows="ME"):
        return self.price.reindex(self._closes(rows)).pct_change().to_frame("bond")

    def _closes(self, rows):
        return pd.date_range(*self.rate.index[[0, -1]], freq=rows)

    def record(self, forecasts, rows="ME", **more):
        settings = {"factors": self.factors(rows), "model": self.model} | more
        return TrackRecord(forecasts, **settings)


def pooled_rates(years, count, histories):
    """How often the slope's interval holds, and how often each source gets a verdict.

    One source is exactly as accurate as the model, and another halves its error. Their errors are
    the last history's surprises, so the forecasts of one date share them.
    """
    rng, rows = np.random.default_rng(years), []
    table, truth = World.draw(rng, years + 2).year_ends(count)
    errors = truth - table["value"]
    for _ in range(histories):
        world = World.draw(rng, years + 2)
        table, truth = world.year_ends(count)
        sources = [table.assign(source=k, value=truth + errors / k) for k in (1, 2)]
        equal, better = world.record(pd.concat(sources)).summary.itertuples()
        errors = truth - table["value"]
        is_held = abs(equal.slope - 1) < 1.96 * equal.slope_se
        if not np.isnan(equal.p_value):
            rows.append([is_held, equal.p_value < 0.05, better.verdict == "beat the model"])
    return dict(zip(("slope", "equal", "better"), np.mean(rows, axis=0), strict=True))


def traded_shares(years, histories):
    """With `returns`, the shares of sources that foresee the bond's shock, and the rate's own."""
    rng, shares = np.random.default_rng(years), []
    for _ in range(histories):
        world = World.draw(rng, years + 2, spanned=0.5)
        published = world.days(20)[::3]
        sources = [world.foreseen(published, shock).assign(source=shock) for shock in (0, 1)]
        shares.append(world.record(pd.concat(sources), returns=world.returns()).summary["share"])
    return np.transpose(shares)
