"""A view as a sentence, in the words and units that it was typed in."""

import math
from collections.abc import Mapping

import numpy as np

from factorviews.analysis.figures import Unit, series, when
from factorviews.engine.gaussian.system import dense
from factorviews.errors import InputError
from factorviews.inputs import expressions
from factorviews.inputs.arrays import Array
from factorviews.outlook import Outlook
from factorviews.views import Quantity, SingleView
from factorviews.views.measures import Measure, span_in_words
from factorviews.views.quantities import Term, measure_of, terms_of
from factorviews.views.rows import ViewFigures

_SHARE = Unit(is_percent=True)
_RETURNS = {
    "simple_return": "the simple return of {} over the whole {}",
    "annual_return": "the annual return of {}, compounded over {},",
} | dict.fromkeys(
    ("log_return", "return"), "the continuously compounded return of {} over the whole {}"
)


def sentence(
    outlook: Outlook, quantity: Quantity, typed: ViewFigures, spellings: Mapping[str, str]
) -> str:
    """What one row says. `spellings` give each expression as it was typed."""
    unit, (dates, subject) = unit_of(outlook, quantity), _subject(outlook, quantity, spellings)
    if typed.is_target:
        return f"{dates}, {_target(typed, subject, unit)}."
    bins = [(_SHARE.typed(chance), where) for chance, where in typed.bins(unit.typed).values()]
    if len(bins) > 1:
        return f"{dates}, the chances for {subject} are {series([' '.join(b) for b in bins])}."
    if bins:
        return f"{dates}, the chance that {subject} is {bins[0][1]} is {bins[0][0]}."
    if typed.value is None:
        return f"{dates}, some outcomes of {subject} count for more than others."
    error = _error(outlook, quantity, typed.value, typed.error, unit)
    tails = " It could be far out, so it counts for less if it looks wild."
    text = f"{dates}, {subject} will be {unit.typed(typed.value)}{error}."
    return text + tails if typed.degrees_of_freedom else text


def unit_of(outlook: Outlook, quantity: Quantity) -> Unit:
    """Returns are in percent, and factors in their own units."""
    terms = [term for term in terms_of(quantity) if term.kind != "return"]
    weights = np.abs([weights_of(outlook, term) for term in terms])
    return Unit.of(outlook, weights.max(axis=0)) if terms else _SHARE


def weights_of(outlook: Outlook, term: Term) -> Array:
    """A term's weights. Those of an integral are on the average over its window."""
    known = outlook.assets if term.kind == "return" else outlook.factors
    length = term.until - term.since if term.kind == "integral" else 1.0
    return np.asarray(dense(term, known, "name") * length).round(12)


def names_in(quantity: Quantity) -> list[str]:
    """The factors and assets that a quantity is about."""
    return list(dict.fromkeys(name for term in terms_of(quantity) for name, _ in term.weights))


def _target(target: ViewFigures, subject: str, unit: Unit) -> str:
    if target.value is not None:
        text = f"the best guess for {subject} is {unit.typed(target.value)}"
    elif target.low is None and target.high is None:
        text = f"{subject} is as expected"
    else:
        ends = (("at least", target.low), ("at most", target.high))
        limits = [f"{words} {unit.typed(end)}" for words, end in ends if end is not None]
        text = f"the forecast of {subject} is {series(limits)}"
    if target.std is not None:
        text += f", give or take {unit.typed(target.std)}"
    if target.confidence is not None:
        text += f", held with a confidence of {_SHARE.typed(target.confidence)}"
    return text


def _error(outlook: Outlook, quantity: Quantity, value: float, std: float, unit: Unit) -> str:
    """How sure a reading is, in the way that was chosen to say so."""
    alike = [
        view
        for view in outlook.views
        if isinstance(view, SingleView) and math.isclose(view.value, value, rel_tol=1e-11)
        if view.name in (None, quantity.name)
    ]
    if len(alike) == 1 and alike[0].confidence is not None:
        return f", held with a confidence of {_SHARE.typed(alike[0].confidence)}"
    if len(alike) == 1 and alike[0].interval is not None:
        ends = np.atleast_1d(alike[0].interval)
        low, high = ends if len(ends) == 2 else (value - ends[0], value + ends[0])
        chance = _SHARE.typed(alike[0].probability or 0.95)
        return f", with a {chance} chance of being from {unit.typed(low)} to {unit.typed(high)}"
    return f", give or take {unit.typed(float(f'{std:.3g}'))}" if std else ", for certain"


def _subject(outlook: Outlook, quantity: Quantity, spellings: Mapping[str, str]) -> tuple[str, str]:
    """A quantity's dates, and what it is."""
    terms = sorted(terms_of(quantity), key=lambda term: term.until)
    first, last = terms[0], terms[-1]
    what, end = _spelled(outlook, last, spellings), when(outlook, last.until)
    if len(terms) == 1 and last.kind == "level":
        return f"{'On' if outlook.as_of else 'At'} {end}", what
    if len(terms) == 1:
        window = f"From {when(outlook, last.since)} to {end}"
        if last.kind != "return":
            return window, f"the average of {what}"
        measure = measure_of(quantity) or Measure("log_return", last.until - last.since)
        return window, _RETURNS[measure.name].format(what, span_in_words(measure.years))
    is_pair = len(terms) == 2 and first.kind == last.kind == "level"
    if is_pair and np.allclose(weights_of(outlook, first), -weights_of(outlook, last)):
        return f"From {when(outlook, first.until)} to {end}", f"the change in {what}"
    dates = dict.fromkeys(when(outlook, term.until) for term in terms)
    window = f"Over {series(list(dates))}" if len(dates) < 5 else f"By {end}"
    return window, f"a blend of {series(names_in(quantity))}"


def _spelled(outlook: Outlook, term: Term, spellings: Mapping[str, str]) -> str:
    weights = weights_of(outlook, term)
    known = outlook.assets if term.kind == "return" else outlook.factors
    for expression, as_typed in spellings.items():
        try:
            if np.allclose(expressions.weights(expression, known, "name"), weights, atol=1e-11):
                return as_typed
        except InputError:  # It is about assets, and this is about factors; or the reverse.
            continue
    return expressions.describe(weights, known)
