"""The fit in force at each row of a backtest."""

import bisect
import inspect
from collections.abc import Mapping, Sequence

from factorviews.backtesting.schedule import Span
from factorviews.backtesting.timeline import Timeline
from factorviews.calibration import Calibrator, Fit
from factorviews.calibration.base import fitted_to
from factorviews.calibration.fit import fit_window
from factorviews.calibration.method import Method
from factorviews.errors import InputError, suggestion
from factorviews.models import FactorModel


class Fitter:
    """Fits as they fall due, shared by investors with the same options."""

    def __init__(
        self,
        timeline: Timeline,
        risk_free: float | str,
        options: object,
        refits: Sequence[int],
        window: Span | None,
    ) -> None:
        self._timeline, self._method = timeline, _method(timeline, risk_free, options)
        self._refits, self._window = refits, window
        self._latest: tuple[int, FactorModel | Fit] | None = None

    def at(self, row: int) -> FactorModel | Fit:
        """The latest fit that is due, on no row after this one."""
        due = self._refits[bisect.bisect_right(self._refits, row) - 1]
        if self._latest is None or self._latest[0] != due:
            self._latest = due, self._fit(due)
        return self._latest[1]

    def _fit(self, row: int) -> FactorModel | Fit:
        labels, since = self._timeline.labels, None
        if self._window is not None and (first := self._window.before(row)) is not None:
            since = labels[first]
        window = self._timeline.sample.window(since, labels[row])
        if isinstance(self._method, Calibrator):
            return fitted_to(self._method, window)
        return fit_window(window, self._method)


def _method(timeline: Timeline, risk_free: float | str, options: object) -> Calibrator | Method:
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
    return Method.read(timeline.sample, risk_free=risk_free, **(options or {}))
