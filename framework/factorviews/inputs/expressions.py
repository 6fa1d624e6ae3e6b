"""Combinations such as "aaa - 0.5 * bill", and formulas such as "log(d12 / price)".

They are parsed, never evaluated as Python.
"""

import re
from collections.abc import Mapping
from typing import NoReturn, TypeAlias

import attrs
import numpy as np
import pandas as pd

from factorviews.errors import InputError, suggestion
from factorviews.inputs.arrays import Array, Names, arrange, number, unpack
from factorviews.inputs.spellings import UNIT, scaled, with_unit

Expression: TypeAlias = str | Mapping[str, float] | pd.Series
"""Text such as "aaa - 0.5 * bill", or weights by name."""

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WITH_UNIT = re.compile(rf"([0-9]+\.?[0-9]*|\.[0-9]+)\s*({UNIT})")
_QUOTED = re.compile(r"`([^`]*)`")
_WORD = re.compile(r"[^-+*/()]+")
_SIGNS = ("+", "-", "−", "–")  # Word processors turn a hyphen into a dash.
_OPERATORS = (*_SIGNS, *"*/()")
_CALL = re.compile(r"([a-z]+)\s*(?=\()")
_DEEPEST = 50
_ARITHMETIC = {"+": np.add, "*": np.multiply, "/": np.divide}
_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}


def weights(expression: object, known: Names, kind: str) -> Array:
    """The weight that an expression puts on each known name. `kind` says what the names are."""
    if isinstance(expression, str):
        if expression in known and expression.isidentifier():  # A plain name needs no parsing.
            return np.eye(1, len(known), known.index(expression)).ravel()
        result = _Parser(expression, known, kind).parse()
    else:
        values, labels = unpack(expression, "of")
        if values.ndim == 1 and labels[0] is not None:
            result = np.zeros(len(known))
            result[[position(name, known, kind) for name in labels[0]]] = values
        else:
            result = arrange(values, labels, "of", known)
    if not np.isfinite(result).all() or not result.any():
        raise InputError(f"{expression!r} must put a finite weight other than 0 on some {kind}.")
    return result


def position(name: str, known: Names, kind: str) -> int:
    """Where a name stands among the known ones."""
    if name not in known:
        raise InputError(f"Unknown {kind} {name!r}. {suggestion(name, known)}")
    return known.index(name)


def rate_or_factor(risk_free: object, factors: Names) -> float | str:
    """What cash earns: a factor's name, or else a number such as 0.02 or "2%"."""
    if isinstance(risk_free, str) and risk_free in factors:
        return risk_free
    if isinstance(risk_free, str) and with_unit(risk_free) is None:
        raise InputError(
            f"`risk_free` must be a rate or a column of `factors`; got {risk_free!r}. "
            + suggestion(risk_free, factors)
        )
    return number(risk_free, "risk_free")


def describe(combination: Array, known: Names) -> str:
    """Weights written out as an expression."""
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in zip(combination.tolist(), known, strict=True)
        if weight
    ]
    terms.sort(key=lambda term: term[0] == "-")
    return " ".join(terms).removeprefix("+ ")


def inputs_of(formula: str, known: Names) -> Names:
    """The columns that a formula reads."""
    parser = _Parser(formula, known, "column", dict.fromkeys(known, np.ones(1)))
    parser.parse()
    return tuple(parser.used)


def compute(formula: str, columns: Mapping[str, Array]) -> Array:
    """A formula, row by row. It is NaN where an input is, or where a step has no finite value."""
    return _Parser(formula, tuple(columns), "column", columns).parse()


