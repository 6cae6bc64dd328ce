"""Whole runs on measured data, against figures that were computed independently."""

import numpy as np
import pytest

from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from tests.runs import assert_conserved, column, run_example, setup_on, trouble

YEARS = {"offshore": "offshore_2016.csv", "offshore-six": "offshore_six_2016.csv"}

# Hydrogen in kg, starts, and hydrogen net of starts, with a perfect forecast.
REFERENCE = {
    ("offshore", "rules"): (478_173, 1454, 470_754),
    ("offshore", "tracking"): (484_861, 668, 478_109),
    ("offshore", "economic"): (485_067, 522, 480_248),
    ("offshore-six", "rules"): (859_010, 2509, 848_809),
    ("offshore-six", "tracking"): (866_040, 999, 856_965),
    ("offshore-six", "economic"): (870_463, 716, 865_282),
}


@pytest.fixture
def summary_of(data):
    def run(example, file, strategy, forecast):
        inputs = [data / "power" / file]
        done = run_example(
            example, f"controller.strategy={strategy}", inputs=inputs, forecast=forecast
        )
        assert not trouble(done)
        assert_conserved(done)
        return done.summary

    return run


@pytest.mark.parametrize(("example", "strategy"), REFERENCE)
def test_a_year_with_a_perfect_forecast(summary_of, example, strategy):
    summary = summary_of(example, YEARS[example], strategy, "perfect")
    hydrogen_kg, starts, net_kg = REFERENCE[example, strategy]
    assert summary["hydrogen_kg"] == pytest.approx(hydrogen_kg, rel=2e-4)
    assert summary["hydrogen_net_kg"] == pytest.approx(net_kg, rel=2e-4)
    assert summary["starts"] == pytest.approx(starts, rel=0.02)


@pytest.mark.parametrize("example", YEARS)
def test_persistence_comes_near_the_best_with_fewer_starts_than_tracking(summary_of, example):
    summary = summary_of(example, YEARS[example], "economic", "persistence")
    assert summary["hydrogen_net_kg"] >= 0.998 * REFERENCE[example, "economic"][2]
    assert summary["starts"] < REFERENCE[example, "tracking"][1]


def test_a_solar_january_comes_near_the_least_import(summary_of):
    summary = summary_of("solar", "solar_january.csv", "economic", "perfect")
    assert summary["hydrogen_unmet_kg"] == 0
    assert 138.6 <= summary["grid_import_kwh"] <= 146  # 138.65 in hindsight, minute by minute


def test_a_solar_january_without_a_forecast_imports_less_than_the_rules(summary_of):
    def import_kwh(strategy):
        summary = summary_of("solar", "solar_january.csv", strategy, "persistence")
        assert summary["hydrogen_unmet_kg"] == 0
        kwh_per_kg = summary["energy_electrolysis_kwh"] / summary["hydrogen_kg"]
        return summary["grid_import_kwh"] - kwh_per_kg * summary["tank_final_kg"]

    assert import_kwh("economic") < import_kwh("rules")


def test_the_reversible_plant_imports_less_than_under_three_phase(summary_of):
    published = summary_of("reversible", "reversible_day.csv", "three-phase", "perfect")
    economic = summary_of("reversible", "reversible_day.csv", "economic", "perfect")
    used_kg = 0.7 + published["hydrogen_kg"] - 0.29975 - published["tank_final_kg"]
    credit_kwh = (
        published["energy_generated_kwh"]
        / used_kg
        * (economic["tank_final_kg"] - published["tank_final_kg"])
    )
    assert economic["grid_import_kwh"] - credit_kwh < published["grid_import_kwh"]


def test_the_workshop_comes_within_a_percent_of_hindsight_and_beats_the_rules(summary_of, data):
    from benchmarks.peers.hindsight import least_workshop_cost
    from h2pilot.inputs import load_inputs

    plant = open_plant("workshop")
    series = load_inputs([data / "power/workshop_week.csv"], plant).series
    midway_per_kwh = sum(series.columns["price_per_kwh"]) / len(series) + 0.05

    def full_cost(strategy, forecast):
        summary = summary_of("workshop", "workshop_week.csv", strategy, forecast)
        assert summary["hydrogen_unmet_kg"] == 0
        lost_kg = (
            summary["hydrogen_kg"] - summary["hydrogen_net_kg"] + 2.5 - summary["tank_final_kg"]
        )
        return summary["cost"] + 6 * lost_kg - midway_per_kwh * summary["energy_stored_kwh"]

    bound, cash_flows = least_workshop_cost(plant, series, midway_per_kwh)
    perfect = full_cost("economic", "perfect")
    assert bound <= perfect <= bound + 0.01 * cash_flows
    assert perfect < full_cost("economic", "persistence") < full_cost("rules", "persistence")


def test_rahelis_year_gains_99_percent_of_what_hindsight_does(data):
    wind, price_per_mwh = np.loadtxt(
        data / "market/dk2_2019.csv", delimiter=",", skiprows=1, usecols=(1, 2), unpack=True
    )
    plant = open_plant(str(data.parent / "cases/dk2-2019.toml"))
    series = {"available_kw": 2000 * wind, "price_per_kwh": price_per_mwh / 1000}
    done = simulate(setup_on(plant, 3600, perfect=True, **series))
    assert not trouble(done)
    wind_alone = series["available_kw"] @ series["price_per_kwh"].clip(0)
    assert 0.99 <= (-done.summary["full_cost"] - wind_alone) / 24_323 <= 1


@pytest.mark.parametrize("strategy", ["economic", "rules"])
@pytest.mark.parametrize("name", ["hut", "station", "alkaline"])
def test_a_plant_that_people_build_serves_what_it_must(data, name, strategy):
    plant = data.parent / "plants" / f"{name}.toml"
    options = {"inputs": [plant.with_suffix(".csv")], "duration_s": 3 * 86400}
    done = run_example(str(plant), f"controller.strategy={strategy}", forecast="perfect", **options)
    assert not trouble(done)
    assert done.summary.get("hydrogen_unmet_kg", 0) == 0
    for load in (each for each in done.plant.loads if not each.sheddable):
        assert column(done, f"{load.name}.unserved_kw").max() < 1e-9
