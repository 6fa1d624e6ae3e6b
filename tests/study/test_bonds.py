"""A study's benchmark, bonds, curve and kind of calibration."""

import pytest

import factorviews as fv
from factorviews_plugins import Bond, BondCalibrator, YieldCurve
from tests.markets import assert_close, example
from tests.study.files import FACTORS, RETURNS, STUDY

BENCHMARK = {"stocks": 0.6, "bonds": 0.3, "gold": 0.1}
TOP = 'horizon = "1Y"\n'
ANCHORED = TOP + "benchmark = { gold = 0.1, stocks = 0.6, bonds = 0.3 }\n"
CURVE = "[curve]\nmaturities = { bill = 0.25, spread = 10 }\n"
BONDS = CURVE + "[bonds.bonds]\npar = 5\ncoupon = 0.03\n"
PLAIN = '[policies.plain]\nkind = "myopic"\nrisk_aversion = 3\nwithout = ["views"]\n'
VIEW = '[[views]]\nof = "curve(5) - curve(2)"\nvalue = -0.002\nat = "1Y"\nstd = 0.01\n'
CALIBRATION = '[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5\n'


def test_a_study_gives_what_python_does_today_and_at_each_fit(study):
    backtest = "[backtest]\nstart = 2024-10-31\nrisk_aversion = 5\n"
    found = fv.run_study(study(TOP, ANCHORED, add=BONDS + PLAIN + VIEW + backtest))
    assert found.benchmark.to_dict() == BENCHMARK
    assert_close(found.weights["plain"][list(BENCHMARK)], [0.6, 0.3, 0.1])
    assert_close(found.backtest.weights["plain"].iloc[-1][list(BENCHMARK)], [0.6, 0.3, 0.1])

    curve = YieldCurve({"bill": 0.25, "spread": 10})
    rest = fv.LeastSquares(risk_free="bill", beta_shrinkage=0.5)
    calibrator = BondCalibrator(rest, {"bonds": curve.par(5, coupon=0.03)})
    slope = {name: curve.rate(5)[name] - curve.rate(2)[name] for name in FACTORS}
    views = list(found.outlook.views)
    assert found.outlook.view_names[1] == "curve(5) - curve(2) at 1Y"
    views[1] = fv.FactorView(slope, -0.002, at=1, std=0.01)
    for until, heard, weights in (
        ("2025-01", views, found.weights["main"]),
        ("2024-12", [], found.backtest.weights["main"].iloc[-1]),
    ):
        fit = calibrator.fit(FACTORS[:until], RETURNS[:until])
        model = fv.anchored(fit.model, BENCHMARK, risk_aversion=8)
        outlook = fv.Outlook(model, start=fit.start, as_of=fit.as_of, views=heard)
        expected = fv.DynamicPolicy(8).solve(outlook, 1).weights()
        assert_close(weights[expected.index], expected)


def test_the_next_month_resumes_with_the_benchmark(study, tmp_path):
    first = study(TOP, ANCHORED, add=BONDS + PLAIN)
    text = first.read_text("utf-8")
    first.write_text(text.replace("[data]\n", "[data]\nuntil = 2024-12-31\n"), "utf-8")
    fv.write_report(fv.run_study(first), tmp_path / "out")
    text = text.replace(CALIBRATION, "").replace(BONDS, "")
    first.write_text('resume = "out/strategies.json"\n' + text, "utf-8")
    assert_close(fv.run_study(first).weights["plain"][list(BENCHMARK)], [0.6, 0.3, 0.1])


