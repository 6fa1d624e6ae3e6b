"""Settings written for all assets, while some of them are held out.

A backtest's model has only the assets that can be held on the day. Bounds, fixed weights and priors
are still written for all. Inside `holding_out`, what they say of the others is passed over, so that
no policy, filter or calibrator needs to know. Limits also learn there what is `Forced` on a trade.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from typing import NamedTuple

_Names = tuple[str, ...]
_UNIVERSE = ContextVar[tuple[_Names, _Names]]("universe", default=((), ()))


class Forced(NamedTuple):
    """What gaps in prices and delistings impose on the trade at hand, in fractions of wealth."""

    stuck: Mapping[str, float] = {}
    """The holdings that have no price, and so cannot be traded."""
    proceeds: float = 0.0
    """The size of the positions that had to be closed since the last trade."""


_NOTHING = Forced()
_FORCED = ContextVar[Forced]("forced", default=_NOTHING)


@contextlib.contextmanager
def holding_out(
    assets: _Names, absent: Collection[str], forced: Forced = _NOTHING
) -> Iterator[None]:
    """Let settings for all these assets serve models that lack the absent ones."""
    present = tuple(name for name in assets if name not in absent)
    token = _UNIVERSE.set((assets, present) if absent else ((), ()))
    other = _FORCED.set(forced)
    try:
        yield
    finally:
        _UNIVERSE.reset(token)
        _FORCED.reset(other)


def forced() -> Forced:
    """What is imposed on the trade at hand."""
    return _FORCED.get()


def widened(names: _Names) -> _Names:
    """All the assets, if these are the ones that are not held out. Otherwise the same names."""
    assets, present = _UNIVERSE.get()
    return assets if assets and names == present else names


def held_out_of(names: _Names) -> _Names:
    """The held-out assets, if these names are assets."""
    assets, present = _UNIVERSE.get()
    if not assets or not set(names) & set(present):
        return ()
    return tuple(name for name in assets if name not in present and name not in names)
