"""The short-term layer in closed loop."""

import math
import random
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from firmware_runner.board.solving import InlineSolver, SolverLostError
from firmware_runner.native import Status
from firmware_runner.strategies.short_term.refining import ShortTerm
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from plant_model.network import State
from plant_model.plantfile import read_plant
from plant_model.short_term import suits_short_term
from tests.bundles import h2pilot_json
from tests.runs import assert_conserved, column, run_example, setup_on, trouble


def gusts(mean_kw, count):
    chance = random.Random(0)
    return [
        mean_kw * (1 + 0.4 * math.sin(t / 40) + chance.uniform(-0.2, 0.2)) for t in range(count)
    ]


def island(scale=1.0, unit=None, **tables):
    return read_plant(
        {
            "format": 1,
            "controller": {"cycle_s": 1, "plan_step_min": 15, "horizon_h": 4},
            "source": {"wind": {"rated_power_kw": 8 * scale}},
            "electrolyzer": {"unit": {"count": 2, "rated_power_kw": 2.5 * scale, **(unit or {})}},
            "battery": {"battery": {"capacity_kwh": 5 * scale, "rated_power_kw": 3 * scale}},
            **tables,
        }
    )


def test_microgrid_rivals_a_tuned_filter_on_real_wind(data):
    def summary(strategy):
        inputs = [data / "power" / "microgrid_8h.csv"]
        return run_example("microgrid", f"controller.strategy={strategy}", inputs=inputs).summary

    def credited_kg(run):
        yield_kg_kwh = run["hydrogen_kg"] / run["energy_electrolysis_kwh"]
        return run["hydrogen_net_kg"] + run["energy_stored_kwh"] * yield_kg_kwh

    economic, rules = summary("economic"), summary("rules")
    for run in (economic, rules):
        used_kwh = run["energy_electrolysis_kwh"] + run["energy_stored_kwh"]
        assert used_kwh >= 0.99 * run["energy_available_kwh"]
        assert run["starts"] <= 8
        assert run["power_travel_kw"] <= 89
        assert run["violations"] == run["fallbacks"] == 0
    assert credited_kg(economic) >= credited_kg(rules)


def test_microgrid_over_modbus_is_as_in_memory(data):
    """Across the turbine's trip."""
    options = "microgrid", "--input", data / "power" / "microgrid_8h.csv"
    options += "--start", "2024-01-01T14:36:00Z", "--duration", "5min"
    in_memory, rig = (h2pilot_json(command, *options) for command in ("simulate", "hil"))
    assert rig["violations"] == rig["fallbacks"] == 0
    assert rig["solve_ms"].keys() == {"planner", "short_term"}
    for key in ("hydrogen_kg", "energy_stored_kwh", "power_travel_kw", "starts"):
        assert rig[key] == pytest.approx(in_memory[key], rel=5e-3)


@pytest.mark.parametrize("strategy", ["economic", "tracking"])
def test_it_smooths_the_units_and_can_be_switched_off(strategy):
    def summary(enabled):
        keys = [f"controller.strategy={strategy}", f"controller.short_term.enabled={enabled}"]
        run = simulate(setup_on(open_plant("microgrid", keys), 1, available_kw=gusts(6, 400)))
        assert not trouble(run)
        assert_conserved(run)
        return run.summary

    on, off = summary("true"), summary("false")
    assert "short_term" in on["solve_ms"]
    assert "short_term" not in off["solve_ms"]
    assert on["power_travel_kw"] < off["power_travel_kw"] / 5


def drawn_kw(plant, available_kw, cycle_s=1):
    run = simulate(setup_on(plant, cycle_s, available_kw=available_kw))
    assert not trouble(run)
    return sum(column(run, f"{unit.name}.power_kw") for unit in plant.units)


def test_the_units_sit_out_gusts_but_follow_a_trend():
    def beside_a_fixed_weight(available_kw):
        plants = (
            open_plant("microgrid", [f"controller.short_term.gust_memory_s={x}"]) for x in (120, 0)
        )
        return [drawn_kw(plant, available_kw)[200:] for plant in plants]

    waves_kw = [6 + 2 * math.sin(t / 10) for t in range(600)]
    travel_kw, fixed_kw = (abs(np.diff(kw)).sum() for kw in beside_a_fixed_weight(waves_kw))
    assert travel_kw < fixed_kw / 2
    risen_kw, fixed_kw = beside_a_fixed_weight([5 + t / 200 for t in range(400)])
    assert risen_kw[-1] > fixed_kw[-1]


