import attrs
import pytest

import factorviews as fv

MODEL = attrs.evolve(fv.presets.five_etfs(), factors=["BRK-B", "^VIX", "10y yield", "BRK", "B"])


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("BRK-B", [1, 0, 0, 0, 0]),
        ("BRK - B", [0, 0, 0, 1, -1]),
        ("BRK – B", [0, 0, 0, 1, -1]),
        ("`BRK`-B", [0, 0, 0, 1, -1]),
        ("10y yield - 0.5 * ^VIX", [0, -0.5, 1, 0, 0]),
        ("-(BRK + B) / 2 + B*2e0", [0, 0, 0, -0.5, 1.5]),
        ({"B": 2}, [0, 0, 0, 0, 2]),
    ],
)
def test_reading(text, weights):
    assert MODEL.combination(text, "factors").tolist() == weights


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10y yeild", "Did you mean '10y yield'"),
        ("B ** 2", "expected a name"),
        ("B % 2", "expected"),
        ("B * BRK", "linear"),
        ("B + 1", "constant"),
        ("B / 0", "zero"),
        ("B - B", "other than 0"),
        ("", "expected a name"),
        ("(" * 5000 + "B", "nested"),
        ("len('B')", "unknown factor"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(fv.InputError, match=message):
        MODEL.combination(text, "factors")
