"""What a view is about: a level, or an average, a change or a return over a window."""

import copy
from abc import abstractmethod
from typing import Literal

import attrs

import factorviews as fv


def average_of(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    """The average of factors in continuous time."""
    integral = prior.integral(of, since, at)
    average = integral / (prior.time(at) - prior.time(since))
    return average.named(integral.name.replace("integral", "average", 1))


def change_of(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    """The later level less the earlier."""
    window = prior.integral(of, since, at)  # It checks the dates' order, and names the window.
    change = prior.level(of, at) - prior.level(of, since)
    return change.named(window.name.replace("integral", "change", 1))


WINDOWS = {"average": average_of, "change": change_of, "return": fv.Prior.log_return}


def _own_expression(of: fv.Expression) -> fv.Expression:
    return copy.deepcopy(of)


@attrs.frozen(eq=False)
class SubjectView(fv.ViewModel):
    """A view whose subject is chosen by its settings. A subclass writes `_about`."""

    of: fv.Expression = attrs.field(converter=_own_expression)
    """A linear combination of factors; or of assets, for a return."""
    at: fv.Time = attrs.field(kw_only=True)
    """The date."""
    measure: Literal["level", "average", "change", "return"] = attrs.field(
        default="level", kw_only=True
    )
    """What is forecast. All but a level are over the window from `since`. Returns are in logs."""
    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens."""
    name: str | None = attrs.field(default=None, kw_only=True)
    """The label in tables."""

    def __attrs_post_init__(self) -> None:
        if self.measure not in ("level", *WINDOWS):
            raise fv.InputError(
                f"`measure` must be one of {['level', *WINDOWS]}; got {self.measure!r}."
            )
        if self.measure == "level" and self.since != 0:
            raise fv.InputError("A level has no window. Drop `since`, or set `measure`.")
        self._about(fv.Quantity((), ""))  # The answer checks the other settings.

    def evidence(self, prior: fv.Prior) -> fv.Evidence | fv.Target | fv.Weighting:
        """What the view says of its subject."""
        if prior.has_expired(self.at, self):
            return fv.Evidence([], [], [])
        if self.measure == "level":
            quantity = prior.level(self.of, self.at)
        else:
            quantity = WINDOWS[self.measure](prior, self.of, self.since, self.at)
        return self._about(quantity.named(str(self.name or quantity.name)))

    @abstractmethod
    def _about(self, quantity: fv.Quantity) -> fv.Target | fv.Weighting: ...
