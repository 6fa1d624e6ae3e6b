"""JSON values as objects. Names in a file are only ever looked up, in fixed tables."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from factorviews.engine.states import Record, States
from factorviews.errors import InputError, diverted
from factorviews.filters import Belief
from factorviews.inputs import arrays
from factorviews.inputs.universe import Universe
from factorviews.outlook import State
from factorviews.registry.catalogue import Catalogue
from factorviews.registry.hooks import ROLES
from factorviews.saving.encoding import DEEPEST, RECORDS, SAVED_AS
from factorviews.views.measures import Measure
from factorviews.views.quantities import Quantity, Term


def decoded(tree: Any, catalogue: Catalogue) -> Any:
    """What `encoded` wrote. A tree of the wrong shape raises whatever error it meets."""
    catalogue.loaded()  # A plugin's failure to load is still news.
    with diverted(lambda message: None):  # The object gave its warnings when it was first built.
        return _decode(tree, catalogue, 0)


def _decode(tree: Any, catalogue: Catalogue, depth: int) -> Any:
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(tree, list):
        return [_decode(x, catalogue, depth + 1) if isinstance(x, list | dict) else x for x in tree]
    if not isinstance(tree, dict):
        return tree
    name = tree["type"]
    given = tree["settings"] if name in ROLES or name in RECORDS else tree
    parts = {key: _decode(part, catalogue, depth + 1) for key, part in given.items()}
    if name in ROLES:
        kind, origin = tree["kind"], tree["from"]
        try:
            found = catalogue.find(name, kind)
        except InputError as error:
            where = f"the distribution {origin!r}" if origin else "a plugin registered by hand"
            raise InputError(f"It needs the {name} {kind!r}, from {where}. {error}") from None
        return catalogue.call(found, parts)
    if name in RECORDS:
        keys = {saved: key for key, saved in SAVED_AS.get(RECORDS[name], {}).items()}
        return RECORDS[name](**{keys.get(key, key): part for key, part in parts.items()})
    del parts["type"]
    if name not in _PLAIN:
        raise ValueError(f"unknown type {name!r}")
    return _PLAIN[name](**parts)


def _array(shape: list[int], values: list[float]) -> Any:
    array = np.array(values)
    if array.dtype.kind not in "fiub" or array.ndim != 1:
        raise ValueError("an array holds more than numbers")
    return array.reshape(shape)


def _quantity(name: str, terms: list[Any], measure: list[Any] | None = None) -> Quantity:
    if not terms or not all(term[0] in ("level", "integral", "return") for term in terms):
        raise ValueError("a quantity has no terms, or one of an unknown kind")
    measured = None if measure is None else _measure(*measure)
    return Quantity(tuple(_term(*term) for term in terms), str(name), measured)


def _term(kind: Any, since: float, until: float, weights: dict[str, float]) -> Term:
    window = arrays.number(since, "since", low=0), arrays.number(until, "until", low=since)
    return Term(kind, *window, tuple((str(k), arrays.number(w, k)) for k, w in weights.items()))


def _measure(name: Any, years: float, multiple: float) -> Measure:
    return Measure(name, arrays.positive(years, "years"), arrays.number(multiple, "multiple"))


def _state(**parts: Any) -> State:
    factors, assets = (arrays.names(parts[key], key) for key in ("factor_names", "asset_names"))

    def checked(key: str, *shape: int) -> Any:
        return arrays.align(parts[key], key, *shape)

    def optional(key: str, *shape: int) -> Any:
        return None if parts[key] is None else checked(key, *shape)

    N, belief = len(assets), parts["belief"]
    if belief is not None and not (isinstance(belief, Belief) and belief.alpha.shape == (1, N)):
        raise ValueError("a state's belief does not fit its assets")
    record = Record(
        {quantity: arrays.align(v, "realised", 1) for quantity, v in parts["realised"].items()},
        {pair: arrays.number(value, "unseen") for pair, value in parts["unseen"].items()},
    )
    time, x = arrays.number(parts["time"], "time", low=0), checked("factors", 1, len(factors))
    states = States(time, x, optional("prices", 1, N), belief, None, record)
    return State(states, factors, assets, checked("alpha", N), optional("alpha_covariance", N, N))


_PLAIN: dict[str, Callable[..., Any]] = {
    "float": lambda value: float(value),
    "array": _array,
    "tuple": lambda items: tuple(items),
    "universe": Universe,
    "mapping": lambda items: dict(items),
    "series": lambda index, name, values: pd.Series(values, index, name=name),
    "table": lambda index, columns, values: pd.DataFrame(values, index, columns),
    "period": lambda start, frequency: pd.Period(start, frequency),
    "date": lambda value: datetime.date.fromisoformat(value),
    "datetime": lambda value: pd.Timestamp(value),
    "quantity": _quantity,
    "state": _state,
}
