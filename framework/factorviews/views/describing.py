"""Rows as they were typed, in figures and in words."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from factorviews.views.answers import Risk, StudentWeight, Target, Weighting
from factorviews.views.claims import Claim, Claims
from factorviews.views.quantities import measure_of, quoted_as


def typed(claims: Claims, row: int) -> tuple[float | None, float | None]:
    """A row's value and std as they were typed, where it has them."""
    said = claims.rows[row].said
    if isinstance(said, Target):
        return said.mean, said.std
    if said is None:
        value, std = claims.rows[row].value, float(np.sqrt(claims.noise[row, row]))
    elif isinstance(said.weight, StudentWeight):
        value, std = said.weight.value, said.weight.std
    else:
        return None, None
    if (measure := quoted_as(claims.quantities[row])) is None:
        return value, std
    figure = measure.from_log(value)
    return figure, std / measure.derivative(figure)


def typed_edges(claim: Claim) -> Sequence[float]:
    """The edges of a row's stated probabilities, as they were typed. Other rows have none."""
    if not isinstance(claim.said, Weighting) or not claim.said.probabilities:
        return ()
    measure = quoted_as(claim.quantity)
    return claim.said.edges if measure is None else [measure.from_log(e) for e in claim.said.edges]


def in_words(claims: Claims, row: int, number: Callable[[float], str] = "{:.6g}".format) -> str:
    """A row as it was typed, and for a return which one. `number` writes one of its values."""
    claim, (value, std) = claims.rows[row], typed(claims, row)
    said, measure = claim.said, measure_of(claim.quantity)
    if isinstance(said, Target):
        text = _target_in_words(said, number)
    elif said is not None and said.probabilities:
        text = _bins_in_words(typed_edges(claim), said.probabilities, number)
    elif value is None or std is None:
        text = "a weight on its values"
    else:
        text = f"{number(value)} ± {number(std)}" + ("" if said is None else ", with fat tails")
    return text if measure is None else f"{text} ({measure.words})"


def risk_in_words(risk: Risk) -> str:
    """A restatement as it was typed."""
    parts = [f"volatility of {name} {value:g}" for name, value in risk.volatility.items()]
    parts += [f"correlation of {a} and {b} {rho:g}" for (a, b), rho in risk.correlation.items()]
    return ", ".join(parts)


def _target_in_words(target: Target, number: Callable[[float], str]) -> str:
    labels = {"mean": "best guess", "low": "at least", "high": "at most", "std": "std"}
    given = {label: getattr(target, field) for field, label in labels.items()}
    parts = [f"{label} {number(value)}" for label, value in given.items() if value is not None]
    if target.confidence is not None:
        parts.append(f"confidence {100 * target.confidence:.3g}%")
    return ", ".join(parts)


def _bins_in_words(
    edges: Sequence[float], probabilities: Sequence[float | None], number: Callable[[float], str]
) -> str:
    ends = [number(edge) for edge in edges]
    inner = [f"from {low} to {high}" for low, high in itertools.pairwise(ends)]
    bins = [f"below {ends[0]}", *inner, f"above {ends[-1]}"] if ends else ["anywhere"]
    stated = [(p, where) for p, where in zip(probabilities, bins, strict=True) if p is not None]
    return ", ".join(f"{100 * p:.4g}% chance {where}" for p, where in stated)
