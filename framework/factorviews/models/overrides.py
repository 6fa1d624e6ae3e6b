"""Refusing what a model's subclass has written, where it would be left out of the results.

Factors and cash are solved in closed form from the backbone's fields. So a method that states them
otherwise cannot be honoured. It is tried on a few states, and passes if it agrees with the fields.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from factorviews.errors import UnsupportedError
from factorviews.inputs.arrays import Array
from factorviews.inputs.overrides import is_ours, unused

if TYPE_CHECKING:
    from factorviews.models.linear import FactorModel, LinearFactorModel

_FACTORS = (
    "Factors are linear and Gaussian: set the backbone's `{}`. They have no nonlinear law, but "
    "prices may depend on them in any way, through `drift` and `diffusion`."
)
_PRICES = "Set the backbone's `{}`, or write `{}` for prices that are not linear."
_CASH = (
    "Cash earns the backbone's `risk_free`: a constant, or one factor as it is. It has no floor "
    "or cap. For the excess returns that another rate implies, take that rate's excess over "
    "`risk_free` off each asset's `drift`."
)
_FIELDS = {
    "mean_reversion": _FACTORS.format("mean_reversion"),
    "long_run_mean": _FACTORS.format("long_run_mean"),
    "trend": _FACTORS.format("trend"),
    "factor_diffusion": _FACTORS.format("factor_diffusion"),
    "alpha": _PRICES.format("alpha", "drift"),
    "beta": _PRICES.format("beta", "drift"),
    "asset_diffusion": _PRICES.format("asset_diffusion", "diffusion"),
    "risk_free": _CASH,
}
_DERIVED = {
    "cash_rate": _CASH,
    "intercept": _FACTORS.format("trend"),
    "factor_covariance": _FACTORS.format("factor_diffusion"),
    "cross_covariance": "Set the backbone's diffusions, or build it with `from_covariance`.",
    "asset_covariance": _PRICES.format("asset_diffusion", "diffusion"),
}
_HELPERS = {
    "solve_covariance": _PRICES.format("asset_diffusion", "diffusion"),
    "align": "Convert the settings before you pass them.",
    "combination": "Convert the expressions before you pass them.",
}
_LAWS = dict.fromkeys(
    ("drift", "diffusion"),
    "Write it as a method of the model's own class, and leave `is_linear` alone; or pass it to "
    "`NonlinearFactorModel`.",
)
_WAY_OUT = _FIELDS | _DERIVED | _HELPERS | _LAWS
_TIMES = (0.0, 0.3, 7.9)


def refuse_ignored(
    model: "FactorModel",
    own: "LinearFactorModel",
    plain: "LinearFactorModel",
    *,
    thorough: bool = False,
) -> None:
    """Raise if the model, or the backbone that it gave, departs from that backbone's fields.

    Args:
        model: What the user passed.
        own: Its backbone.
        plain: The same, without any overrides.
        thorough: Try many more states, and suspect any unused property, as the checks for tests do.
    """
    for owner in (model,) if own is model else (model, own):
        for name, member in _written(owner, plain, thorough):
            if name in _LAWS and _is_called(model, name):
                continue
            if not _agrees(name, member, plain, _factors(plain, 5000 if thorough else 19)):
                raise UnsupportedError(
                    f"{type(owner).__name__} has `{name}`, which nothing will call in place of the "
                    f"backbone's, and the two differ. {_WAY_OUT[name]} If it is only a helper, "
                    "give it another name."
                )


def _is_called(model: "FactorModel", law: str) -> bool:
    """Whether prices follow the model's own `drift` or `diffusion`, and so can be what it likes."""
    if model.is_linear:
        return False
    writer = next(kind for kind in type(model).__mro__ if law in vars(kind))
    return law in vars(model) or writer.__name__ != "FactorModel"


