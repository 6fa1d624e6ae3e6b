"""Which views carry information. Exact readings may repeat each other, or contradict."""

import numpy as np

from factorviews.engine.prior import PriorMarket
from factorviews.errors import InputError, listing
from factorviews.numerics import gaussians
from factorviews.views.constraints import ViewConstraints


def informative(prior: PriorMarket, constraints: ViewConstraints) -> list[int]:
    """The rows that are neither idle nor exact repeats of others. Contradictions are refused."""
    noise = constraints.noise
    if constraints.settled_noise is not None:
        noise = noise + constraints.settled_noise
    rows = [i for i, row in enumerate(constraints.rows) if row.is_read and noise[i, i] >= 0]
    repeats = set()
    if rows:
        mean, covariance = prior.moments(constraints.quantities)
        values, total = constraints.centres.values, covariance + noise
        while found := gaussians.dependence(S := total.take(rows, 0).take(rows, 1), 1e-11):
            last, regression = found
            row, earlier = rows[last], rows[:last]
            implied = mean[row] + regression @ (values - mean)[earlier]
            rounding = 1e-9 * np.sqrt(abs(total[row, row])) + 1e-12 * abs(implied)
            weights, both = np.append(-regression, 1.0), [*earlier, row]
            own_error = np.sqrt(np.abs(weights @ noise[np.ix_(both, both)] @ weights))
            if abs(values[row] - implied) > rounding + 6 * own_error:
                names = [constraints.names[rows[i]] for i in gaussians.involved(S, *found)]
                against = "each other" if names[1:] else "the model, where it is not random"
                raise InputError(
                    f"The views {listing(names)} leave no room for error and contradict {against}: "
                    f"{names[-1]!r} would have to be {implied:.6g}, not {values[row]:.6g}. "
                    "Drop one, or give it an error of its own."
                )
            repeats.add(rows.pop(last))
    return [i for i, row in enumerate(constraints.rows) if i not in repeats and not row.is_idle]
