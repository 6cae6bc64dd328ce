import json

import numpy as np
import pytest
from click.testing import CliRunner

from h2pilot.cli import main
from h2pilot.plants import open_plant
from h2pilot.report.chart import Columns
from h2pilot.report.panels import flows, levels
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from hil.simulation import SimulatedPlant
from plant_model.devices.lead_acid import LeadAcid
from plant_model.devices.water import Pump, WaterTank
from plant_model.network import HYDROGEN
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S

CASES = [
    ("desalination", "ladder"),
    ("desalination", "rules"),
    ("demi-water", "priority"),
    ("platform", "ladder"),
    ("platform", "economic"),
    ("platform", "priority"),
    ("platform", "rules"),
]


def run(example, *overrides, days=4, **options):
    plant = open_plant(example, overrides)
    return simulate(set_up(plant, RunOptions(duration_s=days * DAY_S, **options)))


def imbalances(finished):
    """Each balance's error as a share of its throughput, from the trace and the data sheets."""
    plant, step_h = finished.plant, finished.trace.step_s / HOUR_S
    column = {name: np.asarray(values) for name, values in finished.trace.columns.items()}
    kw = {device.name: column.get(f"{device.name}.power_kw", 0.0) for device in plant.devices}
    drawn_kw = sum(kw[device.name] for device in plant.devices if device not in plant.sources)
    left_kw = column["available_kw"] - column["curtailed_kw"] - drawn_kw
    errors = {"bus": abs(left_kw).sum() / column["available_kw"].sum()}
    for battery in plant.all(LeadAcid):
        power_kw = kw[battery.name]
        gains_kw = np.where(power_kw > 0, 0.9, battery.peukert_factor(power_kw)) * power_kw
        gained_kwh = (
            column[f"{battery.name}.soc"][-1] - battery.initial_soc
        ) * battery.capacity_kwh
        errors["battery"] = (gained_kwh / step_h - gains_kw.sum()) / abs(gains_kw).sum()
    made_kg = 0.0
    for stack in plant.makers(HYDROGEN):
        currents_a = np.linspace(stack.min_current_a, stack.max_current_a, 4000)
        amperes = np.interp(kw[stack.name], list(map(stack.power_kw, currents_a)), currents_a, 0.0)
        made_kg += amperes.sum() * stack.cells * 2.016e-3 / (2 * 96485.33) * finished.trace.step_s
    if made_kg:
        errors["hydrogen"] = finished.summary["hydrogen_kg"] / made_kg - 1
        kwh_kg = 1.41 / 0.41 * 1e5 * 11.11 * (200 ** (0.41 / 1.41) - 1) / 3.6e6
        compressed_kg = finished.summary["energy_compression_kwh"] / kwh_kg
        errors["compression"] = compressed_kg / made_kg - 1
    for tank in plant.all(WaterTank):
        came_m3, went_m3 = 0.0, 8.94e-3 * made_kg * (tank.name == "demi")
        for pump in plant.all(Pump):
            moved_m3 = kw[pump.name].sum() / pump.rated_power_kw * pump.flow_m3_h * step_h
            came_m3 += moved_m3 * (pump.to_tank == tank.name)
            went_m3 += moved_m3 / getattr(pump, "recovery", 1) * (pump.from_tank == tank.name)
        if tank.demand_m3_h:
            went_m3 += (tank.demand_m3_h - column[f"{tank.name}.unmet_m3_h"]).sum() * step_h
        gained_m3 = column[f"{tank.name}.level_m3"][-1] - tank.initial_level_m3
        errors[tank.name] = (came_m3 - went_m3 - gained_m3) / went_m3
    return errors


@pytest.mark.parametrize(("example", "strategy"), CASES)
def test_water_hydrogen_and_energy_are_conserved(example, strategy):
    finished = run(example, f"controller.strategy={strategy}")
    assert finished.summary["water_m3"] > 0
    assert (finished.summary["violations"], finished.summary["fallbacks"]) == (0, 0)
    errors = imbalances(finished)
    assert errors == pytest.approx(dict.fromkeys(errors, 0.0), abs=1e-6)


@pytest.mark.parametrize("strategy", ["ladder", "economic", "priority", "rules"])
def test_electrolyzers_never_run_dry(strategy):
    out_of_service = 'maintenance=[{device="osmosis", start=1990-01-01, end=2090-01-01}]'
    overrides = (out_of_service, "water_tank.demi.initial_level_m3=0.2")
    finished = run("platform", f"controller.strategy={strategy}", *overrides, days=2)
    assert min(finished.trace.columns["demi.level_m3"]) >= 0
    assert 0.15 < 8.94e-3 * finished.summary["hydrogen_kg"] < 0.2
    assert not finished.summary["violations"]


def test_economic_does_not_drain_the_battery_while_it_curtails():
    column = run("platform", "controller.strategy=economic").trace.columns
    spilling = np.asarray(column["curtailed_kw"]) > 1
    assert spilling.any()
    assert np.asarray(column["battery.power_kw"])[spilling].min() > -1e-6
    assert np.asarray(column["battery.soc"])[spilling].min() > 0.88


def test_least_run_times_give_way_to_a_tanks_limits():
    held = [
        f"{table}.min_on_time_min=600" for table in ("pump.intake", "reverse_osmosis.first-stage")
    ]
    assert not run("demi-water", *held, days=2).summary["violations"]


def test_the_simulated_plant_reports_a_tank_run_dry():
    plant = open_plant("platform", ["water_tank.demi.initial_level_m3=0.001"])
    simulated = SimulatedPlant(plant, Series(0.0, HOUR_S, {"available_kw": [900.0]}), HOUR_S, 0.0)
    simulated.measure(0.0)
    _, broken = simulated.advance(0.0, {"stack-1.mode": 1.0, "stack-1.setpoint_kw": 110.0})
    assert broken == ["demi.level_m3 went below its limit"]


def test_economic_beats_the_ladder_on_real_weather(data):
    weather = {"inputs": [data / "buoy" / "44005h2016.txt"], "start_s": 1462060800.0, "days": 14}
    ladder, economic = (
        run("platform", f"controller.strategy={strategy}", **weather).summary
        for strategy in ("ladder", "economic")
    )
    assert economic["hydrogen_kg"] > ladder["hydrogen_kg"]
    assert economic["starts"] <= ladder["starts"]


@pytest.mark.parametrize("example", ["desalination", "demi-water", "platform"])
def test_modbus_gives_what_memory_gives(example):
    in_memory, over_modbus = (
        json.loads(CliRunner().invoke(main, [command, example, "--duration=12h", "--json"]).stdout)
        for command in ("simulate", "hil")
    )
    assert over_modbus["starts"] == in_memory["starts"] > 0
    for key in ("water_m3", "energy_curtailed_kwh", "violations"):
        assert over_modbus[key] == pytest.approx(in_memory[key], rel=1e-4)


def test_the_report_has_a_panel_for_water_and_for_each_tank():
    finished = run("demi-water", days=1)
    plant, columns = finished.plant, Columns(finished.trace)
    titles = {each.title for each in levels(plant, columns)}
    assert titles >= {f"Level of {tank}" for tank in ("seawater", "fresh", "demi")}
    water = next(each for each in flows(plant, columns) if each.title == "Water")
    assert set(water.series[-1].values) == {40.0}
