"""The Nelson-Siegel curve with a fixed decay: any yield as a combination of those that are factors.

It is not arbitrage-free. The spline through residuals and the flat extrapolation are heuristics,
whose errors are measured in docs/how-to/bonds.md.

References:
    Nelson and Siegel (1987), "Parsimonious modeling of yield curves", Journal of Business 60(4).
    Diebold and Li (2006), "Forecasting the term structure of government bond yields", Journal of
        Econometrics 130(2).
"""

import functools
import re
from collections.abc import Mapping
from typing import Any, final

import attrs
import numpy as np
import pandas as pd

import factorviews as fv
from factorviews_plugins.bonds.bond import Bond, read_rate
from factorviews_plugins.settings import Array, read_number, warn

LONGEST = 100
# Outside the factors' maturities. Of limits from 1 to 5, those near 3 missed real curves least.
MOST_GROSS_WEIGHT = 3
# The curvature term peaks where decay times maturity is this.
HUMP = 1.79
# A heuristic: a roll-down's weights are suspect if their sizes sum to more than this, and to this
# many times what they do with the hump among the factors.
MOST_GROSS_ROLL, ROLL_RATIO = 15, 3


def _by_maturity(maturities: Mapping[str, float | str]) -> dict[str, float]:
    if not hasattr(maturities, "items") or not len(maturities):
        raise fv.InputError(
            "`maturities` must map factors to years, as in {'bill': 0.25, 'y10': 10}; "
            f"got {maturities!r}."
        )
    years = {
        str(name): _years(value, f"maturities[{name!r}]") for name, value in maturities.items()
    }
    if len(set(years.values())) < len(years):
        raise fv.InputError(f"Two factors have the same maturity in {years}. Keep one of them.")
    return dict(sorted(years.items(), key=lambda item: item[1]))


def _years(value: float | str, argument: str) -> float:
    if span := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([MY])\s*", str(value).upper()):
        value = float(span[1]) / (12 if span[2] == "M" else 1)
    if (years := read_number(value, argument, low=0)) > LONGEST:
        raise fv.InputError(f"`{argument}` is in years, at most {LONGEST}; got {years:g}.")
    return years


