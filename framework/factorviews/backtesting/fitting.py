"""The fit in force at each row of a backtest, and the assets that it covers."""

import bisect
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.backtesting.listings import Listings
from factorviews.backtesting.schedule import Span
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Calibrator, Fit, LeastSquares
from factorviews.calibration.base import fitted_to
from factorviews.calibration.estimation import fewest_rows
from factorviews.calibration.fit import fit_window
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Sample, Window
from factorviews.errors import InputError, suggestion
from factorviews.inputs.arrays import Names
from factorviews.models import FactorModel

_FEWEST_ROWS = 24


class Fitted(NamedTuple):
    """A fit, and the assets that it leaves out."""

    fit: FactorModel | Fit
    absent: Names


class Fitter:
    """Fits as they fall due, shared by investors with the same options.

    Args:
        listings: Given these, a fit leaves out assets that do not trade, or are too young.
        min_history: How old an asset must be.
    """

    def __init__(
        self,
        timeline: Timeline,
        risk_free: float | str,
        options: object,
        refits: Sequence[int],
        window: Span | None,
        listings: Listings | None = None,
        min_history: Span | None = None,
    ) -> None:
        self._timeline, self._risk_free, self._options = timeline, risk_free, _checked(options)
        self._refits, self._window = refits, window
        self._listings, self._min_history = listings, min_history
        self._among: tuple[Names, Sample, Calibrator | Method]
        self._among = (), timeline.sample, self._method(timeline.sample)
        self._latest: tuple[int, Fitted] | None = None

    def at(self, row: int) -> FactorModel | Fit:
        """The latest fit that is due, on no row after this one."""
        return self.fitted_at(row).fit

    def fitted_at(self, row: int) -> Fitted:
        """The same, with what it leaves out."""
        due = self._due(row)
        if self._latest is None or self._latest[0] != due:
            self._latest = due, self._fit(due)
        return self._latest[1]

    def awaiting(self, row: int) -> Names:
        """The assets that a fit at this row would take in, and the one that is due leaves out."""
        if (due := self._due(row)) == row:
            return ()
        still = self._unfit_at(row)
        return tuple(name for name in self._unfit_at(due) if name not in still)

    def _due(self, row: int) -> int:
        return self._refits[bisect.bisect_right(self._refits, row) - 1]

    def _unfit_at(self, row: int) -> Names:
        """The assets that a fit at this row would leave out."""
        if self._listings is None or self._listings.is_steady:
            return ()
        window = self._timeline.sample.window(*self._dates(row))
        return self._unfit(window, self._listings.stopped(row, row))

    @property
    def fits_once(self) -> bool:
        """Whether the first fit is the only one."""
        return len(self._refits) == 1

    def _dates(self, row: int) -> tuple[pd.Timestamp | None, pd.Timestamp]:
        first = None if self._window is None else self._window.before(row)
        return None if first is None else self._timeline.labels[first], self._timeline.labels[row]

    def _fit(self, row: int) -> Fitted:
        timeline, (since, until), absent = self._timeline, self._dates(row), self._unfit_at(row)
        if absent != self._among[0]:
            sample = timeline.sample.without(absent)
            self._among = absent, sample, self._method(sample)
        _, sample, method = self._among
        if isinstance(method, Calibrator):
            return Fitted(fitted_to(method, sample.window(since, until)), absent)
        return Fitted(fit_window(sample.window(since, until), method), absent)

    def _unfit(self, window: Window, stopped: Names) -> Names:
        step, counts = window.usual_step(), window.rows_by_asset()
        usual = min(max(_FEWEST_ROWS, 1 / step), counts.max() / 2)
        if self._min_history is None:
            return unfit(window, stopped, usual)
        # A gap takes rows from a fit, the one that ends it too, but makes no asset younger.
        assert self._listings is not None
        stuck = self._listings.stuck
        missed = (stuck | np.roll(stuck, 1, axis=0))[window.begin : window.stop].sum(axis=0)
        return unfit(window, stopped, self._min_history.years / step, missed * (counts >= usual))

    def _method(self, sample: Sample) -> Calibrator | Method:
        if isinstance(self._options, Calibrator):
            return self._options
        options: dict[str, Any] = {"risk_free": self._risk_free, **self._options}
        return Method.read(sample, **options)


def unfit(
    window: Window, stopped: Names, rows: float = 0, excused: NDArray[np.intp] | int = 0
) -> Names:
    """The assets to leave out of a fit: those that have stopped, and those with too few rows.

    The oldest is never too young, so that a history which is too short for all is an error. An
    asset's `excused` rows count towards `rows`.
    """
    sample = window.sample
    is_alive = ~np.isin(sample.assets, stopped)
    counts = window.rows_by_asset() * is_alive
    oldest = counts.max()
    needed = np.maximum(min(round(rows), oldest) - excused, min(fewest_rows(sample), oldest))
    is_fit = (counts >= needed) & is_alive if is_alive.any() else ~is_alive
    return tuple(name for name, kept in zip(sample.assets, is_fit, strict=True) if not kept)


def _checked(options: object) -> Calibrator | dict[str, Any]:
    if type(options) is LeastSquares:  # The same fits, without reading the tables for each.
        return attrs.asdict(options, recurse=False)
    if isinstance(options, Calibrator):
        return options
    if not isinstance(options, Mapping | None):
        raise InputError(
            f"`calibration` must be a Calibrator, or must map options to values; got {options!r}."
        )
    known = list(inspect.signature(Method.read).parameters)[2:]
    for key in options or ():
        if key not in known:
            raise InputError(f"`calibration` has no option {key!r}. {suggestion(key, known)}")
    return {"unequal_histories": True, **(options or {})}
