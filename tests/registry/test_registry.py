import functools
import subprocess
import sys
import uuid

import pytest

import factorviews as fv
from factorviews.cli import main
from tests.installing import install

PLUGIN = """
import factorviews as fv

@fv.hookimpl
def {hook}():
    return {{{kind!r}: fv.MyopicPolicy}}
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    def add(distribution, kind=None, *, hook="register_policies", source=None, name=None):
        module, folder = f"plugin_{uuid.uuid4().hex}", tmp_path / distribution
        folder.mkdir()
        (folder / f"{module}.py").write_text(source or PLUGIN.format(hook=hook, kind=kind))
        install(folder, distribution, {name or distribution: module})
        monkeypatch.syspath_prepend(folder)
        return module

    return add


def test_loading_is_lazy_and_ordered(add):
    modules = [add("aaa", "first"), add("zzz", "last")]
    registry = fv.Registry()
    assert not set(modules) & set(sys.modules)
    order = list(dict.fromkeys(registry.kinds["plugin"]))
    assert order[:3] == ["built-in", "factorviews_plugins", "aaa"]
    assert registry.kinds.iloc[-1].tolist() == ["policy", "last", "zzz", "zzz", "1.0"]
    assert registry.build("policy", "last", risk_aversion=3).risk_aversion == 3


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_there", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def register_views(): return {}", "must be marked"),
        (PLUGIN.format(hook="register_views", kind="x"), "must be a ViewModel"),
    ],
)
def test_a_broken_plugin_is_named_and_the_others_load(add, capsys, source, cause):
    add("broken", source=source)
    add("sound", "mine")
    registry = fv.Registry()
    with pytest.warns(fv.FactorViewsWarning, match=f"'broken'.*{cause}"):
        assert "mine" in set(registry.kinds["kind"])
    assert list(registry.failures) == ["broken"]
    assert main(["plugins"]) == 0
    shown = capsys.readouterr()
    assert (cause in shown.out, "mine" in shown.out, shown.err) == (True, True, "")


def test_a_clash_names_both_and_blocking_settles_it(add):
    add("one", "same")
    blocked = add("two", "same")
    assert "two" not in set(fv.Registry(block=["two"]).kinds["plugin"])
    assert blocked not in sys.modules
    with pytest.raises(fv.PluginError, match=r"'same'.*'one'.*'two'"):
        fv.Registry().build("policy", "same")


def test_two_plugins_of_one_name(add):
    add("one", "a", name="twin")
    add("two", "b", name="twin")
    with pytest.raises(fv.PluginError, match=r"from one.*from two"):
        fv.Registry().build("policy", "a")


def test_a_misspelt_hook(add):
    add("typo", "x", hook="register_polices")
    with pytest.raises(fv.PluginError, match=r"'typo'.*'register_polices'.*'register_policies'"):
        fv.Registry().build("policy", "x")


def test_a_notebook_cell_can_be_run_again():
    class Mine:
        @fv.hookimpl
        def register_policies(self):
            return {"timid": lambda: fv.MyopicPolicy(50)}

    registry = fv.Registry(discover=False)
    registry.register(Mine)
    registry.register(Mine)
    assert registry.build("policy", "timid").risk_aversion == 50
    assert set(registry.kinds["plugin"]) == {"built-in", "Mine"}


def test_nested_settings_are_built():
    settings = {"model": {"kind": "five_etfs"}, "drift": {"kind": "saturating", "limit": 0.1}}
    model = fv.Registry().build("model", "nonlinear", **settings)
    assert (model.is_linear, model.backbone().assets[0]) == (False, "SPY")


def test_the_recommended_calibrator_takes_the_options_of_least_squares():
    build = functools.partial(fv.Registry().build, "calibrator", "recommended", risk_free="2%")
    found = build(beta_shrinkage="50%")
    assert (found.risk_free, found.beta_shrinkage, found.bias_correction) == (0.02, 0.5, True)
    with pytest.raises(fv.InputError, match="Did you mean 'max_half_life'"):
        build(max_half_lif=10)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("dynamc", {}, "Did you mean 'dynamic'"),
        ("dynamic", {"risk_aversoin": 5}, "Did you mean 'risk_aversion'"),
        ("dynamic", {}, "needs 'risk_aversion'"),
    ],
)
def test_refusals(kind, settings, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Registry().build("policy", kind, **settings)


def test_optional_packages_load_only_when_needed_and_their_absence_says_what_to_install():
    script = """
