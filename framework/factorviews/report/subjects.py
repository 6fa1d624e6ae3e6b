"""What each view is about, and what it says, in the words and units that it was typed in."""

from typing import NamedTuple

import attrs
import numpy as np

from factorviews.engine.gaussian.system import dense
from factorviews.inputs.arrays import Array
from factorviews.inputs.expressions import describe
from factorviews.outlook import Outlook
from factorviews.report.figures import Unit, series, when
from factorviews.views import Evidence, Quantity
from factorviews.views.quantities import Term, terms_of


class Subject(NamedTuple):
    """One view."""

    name: str
    says: str
    figures: dict[str, str]
    date: float | None
    is_on_returns: bool
    moves_means: bool
    note: str
    names: list[str]

    def opposite(self, market: Outlook) -> Outlook | None:
        if market.scenarios:
            return None
        e = market.evidence
        i = e.names.index(self.name)
        values = e.values.copy()
        values[i] = 2 * market.surprises()["model_mean"][self.name] - values[i]
        return attrs.evolve(market, views=Evidence(e.quantities, values, e.covariance), warn=False)


def subjects(outlook: Outlook, is_priced: bool) -> list[Subject]:
    table = outlook.surprises()
    table = table.set_axis(table.index.get_level_values(-1))
    table = table[~table.index.duplicated()]
    stated = {q.name: q for case in outlook.market.cases for q in case.stated.quantities}
    found = []
    for name, row in table.iterrows():
        q = stated[str(name)]
        unit, today = unit_of(outlook, q), level_today(outlook, q)
        figures = {} if today is None else {"Today": unit.show(today)}
        figures["Priced in" if is_priced else "From history alone"] = unit.show(row["model_mean"])
        figures["The view"] = unit.typed(row["value"])
        figures["Forecast with all views"] = unit.show(row["forecast_mean"])
        says = f"{wording(outlook, q)} will be {unit.typed(row['value'])}, "
        says += f"give or take {unit.typed(row['std'])}."
        on_returns = any(t.kind == "return" for t in terms_of(q))
        found.append(
            Subject(
                str(name),
                says,
                figures,
                q.date,
                on_returns,
                True,
                "",
                list(dict.fromkeys(n for t in terms_of(q) for n, _ in t.weights)),
            )
        )
    return found


def unit_of(outlook: Outlook, quantity: Quantity) -> Unit:
    """Returns are in percent, and factors in their own units."""
    terms = [term for term in terms_of(quantity) if term.kind != "return"]
    weights = np.abs([_weights(outlook, term) for term in terms])
    return Unit.of(outlook, weights.max(axis=0)) if terms else Unit(True)


def level_today(outlook: Outlook, quantity: Quantity) -> float | None:
    """What a level or an average would be if the factors stayed put. Others have none."""
    term, *more = terms_of(quantity)
    if more or term.kind == "return":
        return None
    return float(_weights(outlook, term) @ outlook.market.start.factors[0])


def wording(outlook: Outlook, quantity: Quantity) -> str:
    """A quantity as the subject of a sentence, with its dates."""
    terms = sorted(terms_of(quantity), key=lambda term: term.until)
    first, last = terms[0], terms[-1]
    weights, end = _weights(outlook, last), when(outlook, last.until)
    what = describe(weights, outlook.assets if last.kind == "return" else outlook.factors)
    if len(terms) == 1 and last.kind == "level":
        return f"{'On' if outlook.as_of else 'At'} {end}, {what}"
    if len(terms) == 1:
        measure = "log return of" if last.kind == "return" else "average of"
        return f"From {when(outlook, last.since)} to {end}, the {measure} {what}"
    is_change = len(terms) == 2 and first.kind == last.kind == "level"
    if is_change and np.allclose(_weights(outlook, first), -weights):
        return f"From {when(outlook, first.until)} to {end}, the change in {what}"
    names = dict.fromkeys(name for term in terms for name, _ in term.weights)
    return f"By {end}, a combination of {series(list(names))}"


def _weights(outlook: Outlook, term: Term) -> Array:
    """A term's weights. Those of an integral are on the average over its window."""
    known = outlook.assets if term.kind == "return" else outlook.factors
    length = term.until - term.since if term.kind == "integral" else 1.0
    return np.asarray(dense(term, known, "name") * length).round(12)
