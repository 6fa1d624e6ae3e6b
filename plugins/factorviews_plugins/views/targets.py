"""Views that state the forecast itself."""

import copy
from typing import Literal, final

import attrs

import factorviews as fv
from factorviews_plugins.settings import check_number
from factorviews_plugins.views.subjects import WINDOWS


def _expression(of: fv.Expression) -> fv.Expression:
    return copy.deepcopy(of)


@final
@attrs.frozen(eq=False)
class TargetView(fv.ViewModel):
    """The mean and std that the forecast is to have, as in entropy pooling.

    It finds the noisy reading that gives this result. All targets hold at once, whatever other
    views there are. A view can only narrow a forecast, so `std` must be below what the model and
    the other views already leave.

    Example:
        `TargetView("bill", 0.03, at=1.0, std=0.004)`
    """

    of: fv.Expression = attrs.field(converter=_expression)
    """A linear combination of factors; or of assets, for a return."""
    value: float
    """The forecast's resulting mean."""
    at: fv.Time = attrs.field(kw_only=True)
    """The date."""
    std: float = attrs.field(kw_only=True)
    """The forecast's resulting standard deviation."""
    measure: Literal["level", "average", "change", "return"] = attrs.field(
        default="level", kw_only=True
    )
    """What is forecast. All but a level are over the window from `since`."""
    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens."""
    name: str | None = attrs.field(default=None, kw_only=True)
    """The label in tables."""

    def __attrs_post_init__(self) -> None:
        check_number(self.value, "value")
        check_number(self.std, "std", low=0)
        if self.measure not in ("level", *WINDOWS):
            raise fv.InputError(
                f"`measure` must be one of {['level', *WINDOWS]}; got {self.measure!r}."
            )
        if self.measure == "level" and self.since != 0:
            raise fv.InputError("A level has no window. Drop `since`, or set `measure`.")

    @property
    def adapts(self) -> bool:
        """The reading depends on what the other views have already done."""
        return True

    def evidence(self, prior: fv.Prior) -> fv.Evidence:
        """The reading that takes the forecast to the target."""
        if prior.has_expired(self.at, self):
            return fv.Evidence([], [], [])
        if self.measure == "level":
            quantity = prior.level(self.of, self.at)
        else:
            quantity = WINDOWS[self.measure](prior, self.of, self.since, self.at)
        quantity = quantity.named(self.name or quantity.name)
        mean, covariance = prior.moments([quantity], given_others=True)
        variance = max(covariance[0, 0], 0.0)
        if self.std**2 >= variance * (1 - 1e-9):
            raise fv.InputError(
                f"The target std of {quantity.name!r} is {self.std:g}, but the model and the other "
                f"views already leave {variance**0.5:.4g}, and a view cannot widen a forecast. "
                "Lower `std`, or use Scenarios, which can."
            )
        fraction = 1 - self.std**2 / variance  # of the way that the reading moves the forecast
        return fv.Evidence(
            [quantity], mean + (self.value - mean) / fraction, [[self.std**2 / fraction]]
        )
