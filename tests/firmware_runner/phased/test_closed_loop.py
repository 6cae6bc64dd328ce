"""The published strategies, run as `simulate` and `hil` run them."""

import json
from dataclasses import replace

import numpy as np
import pytest

from firmware_runner.native import NativeSolver
from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.network import State
from plant_model.series import Series
from plant_model.units import parse_time
from tests.bundles import h2pilot

MIDNIGHT_S = parse_time("2023-01-01T00:00Z").timestamp()
RANGE = {"start_s": MIDNIGHT_S + 60 * 435, "duration_s": 60 * 586}
DAYS = {"solar": "pv_day/day.csv", "reversible": "power/reversible_day.csv"}

# Stack energy, import, hydrogen in grams and the minutes of standby, solved apart in open loop;
# and table 4 of the dissertation: stack energy, export and hydrogen.
REFERENCE = {
    "single-phase": (9.774, 0.099, 206.31, None, [9.80, 12.96, 205.16]),
    "variable-window": (9.662, 0.040, 203.32, (983, 999), [9.58, 13.06, 199.79]),
    "fixed-window": (9.531, 0.044, 200.03, (961, 991), [9.57, 13.03, 199.48]),
    "hybrid": (9.703, 0.059, 204.43, (986, 996), [9.70, 13.09, 202.64]),
}


@pytest.fixture
def run(data):
    """`scaled` multiplies columns of the input, by a number or minute by minute."""

    def run(strategy, *settings, file=None, scaled=None, forecast="perfect", **options):
        example = "reversible" if strategy == "three-phase" else "solar"
        plant = open_plant(example, (f'controller.strategy="{strategy}"', *settings))
        inputs = load_inputs([data / (file or DAYS[example])], plant)
        series = inputs.series
        columns = {
            name: (np.array(values) * (scaled or {}).get(name, 1)).tolist()
            for name, values in series.columns.items()
        }
        inputs = replace(inputs, series=Series(series.start_s, series.step_s, columns))
        options.setdefault("duration_s", 86400)
        done = simulate(set_up(plant, RunOptions(forecast=forecast, **options), inputs))
        assert done.summary["violations"] == 0
        return done

    return run


def column(done, name):
    return np.array(done.trace.columns[name])


@pytest.mark.parametrize(
    ("strategy", "backend"), [*((name, "casadi") for name in REFERENCE), ("hybrid", "acados")]
)
def test_the_published_day(run, strategy, backend):
    stack_kwh, import_kwh, grams, standby, published = REFERENCE[strategy]
    done = run(strategy, backend=backend, **RANGE)
    summary = done.summary
    ours = summary["energy_electrolysis_kwh"], summary["grid_export_kwh"]
    ours += (1000 * summary["hydrogen_kg"],)
    assert [ours[0], ours[2]] == pytest.approx([stack_kwh, grams], rel=0.004)
    assert summary["grid_import_kwh"] == pytest.approx(import_kwh, abs=0.02)
    assert ours == pytest.approx(published, rel=0.03)
    resting = 435 + np.flatnonzero(column(done, "stack.state") != State.PRODUCING)
    assert resting.tolist() == (list(range(*standby)) if standby else [])
    assert (summary["fallbacks"], summary["starts"]) == (0, 1)


@pytest.mark.parametrize(
    ("file", "import_kwh", "export_kwh", "tank_kg"),
    [("reversible_day.csv", 1.30, 0.96, 0.431), ("reversible_day_600g.csv", 2.73, 0.71, 0.2)],
)
def test_the_published_three_phases(run, file, import_kwh, export_kwh, tank_kg):
    done = run("three-phase", file=f"power/{file}")
    summary = done.summary
    assert summary["grid_import_kwh"] == pytest.approx(import_kwh, abs=0.05)
    assert summary["grid_export_kwh"] == pytest.approx(export_kwh, abs=0.05)
    assert summary["tank_final_kg"] == pytest.approx(tank_kg, abs=0.002)
    modes = [State.GENERATING] * 450 + [State.PRODUCING] * 558 + [State.GENERATING] * 432
    assert column(done, "cell.state").tolist() == modes
    assert summary["fallbacks"] == summary["hydrogen_unmet_kg"] == 0


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
@pytest.mark.parametrize("strategy", ["hybrid", "three-phase"])
class TestHardDays:
    def test_without_sun_the_grid_serves_the_demand(self, run, strategy, forecast):
        summary = run(strategy, forecast=forecast, scaled={"irradiance_w_m2": 0}).summary
        assert summary["fallbacks"] == 0
        assert summary["hydrogen_unmet_kg"] < 1e-6
        assert summary["grid_import_kwh"] >= summary["energy_electrolysis_kwh"] - 1e-9 > 5

    def test_too_much_demand_gets_full_output(self, run, strategy, forecast):
        done = run(strategy, forecast=forecast, scaled={"hydrogen_demand_g_min": 20})
        made_kg_h, short = column(done, "hydrogen_kg_h"), column(done, "hydrogen_unmet_kg_h") > 1e-9
        assert short.sum() > 1000
        assert made_kg_h[short] == pytest.approx(done.plant.units[0].full_output_kg_h)
        assert done.summary["hydrogen_unmet_kg"] > 3
        assert done.summary["fallbacks"] == 0

    def test_a_tank_below_its_floor_is_filled_first(self, run, strategy, forecast):
        done = run(strategy, "tank.tank.initial_level_kg=0.01", forecast=forecast)
        below = column(done, "tank.level_kg") < done.plant.stores["tank"].minimum - 1e-9
        assert below[0]
        assert not below[160:].any()
        assert done.summary["fallbacks"] == 0


