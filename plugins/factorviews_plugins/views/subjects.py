"""What a view is about: a level, or an average, a change or a return over a window."""

import factorviews as fv


def average_of(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    """The average of factors in continuous time."""
    integral = prior.integral(of, since, at)
    average = integral / (prior.time(at) - prior.time(since))
    return average.named(integral.name.replace("integral", "average", 1))


def change_of(prior: fv.Prior, of: fv.Expression, since: fv.Time, at: fv.Time) -> fv.Quantity:
    """The later level less the earlier."""
    window = prior.integral(of, since, at)  # It checks the dates' order, and names the window.
    change = prior.level(of, at) - prior.level(of, since)
    return change.named(window.name.replace("integral", "change", 1))


WINDOWS = {"average": average_of, "change": change_of, "return": fv.Prior.log_return}
