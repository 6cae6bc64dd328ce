"""The control cycle on the compiled solver, against the simulated plant."""

import math
import random
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from firmware_runner.board.solving import InlineSolver
from firmware_runner.native import Status
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from plant_model.network import State
from tests.runs import assert_conserved, column, run_example, setup_on, trouble

HOUR_S = 3600.0
STRATEGIES = ["economic", "tracking", "rules"]


def offshore(available_kw, *overrides, step_s=HOUR_S, **options):
    return simulate(
        setup_on(open_plant("offshore", overrides), step_s, available_kw=available_kw, **options)
    )


def units_kw(run):
    return np.array([column(run, f"{unit.name}.power_kw") for unit in run.plant.units]).T


def gusty_kw(seed, steps):
    rng = random.Random(seed)
    return [rng.choice([0, 300, 1000, 2500, 6000]) * rng.uniform(0.8, 1.2) for _ in range(steps)]


def test_rules_fill_in_order_and_skip_a_unit_whose_least_does_not_fit():
    run = offshore([3000, 2400, 100, 10], "controller.strategy=rules")
    expected = [[2134, 866, 0], [2134, 0, 220], [0, 0, 100], [0, 0, 0]]
    assert units_kw(run) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_any_power_gives_a_safe_result(strategy):
    run = offshore([3000, 0, -50, 1e15, math.nan, 3000], f"controller.strategy={strategy}")
    assert not trouble(run)
    assert units_kw(run).sum(axis=1) == pytest.approx([3000, 0, 0, 4488, 0, 3000])


@pytest.mark.parametrize("drop_s", range(600, 605))
def test_units_shed_within_one_cycle_of_a_drop_between_hourly_plans(drop_s):
    run = offshore([4400] * drop_s + [600] * 40, step_s=1.0, cycle_s=5.0)
    assert not trouble(run)  # the plant blames a draw that outlasts a drop by a cycle
    assert units_kw(run).sum(axis=1)[[599, drop_s + 5]] == pytest.approx([4400, 600])


def test_a_lasting_rise_brings_a_new_plan_forward():
    run = offshore([100] * 24 + [4000] * 24, step_s=5.0)
    assert units_kw(run)[-1].sum() == pytest.approx(4000)


@pytest.mark.parametrize("perfect", [False, True])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_wear_limits_hold_in_gusts(strategy, perfect):
    limits = [
        "min_on_time_min=120",
        "min_off_time_min=180",
        "max_starts_per_day=2",
        "startup_s=900",
        "ramp_kw_s=0.5",
    ]
    overrides = [f"controller.strategy={strategy}", *(f"electrolyzer.large.{x}" for x in limits)]
    run = offshore(np.repeat(gusty_kw(1, 96), 6), *overrides, step_s=600.0, perfect=perfect)
    assert not trouble(run)
    states = column(run, "large-1.state")
    rests = [len(list(steps)) for state, steps in groupby(states) if state == State.OFF]
    assert len(rests) > 2
    assert min(rests[1:-1]) >= 18


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_unit_is_off_for_its_maintenance_and_back_after_it(strategy):
    window = '{device = "large-2", start = 2026-01-01T02:30:00Z, end = 2026-01-01T05:00:00Z}'
    run = offshore([6000] * 8, f"controller.strategy={strategy}", f"maintenance=[{window}]")
    assert not trouble(run)
    assert list(column(run, "large-2.state")) == [1, 1, 0, 0, 0, 1, 1, 1]


def test_a_slow_unit_is_started_ahead_of_the_power():
    run = offshore(
        [0] * 12 + [4488] * 24, "electrolyzer.large.startup_s=1800", step_s=600.0, perfect=True
    )
    assert list(column(run, "large-1.state")[8:13]) == [0, 4, 4, 4, 1]


@pytest.mark.parametrize("strategy", ["economic", "rules"])
def test_identical_units_take_turns(strategy):
    power_kw = ([700] * 5 + [0] * 3) * 20
    run = offshore(power_kw, f"controller.strategy={strategy}")
    assert [column(run, f"large-{n}.state").sum() for n in (1, 2)] == [50, 50]


