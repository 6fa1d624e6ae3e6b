"""Any point of a yield curve, as a combination of the few that are factors."""

from collections.abc import Callable, Mapping
from typing import Any, final

import attrs
import numpy as np

import factorviews as fv
from factorviews_plugins.bonds.bond import Bond, check_rate
from factorviews_plugins.settings import Array, check_number

LONGEST = 100


def _by_maturity(maturities: Mapping[str, float]) -> dict[str, float]:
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


def _years(value: float, argument: str) -> float:
    check_number(value, argument, low=0)
    if value > LONGEST:
        raise fv.InputError(f"`{argument}` is in years, at most {LONGEST}; got {value:g}.")
    return float(value)


@final
@attrs.frozen(eq=False)
class YieldCurve(fv.Part):
    r"""A curve through some factors, which are zero-coupon yields, continuously compounded.

    $$y(m) = a + b\,\frac{1 - e^{-\lambda m}}{\lambda m} + c\,e^{-\lambda m}$$

    This is Nelson and Siegel's form. One factor fixes $a$, two fix $b$ as well, and three all. With
    more, it is fitted by least squares, and a spline through what is left keeps every factor on it.
    """

    maturities: Mapping[str, float] = attrs.field(converter=_by_maturity)
    """By factor, in years."""
    decay: float = attrs.field(default=0.7308, kw_only=True)
    """λ, per year. The default is Diebold and Li's."""

    def __attrs_post_init__(self) -> None:
        check_number(self.decay, "decay", low=0.01)
        if np.linalg.cond(self._shapes(self._quoted)[0]) > 1e8:
            raise fv.InputError(
                f"At a `decay` of {self.decay:g}, the maturities {self.maturities} cannot tell the "
                "curve's shapes apart. Lower it, or use maturities that lie further apart."
            )

    def rate(self, maturity: float) -> dict[str, float]:
        """The zero-coupon yield at a maturity, as weights on the factors. A view can be on it."""
        yields, _ = self._weights(np.array([_years(maturity, "maturity")]))
        return self._named(yields[0])

    def zero(self, maturity: float, **settings: Any) -> Bond:
        """A zero-coupon bond that is kept at this maturity. It earns the forward rate.

        Args:
            maturity: In years.
            settings: `loss` and `own_volatility`, as for `Bond`.
        """
        return self._bond(np.array([_years(maturity, "maturity")]), np.ones(1), settings)

    def par(self, maturity: float, *, coupon: float = 0.04, **settings: Any) -> Bond:
        """A bond that is kept at this maturity and at par, with coupons twice a year.

        It is approximate, since the duration of such a bond moves with its yield, and here each
        payment's share of the price is fixed.

        Args:
            maturity: In years.
            coupon: The yield at which the shares are fixed. Give today's.
            settings: `loss` and `own_volatility`, as for `Bond`.
        """
        check_rate(coupon, "coupon", low=-0.05)
        dates = np.arange(_years(maturity, "maturity"), 1e-9, -0.5)
        payments = coupon * np.minimum(dates, 0.5) + (dates == maturity)
        values = payments / (1 + coupon / 2) ** (2 * dates)
        return self._bond(dates, values / values.sum(), settings)

    def _bond(self, dates: Array, shares: Array, settings: Mapping[str, Any]) -> Bond:
        """Zeros, held in fixed shares."""
        if unknown := sorted(set(settings) - {"loss", "own_volatility"}):
            raise fv.InputError(
                f"A bond of the curve takes `loss` and `own_volatility`; got {unknown}."
            )
        if not (duration := float(shares @ dates)):
            raise fv.InputError("A bond's `maturity` must be above 0. At 0 it is cash.")
        yields, slopes = self._weights(dates)
        rate = shares * dates @ yields / duration
        forward = shares @ (yields + dates[:, None] * slopes)
        roll = self._named(forward - rate) or 0.0
        return Bond(self._named(rate), duration=duration, roll=roll, **settings)

    @property
    def _quoted(self) -> Array:
        return np.array(list(self.maturities.values()))

    def _weights(self, maturities: Array) -> tuple[Array, Array]:
        """Yields and their slopes in maturity, each of shape (maturities, factors)."""
        at_quotes = self._shapes(self._quoted)[0]
        fit = np.linalg.pinv(at_quotes)
        shapes, slopes = self._shapes(maturities)
        if len(self._quoted) <= 3:
            return shapes @ fit, slopes @ fit
        rest = self._spline(np.eye(len(at_quotes)) - at_quotes @ fit)
        inside = np.clip(maturities, self._quoted[0], self._quoted[-1])
        rest_slopes = rest(inside, 1) * (inside == maturities)[:, None]
        return shapes @ fit + rest(inside, 0), slopes @ fit + rest_slopes

    def _spline(self, values: Array) -> Callable[[Array, int], Array]:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self._quoted, values, bc_type="natural")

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