import sys
sys.modules.update(dict.fromkeys(
    ["arch", "daqp", "jinja2", "matplotlib", "python_calamine", "skfolio", "threadpoolctl", "tqdm"]
))
import factorviews as fv, factorviews_plugins
[getattr(fv, name) for name in fv.__all__]
outlook = fv.testing.example_outlook()
fv.evaluate({"it": fv.DynamicPolicy(5).solve(outlook, 1)}, outlook, steps=2, paths=9)
for call in (
    fv.presets.us_monthly,
    lambda: fv.plot.fan(outlook, "bill", horizon=1),
    lambda: fv.ConstrainedPolicy(fv.MyopicPolicy(5), bounds=(0, 1)).solve(outlook, 1),
    lambda: __import__("factorviews_plugins.skfolio"),
):
    try:
        call()
    except fv.MissingDependencyError as error:
        print(error)
"""
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    for package in ("arch", "matplotlib", "daqp", "skfolio"):
        assert f"pip install {package}" in said.stdout


def registered(**functions):
    registry = fv.Registry(discover=False)
    registry.register(type("Mine", (), functions))
    return registry.kinds.query("plugin == 'Mine'")["kind"].tolist()


def offering(kind, **options):
    return fv.hookimpl(lambda self: {kind: fv.MyopicPolicy}, **options)


def test_an_optional_hook_of_a_later_release_is_left_out(add, tmp_path):
    later = "@fv.hookimpl(optionalhook=True)\ndef register_reports(study): 1 / 0"
    add("later", source=PLUGIN.format(hook="register_policies", kind="timid") + later)
    assert fv.Registry().build("policy", "timid", risk_aversion=9).risk_aversion == 9
    fv.save(fv.MyopicPolicy(5), tmp_path / "policy.json")
    assert registered(register_reports=offering("x", optionalhook=True)) == []
    assert registered(register_policies=offering("x", optionalhook=True)) == ["x"]


def test_a_misspelt_hook_is_reported_under_any_option():
    with pytest.warns(fv.FactorViewsWarning, match="'register_polices'.*'register_policies'"):
        assert registered(register_polices=offering("x", optionalhook=True)) == []
    with pytest.raises(fv.PluginError, match="'register_polices', which is no hook"):
        registered(mine=offering("x", specname="register_polices"))
    with pytest.raises(fv.PluginError, match="'register_reports', which is no hook"):
        registered(
            a=offering("x", specname="register_reports", optionalhook=True),
            register_reports=offering("y"),
        )


def test_specname_and_the_order_of_calls():
    assert registered(
        a=offering("last", specname="register_policies", trylast=True),
        register_views=offering("first", specname="register_policies", tryfirst=True),
        register_policies=offering("middle"),
    ) == ["first", "middle", "last"]
    with pytest.raises(fv.PluginError, match="'register_policies' must be marked"):
        registered(a=offering("x", specname="register_policies"), register_policies=lambda _: {})


def test_a_wrapper_sees_its_own_plugins_kinds():
    def wrapping(change):
        def wrap(self):
            return change((yield))

        return fv.hookimpl(wrap, wrapper=True, specname="register_policies")

    more = wrapping(lambda answers: [*answers, {"y": fv.MyopicPolicy}])
    assert registered(wrap=more, register_policies=offering("x")) == ["x", "y"]
    with pytest.warns(fv.FactorViewsWarning, match="wraps 'register_policies' to no effect"):
        registered(wrap=wrapping(lambda answers: [a for a in answers if "myopic" not in a]))
    with pytest.raises(fv.PluginError, match="must return a list of mappings"):
        registered(wrap=wrapping(lambda answers: {"y": fv.MyopicPolicy}))
