"""Which assets can be held at each row."""

import enum

import numpy as np
from numpy.typing import NDArray

from factorviews.backtesting.timeline import Timeline
from factorviews.errors import InputError, listing, warn
from factorviews.inputs.arrays import Array, Names
from factorviews.tables.calendar import Flags


class Status(enum.IntEnum):
    """Whether an asset can be traded, or why not. Only in a price gap is it still held."""

    AVAILABLE = 0
    NOT_LISTED_YET = 1
    TOO_LITTLE_HISTORY = 2
    STOPPED_TRADING = 3
    LOST_EVERYTHING = 4
    NOT_IN_THE_FIT = 5
    PRICE_GAP = 6


Statuses = NDArray[np.int8]


class Listings:
    """An asset trades at a row if it has a value there. Nobody knows sooner that it will stop.

    Whether its values resume is read from later rows, but neither when nor at what price.

    Attributes:
        status: Shape (rows, assets).
        halted: Whether an asset is in a gap in its prices, and stays as it is held. Likewise.
        unavailable: Whether it cannot be held. Likewise.
    """

    def __init__(self, timeline: Timeline, price_gaps: str) -> None:
        if not isinstance(price_gaps, str) or price_gaps not in ("hold", "sell"):
            raise InputError(f"`price_gaps` must be 'hold' or 'sell'; got {price_gaps!r}.")
        self.timeline, history = timeline, timeline.sample.history
        gaps = history.gaps & (price_gaps == "hold")
        self.halted = gaps & history.priced
        listed = history.valued | history.resting
        if history.prices is None and (first := int(listed.any(axis=1).argmax())):
            listed[first - 1] = listed[first]  # The row that opens the first returns.
        was_listed = np.logical_or.accumulate(listed)
        self.status: Statuses = np.select(
            [history.lost, listed, self.halted, was_listed],
            [Status.LOST_EVERYTHING, Status.AVAILABLE, Status.PRICE_GAP, Status.STOPPED_TRADING],
            Status.NOT_LISTED_YET,
        ).astype(np.int8)
        self.unavailable = (self.status != Status.AVAILABLE) & ~self.halted
        self._growth = np.where(history.lost, 0.0, np.exp(np.nan_to_num(history.log_returns)))
        self._holes = np.zeros_like(listed)
        if history.prices is None:
            self._holes[1:-1] = listed[:-2] & ~listed[1:-1] & listed[2:]
            self._holes[1:] |= listed[:-1] & history.calendar.is_hollow[1:, None]
        self._holes &= ~history.priced
        self._suspensions = gaps & ~history.priced & np.roll(listed, 1, axis=0)

    def growth(self, row: int) -> Array:
        """What holdings were multiplied by up to a row. One without a value keeps its last."""
        self.timeline.check_dates(row - 1, row)
        if self._holes[row].any():
            name = self.timeline.sample.assets[self._holes[row].argmax()]
            raise InputError(
                f"{name!r} has no return for {self.timeline.dates[row].date()}, and has later "
                "ones. Fill it in, or pass prices in place of returns."
            )
        for name in self._names(self._suspensions[row]):
            warn(
                f"{name!r} has no returns from the next row on, and has later ones. It is sold, "
                "and the move in between is not borne. Pass prices in place of returns, or set "
                "`price_gaps='sell'` if this is meant."
            )
        return np.asarray(self._growth[row])

    def check_end(self, row: int, holdings: Array) -> None:
        """Warn if final wealth rests on prices that are out of date."""
        if stale := self._names(self.halted[row] & (holdings != 0)):
            warn(
                f"The last date falls in a gap in the prices of {listing(stale)}. Final wealth "
                "counts the last price, and not the move since. End later to book it."
            )

    def stopped(self, since: int, until: int) -> Names:
        """The assets that could not be held at some row from one to another."""
        return self._names(self.unavailable[since : until + 1].any(axis=0))

    def _names(self, flags: Flags) -> Names:
        return tuple(self.timeline.sample.assets[i] for i in np.flatnonzero(flags))
