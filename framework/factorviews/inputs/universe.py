"""Settings written for all assets, while some of them are held out.

A backtest's model has only the assets that can be held on the day. Bounds, fixed weights and priors
are still written for all. Inside `holding_out`, what they say of the others is passed over, so that
no policy, filter or calibrator needs to know.
"""

import contextlib
from collections.abc import Collection, Iterator
from contextvars import ContextVar

_Names = tuple[str, ...]
_UNIVERSE = ContextVar[tuple[_Names, _Names]]("universe", default=((), ()))


@contextlib.contextmanager
def holding_out(assets: _Names, absent: Collection[str]) -> Iterator[None]:
    """Let settings for all these assets serve models that lack the absent ones."""
    present = tuple(name for name in assets if name not in absent)
    token = _UNIVERSE.set((assets, present) if absent else ((), ()))
    try:
        yield
    finally:
        _UNIVERSE.reset(token)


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
