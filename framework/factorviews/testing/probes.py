"""What the checks share."""

import contextlib
from collections.abc import Callable, Container, Iterator, Sequence

import numpy as np

from factorviews.errors import FactorViewsError, listing
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.outlook import Outlook
from factorviews.testing.strays import hooks, strays

PATHS = 7  # unlike any likely number of assets, so that a transposed result shows
SIGMAS = 5.0


class ConformanceError(FactorViewsError, AssertionError):
    """A component breaks a promise of its abstract class."""


def example_outlook() -> Outlook:
    """An invented market with no views: factors `bill` and `spread`, and assets `stocks`, `bonds`
    and `gold`. Its factors are coupled, its shocks are correlated, and cash earns `bill`."""
    model = LinearFactorModel(
        mean_reversion=[[0.5, 0.2], [-0.1, 0.9]],
        long_run_mean=[0.03, 0.012],
        factor_diffusion=[[0.012, 0, 0, 0, 0], [-0.003, 0.006, 0, 0, 0]],
        alpha=[0.01, -0.01, 0.03],
        beta=[[0.6, 4.0], [1.1, 1.5], [0.2, 0.5]],
        asset_diffusion=[
            [-0.02, -0.07, 0.14, 0, 0],
            [-0.04, -0.01, 0.01, 0.06, 0],
            [-0.03, 0.02, 0.01, 0.02, 0.15],
        ],
        risk_free="bill",
        factors=["bill", "spread"],
        assets=["stocks", "bonds", "gold"],
    )
    return Outlook(model, start={"bill": 0.025, "spread": 0.014})


class Subject:
    """The component under test. It must be of its kind, and have no method that goes uncalled."""

    def __init__(self, component: object, base: type, excused: Container[str] = ()) -> None:
        self.name = type(component).__name__
        self.expect(
            isinstance(component, base),
            f"must be an instance of {base.__name__}; got {component!r}.",
        )
        for method, meant in strays(type(component)).items():
            if method in excused:
                continue
            advice = f"Did you mean `{meant}`? " if meant else ""
            raise ConformanceError(
                f"{self.name} has `{method}`, which nothing will call. {advice}Its class may "
                f"write only {listing(hooks(type(component)))}. If it is a helper that you call "
                "yourself, give it a name unlike those."
            )

    def expect(self, holds: object, otherwise: str) -> None:
        """Fail with this message unless the condition holds."""
        if not holds:
            raise ConformanceError(f"{self.name} {otherwise}")

    @contextlib.contextmanager
    def during(self, task: str) -> Iterator[None]:
        """Turn any error into a failure that says what was being done."""
        try:
            yield
        except ConformanceError:
            raise
        except Exception as error:
            raise ConformanceError(
                f"{self.name} failed in {task}: {type(error).__name__}: {error}"
            ) from error

    def acts_by_row(
        self,
        method: str,
        function: Callable[..., Array],
        inputs: Sequence[Array],
        noise: Array | float = 0.0,
    ) -> Array:
        """Check that a method is a pure function of each path alone, and return its result.

        `noise` is the std of a result that depends on seeded draws.
        """
        with self.during(f"`{method}` on {len(inputs[0])} paths"):
            given = [array.copy() for array in inputs]
            result = np.array(function(*given))
            self.expect(
                all(map(np.array_equal, given, inputs)),
                f"changes its arguments in `{method}`. Other strategies share them: copy first.",
            )
            self.expect(
                np.array_equal(result, function(*given)),
                f"gives another answer when `{method}` is called again. Keep no state and draw no "
                "random numbers, except from a filter's `move.rng`: paths run in chunks, on any "
                "worker, in any order.",
            )
        with self.during(f"`{method}` on one path"):
            alone = [function(*(a[[i]] for a in inputs))[0] for i in range(len(result))]
        self.expect(
            np.allclose(result, alone, rtol=1e-6, atol=1e-9 + 2 * SIGMAS * noise),
            f"mixes paths in `{method}`: a row of the result depends on the other rows. "
            "Check the `axis` of each sum or mean.",
        )
        return result
