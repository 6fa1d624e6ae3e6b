"""One problem, stated in Python, in a study and as a backtest's last date, has one answer."""

import numpy as np
import pandas as pd
import pytest

import factorviews as fv
from factorviews.errors import diverted
from tests.markets import assert_close, random_market
from tests.report.reading import Page

CALENDARS = {"ME": 12, "W-FRI": 52, "QE": 4, "BME": 12, "B": 260}
ROWS, PATHS, STEPS = 400, 300, 3


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(part)}' for key, part in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value)


class Problem:
    """A random history with one row after today, and an investor."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        frequency, a_year = list(CALENDARS.items())[seed % len(CALENDARS)]
        model, start, _ = random_market(seed)
        dates = pd.date_range(end="2023-12-31", periods=ROWS + 1, freq=frequency, name="date")
        path = fv.simulate(
            fv.Outlook(model, start=start), horizon=ROWS / a_year, steps=ROWS, paths=1, seed=seed
        ).path(0)
        self.factors = path["factors"].set_axis(dates)
        self.returns = path["prices"].set_axis(dates).pct_change().iloc[1:]
        self.dates, self.today, self.assets = dates, dates[-2], list(model.assets)
        self.gamma, self.kind = int(rng.integers(3, 9)), ["dynamic", "myopic"][rng.integers(2)]
        self.calibration = {"max_half_life": 10, "beta_shrinkage": round(rng.uniform(0.5, 1), 2)}
        self.limits = {"leverage": 2.0} | ({"costs": 0.002} if rng.random() < 0.5 else {})
        self.costs = float(rng.choice([0, 0.001]))
        mix = rng.dirichlet(np.ones(len(self.assets) + 1))[1:].round(3).tolist()
        self.benchmark = dict(zip(self.assets, mix, strict=True)) if rng.random() < 0.6 else None
        policy = {"dynamic": fv.DynamicPolicy, "myopic": fv.MyopicPolicy}[self.kind](self.gamma)
        self.policy = fv.ConstrainedPolicy(policy, **self.limits)

    def release(self, kind):
        """A view's settings. It is published on any day of the last rows, and ends on any day."""
        rng, first = self.rng, self.dates[-5]
        published = first + pd.Timedelta(days=int(rng.integers((self.today - first).days + 1)))
        at = self.today + pd.Timedelta(days=int(rng.integers(100, 400)))
        factor = str(rng.choice(self.factors.columns))
        level = float(self.factors[factor][self.today] + rng.normal(0, 0.004))
        said = {
            "factor": {"of": factor, "value": level, "std": 0.01},
            "target": {"of": factor, "value": level, "confidence": 0.3},
            "return": {"of": self.assets[0], "value": float(rng.normal(0.04, 0.03)), "std": 0.3},
        }[kind]
        return published.date(), kind, said | {"at": at.date()}

    def backtest(self, releases):
        build = fv.Registry().build
        return fv.backtest(
            {"main": self.policy},
            factors=self.factors,
            returns=self.returns,
            risk_free=0.02,
            start=self.dates[-6],
            horizon="1Y",
            calibration=self.calibration,
            benchmark=self.benchmark,
            views=[
                fv.Release(day, build("view", kind, **said), source=f"source {i}")
                for i, (day, kind, said) in enumerate(releases)
            ],
        )

    def page(self, folder, releases, held):
        self.factors.join(self.returns).to_csv(folder / "d.csv")
        study = {
            "horizon": "1Y",
            "holdings": held.to_dict(),
            "data": {
                "files": [{"path": "d.csv"}],
                "factors": list(self.factors),
                "returns": self.assets,
                "until": self.today.date(),
            },
            "calibration": {"risk_free": 0.02, **self.calibration},
            "views": [
                {"kind": kind, "published": day, "source": f"source {i}", **said}
                for i, (day, kind, said) in enumerate(releases)
            ],
            "policies": {"main": {"kind": self.kind, "risk_aversion": self.gamma}},
            "limits": self.limits,
            "simulation": {"paths": PATHS, "steps": STEPS},
        }
        study["simulation"] |= {"costs": self.costs} if self.costs else {}
        study |= {"benchmark": self.benchmark} if self.benchmark else {}
        return Page(folder, "\n".join(f"{key} = {toml(part)}" for key, part in study.items()))


def studied(problem, folder, kinds):
    """The study, checked against the backtest and against itself; its views; and its holdings."""
    releases = [problem.release(kind) for kind in kinds]
    with diverted(lambda message: None):
        result = problem.backtest(releases)
    last = result.weights["main"].loc[problem.today]
    held = last - result.trades["main"].loc[problem.today]
    page = problem.page(folder, releases, held)
    assert len(page.study.outlook.view_names) == len(kinds)
    assert page.study.weights["main"][problem.assets].to_numpy() == pytest.approx(last, abs=1e-6)

    table, weight = page.section("All policies trade"), 100 * last.iloc[0]
    assert page.after("A return of") == table.after("Expected return")
    assert page.after("A return of") == page.after("The views are as good as stated")
    name = problem.assets[0]
    shown = [
        page.section("Hold Trade").after(name, 2)[1],
        *page.section("The weights in full").after(name),
        *page.section("To hold").after("To hold"),
    ]
    assert shown == pytest.approx([weight] * 3, abs=0.051)
    return page, releases, held


@pytest.mark.parametrize("seed", range(10))
def test_python_a_study_and_a_backtest_agree(tmp_path, seed):
    problem = Problem(seed)
    page, releases, held = studied(problem, tmp_path, ["factor", "factor"])
    with diverted(lambda message: None):
        tables = {"factors": problem.factors.iloc[:-1], "returns": problem.returns.iloc[:-1]}
        fit = fv.calibrate(**tables, risk_free=0.02, **problem.calibration)
        model = fit.model
        if problem.benchmark:
            model = fv.anchored(model, problem.benchmark, risk_aversion=problem.gamma)
        views = [fv.FactorView(**said) for _, _, said in releases]
        outlook = fv.Outlook(model, start=fit.start, as_of=fit.as_of, views=views)
        strategy = problem.policy.solve(outlook, "1Y")
        terms = {"paths": PATHS, "steps": STEPS, "seed": 0, "costs": problem.costs}
        right = fv.evaluate({"main": strategy}, outlook, holdings=held, **terms).summary.iloc[0]
    assert_close(page.study.weights["main"][problem.assets], strategy.weights(holdings=held), 1e-6)
    shown = page.section("All policies trade").after("Risk-adjusted return")
    assert shown == pytest.approx([100 * right["certainty_equivalent"]], abs=0.0051)


@pytest.mark.parametrize("seed", range(10, 20))
def test_so_do_views_that_depend_on_the_day_they_were_published(tmp_path, seed):
    studied(Problem(seed), tmp_path, ["target", "return"])
