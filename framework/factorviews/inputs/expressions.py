"""Combinations such as "aaa - 0.5 * bill", and formulas such as "log(d12 / price)".

They are parsed, never evaluated as Python.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NoReturn, TypeAlias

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


def weights(expression: object, known: Names, kind: str) -> Array:
    """The weight that an expression puts on each known name. `kind` says what the names are."""
    if isinstance(expression, str):
        result = _Combination(expression, known, kind).parse()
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
    parser = _Formula(formula, dict.fromkeys(known, np.ones(1)))
    parser.parse()
    return tuple(parser.used)


def compute(formula: str, columns: Mapping[str, Array]) -> Array:
    """A formula, row by row. It is NaN where an input is, or where a step has no finite value."""
    return _Formula(formula, columns).parse()


class _Parser(ABC):
    """Recursive descent. A value is a float until it involves a name, and then an array."""

    functions: ClassVar[Mapping[str, Callable[[Array | float], Array | float]]] = {}

    def __init__(self, text: str, known: Names, kind: str) -> None:
        self.text, self.known, self.kind = text, known, kind
        self.at = 0

    def parse(self) -> Array:
        with np.errstate(all="ignore"):  # the caller deals with what overflowed
            value = self._sum(0)
        if self._next():
            self._fail(f"expected + - * or / before {self.text[self.at :]!r}")
        if isinstance(value, float):
            self._fail(f"it names no {self.kind}")
        return value

    @abstractmethod
    def _value(self, name: str) -> Array: ...

    @abstractmethod
    def _combine(
        self, left: Array | float, operator: str, right: Array | float
    ) -> Array | float: ...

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
        if (call := _CALL.match(self.text, self.at)) and call[1] in self.functions:
            self.at = call.end()
            return _finite(self.functions[call[1]](self._atom(depth + 1)))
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
        name = max(
            (
                n
                for n in self.known
                if self.text.startswith(n, self.at) and self._ends(self.at + len(n))
            ),
            key=len,
            default="",
        )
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


class _Combination(_Parser):
    """An array holds a weight for each name."""

    def _value(self, name: str) -> Array:
        return np.eye(1, len(self.known), position(name, self.known, self.kind)).ravel()

    def _combine(self, left: Array | float, operator: str, right: Array | float) -> Array | float:
        on_left, on_right = not isinstance(left, float), not isinstance(right, float)
        if operator == "+" and on_left != on_right:
            self._fail("a constant cannot be added; move it into the view's value")
        if operator != "+" and on_right and (operator == "/" or on_left):
            self._fail("a view must be linear; multiply and divide by numbers only")
        result: Array | float = _ARITHMETIC[operator](left, right)
        return result


class _Formula(_Parser):
    """An array holds a value for each row."""

    functions: ClassVar = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}

    def __init__(self, text: str, columns: Mapping[str, Array]) -> None:
        super().__init__(text, tuple(columns), "column")
        self._columns, self.used = columns, dict[str, None]()

    def _value(self, name: str) -> Array:
        position(name, self.known, self.kind)
        self.used[name] = None
        return self._columns[name]

    def _combine(self, left: Array | float, operator: str, right: Array | float) -> Array | float:
        return _finite(_ARITHMETIC[operator](left, right))


def _finite(value: Array | float) -> Array | float:
    """NaN for infinity, which a later division would turn into a harmless-looking 0."""
    result = np.where(np.isfinite(value), value, np.nan)
    return result if result.ndim else float(result)
