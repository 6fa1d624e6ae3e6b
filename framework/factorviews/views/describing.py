"""Rows as they were typed, in figures and in words."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from factorviews.views.answers import Risk, StudentWeight, Target, Weighting
from factorviews.views.constraints import ViewConstraint, ViewConstraints
from factorviews.views.quantities import measure_of, quoted_as


def typed(constraints: ViewConstraints, row: int) -> tuple[float | None, float | None]:
    """A row's value and std as they were typed, where it has them."""
    statement = constraints.rows[row].statement
    if isinstance(statement, Target):
        return statement.mean, statement.std
    if statement is None:
        value, std = constraints.rows[row].value, float(np.sqrt(constraints.noise[row, row]))
    elif isinstance(statement.weight, StudentWeight):
        value, std = statement.weight.value, statement.weight.std
    else:
        return None, None
    if (measure := quoted_as(constraints.quantities[row])) is None:
        return value, std
    figure = measure.from_log(value)
    return figure, std / measure.derivative(figure)


def typed_edges(constraint: ViewConstraint) -> Sequence[float]:
    """The edges of a row's stated probabilities, as they were typed. Other rows have none."""
    if not isinstance(constraint.statement, Weighting) or not constraint.statement.probabilities:
        return ()
    measure = quoted_as(constraint.quantity)
    return (
        constraint.statement.edges
        if measure is None
        else [measure.from_log(e) for e in constraint.statement.edges]
    )


def in_words(
    constraints: ViewConstraints, row: int, number: Callable[[float], str] = "{:.6g}".format
) -> str:
    """A row as it was typed, and for a return which one. `number` writes one of its values."""
    constraint, (value, std) = constraints.rows[row], typed(constraints, row)
    statement, measure = constraint.statement, measure_of(constraint.quantity)
    if isinstance(statement, Target):
        text = _target_in_words(statement, number)
    elif statement is not None and statement.probabilities:
        text = _bins_in_words(typed_edges(constraint), statement.probabilities, number)
    elif value is None or std is None:
        text = "a weight on its values"
    else:
        text = f"{number(value)} ± {number(std)}" + (
            "" if statement is None else ", with fat tails"
        )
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
