"""Which units supply and which loads are shed, when there is a choice."""

import numpy as np
import pytest

from h2pilot.cautions import cautions
from tests.firmware_runner.test_decisions import BOTH, plant_of, run_on
from tests.runs import column

MAKER = {"rated_power_kw": 10, "min_load": 0.2, "specific_energy_kwh_kg": 55}
PRICES = {"hydrogen_value_per_kg": 6}


def diesel(rated_power_kw, fuel_l_kwh=0.28, **keys):
    return keys | {
        "rated_power_kw": rated_power_kw,
        "fuel_l_kwh": fuel_l_kwh,
        "fuel_price_per_l": 1.5,
    }


def grid(max_import_kw):
    return {"max_import_kw": max_import_kw, "max_export_kw": 0, "import_price_per_kwh": 0.1}


def relay(load_kw, price_per_kwh):
    return {"load_kw": load_kw, "sheddable": True, "unserved_cost_per_kwh": price_per_kwh}


def dark_plant(strategy="rules", **kinds):
    return plant_of(
        strategy, PRICES, **{"source": {"rated_power_kw": 9}, "electrolyzer": MAKER} | kinds
    )


def in_the_dark(plant, hours=2, repeat=12, **columns):
    return run_on(plant, repeat=repeat, available_kw=[0] * hours, **columns)


def last_kw(run, *names):
    return pytest.approx([column(run, f"{name}.power_kw")[-1] for name in names], abs=1e-6)


