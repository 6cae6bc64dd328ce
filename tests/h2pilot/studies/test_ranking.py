"""Runs that are ranked together are valued alike."""

import csv
from pathlib import Path

import pytest

from h2pilot.plants import open_plant
from h2pilot.report.figures import figure_rows
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, rates_of, set_up
from plant_model.valuation import Valuation
from tests.bundles import h2pilot, h2pilot_json

PLANT = """
format = 1
controller = { strategy = "rules", simulation_cycle_s = 900 }
pv.roof.rated_power_kw = 100
grid.mains = { max_import_kw = 100, max_export_kw = 0, import_price_per_kwh = 0.2 }
electrolyzer.el = { rated_power_kw = 50, specific_energy_kwh_kg = 55 }
load.shop.load_kw = 2
"""
TANK = "--set=tank.t={max_level_kg=100, hydrogen_demand_g_min=1}"
ENERGY, PRICE = "electrolyzer.el.specific_energy_kwh_kg", "grid.mains.import_price_per_kwh"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)


@pytest.mark.parametrize("more", [[], [TANK]])
@pytest.mark.parametrize("varied", [f"{ENERGY}=90,70,50", f"{PRICE}=0.6,0.4,0.3"])
def test_a_sweep_ranks_the_better_plant_first(varied, more):
    h2pilot("sweep", ".", "--duration=1d", "--vary", varied, "--jobs=1", "--out=s", *more)
    rows = csv.reader(Path("s/sweep.csv").read_text().splitlines())
    assert [row[-1] for row in rows] == ["rank", "3", "2", "1"]


def test_a_comparison_changes_the_ledger_and_not_the_control():
    Path("poor.toml").write_text(PLANT.replace("= 55", "= 90"))
    compared = h2pilot_json("compare", "plant.toml", "poor.toml", "--duration=1d")
    poor, alone = (
        compared["runs"]["poor.toml"],
        h2pilot_json("simulate", "poor.toml", "--duration=1d"),
    )
    assert compared["ranking"] == ["plant.toml", "poor.toml"]
    assert poor["hydrogen_kg"] == alone["hydrogen_kg"]
    assert poor["cost_parts"]["el.sales"] == pytest.approx(-0.1 * 55 * poor["hydrogen_kg"])


def test_a_stated_value_of_hydrogen_serves_the_plants_without_one():
    Path("priced.toml").write_text(PLANT.replace("900 }", "900, hydrogen_value_per_kg = 7 }"))
    run = h2pilot_json("compare", "plant.toml", "priced.toml", "--duration=1d")["runs"][
        "plant.toml"
    ]
    assert run["cost_parts"]["el.sales"] == pytest.approx(-7 * run["hydrogen_kg"])


@pytest.mark.parametrize("example", ["station", "hut", "workshop", "demi-water"])
def test_the_rates_are_those_of_the_plants_own_run(example):
    setup = set_up(open_plant(example, ["controller.strategy=rules"]), RunOptions(duration_s=7200))
    assert rates_of(setup) == Valuation(setup.plant, simulate(setup).trace.columns).rates


@pytest.mark.parametrize(
    ("costs", "words"),
    [([5, 0], "drawn down"), ([-5], "gained"), ([5, -5], "drawn down or gained")],
)
def test_a_stores_part_says_which_way_it_went(costs, words):
    rows = figure_rows([{"cost_parts": {"tank.stored": cost}} for cost in costs])["Ledger"]
    assert rows[0].name == f"· tank: {words}"