def with_output(name, index, value):
    def spoil(result):
        values = list(result.outputs[name])
        values[index] = value
        return replace(result, outputs={**result.outputs, name: values})

    return spoil


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda result: replace(result, status=Status.DEADLINE), "deadline"),
        (with_output("power_kw", 4, math.nan), "not finite"),
        (with_output("power_kw", 2, 230.0), "past a limit"),
        (with_output("power_kw", 0, 2134.0), "available"),
        (with_output("mode", 0, 7.0), "does not exist"),
    ],
)
def test_a_bad_plan_gives_way_to_the_last_good_one_and_then_to_the_rules(monkeypatch, spoil, words):
    collect, calls = InlineSolver.collect, iter(range(99))
    monkeypatch.setattr(
        InlineSolver,
        "collect",
        lambda self: spoil(collect(self)) if 0 < next(calls) < 6 else collect(self),
    )
    run = offshore([3000] * 7)
    assert [kind for kind, text in trouble(run) if words in text] == ["fallback"] * 5
    assert run.summary["violations"] == 0
    # The first plan lasts four hours and shares the load; the rules fill one unit first.
    assert list(units_kw(run).max(axis=1) == 2134) == [False] * 4 + [True] * 2 + [False]


def solar_day(irradiance_w_m2, demand_g_min, *overrides, days=1):
    plant = open_plant("solar", overrides)
    sun = [
        irradiance_w_m2 * max(math.sin((step / 144 - 0.25) * 2 * math.pi), 0) for step in range(144)
    ]
    columns = {"irradiance_w_m2": sun * days, "hydrogen_demand_g_min": [demand_g_min] * 144 * days}
    run = simulate(setup_on(plant, 600.0, **columns))
    assert not trouble(run)
    assert_conserved(run)
    return run


@pytest.mark.parametrize("strategy", ["economic", "rules"])
class TestATank:
    def test_is_kept_up_from_the_grid_on_a_day_of_no_sun(self, strategy):
        summary = solar_day(0, 0.2, f"controller.strategy={strategy}").summary
        assert summary["hydrogen_unmet_kg"] == 0
        assert summary["grid_import_kwh"] > 8

    def test_is_not_overfilled(self, strategy):
        full, free_surplus = "tank.tank.initial_level_kg=0.205", "grid.grid.export_price_per_kwh=0"
        # On the first day, the room is hardly worth a start.
        run = solar_day(1000, 0.02, f"controller.strategy={strategy}", full, free_surplus, days=2)
        assert run.summary["hydrogen_kg"] > 0
        assert run.summary["grid_import_kwh"] == pytest.approx(0, abs=0.01)
        assert column(run, "tank.level_kg").max() <= 0.205

    def test_is_steered_back_from_below_its_floor(self, strategy):
        run = solar_day(
            1000, 0.1, f"controller.strategy={strategy}", "tank.tank.initial_level_kg=0.01"
        )
        assert column(run, "tank.level_kg")[18:].min() >= 0.041

    def test_that_cannot_meet_demand_gets_best_effort_and_the_shortfall_is_told(self, strategy):
        summary = solar_day(1000, 1.0, f"controller.strategy={strategy}").summary
        most_kg, drawn_down_kg = 0.3761e-3 * 1440, 0.1435 - 0.041
        assert summary["hydrogen_kg"] > 0.93 * most_kg
        assert summary["hydrogen_unmet_kg"] == pytest.approx(
            1.44 - summary["hydrogen_kg"] - drawn_down_kg
        )


def test_negative_prices_never_make_a_plan_charge_and_discharge_at_once(monkeypatch):
    results, collect = [], InlineSolver.collect
    monkeypatch.setattr(
        InlineSolver, "collect", lambda self: results.append(collect(self)) or results[-1]
    )
    plant = open_plant(
        "workshop", ["battery.battery.wear_cost_per_kwh=0", "grid.grid.export_price_per_kwh=0.15"]
    )
    steps = 36
    run = simulate(
        setup_on(
            plant,
            300.0,
            perfect=True,
            available_kw=[15] * steps,
            load_kw=[1] * steps,
            hydrogen_demand_g_min=[1] * steps,
            price_per_kwh=[-0.5] * steps,
        )
    )
    assert not trouble(run)
    # Paying to export is worth it only to make room in the battery for import that pays more.
    exported_kw = -column(run, "grid.power_kw")
    assert (exported_kw <= np.maximum(-column(run, "battery.power_kw"), 0) + 1e-6).all()
    assert run.summary["cost"] < -10
    for result in results:
        powers_kw = abs(np.reshape(result.outputs["power_kw"], (-1, 9)))
        charge, discharge, _, bought, sold = powers_kw[:, 4:].T
        assert np.minimum(charge, discharge).max() < 0.01
        assert np.minimum(bought, sold).max() < 0.01


def test_the_modules_run_hours_stay_close_over_a_month():
    run = run_example(
        "workshop",
        "controller.plan_step_min=60",
        "controller.replan_min=240",
        "controller.outlook_h=0",
        "controller.replan_deviation=9",
        duration_s=30 * 86400,
    )
    hours = [
        (column(run, f"{unit.name}.state") == State.PRODUCING).sum() for unit in run.plant.units
    ]
    assert not trouble(run)
    assert min(hours) >= 0.9 * max(hours)