@pytest.mark.parametrize("strategy", ["single-phase", "hybrid"])
@pytest.mark.parametrize("level_kg", [0.205, 0.21])
def test_a_full_tank_is_waited_out_in_standby(run, strategy, level_kg):
    scaled = {"hydrogen_demand_g_min": 0.4}
    done = run(strategy, f"tank.tank.initial_level_kg={level_kg}", scaled=scaled, **RANGE)
    assert set(column(done, "stack.state")) == {State.PRODUCING, State.STANDBY}
    assert column(done, "tank.level_kg")[120:].max() < 0.205
    assert (done.summary["fallbacks"], done.summary["starts"]) == (0, 1)


def test_a_plan_makes_room_before_the_tank_is_full(run):
    done = run("single-phase", "tank.tank.initial_level_kg=0.18", **RANGE)
    assert set(column(done, "stack.state")) == {State.PRODUCING}
    assert column(done, "tank.level_kg").max() == pytest.approx(0.2034, abs=0.0005)


def test_it_replans_from_the_measured_level(run, data):
    """The forecast has the usual demand. The real one is a third higher."""
    settings = "hybrid", "tank.tank.initial_level_kg=0.06", "controller.replan_min=1440"
    scaled = {"hydrogen_demand_g_min": 1.33, "irradiance_w_m2": 0.9}
    done = run(*settings, forecast=str(data / DAYS["solar"]), scaled=scaled, **RANGE)
    error_kg = column(done, "tank.level_kg") - done.trace.planned["tank.level_kg"]
    assert len(done.trace.solves["hybrid"]) > 10
    assert abs(error_kg).max() < 0.002


@pytest.mark.parametrize("strategy", ["single-phase", "variable-window", "fixed-window", "hybrid"])
def test_persistence_follows_the_sun_that_there_is(run, strategy):
    """On the second of two January days, yesterday's clouds are no reason to import."""
    big_tank = "tank.tank.max_level_kg=2", "tank.tank.initial_level_kg=1"
    file = "power/solar_january.csv"
    done = run(strategy, *big_tank, file=file, forecast="persistence", duration_s=2 * 86400)
    sunny = column(done, "available_kw") > 1.1
    sunny[:1440] = False
    assert column(done, "stack.power_kw")[sunny].mean() > 0.97 * 1.0707
    assert done.summary["grid_import_kwh"] < 1
    assert done.summary["fallbacks"] == 0


def test_a_weak_grid_bounds_the_plan(run):
    done = run("single-phase", "grid.grid.max_import_kw=0.1", **RANGE)
    assert column(done, "stack.state")[990 - 435] == State.STANDBY
    assert done.summary["fallbacks"] == 0


def test_maintenance_is_planned_around(run):
    window = 'maintenance=[{device="stack", start=2023-01-01T10:00:00Z, end=2023-01-01T11:00:00Z}]'
    done = run("hybrid", window, **RANGE)
    off = 435 + np.flatnonzero(column(done, "stack.state") == State.OFF)
    assert (off[0], off[-1]) == (600, 659)


def test_a_stack_without_standby_stops_and_starts_again(run, monkeypatch):
    solar = open_plant("solar", ('controller.strategy="variable-window"',))
    (stack,) = solar.units
    devices = [replace(x, standby_current_a=None) if x is stack else x for x in solar.devices]
    monkeypatch.setitem(globals(), "open_plant", lambda *_: replace(solar, devices=tuple(devices)))
    off = 435 + np.flatnonzero(column(run("variable-window", **RANGE), "stack.state") == State.OFF)
    assert off.tolist() == list(range(983, 999))


@pytest.mark.parametrize(("output", "value"), [("day.load", 1.2), ("day.keeps_mode", 7.0)])
def test_a_wrong_plan_gives_way_to_the_rules(run, monkeypatch, output, value):
    solve = NativeSolver.solve

    def wrong(*arguments, **options):
        result = solve(*arguments, **options)
        result.outputs[output][-1] = value
        return result

    monkeypatch.setattr(NativeSolver, "solve", wrong)
    summary = run("hybrid", start_s=MIDNIGHT_S + 36000, duration_s=600).summary
    assert summary["fallbacks"] == 10
    assert summary["hydrogen_kg"] == pytest.approx(10 * 0.3761e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("example", "strategy"), [("solar", "hybrid"), ("reversible", "three-phase")]
)
def test_a_day_over_modbus_is_as_in_memory(data, example, strategy):
    options = example, "--strategy", strategy, "--input", data / DAYS[example], "--json"
    options += "--forecast", "perfect"
    in_memory, rig = (json.loads(h2pilot(command, *options)) for command in ("simulate", "hil"))
    assert rig["violations"] == rig["fallbacks"] == 0
    for key in ("hydrogen_kg", "grid_import_kwh", "grid_export_kwh"):
        assert rig[key] == pytest.approx(in_memory[key], rel=1e-3)
