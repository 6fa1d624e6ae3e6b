"""What the checks share."""

import contextlib
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NoReturn

import numpy as np

from factorviews.errors import FactorViewsError, listing
from factorviews.inputs.arrays import Array
from factorviews.models import LinearFactorModel
from factorviews.outlook import Outlook
from factorviews.policies import MyopicPolicy
from factorviews.simulation import evaluate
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


class _Fault(Exception):
    """What is wrong, in words that follow the component's name."""


def fail(fault: str) -> NoReturn:
    """End the check. `examining` puts the component's name in front."""
    raise _Fault(fault)


@contextlib.contextmanager
def examining(
    component: object, base: type, excused: Container[str] = (), owner: object = None
) -> Iterator[None]:
    """The frame of a check. The component must be a `base`, with no method that goes uncalled."""
    kind, faults, cause = type(component), [], None
    who = kind.__name__ if owner is None else type(owner).__name__
    if not isinstance(component, base):
        raise ConformanceError(f"{who} must be an instance of {base.__name__}; got {component!r}.")
    try:
        yield
    except _Fault as fault:
        faults, cause = [f"{who} {fault}"], fault.__cause__
    for name, alike in strays(kind).items():
        if faults or name not in excused:
            advice = f"Did you mean `{alike[0]}`? " if alike else ""
            faults.append(
                f"{kind.__name__} has `{name}`, which nothing will call. {advice}Its class may "
                f"write only {listing(hooks(kind))}. If it is a helper that you call yourself, "
                "give it a name unlike those."
            )
    if faults:
        raise ConformanceError("\n".join(faults)) from cause


@contextlib.contextmanager
def during(task: str) -> Iterator[None]:
    """Turn any error into a failure that says what was being done."""
    try:
        yield
    except (_Fault, ConformanceError):
        raise
    except Exception as error:
        raise _Fault(f"failed in {task}: {type(error).__name__}: {error}") from error


def acts_by_row(
    method: str, function: Callable[..., Array], inputs: Sequence[Array], noise: Array | float = 0.0
) -> Array:
    """Check that a method is a pure function of each path alone, and return its result.

    `noise` is the std of a result that depends on seeded draws.
    """
    with during(f"`{method}` on {len(inputs[0])} paths"):
        given = [array.copy() for array in inputs]
        result = np.array(function(*given))
        if not all(map(np.array_equal, given, inputs)):
            fail(f"changes its arguments in `{method}`. Other strategies share them: copy first.")
        if not np.array_equal(result, function(*given)):
            fail(
                f"gives another answer when `{method}` is called again. Keep no state and draw no "
                "random numbers, except from a filter's `move.rng`: paths run in chunks, on any "
                "worker, in any order."
            )
    with during(f"`{method}` on one path"):
        alone = [function(*(a[[i]] for a in inputs))[0] for i in range(len(result))]
    if not np.allclose(result, alone, rtol=1e-6, atol=1e-9 + 2 * SIGMAS * noise):
        fail(f"mixes paths in `{method}`: a row depends on the others. Check each sum's `axis`.")
    return result


def run_myopic(outlook: Outlook, horizon: float) -> None:
    """Check that a policy can be solved and simulated in the outlook."""
    with during("a simulation with MyopicPolicy"):
        strategies = {"myopic": MyopicPolicy(5).solve(outlook, horizon)}
        evaluate(strategies, outlook, steps=7, paths=64, seed=0, progress=False)
