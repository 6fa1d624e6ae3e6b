"""Real data to try things on, loaded from the package that ships it."""

import numpy as np
import pandas as pd

from factorviews.errors import require

_MATURITY = 20  # years; Moody's averages hold bonds with at least this long to run


def us_monthly() -> tuple[pd.DataFrame, pd.DataFrame]:
    """US interest rates and returns, monthly from 1958 to 2018, dated at the month's end.

    The data come with the `arch` package. Stock and bill returns are Kenneth French's. The yields
    are Moody's, as published by the Federal Reserve Bank of St. Louis (FRED).

    Bond returns are an approximation: those of a 20-year par bond, bought at one month's yield
    and sold at the next's. They count no defaults or downgrades. The yields are monthly averages,
    so these returns are smoother than any that could be traded, and move almost exactly with the
    yield's own shocks. Use them to learn the tool, not to judge a strategy.

    Returns:
        The factors, in annual decimals: `bill`, the continuously compounded rate on the bill held
        over the coming month, and the corporate yields `aaa` and `baa`. Then the simple total
        returns of `stocks`, the whole US market, and of `bonds`, rated Aaa.
    """
    french, moodys = (
        require(f"arch.data.{name}", "The US monthly data").load() / 100
        for name in ("frenchdata", "default")
    )
    # Counted from the first month, since some versions of arch misread this file's dates.
    french.index = pd.date_range("1926-07-31", periods=len(french), freq="ME")
    moodys.index += pd.offsets.MonthEnd(0)
    # A month's bill return is fixed when the bill is bought, at the end of the month before.
    bill = 12 * np.log1p(french["RF"].shift(-1))
    factors = pd.DataFrame({"bill": bill, "aaa": moodys["AAA"], "baa": moodys["BAA"]})
    returns = pd.DataFrame(
        {"stocks": french["Mkt-RF"] + french["RF"], "bonds": _par_bond_returns(moodys["AAA"])}
    )
    months = pd.date_range("1958-01-31", "2018-10-31", freq="ME", name="date")
    return factors.loc[months], returns.loc[months]


def _par_bond_returns(yields: "pd.Series[float]") -> "pd.Series[float]":
    """Coupons are half-yearly, and the sale price includes one month's accrued interest."""
    coupon, growth = yields.shift(1), 1 + yields / 2
    discount = growth ** (-2 * _MATURITY)
    return (coupon / yields * (1 - discount) + discount) * growth ** (1 / 6) - 1
