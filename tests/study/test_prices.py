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


BESIDE = 'returns = ["stocks", "bonds", "gold"]', 'returns = ["stocks", "bonds"]\nprices = ["gold"]'


def gold_with(blanks, then=0.4):
    gold = PRICES["gold"].mask(PRICES.index > blanks[-1], then * PRICES["gold"])
    return gold.mask((gold.index >= blanks[0]) & (gold.index <= blanks[-1]))


@pytest.mark.filterwarnings("ignore:Today's weights leave out")
@pytest.mark.parametrize("price_gaps", ["hold", "sell"])
@pytest.mark.parametrize(
    "gold",
    [
        gold_with(["2024-05-31"]),
        gold_with(["2024-05-31", "2024-08-31"]),
        gold_with(["2024-05-31"], then=0),
    ],
)
def test_a_gap_is_the_same_in_prices_alone_and_beside_returns(study, tmp_path, gold, price_gaps):
    def result(table, change):
        path = study(*change, add=f'[backtest]\nstart = 2024-01-31\nprice_gaps = "{price_gaps}"\n')
        table.assign(gold=gold).to_csv(tmp_path / "returns.csv")
        return fv.run_study(path)

    alone, beside = result(PRICES, AS_PRICES), result(RETURNS[1:].reindex(PRICES.index), BESIDE)
    reason = "price gap" if price_gaps == "hold" else "stopped trading"
    assert alone.backtest.held_out["reason"][0] == reason
    assert alone.backtest.held_out.equals(beside.backtest.held_out)
    assert_close(alone.backtest.wealth, beside.backtest.wealth, 1e-8)
    assert_close(alone.weights, beside.weights, 1e-8)


def test_a_run_is_resumed_across_a_gap_that_has_ended(study, tmp_path):
    first = fv.run_study(study("[data]", "[data]\nuntil = 2024-05-31"))
    fv.save(first.strategies, tmp_path / "s")

    def weights(gold):
        path = study('[calibration]\nrisk_free = "bill"\nbeta_shrinkage = 0.5', "")
        path.write_text('resume = "s"\n' + path.read_text("utf-8").replace(*BESIDE), "utf-8")
        RETURNS.assign(gold=gold).to_csv(tmp_path / "returns.csv")
        return fv.run_study(path).weights

    assert_close(weights(gold_with(["2024-08-31"], then=1)), weights(PRICES["gold"]))