@attrs.define
class _Parser:
    """Recursive descent. A value is a float until it involves a name, and then an array.

    With `columns` it computes a formula, and an array has a value for each row. Without them it
    reads a linear combination, and an array has a weight for each name.
    """

    text: str
    known: Names
    kind: str
    columns: Mapping[str, Array] | None = None
    at: int = 0
    used: dict[str, None] = attrs.Factory(dict)

    def parse(self) -> Array:
        with np.errstate(all="ignore"):  # the caller deals with what overflowed
            value = self._sum(0)
        if self._next():
            self._fail(f"expected + - * or / before {self.text[self.at :]!r}")
        if isinstance(value, float):
            self._fail(f"it names no {self.kind}")
        return value

    def _value(self, name: str) -> Array:
        place, self.used[name] = position(name, self.known, self.kind), None
        return np.eye(1, len(self.known), place)[0] if self.columns is None else self.columns[name]

    def _combine(self, left: Array | float, operator: str, right: Array | float) -> Array | float:
        result: Array | float = _ARITHMETIC[operator](left, right)
        if self.columns is not None:
            return _finite(result)
        on_left, on_right = not isinstance(left, float), not isinstance(right, float)
        if operator == "+" and on_left != on_right:
            self._fail("a constant cannot be added; move it into the view's value")
        if operator != "+" and on_right and (operator == "/" or on_left):
            self._fail("a view must be linear; multiply and divide by numbers only")
        return result

    def _sum(self, depth: int) -> Array | float:
        total = self._product(depth)
        while self._next() in _SIGNS:
            term = self._product(depth)  # reads the operator as the term's sign
            total = self._combine(total, "+", term)
        return total

    def _product(self, depth: int) -> Array | float:
        value = self._atom(depth)
        while (operator := self._next()) in ("*", "/"):
            self.at += 1
            other = self._atom(depth)
            if operator == "/" and isinstance(other, float) and other == 0:
                self._fail("it divides by zero")
            value = self._combine(value, operator, other)
        return value

    def _atom(self, depth: int) -> Array | float:
        if depth > _DEEPEST:
            self._fail(f"it is nested more than {_DEEPEST} deep")
        first = self._next()
        if name := self._name():
            return self._value(name)
        if self.columns and (call := _CALL.match(self.text, self.at)) and call[1] in _FUNCTIONS:
            self.at = call.end()
            return _finite(_FUNCTIONS[call[1]](self._atom(depth + 1)))
        if first in _SIGNS:
            self.at += 1
            return (1.0 if first == "+" else -1.0) * self._atom(depth + 1)
        if first == "(":
            self.at += 1
            value = self._sum(depth + 1)
            if self._next() != ")":
                self._fail(f"expected + - * / or ) at {self.text[self.at :] or 'the end'!r}")
            self.at += 1
            return value
        if (figure := _WITH_UNIT.match(self.text, self.at)) and self._ends(figure.end()):
            self.at = figure.end()
            return scaled(*figure.groups())
        if (figure := _NUMBER.match(self.text, self.at)) and self._ends(figure.end()):
            self.at = figure.end()
            return float(figure[0])
        if word := _WORD.match(self.text, self.at):
            self._fail(f"unknown {self.kind} or operator in {word[0].strip()!r}", word[0].strip())
        return self._fail(f"expected a name or a number at {self.text[self.at :] or 'the end'!r}")

    def _name(self) -> str | None:
        if quoted := _QUOTED.match(self.text, self.at):
            self.at = quoted.end()
            return quoted[1] or "``"
        # The longest wins, so that BRK-B is one name where the model has it.
        starting = (n for n in self.known if self.text.startswith(n, self.at))
        name = max((n for n in starting if self._ends(self.at + len(n))), key=len, default="")
        if _NUMBER.fullmatch(name) and self.text.strip() != name:
            self._fail(f"{name} is both a number and a name; write the name as `{name}`")
        self.at += len(name)
        return name

    def _ends(self, at: int) -> bool:
        return at == len(self.text) or self.text[at] in _OPERATORS or self.text[at].isspace()

    def _next(self) -> str:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def _fail(self, cause: str, near: str | None = None) -> NoReturn:
        hint = suggestion(self.text if near is None else near, self.known)
        raise InputError(f"Cannot read {self.text[:200]!r}: {cause[:300]}. {hint}")


def _finite(value: Array | float) -> Array | float:
    """NaN for infinity, which a later division would turn into a harmless-looking 0."""
    result = np.where(np.isfinite(value), value, np.nan)
    return result if result.ndim else float(result)
