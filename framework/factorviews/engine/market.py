"""The market on unlabelled arrays, as solvers see it."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any, final

from factorviews.engine import stepping
from factorviews.engine.posterior import PosteriorMarket
from factorviews.engine.prior import PriorMarket
from factorviews.engine.states import States
from factorviews.inputs.arrays import Array
from factorviews.views import ViewModel


@final
class Market:
    r"""An outlook on unlabelled arrays, with a row per path. Get it from `Outlook.market`.

    Whatever the model, the views and the filter, the investor sees

    $$dS/S = \text{drift}\,dt + \text{diffusion}\,dW$$

    where $W$ is a standard Brownian motion given all that is known. A solver that uses only the
    members listed here works for every outlook.
    """

    def __init__(self, bare: PriorMarket, views: Sequence[ViewModel]) -> None:
        self._posterior = PosteriorMarket(bare, views)

    @property
    def start(self) -> States:
        """The states at time 0, on one path. `Outlook.states` repeats them."""
        return self._posterior.start

    @property
    def shocks(self) -> int:
        """How many Brownian motions drive the market."""
        return self._posterior.shocks

    @property
    def dates(self) -> tuple[float, ...]:
        """The times at which views begin or fall due. The drift can jump there."""
        return self._posterior.dates

    def drift(self, states: States) -> Array:
        """Annual rates of return given the views, shape (paths, assets)."""
        return self._posterior.drift(states)

    def diffusion(self, states: States) -> Array:
        """The returns' loadings on the shocks: shape (assets, shocks), or one such per path."""
        return self._posterior.diffusion(states)

    def cash_rate(self, states: States) -> Array:
        """What cash earns, continuously compounded, shape (paths,)."""
        return self._posterior.backbone.cash_rate(states.factors)

    def step(self, states: States, until: float, shocks: Array) -> States:
        """The states at a later time, after given shocks.

        Its bias falls as the step squared, once steps are short beside the time left to a sharp
        view. Where the diffusion moves with several shocks, a small first-order part remains.

        Args:
            states: Where each path is.
            until: The later time. No date of `dates` may fall inside the step.
            shocks: The change in W, shape (paths, shocks). Under the outlook, these are
                independent normals whose variance is the step's length.
        """
        return stepping.step(self._posterior, states, until, shocks)

    def vector(self, states: States) -> Array:
        """What the future depends on, shape (paths, columns). Some columns may be constant.

        In order: the factors; the filter's α, β and memory; log prices, if the model reads them;
        and the realised part of each viewed quantity, or 0 while that does not matter. A memory of
        over 32 numbers is left out, and so is one that the filter draws at random.
        """
        return stepping.vector(self._posterior, self._layout, states)

    def loadings(self, states: States) -> Array:
        """The loadings of `vector` on the shocks: shape (columns, shocks), or one such per path."""
        return stepping.loadings(self._posterior, self._layout, states)

    @functools.cached_property
    def _layout(self) -> stepping.Layout:
        return stepping.layout(self._posterior)

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in _DEPRECATED]


def posterior_behind(market: Market) -> PosteriorMarket:
    """For the framework's own use."""
    return market._posterior


def _alias(name: str) -> Any:
    """A released member that was never documented, handed on to the posterior market."""
    note = "Deprecated. Use the documented members of `Market`, or those of `Outlook`."
    if name == "layout":
        return property(lambda self: self._layout, doc=note)
    name = {"bare": "prior", "cases": "posteriors", "reweightings": "h_transforms"}.get(name, name)
    if not inspect.isfunction(method := vars(PosteriorMarket).get(name)):
        return property(lambda self: getattr(self._posterior, name), doc=note)

    @functools.wraps(method, assigned=("__name__",))
    def alias(self: Market, *arguments: Any, **options: Any) -> Any:
        return method(self._posterior, *arguments, **options)

    alias.__doc__ = note
    return alias


_DEPRECATED = (
    *("adopted", "alpha", "backbone", "bare", "cases", "check", "density", "drift_before_views"),
    *("horizon", "kernel", "layout", "obstacle", "probabilities", "reweightings", "risks"),
    *("sampler", "scenarios", "single", "time", "tracker", "transitions"),
)
for _name in _DEPRECATED:
    setattr(Market, _name, _alias(_name))
