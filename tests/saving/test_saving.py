import json
import os
from pathlib import Path

import attrs
import numpy as np
import pytest

import factorviews as fv
from tests.markets import assert_close, example
from tests.saving.contents import contents, numbers

CONTENTS = contents()
VERSION_1 = Path(__file__).with_name("version_1")


@pytest.fixture
def path(tmp_path):
    fv.save(CONTENTS["outlook"], tmp_path / "saved.json")
    return tmp_path / "saved.json"


@pytest.mark.parametrize("name", CONTENTS)
def test_the_round_trip_is_exact(name, path):
    fv.save(CONTENTS[name], path)
    first, loaded = path.read_bytes(), fv.load(path)
    assert np.array_equal(numbers(loaded), numbers(CONTENTS[name]))
    fv.save(loaded, path)
    assert path.read_bytes() == first


@pytest.mark.parametrize("name", CONTENTS)
def test_version_1_files_open(name):
    """These files stand for users' files. Never write them again; add to them."""
    saved = fv.load(VERSION_1 / f"{name}.json")
    assert_close(numbers(saved["content"]), saved["weights"])


def test_a_file_that_an_editor_has_saved_again(path):
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True, ensure_ascii=False)
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(text, encoding, newline="\r\n")
        assert np.array_equal(numbers(fv.load(path)), numbers(CONTENTS["outlook"]))


def unsigned(text, **changes):
    document = json.loads(text) | changes
    del document["checksum"]
    return json.dumps(document)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-50], "damaged"),
        (lambda text: "", "damaged|empty"),
        (lambda text: "[1]", "not written by"),
        (lambda text: text.replace("0.005", "0.006"), "checksum"),
        (lambda text: unsigned(text, version=2), "Upgrade"),
        (lambda text: "[" * 100_000, "nested"),
        (lambda text: unsigned(text, content=json.loads("[" * 99 + "]" * 99)), "nested"),
        (lambda text: unsigned(text).replace('"kalman"', '"json.tool"'), "plugin installed"),
        (lambda text: unsigned(text, content={"type": "this"}), "unknown type"),
    ],
)
def test_bad_files(path, spoil, message):
    path.write_text(spoil(path.read_text()))
    with pytest.raises(fv.InputError, match=message):
        fv.load(path)


def test_any_altered_value_loads_or_gives_our_own_error(path):
    fv.save(CONTENTS["state"], path)
    text, rng, refused = unsigned(path.read_text()), np.random.default_rng(0), 0
    registry = fv.Registry()
    for _ in range(200):
        document = json.loads(text)
        node, key = document, "content"
        while isinstance(node[key], dict | list) and node[key] and rng.random() < 0.9:
            node = node[key]
            key = rng.choice(list(node)) if isinstance(node, dict) else rng.integers(len(node))
        node[key] = [None, "x", -1, 1e30, [], {}, True][rng.integers(7)]
        path.write_text(json.dumps(document))
        try:
            fv.load(path, registry=registry)
        except fv.FactorViewsError:
            refused += 1
    assert refused > 100


def test_an_oversized_file(path):
    os.truncate(path, 101 * 2**20)
    with pytest.raises(fv.InputError, match="100 MB"):
        fv.load(path)


def test_a_missing_plugin_is_named(path):
    with pytest.raises(fv.InputError, match="view 'average', from the distribution 'factorviews'"):
        fv.load(path, registry=fv.Registry(discover=False))


@attrs.frozen
class Mine(fv.Policy):
    size: float

    def rule(self, outlook, horizon):
        return lambda states: np.full(3, self.size)

    @staticmethod
    @fv.hookimpl
    def register_policies():
        return {"mine": Mine}


def test_a_class_must_be_registered_and_a_function_is_refused(path):
    before, registry = path.read_bytes(), fv.Registry()
    with pytest.raises(fv.InputError, match="Register it"):
        fv.save(Mine(0.1), path)
    with pytest.raises(fv.InputError, match="no code"):
        fv.save(fv.NonlinearFactorModel(example().model, drift=lambda t, x, S: S), path)
    assert path.read_bytes() == before
    registry.register(Mine(0))
    fv.save(Mine(0.1), path, registry=registry)
    assert fv.load(path, registry=registry) == Mine(0.1)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fv.InputError, match="No space left"):
        fv.save([1.0], path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]
