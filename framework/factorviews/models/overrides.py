"""Refusing what a model's subclass has written, where it would be left out of the results.

Factors and cash are solved in closed form from the backbone's fields. So a method that states them
otherwise cannot be honoured. It is tried on a few states, and passes if it agrees with the fields.
"""

import inspect
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from factorviews.errors import UnsupportedError
from factorviews.inputs.overrides import may_be_used, own_members

if TYPE_CHECKING:
    from factorviews.models.linear import FactorModel, LinearFactorModel

_FACTORS = ("mean_reversion", "long_run_mean", "trend", "intercept", "factor_diffusion")
_COVARIANCES = ("factor_covariance", "cross_covariance", "asset_covariance", "solve_covariance")
_LAWS = ("drift", "diffusion")
_ADVICE = {
    _FACTORS: "Factors are linear and Gaussian: set the backbone's fields. Prices may depend on "
    "them in any way, through `drift` and `diffusion`.",
    _COVARIANCES: "Set the backbone's diffusions, or build it with `from_covariance`.",
    ("alpha", "beta", "asset_diffusion"): "Set the backbone's field, or write `drift` and "
    "`diffusion` for prices that are not linear.",
    ("risk_free", "cash_rate"): "Cash earns the backbone's `risk_free`: a constant, or one factor "
    "as it is. It has no floor or cap. For the excess returns that another rate implies, take that "
    "rate's excess over `risk_free` off each asset's `drift`.",
    ("align", "combination"): "Convert the settings before you pass them.",
    _LAWS: "Write it as a method of the model's own class, and leave `is_linear` alone; or pass it "
    "to `NonlinearFactorModel`.",
}
_WAY_OUT = {name: advice for names, advice in _ADVICE.items() for name in names}
_STATE = {"t", "time", "x", "factor", "factors", "price", "prices", "state", "states"}
_TIMES = (0.0, 0.3, 7.9)


def refuse_ignored(
    model: "FactorModel", owner: "FactorModel", plain: "LinearFactorModel", thorough: bool
) -> None:
    """Raise if the `owner`, which is the model or its backbone, departs from the `plain` fields."""
    if (kind := type(owner)) is type(plain):
        return
    is_backbone, written = isinstance(owner, type(plain)), dict(own_members(kind))
    written |= {name: staticmethod(each) for name, each in vars(owner).items() if callable(each)}
    if is_backbone and "backbone" in written:  # Its prices then follow that one, not its fields.
        written = {name: getattr(kind, name) for name in _LAWS} | written
    for name in sorted(written.keys() & _WAY_OUT):
        member = written[name]
        if name in _LAWS and not model.is_linear:
            writer = next(base for base in type(model).__mro__ if name in vars(base))
            if name in vars(model) or writer.__name__ != "FactorModel":
                continue  # Prices follow the model's own.
        if isinstance(member, property) and (is_backbone or thorough):
            member = getattr(owner, name)
        elif isinstance(member, FunctionType | staticmethod | classmethod):
            member = member.__get__(owner, kind)
        elif is_backbone:  # The constructor may have set a field over this default.
            member = getattr(owner, name)
        else:
            continue  # A setting, to build the backbone from.
        if not is_backbone and _may_be_helper(owner, name, member, thorough):
            continue
        if not _agrees(name, member, plain, 5000 if thorough else 19):
            raise UnsupportedError(
                f"{kind.__name__} has `{name}`, which nothing will call in place of the "
                f"backbone's, and the two differ. {_WAY_OUT[name]} If it is only a helper, "
                "give it another name."
            )


def _may_be_helper(model: "FactorModel", name: str, member: Any, thorough: bool) -> bool:
    """Whether the user's code may use it. Unless `thorough`, assume so if it takes no state."""
    if name in _LAWS:
        return name in vars(model) and len(_required(member)) != 3
    if name == "cash_rate" and name not in vars(model) and len(_required(member)) == 1:
        return False  # Whatever else uses it, cash would not earn it.
    if name in ("align", "combination", "solve_covariance"):
        return True
    is_suspect = thorough or _STATE & _required(member)
    return not is_suspect or may_be_used(type(model), name, from_self=True)


def _required(member: Any) -> set[str]:
    """The names of the arguments that it needs, in lower case."""
    try:
        parameters = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return set()
    return {p.name.lower() for p in parameters if p.default is p.empty and "VAR" not in p.kind.name}


def _agrees(name: str, member: Any, plain: "LinearFactorModel", count: int) -> bool:
    pair = member, getattr(plain, name)
    try:
        with np.errstate(all="ignore"):
            return all(
                _is_close(*(each(*given) if callable(each) else each for each in pair))
                for given in _arguments(name, member, plain, count)
            )
    except Exception:  # It cannot stand for the backbone's, whatever it is meant for.
        return False


def _is_close(found: Any, right: Any) -> bool:
    if isinstance(found, str) or isinstance(right, str):
        return bool(found == right)
    found, right = (np.asarray(0 if v is None else v, np.float64) for v in (found, right))
    return bool(np.allclose(found, right, rtol=1e-7, atol=1e-12 * np.abs(right).max(initial=0)))


def _arguments(name: str, member: Any, plain: "LinearFactorModel", count: int) -> list[Any]:
    """What to try a member on. The factors reach far from their mean, as floors and caps do."""
    assets, sizes = plain.assets, np.geomspace(1e-4, 1e3, count)[:, None]
    moves = sizes * np.random.default_rng(0).standard_normal((count, len(plain.factors)))
    x = plain.long_run_mean + np.vstack((moves, -moves))
    prices = np.geomspace(0.01, 100, len(x) * len(assets)).reshape(len(x), -1)
    by_count: list[Any] = [[()], [(x,)], [(t, x) for t in _TIMES], [(t, x, prices) for t in _TIMES]]
    by_name: dict[str, list[Any]] = {
        "solve_covariance": [(np.eye(len(assets)),)],
        "align": [(dict(zip(assets, prices[0], strict=True)), "setting", "assets")],
        "combination": [({plain.factors[0]: 2.0}, "factors"), ({assets[0]: 2.0}, "assets")],
        "cash_rate": by_count[1],
    } | dict.fromkeys(_LAWS, by_count[3])
    return by_name.get(name) or by_count[len(_required(member))]