def test_bonds_and_a_benchmark_on_a_given_model_with_a_drift(tmp_path):
    assets = [*fv.presets.five_etfs().assets, "new"]
    factor = fv.presets.five_etfs().factors[0]
    (tmp_path / "study.toml").write_text(
        f"{TOP}start = [0.02, 0.01, 0.03, 0.04, 0.02]\nbenchmark = [0.2, 0, 0, 0.3, 0, 0.5]\n"
        '[model]\nkind = "five_etfs"\n[drift]\nkind = "saturating"\nlimit = 0.1\n'
        f'[bonds.new]\nrate = "{factor}"\nduration = 4\nown_volatility = 0.01\n{PLAIN}'
    )
    weights = fv.run_study(tmp_path / "study.toml").weights["plain"]
    assert_close(weights[assets], [0.2, 0, 0, 0.3, 0, 0.5])


def test_a_dated_view_works_beside_a_bond_that_has_no_returns(study):
    bond = CURVE + "[bonds.new]\nzero = 7\nown_volatility = 0.01\n"
    dated = 'published = 2025-01-31\nsource = "desk"\n'
    undated, weights = (fv.run_study(study(add=bond + VIEW + d)).weights for d in ("", dated))
    assert_close(weights, undated)

    on_it = '[[views]]\nkind = "return"\nof = "new"\nvalue = 0.03\nat = "1Y"\nstd = 0.1\n'
    with pytest.raises(fv.InputError, match=r"views #2.*no returns for 'new'"):
        fv.run_study(study(add=bond + on_it + dated))
    with pytest.raises(fv.InputError, match="backtest needs returns for 'new'"):
        fv.run_study(study(add=bond + "[backtest]\nstart = 2024-01-31\n"))


class Given(fv.Calibrator):
    def __init__(self, duration):
        self.duration = duration

    def fit(self, factors, returns):
        bonds = {"bonds": Bond("bill", duration=self.duration)}
        return fv.Registry().build("model", "with_bonds", model=example().model, bonds=bonds)

    @staticmethod
    @fv.hookimpl
    def register_calibrators():
        return {"given": Given}


def test_a_kind_picks_the_calibrator(study):
    registry = fv.Registry()
    registry.register(Given(0))
    mine = '[calibration]\nkind = "given"\nduration = 3\n'
    path = study(CALIBRATION, mine, add="[backtest]\nstart = 2024-11-30\n")
    with pytest.warns(fv.FactorViewsWarning, match="gross exposure"):
        found = fv.run_study(path, registry=registry)
    model = Given(3).fit(None, None)
    assert found.fit is None
    assert_close(found.outlook.model.beta, model.beta)
    expected = fv.DynamicPolicy(8).solve(fv.Outlook(model, start=FACTORS.iloc[-2]), 1).weights()
    assert_close(found.backtest.weights["main"].iloc[-1][expected.index], expected)


def test_market_weights_at_another_risk_aversion_are_warned_of(study):
    with pytest.warns(fv.FactorViewsWarning, match="aims at 31% of them"):
        fv.run_study(study(CALIBRATION, CALIBRATION + "market_weights = [0.6, 0.3, 0.1]\n"))


@pytest.mark.parametrize(
    ("top", "add", "message"),
    [
        (TOP + "benchmark = { stocks = 1 }\n", "", "line 3.*lacks 'bonds', 'gold'"),
        (TOP, "[bonds.a]\nzero = 5\n", r"in \[bonds.a\].*needs a \[curve\]"),
        (TOP, CURVE + "[bonds.a]\nzero = 5\nduration = 5\n", "Unknown key 'duration'"),
        (TOP, "[bonds.a]\nduration = 5\n", "in one way"),
        (TOP, '[bonds.a]\nrate = "bill"\n', r"in \[bonds.a\].*needs 'duration'"),
        (TOP, '[bonds.a]\nrate = "bil"\nduration = 5\n', r"bond 'a'.*Did you mean 'bill'"),
        (TOP, VIEW, r"in \[views #2\].*needs a \[curve\]"),
    ],
)
def test_mistakes_are_placed(study, top, add, message):
    assert TOP in STUDY
    with pytest.raises(fv.InputError, match=message):
        fv.run_study(study(TOP, top, add=add))
