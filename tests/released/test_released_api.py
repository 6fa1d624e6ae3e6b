"""Programs written against a release keep working. Never edit a release's record."""

import json
from pathlib import Path

import pytest

from tests.released.surface import breaks, parameters, surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.mark.parametrize("record", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone_or_newly_required(record):
    released = json.loads(record.read_text("utf-8"))
    assert len(released) > 300
    assert list(breaks(released, surface())) == []


def released(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: None, None),
        (lambda a=0, b=1, c=2: None, None),
        (lambda a, b=1: None, "`c` is gone"),
        (lambda a, b, *, c=2: None, "`b` has become required"),
        (lambda a, b=1, *, c=2, d: None, "`d` has become required"),
        (lambda a, d=0, b=1, *, c=2: None, "`b` has left position 1"),
        (lambda a, *, b=1, c=2: None, "`b` has left position 1"),
    ],
)
def test_the_check_takes_additions_and_nothing_else(later, fault):
    found = list(breaks({"f": parameters(released)}, {"f": parameters(later), "g": None}))
    assert found == ([f"f: {fault}"] if fault else [])


def test_a_lost_name_is_found():
    assert list(breaks({"f": None}, {})) == ["f is gone"]