@BOTH
def test_a_dearer_set_runs_if_the_cheaper_one_is_too_large(strategy):
    sets = {"big": diesel(50, 0.25), "small": diesel(10, 0.32)}
    run = in_the_dark(dark_plant(strategy, generator=sets, load={"load_kw": 6}))
    assert run.summary["load_unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert not column(run, "big.power_kw").any()


def test_a_set_runs_on_until_the_one_that_replaces_it_has_started():
    sets = {"big": diesel(50, 0.25, startup_s=600), "small": diesel(20, 0.32)}
    run = in_the_dark(dark_plant(generator=sets, load={}), load_kw=[7, 18])
    assert run.summary["load_unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert last_kw(run, "big", "small") == [-18, 0]
    assert run.summary["starts"] == 2


@pytest.mark.parametrize(
    ("kinds", "expected_kw"),
    [
        ({"generator": {"set": diesel(30)}}, [-9, 3]),
        (
            {"generator": {"set": diesel(30)}, "battery": {"capacity_kwh": 2, "rated_power_kw": 2}},
            [-9, 3],
        ),
        (
            {
                "fuel_cell": {"set": {"rated_power_kw": 35, "min_load": 0.2}},
                "tank": {"max_level_kg": 99},
            },
            [-8, 2],
        ),
    ],
)
def test_an_idle_unit_takes_the_rest_of_a_sets_least_power_and_no_more(kinds, expected_kw):
    plant = dark_plant(load={"load_kw": 6}, **kinds)
    run = in_the_dark(plant)
    assert run.summary["load_unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert last_kw(run, "set", "electrolyzer") == expected_kw
    assert not any("cannot serve" in note for note in cautions(plant))


@pytest.mark.parametrize(("set_s", "ballast_s"), [(900, 0), (0, 900), (600, 1500), (1500, 600)])
def test_a_set_and_its_ballast_get_ready_together(set_s, ballast_s):
    plant = dark_plant(
        generator=diesel(30, startup_s=set_s),
        electrolyzer=MAKER | {"startup_s": ballast_s},
        load={"load_kw": 6},
    )
    run = in_the_dark(plant)
    assert run.summary["load_unserved_kwh"] == pytest.approx(6 * max(set_s, ballast_s) / 3600)
    assert run.summary["starts"] == 2


def test_check_notes_a_set_whose_least_power_nothing_can_take():
    battery = {"capacity_kwh": 5, "rated_power_kw": 2}
    plant = dark_plant(generator=diesel(100), battery=battery, load={"load_kw": 6})
    assert any("cannot serve loads below 18 kW" in note for note in cautions(plant))


def test_a_demand_is_served_from_the_grid_that_a_shed_load_leaves_free():
    plant = dark_plant(
        grid=grid(100),
        tank={"max_level_kg": 1, "initial_level_kg": 0.1, "hydrogen_demand_g_min": 2},
        load={"base": {"load_kw": 30}, "ev": relay(80, 0.2)},
    )
    run = in_the_dark(plant, hours=6)
    assert not column(run, "ev.power_kw").any()
    assert run.summary["hydrogen_unmet_kg"] == 0


@BOTH
@pytest.mark.parametrize("small_loads", [1, 9])
def test_cheap_loads_stay_on_if_a_dearer_one_must_go_and_that_is_enough(strategy, small_loads):
    small = {f"small-{number}": relay(5 / small_loads, 0.5) for number in range(small_loads)}
    loads = {"base": {"load_kw": 20}, "big": relay(40, 1)} | small
    run = in_the_dark(dark_plant(strategy, grid=grid(50), load=loads))
    assert run.summary["load_unserved_kwh"] == pytest.approx(2 * 40)


def test_while_a_set_starts_only_the_load_that_must_go_is_shed():
    loads = {"base": {"load_kw": 20}, "small": relay(5, 2), "big": relay(40, 3)}
    run = in_the_dark(dark_plant(grid=grid(50), load=loads, generator=diesel(30, startup_s=600)))
    assert run.summary["load_unserved_kwh"] == pytest.approx(40 * 600 / 3600)
    assert last_kw(run, "grid", "generator") == [50, -15]  # and the grid comes before fuel


DEMANDS = {
    "tank": {"max_level_kg": 2, "initial_level_kg": 0.3, "hydrogen_demand_g_min": 1.5},
    "water_heater": {"rated_power_kw": 3, "volume_l": 200, "heat_demand_kw": 1},
}
BATTERY = {"battery": {"capacity_kwh": 20, "rated_power_kw": 10}}


@pytest.mark.parametrize(
    "others", [{}, BATTERY, BATTERY | {"load": {"load_kw": 3}}, {"grid": grid(1)}]
)
def test_a_generator_runs_for_a_demand(others):
    run = in_the_dark(dark_plant(generator=diesel(15, min_load=0.2), **DEMANDS, **others), hours=24)
    assert not [part for part in run.summary["cost_parts"] if part.endswith(("unmet", "unserved"))]
    assert column(run, "tank.level_kg").max() < 0.5  # the rest is left to the sun
    assert run.summary["starts_of"]["generator"] <= 24


def test_a_generator_fills_a_tank_ahead_of_a_peak_in_its_timetable():
    draw = {"start": "20:00", "end": "21:00", "kg": 1.5}
    tank = {"max_level_kg": 3, "initial_level_kg": 0.1, "timetable": [draw]}
    run = in_the_dark(dark_plant(generator=diesel(15), tank=tank), hours=24)
    assert run.summary["hydrogen_unmet_kg"] == 0


@pytest.mark.parametrize("backup", [{}, {"generator": diesel(15, min_load=0.2)}])
def test_a_fuel_cell_neither_makes_hydrogen_nor_burns_what_a_generator_made(backup):
    cell = {"rated_power_kw": 15, "min_load": 0.1}
    plant = dark_plant(tank=DEMANDS["tank"], fuel_cell=cell, load={"load_kw": 3}, **backup)
    summary = in_the_dark(plant, hours=12).summary
    assert min(summary["hydrogen_kg"], summary["hydrogen_used_kg"]) == 0
    assert (summary["hydrogen_unmet_kg"] == 0) == bool(backup)


def test_no_generator_runs_for_a_reserve():
    tank = {"max_level_kg": 3, "initial_level_kg": 0.5, "reserve_kg": 1}
    plant = dark_plant(generator=diesel(15), fuel_cell={"rated_power_kw": 2}, tank=tank)
    assert in_the_dark(plant).summary["starts"] == 0


def test_the_better_fuel_cell_always_carries_more():
    cells = {
        "bad": {"rated_power_kw": 10, "hydrogen_g_kwh": 90},
        "good": {"rated_power_kw": 10, "hydrogen_g_kwh": 55, "startup_s": 120},
    }
    battery = {"capacity_kwh": 20, "rated_power_kw": 30}
    plant = dark_plant(
        fuel_cell=cells, battery=battery, tank={"max_level_kg": 40}, load={"load_kw": 13}
    )
    run = in_the_dark(plant, hours=6)
    good_kw, bad_kw = column(run, "good.power_kw"), column(run, "bad.power_kw")
    assert bad_kw.any()
    assert good_kw[bad_kw < 0] == pytest.approx(-10)


def test_storage_carries_a_small_peak_above_the_fuel_cells_rating():
    plant = dark_plant(
        fuel_cell={"rated_power_kw": 1.5},
        generator=diesel(4, 0.6),
        battery={"capacity_kwh": 15, "rated_power_kw": 5, "initial_soc": 0.25},
        tank={"max_level_kg": 30},
        load={},
    )
    summary = in_the_dark(plant, hours=12, load_kw=[1, 1.8, 1.8] * 4).summary
    assert summary["fuel_used_l"] == summary["load_unserved_kwh"] == 0


def test_of_two_compressors_side_by_side_one_leads():
    plant = dark_plant(
        grid=grid(2000),
        electrolyzer=MAKER | {"rated_power_kw": 1000, "to_tank": "low"},
        tank={"low": {"max_level_kg": 20}, "high": {"max_level_kg": 5000}},
        compressor={"count": 2, "from_tank": "low", "to_tank": "high", "max_flow_kg_h": 10}
        | {"specific_energy_kwh_kg": 2},
        source={"rated_power_kw": 1100},
    )
    run = run_on(plant, repeat=12, available_kw=[1100] * 24, high__hydrogen_demand_g_min=[1] * 24)
    running = sum(np.sign(column(run, f"compressor-{number}.power_kw")) for number in (1, 2))
    assert set(running) == {1, 2}
    assert run.summary["starts_of"]["compressor"] <= 8
    assert run.summary["hydrogen_kg"] == pytest.approx(24 * 1000 / 55)


@pytest.mark.parametrize(("buffer_kg", "makes_more"), [(9, False), (1.5, True)])
def test_a_generator_makes_no_hydrogen_while_there_is_enough_to_move(buffer_kg, makes_more):
    plant = dark_plant(
        generator=diesel(15, min_load=0.1),
        electrolyzer=MAKER | {"to_tank": "buffer"},
        tank={"buffer": {"max_level_kg": 10, "initial_level_kg": buffer_kg}}
        | {"store": DEMANDS["tank"] | {"initial_level_kg": 0.5}},
        compressor={"from_tank": "buffer", "to_tank": "store", "max_flow_kg_h": 0.2}
        | {"specific_energy_kwh_kg": 10},
    )
    summary = in_the_dark(plant, hours=18).summary
    assert (summary["hydrogen_kg"] > 0) == makes_more
    assert summary["hydrogen_unmet_kg"] == 0
