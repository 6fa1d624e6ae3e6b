"""Which assets can be held at each row, and what was held out."""

import enum
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from factorviews.backtesting.timeline import Timeline
from factorviews.errors import InputError
from factorviews.inputs.arrays import Array, Names


class Status(enum.IntEnum):
    """Whether an asset can be held, or why not."""

    AVAILABLE = 0
    NOT_LISTED_YET = 1
    TOO_LITTLE_HISTORY = 2
    STOPPED_TRADING = 3
    LOST_EVERYTHING = 4
    NOT_IN_THE_FIT = 5


Statuses = NDArray[np.int8]


class Listings:
    """An asset trades at a row if it has a value there. Nobody knows sooner that it will stop.

    Attributes:
        status: Shape (rows, assets).
        is_steady: Whether all assets trade at every row.
    """

    def __init__(self, timeline: Timeline, price_gaps: str = "hold") -> None:
        self._timeline, history = timeline, timeline.sample.history
        listed = history.valued | history.resting
        if history.prices is None and (first := int(listed.any(axis=1).argmax())):
            listed[first - 1] = listed[first]  # The row that opens the first returns.
        was_listed = np.logical_or.accumulate(listed)
        self.status: Statuses = np.select(
            [history.lost, listed, was_listed],
            [Status.LOST_EVERYTHING, Status.AVAILABLE, Status.STOPPED_TRADING],
            Status.NOT_LISTED_YET,
        ).astype(np.int8)
        self.is_steady = not self.status.any()
        self._growth = np.where(history.lost, 0.0, np.exp(np.nan_to_num(history.log_returns)))
        self._holes = np.zeros_like(listed)
        if history.prices is None:
            self._holes[1:-1] = listed[:-2] & ~listed[1:-1] & listed[2:]
            self._holes[1:] |= listed[:-1] & history.calendar.is_hollow[1:, None]

    def growth(self, row: int) -> Array:
        """What holdings were multiplied by up to a row. One without a value keeps its last."""
        self._timeline.check_dates(row - 1, row)
        if self._holes[row].any():
            name = self._timeline.sample.assets[self._holes[row].argmax()]
            raise InputError(
                f"{name!r} has no return for {self._timeline.dates[row].date()}, and has later "
                "ones. Fill it in, or pass prices in place of returns."
            )
        return np.asarray(self._growth[row])

    def stopped(self, since: int, until: int) -> Names:
        """The assets that could not be held at some row from one to another."""
        flags = self.status[since : until + 1].any(axis=0)
        return tuple(self._timeline.sample.assets[i] for i in np.flatnonzero(flags))


def spells(
    statuses: Mapping[str, Sequence[Statuses]], assets: Names, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """A row for each stretch of dates on which a strategy held an asset out for one reason."""
    lines = []
    for strategy, rows in statuses.items():
        table = np.reshape(rows, (-1, len(assets)))
        for column in np.flatnonzero(table.any(axis=0)).tolist():
            status = table[:, column]
            starts = np.flatnonzero(np.diff(status, prepend=-1)).tolist()
            for first, stop in zip(starts, [*starts[1:], len(status)], strict=True):
                if status[first]:
                    reason = Status(status[first]).name.lower().replace("_", " ")
                    lines.append((strategy, assets[column], dates[first], dates[stop - 1], reason))
    return pd.DataFrame(lines, columns=["strategy", "asset", "since", "until", "reason"])
