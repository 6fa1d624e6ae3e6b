"""Studies on prices that stop, or that were struck on first days."""

import pytest

import factorviews as fv
from tests.markets import assert_close
from tests.study.files import RETURNS

PRICES = (1 + RETURNS).cumprod()
AS_PRICES = 'returns = ["stocks"', 'prices = ["stocks"'


def test_prices_that_stop_give_the_weights_that_returns_do(study, tmp_path):
    def weights(table, *change):
        path = study(*change)
        table.assign(gold=table["gold"][:"2024-07"]).to_csv(tmp_path / "returns.csv")
        with pytest.warns(fv.FactorViewsWarning, match="leave out 'gold'"):
            return fv.run_study(path).weights

    assert_close(weights(PRICES, *AS_PRICES), weights(RETURNS.iloc[1:]), 1e-8)


def test_a_run_cannot_be_resumed_past_an_asset_that_stops(study, tmp_path):
    fv.save(fv.run_study(study("[data]", "[data]\nuntil = 2024-05-31")).strategies, tmp_path / "s")
    path = study('[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5', "")
    path.write_text('resume = "s"\n' + path.read_text("utf-8"), "utf-8")
    RETURNS.assign(gold=RETURNS["gold"][:"2024-07"]).to_csv(tmp_path / "returns.csv")
    with pytest.raises(fv.InputError, match=r"'gold' of the saved run has no value on 2024-08-31"):
        fv.run_study(path)


def test_prices_struck_on_first_days_close_the_month_before(study, tmp_path):
    path = study(*AS_PRICES)
    PRICES.to_csv(tmp_path / "returns.csv")
    right = fv.run_study(path).weights
    PRICES.shift(1, "BMS").to_csv(tmp_path / "returns.csv")
    path = study(AS_PRICES[0], f'struck = "start"\n{AS_PRICES[1]}')
    assert_close(fv.run_study(path).weights, right, 1e-12)
