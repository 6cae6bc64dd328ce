"""Decisions that an engineer would make without thinking, under a plan and under the rules."""

import math
from itertools import groupby

import numpy as np
import pytest

from firmware_runner.control.controller import Controller
from firmware_runner.control.report import CycleReport
from firmware_runner.control.strategy import Strategy
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.strategies.rule_based.rules import steady_target
from h2pilot.runs.execute import run_with, simulate
from hil.in_memory import InMemoryPilot
from plant_model.network import State
from plant_model.plantfile import read_plant
from tests.runs import assert_conserved, column, setup_on, trouble

HOUR_S = 3600.0
BOTH = pytest.mark.parametrize("strategy", ["economic", "rules"])
GRID = {"max_import_kw": 700, "max_export_kw": 0, "import_price_per_kwh": 0.15}
MAKER = {"rated_power_kw": 500, "specific_energy_kwh_kg": 50}
DIESEL = {"rated_power_kw": 6, "fuel_l_kwh": 0.3, "idle_fuel_l_h": 0.4, "fuel_price_per_l": 2}
SUN_KW = [max(math.sin((hour - 6) / 12 * math.pi), 0) for hour in range(24)]


def plant_of(strategy="economic", controller=None, **kinds):
    """A kind that is given keys has one device, named after it."""
    tables = {
        kind: keys if all(isinstance(x, dict) for x in keys.values()) and keys else {kind: keys}
        for kind, keys in kinds.items()
    }
    return read_plant(
        {"format": 1, "controller": {"strategy": strategy, **(controller or {})}} | tables
    )


def run_on(plant, step_s=HOUR_S, repeat=1, perfect=False, learns=True, **columns):
    columns = {name.replace("__", "."): np.repeat(x, repeat) for name, x in columns.items()}
    run = simulate(setup_on(plant, step_s / repeat, perfect=perfect, learns=learns, **columns))
    assert not trouble(run)
    assert_conserved(run)
    return run


