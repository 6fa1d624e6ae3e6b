"""Gaussian views on more than a factor's level."""

import copy
from typing import Literal, final

import attrs

import factorviews as fv
from factorviews_plugins.settings import check_number


@final
@attrs.frozen(eq=False, repr=False)
class ReturnView(fv.SingleView):
    """A forecast of a combination of the assets' log returns over a window, not annualised.

    With a filter it also informs α. `SingleView` lists the other arguments.

    Example:
        `ReturnView("stocks - 0.5 * bonds", 0.04, at=1.0, std=0.1)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens. It closes at `at`."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The log return."""
        return prior.log_return(self.of, self.since, self.at)


@final
@attrs.frozen(eq=False, repr=False)
class AverageView(fv.SingleView):
    """A forecast of factors' average over a window, the form in which surveys forecast rates.

    `SingleView` lists the other arguments.

    Example:
        `AverageView("bill", 0.03, since=0.25, at=0.5, std=0.003)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens. It closes at `at`."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The average in continuous time."""
        return _average(prior, self.of, self.since, self.at)


@final
@attrs.frozen(eq=False, repr=False)
class ChangeView(fv.SingleView):
    """A forecast of how much a combination of factors changes between two dates.

    `SingleView` lists the other arguments.

    Example:
        `ChangeView("bill", -0.005, since="6M", at="1Y", std=0.002)`
    """

    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """The earlier date."""

    def quantity(self, prior: fv.Prior) -> fv.Quantity:
        """The later level less the earlier."""
        return _change(prior, self.of, self.since, self.at)


def _average(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    integral = prior.integral(of, since, at)
    average = integral / (prior.time(at) - prior.time(since))
    return average.named(integral.name.replace("integral", "average", 1))


def _change(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    window = prior.integral(of, since, at)  # It checks the dates' order, and names the window.
    change = prior.level(of, at) - prior.level(of, since)
    return change.named(window.name.replace("integral", "change", 1))


_QUANTITIES = {"average": _average, "change": _change, "return": fv.Prior.log_return}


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
        if self.measure not in ("level", *_QUANTITIES):
            raise fv.InputError(
                f"`measure` must be one of {['level', *_QUANTITIES]}; got {self.measure!r}."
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
            quantity = _QUANTITIES[self.measure](prior, self.of, self.since, self.at)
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
