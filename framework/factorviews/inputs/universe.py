"""The investment universe: the assets that can be held on a date.

A backtest's model has only those assets, while bounds, fixed weights and priors are written for
all. So the model's `assets` is a `Universe`, and whatever aligns a setting to it passes over the
entries of the others.
"""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import Self

_Names = tuple[str, ...]


class Universe(tuple[str, ...]):
    """The names of the assets that can be held.

    Attributes:
        listed: All the assets that settings are written for, in the order of unlabelled ones.
        halted: The weights held in assets that have no price today, and so cannot be traded.
        proceeds: The fraction of wealth that had to be sold since the last trade.
    """

    listed: _Names
    halted: Mapping[str, float]
    proceeds: float

    def __new__(
        cls,
        assets: Iterable[str],
        listed: _Names | None = None,
        halted: Mapping[str, float] | None = None,
        proceeds: float = 0.0,
    ) -> Self:
        self = super().__new__(cls, assets)
        self.listed, self.halted, self.proceeds = listed or tuple(self), halted or {}, proceeds
        return self


def without(assets: _Names, absent: Collection[str]) -> _Names:
    """The universe that is left of these assets."""
    return Universe((n for n in assets if n not in absent), listed(assets)) if absent else assets


def of(names: _Names) -> Universe | None:
    """The universe that these names are, or that a user's code took them from; if any."""
    known = names if isinstance(names, Universe) else _SHOWN_TO_USER_CODE.get()
    return None if known is None or set(known).isdisjoint(names) else known


def listed(names: _Names) -> _Names:
    """All the assets that settings for this universe are written for. Other names are as given."""
    known = of(names)
    return known.listed if known is not None and known == names else names


def absent(names: _Names) -> _Names:
    """The listed assets that this universe lacks. Other names lack none."""
    if (known := of(names)) is None:
        return ()
    return tuple(name for name in known.listed if name not in known and name not in names)


_SHOWN_TO_USER_CODE = ContextVar[Universe | None]("universe", default=None)


@contextlib.contextmanager
def calling_user_code(assets: _Names) -> Iterator[None]:
    """Lend the universe to a user's calibrator, function of the fit, filter or policy, for a call.

    Their released signatures have no argument for it, and they may use settings for all the
    assets on a model that they build from plain tables.
    """
    token = _SHOWN_TO_USER_CODE.set(of(assets))
    try:
        yield
    finally:
        _SHOWN_TO_USER_CODE.reset(token)
