"""`help()` on a public name shows types that a person can read."""

import inspect
import pickle
import pydoc
import typing

import attrs
import pytest

import factorviews as fv
import factorviews_plugins as plugins
from factorviews.inputs.settings import Settings

PUBLIC = [getattr(module, name) for module in (fv, plugins) for name in module.__all__]
CALLED = [each for each in PUBLIC if inspect.isclass(each) or inspect.isfunction(each)]
COMPONENTS = [each for each in CALLED if attrs.has(each) and issubclass(each, Settings)]


@pytest.mark.parametrize("public", CALLED, ids=lambda each: each.__name__)
def test_no_internals_of_numpy_are_shown(public):
    assert "numpy._typing" not in pydoc.render_doc(public)


@pytest.mark.parametrize("public", COMPONENTS, ids=lambda each: each.__name__)
def test_each_setting_shows_its_type(public):
    vague = (inspect.Parameter.empty, object, typing.Any)
    assert [
        n for n, p in inspect.signature(public).parameters.items() if p.annotation in vague
    ] == []


def test_the_alias_can_be_pickled_with_a_users_class():
    assert pickle.loads(pickle.dumps(fv.Numbers)) is fv.Numbers