@final
@attrs.frozen(eq=False)
class YieldCurve(fv.Part):
    r"""A curve through some factors, which are zero-coupon yields, continuously compounded.

    $$y(m) = a + b\,\frac{1 - e^{-\lambda m}}{\lambda m} + c\,e^{-\lambda m}$$

    This is Nelson and Siegel's form. One factor fixes $a$, two fix $b$ as well, and three all. With
    more, it is fitted by least squares, and a spline through what is left keeps every factor on it.

    Outside the factors' maturities, which gives a warning, its weights can grow to thousands. So by
    a heuristic it is followed only until their sizes sum to 3, and is flat from there on.
    """

    maturities: Mapping[str, float] = attrs.field(converter=_by_maturity)
    """By factor, in years or as "3M" or "10Y"."""
    decay: float = attrs.field(default=0.7308, kw_only=True)
    """λ, per year. The default is Diebold and Li's."""

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "decay", read_number(self.decay, "decay", low=0.01))
        if np.linalg.cond(self._shapes(self._quoted)[0]) > 1e8:
            raise fv.InputError(
                f"At a `decay` of {self.decay:g}, the maturities {self.maturities} cannot tell the "
                "curve's shapes apart. Lower it, or use maturities that lie further apart."
            )

    def rate(self, maturity: float | str) -> dict[str, float]:
        """The zero-coupon yield at a maturity, as weights on the factors. A view can be on it."""
        yields, _ = self._weights(np.array([self._asked(maturity)]))
        return self._named(yields[0])

    def zero(self, maturity: float | str, **settings: Any) -> Bond:
        """A zero-coupon bond that is kept at this maturity. It earns the forward rate.

        Args:
            maturity: In years, or as "3M" or "10Y".
            settings: `loss` and `own_volatility`, as for `Bond`.
        """
        return self._bond(np.array([self._asked(maturity)]), np.ones(1), settings)

    def par(self, maturity: float | str, *, coupon: float = 0.04, **settings: Any) -> Bond:
        """A bond that is kept at this maturity and at par, with coupons twice a year.

        It is the portfolio of its payments, each held as a `zero`, so it has their duration and
        their convexity. It is approximate, since the duration of such a bond moves with its yield,
        and here each payment's share of the price is fixed.

        Args:
            maturity: In years, or as "3M" or "10Y".
            coupon: The yield at which the shares are fixed. Give today's.
            settings: `loss` and `own_volatility`, as for `Bond`.
        """
        coupon, years = read_rate(coupon, "coupon", low=-0.05), self._asked(maturity)
        dates = np.arange(years, 1e-9, -0.5)
        payments = coupon * np.minimum(dates, 0.5) + (dates == years)
        values = payments / (1 + coupon / 2) ** (2 * dates)
        return self._bond(dates, values / values.sum(), settings)

    def _asked(self, maturity: float | str) -> float:
        """The maturity that a user names, checked. A bond's earlier coupons need no warning."""
        years, names = _years(maturity, "maturity"), list(self.maturities)
        side, end = "past its longest", names[-1]
        if years < self._quoted[0]:
            side, end = "below its shortest", names[0]
        # The slack is for maturities such as 1/12, typed once in full and once rounded.
        if not self._quoted[0] - 0.01 <= years <= self._quoted[-1] + 0.01:
            warn(
                f"The curve is extrapolated to {years:g} years, {side} factor, {end!r} at "
                f"{self.maturities[end]:g}. That yield is a guess, and can be a percentage point "
                "off or more. Add a factor near that maturity."
            )
        return years

    def _bond(self, dates: Array, shares: Array, settings: Mapping[str, Any]) -> Bond:
        """Zeros, held in fixed shares."""
        if unknown := sorted(set(settings) - {"loss", "own_volatility"}):
            raise fv.InputError(
                f"A bond of the curve takes `loss` and `own_volatility`; got {unknown}."
            )
        if not (duration := float(shares @ dates)):
            raise fv.InputError("A bond's `maturity` must be above 0. At 0 it is cash.")
        rate, roll = self._rate_and_roll(dates, shares)
        self._check_roll(dates, shares, roll)
        convexity = None
        if len(dates) > 1:
            exposures, names = dates[:, None] * self._weights(dates)[0], list(self.maturities)
            convexity = pd.DataFrame(shares * exposures.T @ exposures, names, names)
        return Bond(
            self._named(rate),
            duration=duration,
            convexity=convexity,
            roll=self._named(roll) or 0.0,
            **settings,
        )

    def _rate_and_roll(self, dates: Array, shares: Array) -> tuple[Array, Array]:
        """The yield and roll-down of zeros held in fixed shares, as weights on the factors."""
        yields, slopes = self._weights(dates)
        rate = shares * dates @ yields / (shares @ dates)
        return rate, shares @ (yields + dates[:, None] * slopes) - rate

    def _check_roll(self, dates: Array, shares: Array, roll: Array) -> None:
        """Warn if a hump far below the factors bends the curve steeply at the shortest."""
        if (gross := np.abs(roll).sum()) <= MOST_GROSS_ROLL:
            return
        decay = float(f"{HUMP / np.median(self._quoted):.2g}")
        if decay >= self.decay:
            return
        _, calmer = YieldCurve._rate_and_roll(attrs.evolve(self, decay=decay), dates, shares)
        if gross > ROLL_RATIO * np.abs(calmer).sum():
            warn(
                f"The roll-down of the {dates[0]:g}-year bond is unreliable: 10 bp in one factor "
                f"moves it by up to {10 * np.abs(roll).max():.0f} bp a year, because a `decay` of "
                f"{self.decay:g} suits shorter maturities than these. Set `decay` to {decay:g}, "
                "or add a short factor."
            )

    @property
    def _quoted(self) -> Array:
        return np.array(list(self.maturities.values()))

    def _weights(self, maturities: Array) -> tuple[Array, Array]:
        """Yields and their slopes in maturity, each of shape (maturities, factors)."""
        followed = np.clip(maturities, *self._reach)
        yields, slopes = self._formula(followed)
        return yields, slopes * (followed == maturities)[:, None]

    @functools.cached_property
    def _reach(self) -> tuple[float, float]:
        """The maturities between which the formula is followed."""
        from scipy.optimize import brentq

        def excess(maturities: Any) -> Any:
            weights, _ = self._formula(np.atleast_1d(maturities))
            return np.abs(weights).sum(axis=1).squeeze() - MOST_GROSS_WEIGHT

        def last(factor: float, limit: float) -> float:
            grid = np.linspace(factor, limit, 1000)
            past = int(np.argmax(excess(grid) > 0))
            return float(brentq(excess, grid[past - 1], grid[past])) if past else limit

        return last(self._quoted[0], 0), last(self._quoted[-1], LONGEST)

    def _formula(self, maturities: Array) -> tuple[Array, Array]:
        """As `_weights`, with nothing held flat."""
        at_quotes = self._shapes(self._quoted)[0]
        fit = np.linalg.pinv(at_quotes)
        shapes, slopes = self._shapes(maturities)
        if len(self._quoted) <= 3:
            return shapes @ fit, slopes @ fit
        from scipy.interpolate import CubicSpline

        rest = CubicSpline(self._quoted, np.eye(len(fit.T)) - at_quotes @ fit, bc_type="natural")
        inside = np.clip(maturities, self._quoted[0], self._quoted[-1])
        rest_slopes = rest(inside, 1) * (inside == maturities)[:, None]
        return shapes @ fit + rest(inside, 0), slopes @ fit + rest_slopes

    def _shapes(self, maturities: Array) -> tuple[Array, Array]:
        """The terms of the formula and their slopes, each of shape (maturities, terms)."""
        x, count = np.maximum(self.decay * maturities, 1e-12), len(self.maturities)
        fading, average = np.exp(-x), -np.expm1(-x) / x
        shapes = np.column_stack((np.ones(len(x)), average, fading))
        slopes = self.decay * np.column_stack((np.zeros(len(x)), (fading - average) / x, -fading))
        return shapes[:, :count], slopes[:, :count]

    def _named(self, weights: Array) -> dict[str, float]:
        """Rounded, so that the rate at a factor's own maturity is that factor and no other."""
        pairs = zip(self.maturities, weights.round(13).tolist(), strict=True)
        return {name: weight for name, weight in pairs if weight}
