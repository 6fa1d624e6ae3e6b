"""What a view is about: a level, or an average, a change or a return over a window."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

import attrs

import factorviews as fv


def average_or_change(
    prior: fv.Prior, measure: str, of: fv.Expression, since: fv.Time, at: fv.Time
) -> fv.Quantity:
    """The "average" of factors in continuous time, or their "change": later less earlier."""
    integral = prior.integral(of, since, at)  # It checks the dates' order, and names the window.
    if measure == "average":
        quantity = integral / (prior.time(at) - prior.time(since))
    else:
        quantity = prior.level(of, at) - prior.level(of, since)
    return quantity.named(integral.name.replace("integral", measure, 1))


ReturnMeasure: TypeAlias = Literal["simple_return", "annual_return", "log_return", "return"]
RETURN_MEASURES = get_args(ReturnMeasure)


def check_measure(measure: object, known: Sequence[str]) -> None:
    """Refuse a measure that a view does not have."""
    if measure not in known:
        raise fv.InputError(f"`measure` must be one of {list(known)}; got {measure!r}.")


@attrs.frozen(eq=False)
class SubjectView(fv.ViewModel):
    """A view whose subject is chosen by its settings. A subclass writes `_about`."""

    of: fv.Expression
    """A linear combination of factors; or of assets, for a return."""
    at: fv.Time = attrs.field(kw_only=True)
    """The date."""
    measure: Literal["level", "average", "change"] | ReturnMeasure = attrs.field(
        default="level", kw_only=True
    )
    """What is forecast. All but a level are over the window from `since`.

    For assets, "simple_return" is S(at) / S(since) − 1, and its forecast is its expected value.
    "annual_return" is the rate a year that compounds to that, and its forecast is the rate that
    gives the mean log return. "log_return" is log(S(at) / S(since)), and so is "return"."""
    since: fv.Time = attrs.field(default=0.0, kw_only=True)
    """When the window opens."""
    name: str | None = attrs.field(default=None, kw_only=True)
    """The label in tables."""

    def __attrs_post_init__(self) -> None:
        check_measure(self.measure, ("level", "average", "change", *RETURN_MEASURES))
        if self.measure == "level" and self.since != 0:
            raise fv.InputError("A level has no window. Drop `since`, or set `measure`.")
        self._about(fv.Quantity((), ""))  # The answer checks the other settings.

    def evidence(self, prior: fv.Prior) -> fv.Evidence | fv.Target | fv.Weighting:
        """What the view says of its subject."""
        if prior.has_expired(self.at, self):
            return fv.Evidence([], [], [])
        if self.measure == "level":
            quantity = prior.level(self.of, self.at)
        elif self.measure == "average" or self.measure == "change":
            quantity = average_or_change(prior, self.measure, self.of, self.since, self.at)
        else:
            quantity = prior.returns(self.of, self.since, self.at, measure=self.measure)
        return self._about(quantity.named(str(self.name or quantity.name)))

    @abstractmethod
    def _about(self, quantity: fv.Quantity) -> fv.Target | fv.Weighting: ...
