"""The template plugin, without installing it."""

import importlib
from pathlib import Path

import pytest

import factorviews as fv
from factorviews.registry.hooks import ROLES

FOLDER = Path(__file__).parents[2] / "plugins" / "example"


def test_its_study_uses_one_of_each_kind_together(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(FOLDER / "src")
    registry = fv.Registry(discover=False)
    shipped = registry.kinds
    registry.register(importlib.import_module("factorviews_example"), name="template")
    added = registry.kinds[~registry.kinds["kind"].isin(shipped["kind"])]
    assert sorted(added["role"]) == sorted(ROLES)

    with pytest.warns(fv.FactorViewsWarning, match="do not change the weights"):
        study = fv.run_study(FOLDER / "study.toml", registry=registry)
    fv.save(study.strategies["steady"], tmp_path / "saved.json", registry=registry)
    used = (tmp_path / "saved.json").read_text("utf-8") + (FOLDER / "study.toml").read_text("utf-8")
    assert all(f'"{kind}"' in used for kind in added["kind"])
    loaded = fv.load(tmp_path / "saved.json", registry=registry)
    assert loaded.weights().equals(study.strategies["steady"].weights())