def _written(
    owner: "FactorModel", plain: "LinearFactorModel", thorough: bool
) -> Iterator[tuple[str, Any]]:
    """What the user has put under the names of a backbone's members, but for plain settings."""
    if type(owner) is type(plain):
        return
    is_backbone, stored = isinstance(owner, type(plain)), vars(owner)
    for name, member in _members(type(owner), is_backbone, thorough).items():
        bind = getattr(member, "__get__", None)
        yield name, member if bind is None else bind(owner, type(owner))
    functions = frozenset(name for name in _WAY_OUT if callable(stored.get(name)))
    for name in sorted(functions - _HELPERS.keys()):
        if _takes(stored[name], 3) if name in _LAWS else name in unused(type(owner), functions):
            yield name, stored[name]
    if is_backbone and owner.backbone() is not owner:
        yield from ((name, getattr(owner, name)) for name in _LAWS)


@functools.lru_cache(maxsize=256)
def _members(kind: type, is_backbone: bool, thorough: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in kind.__mro__:
        for name in _WAY_OUT.keys() & vars(each):
            found.setdefault(name, None if is_ours(each) else vars(each)[name])
    if is_backbone:
        # The constructor sets a field over any default, and the rest reads it from there.
        kept = [name for name in found if name not in _FIELDS or inspect.isroutine(found[name])]
    else:
        # It may hold settings and helpers of these names, to build its backbone from.
        methods = {name for name in found if _is_method(found[name])}
        properties = {name for name in found if isinstance(found[name], property)}
        suspects = methods | (properties if thorough else properties & _DERIVED.keys())
        kept = [*unused(kind, frozenset(suspects - {*_HELPERS, *_LAWS})), *(methods & _LAWS.keys())]
        if inspect.isfunction(rate := found.get("cash_rate")) and _takes(rate, 2):
            kept.append("cash_rate")
    return {name: found[name] for name in sorted(kept) if found[name] is not None}


def _is_method(member: object) -> bool:
    return inspect.isfunction(member) or isinstance(member, staticmethod | classmethod)


def _takes(function: Any, count: int) -> bool:
    """Whether it needs just this many arguments."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(p.default is p.empty and "VAR" not in p.kind.name for p in parameters) == count


def _agrees(name: str, member: Any, plain: "LinearFactorModel", x: Array) -> bool:
    right = getattr(plain, name)
    try:
        with np.errstate(all="ignore"):
            return all(
                _is_close(
                    member(*given) if callable(member) else member,
                    right(*given) if callable(right) else right,
                )
                for given in _arguments(name, member, plain, x)
            )
    except Exception:  # It cannot stand for the backbone's, whatever it is meant for.
        return False


def _is_close(found: Any, right: Any) -> bool:
    if isinstance(found, str) or isinstance(right, str):
        return bool(found == right)
    found, right = (np.asarray(0 if v is None else v, np.float64) for v in (found, right))
    return bool(np.allclose(found, right, rtol=1e-7, atol=1e-12 * np.abs(right).max(initial=0)))


def _arguments(
    name: str, member: Callable[..., Any], plain: "LinearFactorModel", x: Array
) -> list[tuple[Any, ...]]:
    """What to try a member on, at the factors x."""
    assets = plain.assets
    prices = np.geomspace(0.01, 100, len(x) * len(assets)).reshape(len(x), -1)
    if name == "solve_covariance":
        return [(np.eye(len(assets)),)]
    if name == "align":
        return [(dict(zip(assets, prices[0], strict=True)), "setting", "assets")]
    if name == "combination":
        return [({plain.factors[0]: 2.0}, "factors"), ({assets[0]: 2.0}, "assets")]
    if name in _LAWS or _takes(member, 3):
        return [(time, x, prices) for time in _TIMES]
    if _takes(member, 2):
        return [(time, x) for time in _TIMES]
    return [(x,)] if name == "cash_rate" or _takes(member, 1) else [()]


def _factors(model: "LinearFactorModel", count: int) -> Array:
    """Levels near the mean and far on both sides of it, since floors and caps lie out there."""
    sizes = np.geomspace(1e-4, 1e3, count)[:, None]
    moves = sizes * np.random.default_rng(0).standard_normal((count, len(model.factors)))
    return np.asarray(model.long_run_mean + np.vstack((moves, -moves)))
