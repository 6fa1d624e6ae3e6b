"""One of the strategies in a backtest."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, final

import attrs
import numpy as np

from factorviews.backtesting.releases import Release, as_releases
from factorviews.calibration import Calibrator
from factorviews.errors import InputError
from factorviews.filters import Filter
from factorviews.inputs import arrays
from factorviews.inputs.arrays import Array, Names, Numbers
from factorviews.inputs.cash import without_cash
from factorviews.inputs.settings import Settings
from factorviews.models import FactorModel
from factorviews.policies import Policy
from factorviews.policies.mandated import stated_term


def _kept(benchmark: Numbers | Literal[False] | None) -> Any:
    return False if benchmark is False else arrays.keep(benchmark, "benchmark")


@final
@attrs.frozen(eq=False)
class Investor(Settings):
    """One of the strategies in a backtest: a policy, and what it is told.

    What is left as None follows the arguments of `backtest`. A function of the fit gets what the
    calibrator gave: a `Fit`, unless a calibrator of your own gives a model.
    """

    policy: Policy
    """What chooses the weights."""
    views: Sequence[Release] | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(as_releases)
    )
    """The releases that it uses. `[]` is none."""
    calibration: Calibrator | Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    """Its `Calibrator`, or its options for `calibrate`. `{}` is plain least squares."""
    model: FactorModel | Callable[[Any], FactorModel] | None = attrs.field(
        default=None, kw_only=True
    )
    """A model to use in place of calibrating, or a function that makes one from each fit. Its
    clock starts at the first decision, or for a function at each refit."""
    filter: Filter | Callable[[Any], Filter] | None = attrs.field(default=None, kw_only=True)
    """A filter, or a function that makes one from each fit. It learns between refits. At each
    refit it starts again, since the new fit has counted the same data, unless `keep_learning`."""
    keep_learning: bool = attrs.field(default=False, kw_only=True)
    """Whether the filter goes on across refits. They then leave α and β as first fitted, so that
    no return is counted twice, and renew the risks and the factors' law."""
    benchmark: Numbers | Literal[False] | None = attrs.field(
        default=None, kw_only=True, converter=_kept
    )
    """Its own benchmark, as in `backtest`. With False its models are not anchored, though it still
    starts from the backtest's benchmark, and is measured from it."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.policy, Policy):
            raise InputError(
                "A backtest solves anew at each date, so it takes a Policy, such as "
                f"DynamicPolicy(5); got {self.policy!r}."
            )
        arrays.flag(self.keep_learning, "keep_learning")
        for name, base in (("model", FactorModel), ("filter", Filter)):
            part = getattr(self, name)
            if not (isinstance(part, base | None) or callable(part)):
                raise InputError(
                    f"`{name}` must be a {base.__name__}, or a function of the fit; got {part!r}."
                )


def benchmark_of(investor: Investor, shared: Numbers | None, assets: Names) -> Array | None:
    """The risky weights of its own benchmark, or else the backtest's, or else its mandate's."""
    own = None if investor.benchmark is False else investor.benchmark
    stated = stated_term(investor.policy, "benchmark") if shared is None else None
    found = [
        arrays.align(without_cash(given, "benchmark", assets), "benchmark", assets)
        for given in (own, shared if own is None else None, stated)
        if given is not None
    ]
    if found and not np.allclose(found[0], found[-1], rtol=0, atol=1e-12):
        raise InputError(
            "`benchmark` is given twice, and the two differ: to an Investor, and in its policy's "
            "mandate. Keep one."
        )
    return found[0] if found else None