@pytest.mark.parametrize("strategy", ["economic", "tracking"])
@pytest.mark.parametrize(
    ("step_min", "cycle_s"), [(15, 900), (15, 600), (15, 60), (60, 3600), (30, 3600)]
)
def test_any_start_up_ends_in_work_whatever_the_cycle_and_the_step(strategy, step_min, cycle_s):
    step_s = 60 * step_min
    for startup_s in [
        1,
        *(step_s * share for share in (0.3, 0.5, 0.51, 0.7, 1, 1.3, 1.6, 2.5)),
        18_000,
    ]:
        plant = plant_of(
            strategy,
            {"plan_step_min": step_min},
            source={"rated_power_kw": 500},
            electrolyzer=MAKER | {"startup_s": startup_s},
        )
        summary = run_on(plant, cycle_s, available_kw=[500] * (8 * 3600 // cycle_s)).summary
        worked_s = summary["hydrogen_kg"] / 10 * HOUR_S
        assert summary["starts"] == 1, startup_s
        assert -1 <= 8 * HOUR_S - startup_s - worked_s <= (step_s + cycle_s) / 2 + 1, startup_s


@BOTH
@pytest.mark.parametrize("burner", ["fuel_cell", "reversible_cell"])
@pytest.mark.parametrize(("level_kg", "demand_g_min"), [(0.4, 0), (0.4, 1), (3, 1)])
def test_hydrogen_is_not_both_bought_and_burnt(strategy, burner, level_kg, demand_g_min):
    cell = {"cells": 40, "cell_area_cm2": 160, "min_current_a": 30, "max_current_a": 160}
    units = {"reversible_cell": cell}
    if burner == "fuel_cell":
        units = {"fuel_cell": {"rated_power_kw": 4}, "electrolyzer": {"rated_power_kw": 10}}
    tank = {"max_level_kg": 6, "initial_level_kg": level_kg, "hydrogen_demand_g_min": demand_g_min}
    plant = plant_of(strategy, source={"rated_power_kw": 9}, tank=tank, load={}, grid=GRID, **units)
    summary = run_on(plant, available_kw=[0] * 96, load_kw=[2.5] * 96).summary
    assert summary["hydrogen_unmet_kg"] == 0
    assert min(summary["hydrogen_kg"], summary["hydrogen_used_kg"]) == 0
    if not demand_g_min:
        assert summary["hydrogen_kg"] == 0
        assert summary["grid_import_kwh"] <= 240 + 1e-6


def test_the_rules_burn_what_a_surplus_made_in_place_of_buying():
    plant = plant_of(
        "rules",
        source={"rated_power_kw": 30},
        electrolyzer={"rated_power_kw": 25},
        fuel_cell={"rated_power_kw": 3},
        tank={"max_level_kg": 20, "initial_level_kg": 3, "hydrogen_demand_g_min": 0.2},
        load={"load_kw": 2},
        grid=GRID,
    )
    summary = run_on(plant, available_kw=[30 * x for x in SUN_KW * 2]).summary
    assert summary["energy_generated_kwh"] > 30
    assert summary["hydrogen_unmet_kg"] == 0


@BOTH
@pytest.mark.parametrize("sun_kw", [0, 150])
@pytest.mark.parametrize("hours", [range(18, 21), range(9, 11)])
def test_a_peak_of_demand_is_served_from_the_first_day(strategy, sun_kw, hours):
    sources = {"source": {"rated_power_kw": sun_kw}} if sun_kw else {}
    plant = plant_of(strategy, electrolyzer=MAKER, tank={"max_level_kg": 200}, grid=GRID, **sources)
    demand_g_min = [160_000 / 60 / len(hours) * (hour in hours) for hour in range(24)] * 3
    offer_kw = [sun_kw * x for x in SUN_KW * 3]
    run = run_on(plant, available_kw=offer_kw, hydrogen_demand_g_min=demand_g_min)
    assert run.summary["hydrogen_unmet_kg"] == pytest.approx(0, abs=1e-6)


@BOTH
def test_a_timetable_is_served_through_a_compressor_from_the_first_day(strategy):
    draw = {"start": "20:00", "end": "22:00", "kg": 150}
    plant = plant_of(
        strategy,
        source={"rated_power_kw": 100},
        electrolyzer=MAKER | {"to_tank": "buffer"},
        tank={
            "buffer": {"max_level_kg": 40},
            "store": {
                "max_level_kg": 300,
                "initial_level_kg": 30,
                "timetable": [draw],
                "reserve_kg": 20,
            },
        },
        compressor={"from_tank": "buffer", "to_tank": "store", "max_flow_kg_h": 12}
        | {"min_load": 0.3, "specific_energy_kwh_kg": 2},
        grid=GRID,
    )
    run = run_on(plant, repeat=4, available_kw=[100 * x for x in SUN_KW * 2])
    assert column(run, "store.demand_kg_h").sum() / 4 == pytest.approx(300)
    assert run.summary["hydrogen_unmet_kg"] == 0
    assert column(run, "store.level_kg").min() > 19
    assert run.summary["starts"] <= 16


@BOTH
def test_a_fuel_cell_rests_while_the_battery_can_carry_the_night(strategy):
    plant = plant_of(
        strategy,
        source={"rated_power_kw": 4},
        battery={"capacity_kwh": 16, "rated_power_kw": 5},
        electrolyzer={"rated_power_kw": 1.5},
        fuel_cell={"rated_power_kw": 1},
        tank={"max_level_kg": 50},
        load={"load_kw": 0.45},
    )
    summary = run_on(plant, perfect=True, available_kw=[4 * x for x in SUN_KW * 3][:-6]).summary
    assert summary["energy_generated_kwh"] == summary["load_unserved_kwh"] == 0


def island(strategy="rules", shed_price=5.0, **changes):
    kinds = {
        "source": {"rated_power_kw": 10},
        "battery": {"capacity_kwh": 5, "rated_power_kw": 8, "initial_soc": 0.3},
        "electrolyzer": {"rated_power_kw": 3},
        "fuel_cell": {"rated_power_kw": 2, "startup_s": 180},
        "generator": DIESEL | {"startup_s": 40, "min_off_time_min": 10, "min_on_time_min": 20},
        "tank": {"max_level_kg": 3, "initial_level_kg": 0.3},
        "load": {"vital": {}, "spare": {"sheddable": True, "unserved_cost_per_kwh": shed_price}},
    }
    kinds = {kind: keys for kind, keys in (kinds | changes).items() if keys}
    return plant_of(strategy, {"hydrogen_value_per_kg": 6}, **kinds)


NIGHT = {
    "available_kw": [0] * 6,
    "vital__load_kw": [1, 1, 3, 1, 0.5, 1],
    "spare__load_kw": [0.7] * 6,
}


@BOTH
@pytest.mark.parametrize("learns", [False, True])
@pytest.mark.parametrize("cycles_an_hour", [2, 120])
def test_the_fuel_cell_and_then_the_generator_start_before_a_load_goes_dark(
    strategy, cycles_an_hour, learns
):
    run = run_on(island(strategy), repeat=cycles_an_hour, learns=learns, **NIGHT)
    assert column(run, "vital.unserved_kw").max() == pytest.approx(0, abs=1e-9)
    assert run.summary["hydrogen_kg"] == 0
    # Hydrogen and diesel cost nearly the same here, so their shares are not fixed.
    assert run.summary["hydrogen_used_kg"] > 0.1
    assert run.summary["starts"] <= 14


class Careless(Strategy):
    """It wants hydrogen made, and nothing else on."""

    def __init__(self, plant):
        self._plant = plant

    def target(self, seen, report: CycleReport):
        target = steady_target(self._plant)
        target.modes[0], target.unit_kw[0] = State.PRODUCING, 3.0
        return target


def test_the_dispatch_keeps_the_lights_on_whatever_it_is_asked():
    plant = island()
    columns = {name.replace("__", "."): np.repeat(x, 120) for name, x in NIGHT.items()}
    setup = setup_on(plant, 30, **columns)
    controller = Controller(plant, 30, Fleet(plant, 30), make_forecast(plant, 30), Careless(plant))
    run = run_with(InMemoryPilot(controller, setup.timing), setup, "simulate")
    assert not trouble(run)
    assert column(run, "vital.unserved_kw").max() == pytest.approx(0, abs=1e-9)
    supplied_kw = column(run, "fuel_cell.power_kw") + column(run, "generator.power_kw")
    assert not (column(run, "electrolyzer.power_kw") * supplied_kw).any()


@BOTH
def test_a_load_that_is_worth_less_than_the_fuel_is_shed_whole(strategy):
    run = run_on(island(strategy, shed_price=0.1, fuel_cell=None, tank=None), repeat=12, **NIGHT)
    served_kw = column(run, "spare.power_kw")
    assert set(served_kw.round(9)) <= {0, 0.7}
    assert (served_kw * (column(run, "generator.power_kw") < 0)).mean() < 0.1
    assert column(run, "vital.unserved_kw").max() == pytest.approx(0, abs=1e-9)


def test_without_a_backup_a_relay_spares_the_other_load_and_does_not_chatter():
    plant = island(fuel_cell=None, generator=None, tank=None)
    offer_kw = np.tile([1.2, 4.5], 360)
    run = run_on(
        plant, 10, available_kw=offer_kw, vital__load_kw=[1.1] * 720, spare__load_kw=[3] * 720
    )
    assert column(run, "vital.unserved_kw").max() == pytest.approx(0, abs=1e-9)
    spells = [(on, len(list(x))) for on, x in groupby(column(run, "spare.power_kw") > 0)]
    assert 1 < len(spells) <= 10  # in two hours of a power that jumps every ten seconds
    assert min(steps for on, steps in spells[:-1] if not on) >= 30


def test_a_reserve_is_burnt_for_the_loads_and_not_to_save_import():
    tank = {"max_level_kg": 3, "initial_level_kg": 1, "reserve_kg": 1}
    kept = run_on(island(tank=tank, generator=None, grid=GRID), **NIGHT)
    spent = run_on(island(tank=tank, generator=None), repeat=12, **NIGHT)
    assert kept.summary["hydrogen_used_kg"] == 0
    assert spent.summary["tank_final_kg"] < 0.7


@BOTH
def test_a_reserve_is_burnt_for_a_load_that_could_be_shed(strategy):
    plant = plant_of(
        strategy,
        {"hydrogen_value_per_kg": 6},
        source={"rated_power_kw": 20},
        electrolyzer=MAKER | {"rated_power_kw": 10},
        battery={"capacity_kwh": 10, "rated_power_kw": 10},
        tank={"max_level_kg": 100, "initial_level_kg": 50, "reserve_kg": 50},
        fuel_cell={"rated_power_kw": 10},
        load={
            "clinic": {"load_kw": 2},
            "shop": {"load_kw": 3, "sheddable": True, "unserved_cost_per_kwh": 5},
        },
    )
    summary = run_on(plant, repeat=12, available_kw=[0] * 8).summary
    assert summary["load_unserved_kwh"] == pytest.approx(0, abs=1e-9)
    assert summary["tank_final_kg"] < 48.5


def test_a_plan_that_just_gets_through_the_night_does_not_call_up_the_backup():
    plant = plant_of(
        source={"rated_power_kw": 20},
        battery={"capacity_kwh": 10, "rated_power_kw": 10},
        electrolyzer=MAKER | {"rated_power_kw": 2, "start_cost": 0},
        generator=DIESEL,
        load={"load_kw": 0.5},
    )
    run = run_on(plant, repeat=12, perfect=True, available_kw=[0] * 5 + [20] * 19)
    assert column(run, "battery.soc").min() < 0.13
    assert not column(run, "generator.power_kw").any()


def test_no_unit_stops_for_less_time_than_it_takes_to_start():
    plant = plant_of(
        controller={"plan_step_min": 15},
        source={"rated_power_kw": 1000},
        electrolyzer=MAKER | {"count": 2, "startup_s": 600, "start_cost": 0.1},
    )
    run = run_on(plant, 60, available_kw=([1000] * 25 + [0] * 2) * 6)
    for unit in plant.units:
        is_off = column(run, f"{unit.name}.state") == State.OFF
        rests_min = [len(list(cycles)) for off, cycles in groupby(is_off) if off][1:-1]
        assert rests_min
        assert min(rests_min) >= 10


def curved(count, kg_h):
    curve = {"power_kw": [40, 60, 80], "hydrogen_kg_h": kg_h}
    return {"count": count, "efficiency_curve": curve, "start_cost": 0}


@BOTH
@pytest.mark.parametrize(
    ("kg_h", "offer_kw", "expected_kw"),
    [
        ([0.2, 0.5, 0.8], 85, [0, 0, 80]),  # large auxiliaries: one unit, not two at their least
        ([0.4, 0.55, 0.9], 135, [0, 55, 80]),  # better and better: one after another
    ],
)
def test_units_that_are_best_at_full_load_are_loaded_in_turn(strategy, kg_h, offer_kw, expected_kw):
    plant = plant_of(strategy, source={"rated_power_kw": 240}, electrolyzer=curved(3, kg_h))
    run = run_on(plant, available_kw=[offer_kw] * 2)
    powers_kw = sorted(column(run, f"{unit.name}.power_kw")[-1] for unit in plant.units)
    assert powers_kw == pytest.approx(expected_kw, abs=1e-6)


WARM_UP = {"cold_max_load": 0.4, "warms_in_min": 60, "cools_in_h": 2}


@BOTH
def test_a_unit_warms_evenly_and_cools_exponentially(strategy):
    plant = plant_of(
        strategy, source={"rated_power_kw": 500}, electrolyzer=MAKER | {"warm_up": WARM_UP}
    )
    run = run_on(plant, repeat=6, available_kw=[500, 500, 0, 0, 500])
    power_kw = column(run, "electrolyzer.power_kw")
    assert power_kw[:8] == pytest.approx([200, 250, 300, 350, 400, 450, 500, 500])
    assert power_kw[24] == pytest.approx(200 + 300 / math.e)


def test_starting_draws_power_and_standby_keeps_the_warmth_but_takes_time_to_leave():
    slow = {"startup_s": 1200, "startup_power_kw": 30, "standby_power_kw": 10, "resume_s": 600}
    keys = MAKER | slow | {"warm_up": WARM_UP, "start_cost": 40, "wear_cost_per_h": 1}
    settings = {"hydrogen_value_per_kg": 5, "plan_step_min": 10, "horizon_h": 6}
    plant = plant_of(controller=settings, source={"rated_power_kw": 500}, electrolyzer=keys)
    run = run_on(plant, repeat=6, perfect=True, available_kw=[500, 500, 20, 500])
    states = [State(int(state)).name[:4] for state in column(run, "electrolyzer.state")]
    assert states == ["STAR"] * 2 + ["PROD"] * 10 + ["STAN"] * 5 + ["STAR"] + ["PROD"] * 6
    power_kw = column(run, "electrolyzer.power_kw")
    assert power_kw[[0, 2, 17, 18]] == pytest.approx([30, 200, 10, 500], rel=1e-4)
    parts = run.summary["cost_parts"]
    assert (parts["electrolyzer.starts"], parts["electrolyzer.wear"]) == pytest.approx((40, 16 / 6))
