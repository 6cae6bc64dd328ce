"""The controller in memory, given what real plants give it."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

from codegen.solvers import build_solvers
from firmware_runner.board.solving import InlineSolver
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from h2pilot.plants import open_plant
from h2pilot.runs import execute, setup
from hil.scenarios.stage import steady_input
from hil.simulation import SimulatedPlant
from plant_model.series import Series
from plant_model.units import parse_time

METER = '{power_kw={table="input",address=0,type="f32"}}'


class Loop:
    def __init__(self, example, *overrides, solver=InlineSolver, time_s=None):
        self.plant = plant = open_plant(example, overrides)
        built = build_solvers(plant, "casadi")
        self.solvers = {each.name: solver(built.library, each) for each in built.interfaces}
        series = steady_input(plant)
        self.time_s, self.cycle_s = time_s or series.start_s, plant.controller.cycle_s
        self.simulated = SimulatedPlant(
            plant, replace(series, start_s=self.time_s), self.cycle_s, 0
        )
        self.forecast = make_forecast(plant, self.cycle_s)
        self.controller = make_controller(plant, self.cycle_s, self.forecast, self.solvers)
        self.commands, self.broken = {}, []

    def run(self, cycles=1, cut_off="?", deaf="?", patient=False, **readings):
        """A device that is cut off is neither read nor written, and a deaf one is only read."""
        for _ in range(cycles):
            image = self.simulated.measure(self.time_s) | readings
            image = {key: x for key, x in image.items() if not key.startswith(cut_off)}
            now = Now(self.time_s, self.time_s)
            self.controller.fleet.troubled = {deaf}
            commands, report = self.controller.cycle(now, image, patient)
            unheard = cut_off, deaf
            self.commands |= {key: x for key, x in commands.items() if not key.startswith(unheard)}
            self.row, broken = self.simulated.advance(self.time_s, self.commands)
            self.broken += broken
            self.time_s += self.cycle_s
        return report


@pytest.mark.parametrize("strategy", ["economic", "rules"])
def test_a_lost_unit_keeps_its_power_and_is_picked_up_again(strategy):
    loop = Loop("offshore", f"controller.strategy={strategy}")
    loop.run(3, **{"turbine.available_kw": 2000.0, "floats.available_kw": 0.0})
    lost = max(loop.simulated.units, key=lambda each: each.power_kw)
    loop.run(30, lost.unit.name, **{"turbine.available_kw": 3000.0, "floats.available_kw": 0.0})
    assert sum(each.power_kw for each in loop.simulated.units) == pytest.approx(3000)
    loop.run(2)
    assert (lost.mode, lost.starts, loop.broken) == (1, 1, [])


@pytest.mark.parametrize("told_to_stop", [False, True])
def test_a_rest_counts_from_when_a_deaf_unit_really_stopped(told_to_stop):
    loop = Loop("offshore", "electrolyzer.large.min_off_time_min=1", "controller.strategy=rules")
    loop.run(3)
    if told_to_stop:
        loop.controller.fleet.out_of_service = {"large-1"}
        loop.run(8, deaf="large-1")
        loop.run(1)
        loop.controller.fleet.out_of_service = set()
    else:
        loop.commands |= {"large-1.mode": 0.0, "large-1.setpoint_kw": 0.0}  # as its watchdog does
        loop.run(2, deaf="large-1")
    loop.run(14)
    assert loop.commands["large-1.mode"] == 1
    assert not [text for text in loop.broken if "rest" in text]


def test_a_stop_that_was_never_heard_does_not_begin_a_rest():
    loop = Loop("offshore", "electrolyzer.large.min_off_time_min=1", "controller.strategy=rules")
    loop.run(3)
    loop.controller.fleet.out_of_service = {"large-1"}
    loop.run(1, deaf="large-1")
    loop.controller.fleet.out_of_service = set()
    loop.run(8, cut_off="large-1")
    loop.commands |= {"large-1.mode": 0.0, "large-1.setpoint_kw": 0.0}  # as its watchdog does
    loop.run(2, cut_off="large-1")
    loop.run(20)
    assert loop.commands["large-1.mode"] == 1
    assert not [text for text in loop.broken if "rest" in text]


def test_a_lost_units_power_is_freed_when_its_watchdog_has_expired():
    loop = Loop("offshore", "electrolyzer.large.modbus.watchdog_s=30")
    loop.run(3)
    loop.run(6, "large-1")
    assert loop.controller.fleet.reserved_kw > 1000
    loop.run(2, "large-1")
    assert loop.controller.fleet.reserved_kw == 0


@pytest.mark.parametrize(
    ("example", "choice", "cut_off", "unit", "mode"),
    [
        ("solar", "off", "array", "stack", 0),
        ("solar", "standby", "array", "stack", 2),
        ("solar", "least-load", "array", "stack", 1),
        ("solar", "least-load", "tank", "stack", 0),
        ("offshore", "standby", "turbine", "small", 0),
    ],
)
def test_the_plant_file_chooses_the_safe_state(example, choice, cut_off, unit, mode):
    loop = Loop(example, f"safe_state.units={choice}", "controller.strategy=rules")
    loop.run(3)
    assert loop.run(1, cut_off).basis == "safe state"
    assert loop.commands[f"{unit}.mode"] == mode
    assert loop.row[f"{unit}.power_kw"] == pytest.approx(
        loop.plant.units[-1].power_range_kw[mode][0]
    )


def test_control_resumes_once_the_readings_have_stayed():
    loop = Loop("offshore", "safe_state.resume_after_s=10", "safe_state.sources=zero")
    loop.run(1, "turbine")
    assert loop.commands["floats.limit_kw"] == 0
    assert [loop.run().basis for _ in range(3)] == ["safe state", "safe state", "plan"]


def test_a_new_runner_waits_for_its_first_readings_before_it_stops_anything():
    loop = Loop("offshore")
    assert (loop.run(1, "turbine", patient=True).basis, loop.commands) == ("holding", {})
    assert loop.run(1, patient=True).basis == "plan"
    assert loop.run(1, "turbine", patient=True).basis == "safe state"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_no_reading_that_is_not_finite_reaches_a_command(bad):
    loop = Loop("workshop", "controller.horizon_h=2")
    vital = {"roof.available_kw", "battery.soc", "tank.level_kg", "shop.load_kw"}
    for channel in loop.simulated.measure(loop.time_s):
        report = loop.run(1, **{channel: bad})
        assert (report.fallback, report.basis == "safe state") == ("", channel in vital), channel
        assert math.isfinite(sum(loop.commands.values())), channel
        assert loop.run().basis == "plan"


@pytest.mark.parametrize("soc", [0.07, 0.98])
def test_a_plan_begins_at_the_true_level_and_steers_it_back(soc):
    loop = Loop("workshop", "controller.horizon_h=2")
    assert loop.run(1, **{"battery.soc": soc}).basis == "plan"
    battery = loop.plant.stores["battery"]
    now, soon, *_ = loop.controller.strategy.plan.levels[loop.plant.planned_stores.index(battery)]
    assert now == pytest.approx(soc * battery.capacity)
    assert battery.minimum <= soon <= battery.maximum


class Remembering(InlineSolver):
    """As acados does, it fails for as long as a NaN stays in its memory."""

    def poison(self):
        self._native._workspace[-1] = math.nan

    def collect(self):
        result = super().collect()
        if self.was_poisoned:
            result.outputs["power_kw"][0] = math.nan
        return result

    def submit(self, inputs, deadline_s):
        self.was_poisoned = math.isnan(self._native._workspace[-1])
        super().submit(inputs, deadline_s)


def test_a_failed_solvers_memory_is_cleared_so_that_the_next_solve_succeeds():
    loop = Loop("offshore", solver=Remembering)
    loop.solvers["planner"].poison()
    assert "not finite" in loop.run().fallback
    assert loop.run(13).basis == "plan"


@pytest.mark.parametrize("day", ["2026-03-28T20:00Z", "2026-10-24T20:00Z"])
def test_a_plan_across_a_change_of_summer_time_has_even_steps(day):
    peak = '[{start="07:00",end="08:00",import_price_per_kwh=9}]'
    settings = ['grid.grid.time_zone="Europe/Madrid"', f"grid.grid.tariff={peak}"]
    begins_s = parse_time(day).timestamp()
    settings += ["controller.horizon_h=12", "controller.commit_h=12"]
    loop = Loop("workshop", *settings, time_s=begins_s)
    assert loop.run().basis == "plan"
    edges_s = loop.controller.strategy.plan.edges_s
    assert {end - begin for begin, end in pairwise(edges_s)} == {900}
    dear_s = [t for t in edges_s if loop.plant.exchanges[-1].conditions(t, 0)[0] == 9]
    assert (dear_s[0] - begins_s) / 3600 == (9 if "03-28" in day else 10)


def test_a_gap_in_known_prices_is_filled_with_the_last_one_and_never_zero():
    loop = Loop("workshop", "controller.strategy=rules")
    loop.run(1, **{"grid.price_per_kwh": 0.3})
    loop.run(70, "grid")
    edges_s = [loop.time_s + 3600 * hour for hour in range(25)]
    assert loop.forecast.means("price_per_kwh", edges_s) == pytest.approx([0.3] * 24)
    known = Series(loop.time_s - 5, 3605, {"price_per_kwh": [0.1, math.nan]})
    forecast = make_forecast(loop.plant, 5, known)
    forecast.observe(loop.controller.seen)
    assert forecast.means("price_per_kwh", edges_s[:4]) == pytest.approx([0.1, 0.1, 0.1])


def test_the_simulated_plant_shows_only_what_has_a_point():
    loop = Loop("microgrid", f"source.renewables.modbus.points={METER}")
    image = loop.simulated.measure(loop.time_s)
    assert "renewables.power_kw" in image
    assert "renewables.available_kw" not in image


@pytest.mark.parametrize(
    ("example", "source", "more", "duration_s"),
    [
        ("microgrid", "source.renewables", [], 900),
        ("workshop", "pv.roof", ["controller.strategy=rules"], 86400),
        ("workshop", "pv.roof", ["controller.strategy=rules", "grid.grid.max_export_kw=0"], 86400),
    ],
)
def test_probing_finds_the_power_that_a_meter_does_not_show(example, source, more, duration_s):
    told, probed = (
        execute.simulate(
            setup.set_up(
                open_plant(example, [*more, *points]), setup.RunOptions(duration_s=duration_s)
            )
        ).summary
        for points in ([], [f"{source}.modbus.points={METER}"])
    )
    # Hydrogen that was made by draining the storage further does not count.
    drained_kwh = max(told["energy_stored_kwh"] - probed["energy_stored_kwh"], 0)
    earned_kg = probed["hydrogen_kg"] * (1 - drained_kwh / probed["energy_electrolysis_kwh"])
    assert earned_kg >= 0.95 * told["hydrogen_kg"] > 0
    assert probed["violations"] == 0


def test_a_tank_read_by_pressure_is_controlled_like_one_read_in_kilograms():
    points = '{pressure_bar={address=0,type="f32"},hydrogen_demand_g_min={address=2,type="f32"}}'
    loop = Loop("solar", "tank.tank.volume_m3=0.5", f"tank.tank.modbus.points={points}")
    assert "tank.level_kg" not in loop.simulated.measure(loop.time_s)
    assert loop.run().basis == "plan"
    assert loop.controller.seen.levels["tank"] == pytest.approx(loop.plant.stores["tank"].initial)
