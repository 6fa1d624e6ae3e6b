"""The fit in force at each row of a backtest, and the assets that it covers."""

import bisect
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from factorviews.backtesting.investors import Investor
from factorviews.backtesting.listings import Listings
from factorviews.backtesting.schedule import CalendarSpan
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration.base import Calibrator, fitted_to
from factorviews.calibration.entry import LeastSquares
from factorviews.calibration.fit import Fit, fit_window
from factorviews.calibration.method import Method
from factorviews.calibration.sample import Sample, Window
from factorviews.errors import InputError, listing, suggestion
from factorviews.inputs.arrays import Names
from factorviews.inputs.expressions import rate_or_factor
from factorviews.models import FactorModel

_FEWEST_ROWS = 24  # A rule of thumb, unmeasured: see `min_history` in `backtest`.


class Fitted(NamedTuple):
    """A fit, if one is needed, and the assets that it leaves out."""

    fit: FactorModel | Fit | None
    absent: Names


@attrs.define(eq=False)
class Fitter:
    """Fits as they fall due, shared by investors with the same calibration."""

    _timeline: Timeline
    _calibrator: Calibrator
    refits: Sequence[int]
    _window: CalendarSpan | None
    _listings: Listings | None = None
    """Given these, a fit leaves out assets that do not trade, or are younger than `min_history`."""
    _min_history: CalendarSpan | None = None
    _among: tuple[Names, Sample, Method | None] = attrs.field(init=False)
    _latest: tuple[int, Fitted] | None = attrs.field(init=False, default=None)

    def __attrs_post_init__(self) -> None:
        self._leave_out(())  # Faulty options are refused now.

    def at(self, row: int) -> Fitted:
        """The latest fit that is due, on no row after this one."""
        due = self._due(row)
        if self._latest is None or self._latest[0] != due:
            if (absent := self._unfit_at(due)) != self._among[0]:
                self._leave_out(absent)
            _, sample, method = self._among
            window = self._window_of(sample, due)
            fit = fit_window(window, method) if method else fitted_to(self._calibrator, window)
            self._latest = due, Fitted(fit, absent)
        return self._latest[1]

    def awaiting(self, row: int) -> Names:
        """The assets that a fit at this row would take in, and the one that is due leaves out."""
        if (due := self._due(row)) == row:
            return ()
        still = self._unfit_at(row)
        return tuple(name for name in self._unfit_at(due) if name not in still)

    def _due(self, row: int) -> int:
        return self.refits[bisect.bisect_right(self.refits, row) - 1]

    def _leave_out(self, absent: Names) -> None:
        sample, calibrator = self._timeline.sample.without(absent), self._calibrator
        # Least squares then gives the same fits without reading the tables for each.
        method = Method(calibrator, sample) if type(calibrator) is LeastSquares else None
        self._among = absent, sample, method

    def _window_of(self, sample: Sample, row: int) -> Window:
        first = None if self._window is None else self._window.before(row)
        since = None if first is None else self._timeline.labels[first]
        return sample.window(since, self._timeline.labels[row])

    def _unfit_at(self, row: int) -> Names:
        """The assets that a fit at this row would leave out."""
        if self._listings is None or not self._listings.status.any():
            return ()
        window, halted = self._window_of(self._timeline.sample, row), self._listings.halted
        step, counts = window.usual_step(), window.rows_by_asset()
        usual = min(max(_FEWEST_ROWS, 1 / step), counts.max() / 2)
        stopped = self._listings.stopped(row, row)
        if self._min_history is None:
            return unfit(window, stopped, usual)
        # A gap takes rows from a fit, the one that ends it too, but makes no asset younger.
        missed = (halted | np.roll(halted, 1, axis=0))[window.begin : window.stop].sum(axis=0)
        return unfit(window, stopped, self._min_history.years / step, missed * (counts >= usual))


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
    needed = np.maximum(min(round(rows), oldest) - excused, min(sample.fewest_rows, oldest))
    is_fit = (counts >= needed) & is_alive if is_alive.any() else ~is_alive
    return tuple(name for name, kept in zip(sample.assets, is_fit, strict=True) if not kept)


def as_calibrator(calibration: object, risk_free: float | str, factors: Names) -> Calibrator:
    """A calibrator as it is, or least squares with the options in a mapping."""
    if isinstance(calibration, Calibrator):
        return calibration
    if not isinstance(options := {} if calibration is None else calibration, Mapping):
        raise InputError(
            f"`calibration` must be a Calibrator, or must map options to values; got {options!r}."
        )
    known = attrs.fields_dict(LeastSquares)
    for key in options:
        if key not in known:
            raise InputError(f"`calibration` has no option {key!r}. {suggestion(key, known)}")
    if rate_or_factor(options.get("risk_free", risk_free), factors) != risk_free:
        raise InputError("`risk_free` differs from the one in `calibration`. Keep one.")
    return LeastSquares(**{**options, "risk_free": risk_free})


def cash_rate(risk_free: object, sources: Iterable[object], factors: Names) -> float | str:
    """`risk_free` if it is given, or else the one that investors or calibrations state."""
    stated = map(_stated_rate, sources) if risk_free is None else [risk_free]
    rates = {rate_or_factor(rate, factors) for rate in stated if rate is not None}
    if len(rates) != 1:
        cause = f"they differ: {listing(sorted(rates, key=str))}" if rates else "none states it"
        raise InputError(
            "Pass `risk_free=`, a rate or the column of `factors` that cash earns. It is otherwise "
            f"read from the calibrations and given models, but {cause}."
        )
    return rates.pop()


def _stated_rate(source: object) -> object:
    if isinstance(source, Investor):
        source = source.model if isinstance(source.model, FactorModel) else source.calibration
    if isinstance(source, Mapping):
        return source.get("risk_free")
    if isinstance(source, FactorModel):
        return source.backbone().risk_free
    if isinstance(wrapped := getattr(source, "calibrator", None), Calibrator):
        return getattr(source, "risk_free", _stated_rate(wrapped))
    return getattr(source, "risk_free", None)