def test_lulls_in_a_wind_that_is_mostly_more_than_enough_leave_the_units_near_full_load():
    available_kw = ([13.0] * 60 + [7.0] * 20) * 8
    assert drawn_kw(open_plant("microgrid"), available_kw)[100:].mean() > 0.995 * 9


def test_a_plant_of_any_size_responds_alike():
    small, large = (
        simulate(setup_on(island(scale), 1, available_kw=gusts(3 * scale, 300)))
        for scale in (1, 10_000)
    )
    assert not trouble(large)
    for name in ("unit-1.power_kw", "battery.power_kw"):
        assert column(large, name) / 10_000 == pytest.approx(column(small, name), abs=1e-3)


def test_a_longer_cycle_smooths_over_the_same_time():
    def risen_kw(cycle_s):
        available_kw = [3.0] * (20 // cycle_s) + [4.0] * (100 // cycle_s)
        first_kw, *_, last_kw = drawn_kw(island(), available_kw, cycle_s)
        return last_kw - first_kw

    assert 0.2 < risen_kw(1) < 0.8
    assert risen_kw(5) == pytest.approx(risen_kw(1), rel=0.1)


LOW_BATTERY = {"battery": {"capacity_kwh": 0.2, "rated_power_kw": 3, "initial_soc": 0.3}}
WEAR = {"ramp_kw_s": 0.02, "startup_s": 40.5, "min_on_time_min": 2, "min_off_time_min": 1}
MIXES = {
    "wear limits": {"unit": {**WEAR, "max_starts_per_day": 2, "standby_power_kw": 0.05}},
    "a load": {"load": {"house": {"load_kw": 1.0}}},
    "a tank that fills": {
        "unit": {"start_cost_kg": 5e-4},
        "tank": {"tank": {"max_level_kg": 1, "initial_level_kg": 0.985}},
    },
    "a pump": {
        "unit": {"from_tank": "water"},
        "water_tank": {"water": {"max_level_m3": 0.002, "initial_level_m3": 0.0002}},
        "pump": {"pump": {"rated_power_kw": 0.2, "flow_m3_h": 0.005, "to_tank": "water"}},
    },
    "no battery": {"battery": {}, "ultracapacitor": {"cap": LOW_BATTERY["battery"]}},
}


@pytest.mark.parametrize("mix", MIXES)
def test_any_mix_rides_out_a_lull_with_little_in_store(mix):
    plant = island(**{"battery": LOW_BATTERY, **MIXES[mix]})
    available_kw = [*gusts(5, 200), *[0.0] * 400, *gusts(5, 400)]
    run = simulate(setup_on(plant, 1, available_kw=available_kw))
    assert not trouble(run)
    assert len(run.trace.solves["short_term"]) == len(available_kw)
    assert run.summary["hydrogen_kg"] > 0
    if "tank" in plant.stores:
        assert 0.99 < column(run, "tank.level_kg").max() < 1
    assert run.summary["starts"] <= 3 * len(plant.units)
    assert not [event for event in run.trace.events if "too little power" in event.text]


def failing(*names):
    class Failing(InlineSolver):
        def __init__(self, library, interface):
            super().__init__(library, interface)
            self.fails = interface.name in names

        def collect(self):
            return crash(None) if self.fails else super().collect()

    return Failing


def spells_s(states, *wanted):
    """The length of each spell in these states, but for one that the run's start or end cuts."""
    spells = [(held, len(list(steps))) for held, steps in groupby(s in wanted for s in states)]
    return [length for held, length in spells[1:-1] if held]


@pytest.mark.parametrize("lost", [(), ("short_term",), ("planner",)])
def test_wear_limits_hold_whichever_layer_is_in_charge(lost):
    """Judged from the trace. The power comes and goes more often than a unit may start."""
    wear = {**WEAR, "startup_s": 40, "max_starts_per_day": 2, "start_cost_kg": 0}
    controller = {"cycle_s": 1, "plan_step_min": 15, "horizon_h": 4, "power_filter_s": 10}
    # A least run gives way to a lack of power, so the battery must carry the units as they ramp.
    battery = {"battery": LOW_BATTERY["battery"] | {"rated_power_kw": 5}}
    plant = island(unit=wear, battery=battery, controller=controller)
    available_kw = [0.0, *([*gusts(3, 170), *[0.0] * 330] * 3), *gusts(3, 170)]
    setup = setup_on(plant, 1, learns=False, available_kw=available_kw)
    run = simulate(setup, solver=failing(*lost))
    assert run.summary["violations"] == 0
    assert bool(run.summary["fallbacks"]) == bool(lost)
    for name in ("unit-1", "unit-2"):
        states, power_kw = column(run, f"{name}.state"), column(run, f"{name}.power_kw")
        assert spells_s(states, State.STARTING) == [40, 40]
        assert min(spells_s(states, State.PRODUCING)) >= 120
        assert min(spells_s(states, State.OFF)) >= 60
        both = (power_kw[1:] > 0) & (power_kw[:-1] > 0)
        assert abs(np.diff(power_kw))[both].max() == pytest.approx(0.02)


def test_its_answers_keep_the_wear_limits_without_help_from_the_dispatch(monkeypatch):
    answers, refine = [], ShortTerm.refine
    monkeypatch.setattr(ShortTerm, "refine", lambda *a: answers.append(refine(*a)) or answers[-1])
    plant = island(unit={**WEAR, "max_starts_per_day": 1}, battery=LOW_BATTERY)
    available_kw = [*gusts(5, 200), *[0.0] * 400, *gusts(5, 200)]
    run = simulate(setup_on(plant, 1, available_kw=available_kw))
    for index, name in enumerate(("unit-1", "unit-2")):
        states = column(run, f"{name}.state")
        assert [bool(each.modes[index]) for each in answers] == list(states != State.OFF)
        whole_s = slice(41, None)  # the start-up ends within the second before
        asked_kw = [each.unit_kw[index] for each in answers[whole_s]]
        assert column(run, f"{name}.power_kw")[whole_s] == pytest.approx(asked_kw, abs=1e-6)


def test_it_goes_on_while_the_planner_works():
    class SlowPlanner(InlineSolver):
        plans = waited = 0

        def submit(self, inputs, deadline_s):
            self.plans += "bus" not in inputs
            super().submit(inputs, deadline_s)

        def collect(self):
            self.waited += self.plans == 2
            return None if 0 < self.waited <= 15 else super().collect()

    plant = open_plant("microgrid", ["controller.replan_min=1"])
    run = simulate(setup_on(plant, 1, available_kw=gusts(6, 100)), solver=SlowPlanner)
    assert not trouble(run)
    assert np.diff([time_s for time_s, _ in run.trace.solves["planner"]]) == [60 + 15]
    assert len(run.trace.solves["short_term"]) == 100


@pytest.mark.parametrize(
    ("example", "overrides", "cycle_s", "suits"),
    [
        ("microgrid", [], 5, True),
        ("microgrid", [], 60, False),
        ("microgrid", ["controller.strategy=rules"], 1, False),
        ("workshop", [], 1, False),
        ("offshore", [], 1, False),
    ],
)
def test_which_plants_it_suits(example, overrides, cycle_s, suits):
    assert suits_short_term(open_plant(example, overrides), cycle_s) is suits


def crash(result):
    raise SolverLostError("the solver crashed")


def with_power(index, change):
    def spoil(result):
        powers = list(result.outputs["power"])
        powers[index] += change
        return replace(result, outputs={**result.outputs, "power": powers})

    return spoil


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda result: None, "late"),
        (crash, "crashed"),
        (lambda result: replace(result, status=Status.ITERATION_CAP), "iteration cap"),
        (with_power(0, math.nan), "past a limit"),
        (with_power(0, 5.0), "past a limit"),
        (with_power(32, 0.01), "out of balance"),
    ],
)
def test_a_bad_answer_gives_way_to_the_plan_for_that_cycle(spoil, cause):
    class Unreliable(InlineSolver):
        answers = 0

        def collect(self):
            result = super().collect()
            self.answers += 1
            return spoil(result) if self.answers == 10 and "power" in result.outputs else result

    setup = setup_on(island(), 1, available_kw=[3.0] * 20)
    run = simulate(setup, solver=Unreliable)
    ((kind, text),) = trouble(run)
    assert kind == "fallback"
    assert text.startswith("short term")
    assert cause in text
    assert np.ptp(column(run, "unit-1.power_kw")) < 0.1 < column(run, "unit-1.power_kw").min()
