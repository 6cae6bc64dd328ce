"""Limits hold within five cycles, and an alarm names the cause within thirty."""

import math
from itertools import product

import pytest

from tests.firmware_runner.field import LIMIT_KW, UNITS, Field

SLACK_KW = 2.1  # the feedback's deadband


@pytest.fixture(params=["economic", "rules"])
def strategy(request):
    return request.param


@pytest.fixture(params=[True, False], ids=["battery", "no battery"])
def field(request, strategy):
    field = Field(strategy, battery=request.param)
    field.run(40)
    assert (sum(field.states.values()), field.alarms) == (3, [])
    return field


def assert_caught(field, *words, from_cycle=5):
    imports_kw = field.run(30)
    assert [alarm for alarm in field.alarms if all(word in alarm for word in words)], field.alarms
    imports_kw += field.run(120)
    assert max(map(abs, imports_kw[from_cycle - 1 :])) < LIMIT_KW + SLACK_KW, imports_kw
    assert [alarm for alarm in field.alarms if all(word in alarm for word in words)], field.alarms


def test_the_sources_meter_freezes_and_the_sun_goes(field):
    field.freeze("sun.available_kw")
    field.sun_kw = 20.0
    assert_caught(field, "meter sun", "frozen")
    field.lies.clear()
    assert max(map(abs, field.run(40))) < LIMIT_KW + SLACK_KW
    assert field.alarms == []


@pytest.mark.parametrize(("factor", "slip"), [(-1, "reversed"), (0.001, "1,000 times too small")])
def test_the_sources_meter_is_wrong_from_the_start(strategy, factor, slip):
    field = Field(strategy)
    field.lies["sun.available_kw"] = lambda kw: factor * kw
    assert_caught(field, "meter sun", slip, from_cycle=10)
    assert sum(field.units_kw.values()) > 75


def test_the_sources_meter_is_reversed_while_the_plant_runs(field):
    field.lies["sun.available_kw"] = lambda kw: -kw
    assert_caught(field, "meter sun", "reversed")


def test_a_meter_that_is_a_thousand_times_too_large_is_not_used(field):
    field.lies["sun.available_kw"] = lambda kw: 1000 * kw
    field.run(3)
    assert field.basis == "safe state"
    assert any("meter sun" in alarm and "too large" in alarm for alarm in field.alarms)


def test_the_loads_meter_is_reversed(field):
    field.house_kw = 45.0
    field.run(10)
    field.lies["house.load_kw"] = lambda kw: -kw
    assert_caught(field, "meter house", "reversed")


def test_a_load_without_a_meter_is_made_room_for(field):
    field.lies["house.load_kw"] = lambda kw: kw - 40 + field.time_s % 2 / 100
    field.lies["sun.available_kw"] = lambda kw: kw + field.time_s % 2 / 100
    field.house_kw = 55.0
    assert_caught(field, "power balance", "more supplied than drawn")


@pytest.mark.parametrize("lie", ["reversed", "frozen"])
def test_the_loop_is_not_closed_on_a_grid_meter_that_lies(field, lie):
    field.sun_kw = 140.0
    field.run(30)
    if lie == "frozen":
        field.freeze("grid.power_kw")
    else:
        field.lies["grid.power_kw"] = lambda kw: -kw
    field.run(20)
    field.sun_kw = 60.0
    assert max(map(abs, field.run(120)[20:])) < LIMIT_KW + SLACK_KW
    assert sum(field.units_kw.values()) > 40


def test_a_large_flows_noise_is_not_taken_for_a_reversed_grid_meter(strategy):
    field = Field(strategy, battery=False, noise=1e-4)
    field.sun_kw = 108.0
    field.run(40)
    assert field.import_kw == pytest.approx(-3, abs=0.1)
    # Each reads 7% high, which by chance adds up to twice the grid's power.
    field.lies |= {f"{name}.power_kw": lambda kw: kw + 2 for name in UNITS}
    for _ in range(30):
        field.run(1)
        assert field.alarms == []


def test_a_unit_that_draws_nothing_gives_its_power_to_the_others(field):
    field.sun_kw = 65.0
    field.run(20)
    name = max(UNITS, key=field.units_kw.get)
    field.habits[name] = lambda mode, kw: (mode, 0.0)
    field.run(30)
    assert [alarm for alarm in field.alarms if name in alarm and "drew nothing" in alarm]
    assert max(map(abs, field.run(90))) < LIMIT_KW + SLACK_KW
    assert sum(field.units_kw.values()) > 45


def test_a_unit_that_is_slow_to_draw_after_its_start_is_waited_for(strategy):
    field = Field(strategy, battery=False)
    field.sun_kw = 75.0
    field.habits["unit-1"] = lambda mode, kw: (mode, 0.0)
    field.run(30)
    assert [alarm for alarm in field.alarms if "unit-1" in alarm]
    assert max(map(abs, field.run(270)[30:])) < LIMIT_KW + SLACK_KW
    field.habits.clear()
    assert max(map(abs, field.run(60)[10:])) < LIMIT_KW + SLACK_KW
    assert (field.states["unit-1"], field.alarms) == (1, [])


def test_a_unit_whose_meter_shows_nothing_keeps_running(field):
    field.lies["unit-2.power_kw"] = lambda kw: 0.0
    assert_caught(field, "meter unit-2")
    assert field.units_kw["unit-2"] > 25


def test_units_draw_a_third_more_than_they_are_told(field):
    field.sun_kw = 85.0
    field.run(20)
    field.habits |= dict.fromkeys(UNITS, lambda mode, kw: (mode, 1.3 * kw))
    assert_caught(field, "unit unit-", "does not obey")
    assert field.starts == 3
    field.sun_kw = 60.0
    assert sum(field.run(60)[30:]) / 30 < LIMIT_KW / 2  # they still follow the sun


@pytest.mark.parametrize("state", [1, 5], ids=["producing", "with a check that fails"])
def test_a_unit_is_run_by_hand_at_full_power(field, state):
    field.sun_kw = 50.0
    field.run(20)
    name = min(UNITS, key=field.units_kw.get)
    field.habits[name] = lambda mode, kw: (state, 30.0)
    assert_caught(field, name)


def test_a_prompt_unit_that_ignores_a_cut_is_counted_as_a_load(field):
    field.habits["unit-3"] = lambda mode, kw: (1, 30.0)
    field.sun_kw = 50.0
    assert_caught(field, "unit-3")


def test_a_units_own_meter_counts_without_the_grids(field):
    field.sun_kw, field.unmetered = 85.0, ("grid",)
    field.run(20)
    field.habits |= dict.fromkeys(UNITS, lambda mode, kw: (mode, 1.3 * kw))
    assert_caught(field, "unit unit-", "does not obey")


def test_an_offer_that_was_only_curtailed_on_paper_is_written_off(field):
    field.sun_kw, field.soc = 150.0, 1.0
    field.run(30)
    field.freeze("sun.available_kw")
    field.sun_kw = 40.0
    assert_caught(field, "meter sun", "frozen")


@pytest.mark.parametrize("factor", [-1, 0.001, 0.5])
def test_power_that_was_inferred_is_not_counted_twice_when_the_meter_recovers(strategy, factor):
    field = Field(strategy)
    field.sun_kw, field.lies["sun.available_kw"] = 70.0, lambda kw: factor * kw
    field.run(90)
    field.lies.clear()
    assert max(field.run(60)) < LIMIT_KW + SLACK_KW


def test_a_frozen_battery_meter_is_not_taken_for_a_load(strategy):
    field = Field(strategy)
    field.sun_kw, field.soc = 135.0, 0.5
    field.run(30)
    assert field.battery_kw > 19
    field.freeze("battery.power_kw")
    field.sun_kw = 105.0
    assert_caught(field, "meter battery")
    assert sum(field.units_kw.values()) > 85


def test_what_is_kept_for_a_lost_unit_does_not_break_the_export_limit(field):
    field.unmetered = ("unit-1",)
    assert max(map(abs, field.run(60)[4:])) < LIMIT_KW + SLACK_KW
    assert field.units_kw["unit-1"] == 0


def test_a_unit_that_is_switched_off_by_hand_is_left_alone_until_it_is_switched_on(field):
    field.habits["unit-1"] = lambda mode, kw: (0, 0.0)
    field.run(3)
    assert [alarm for alarm in field.alarms if "unit-1" in alarm and "by hand" in alarm]
    for _ in range(600):
        assert abs(field.run(1)[0]) < LIMIT_KW + SLACK_KW
        assert not field.told["unit-1.mode"]
    del field.habits["unit-1"]
    field.states["unit-1"], field.units_kw["unit-1"] = 1, 6.0
    field.run(20)
    assert (field.states["unit-1"], field.alarms) == (1, [])


def test_a_unit_that_pauses_at_full_pressure_is_no_fault_and_its_power_goes_on(field):
    field.sun_kw = 70.0
    field.run(20)
    name = max(UNITS, key=field.units_kw.get)
    field.habits[name] = lambda mode, kw: (2 * bool(mode), 0.0)
    field.run(90)
    assert (field.alarms, field.told[f"{name}.mode"]) == ([], 1)
    assert sum(field.units_kw.values()) + field.battery_kw > 50


def test_a_battery_that_charges_by_hand_is_made_room_for(strategy):
    field = Field(strategy)
    field.run(40)
    field.habits["battery"] = lambda kw: 18.0
    assert_caught(field, "storage battery", "does not obey")


def test_a_battery_that_gives_nothing_is_not_counted_on_until_it_does(strategy):
    field = Field(strategy)
    field.soc, field.sun_kw, field.house_kw = 0.6, 40.0, 65.0
    field.run(30)
    field.habits["battery"] = lambda kw: 0.0
    field.run(30)
    assert [alarm for alarm in field.alarms if "storage battery" in alarm]
    assert -3 < field.told["battery.setpoint_kw"] < 0
    field.habits.clear()
    assert field.run(30)[-1] < LIMIT_KW + SLACK_KW
    assert field.alarms == []


def test_an_inverter_that_regulates_the_grids_meter_is_not_fought(strategy):
    field = Field(strategy)
    field.soc, field.sun_kw = 0.5, 80.0
    field.habits["battery"] = lambda kw: -field.import_kw
    assert max(map(abs, field.run(300)[10:])) < LIMIT_KW
    assert field.controller.witness.feedback.load_kw == 0
    assert field.starts <= 3


def test_a_grid_meter_is_enough(strategy):
    def modbus(unit_id, point):
        return {"modbus": {"bus": "b", "unit_id": unit_id, "points": {point: {"address": 0}}}}

    grid = {"max_import_kw": LIMIT_KW, "max_export_kw": LIMIT_KW, "import_price_per_kwh": 0.3}
    field = Field(
        strategy,
        battery=False,
        bus={"b": {"host": "127.0.0.1"}},
        source={"sun": {"rated_power_kw": 150, **modbus(1, "limit_kw")}},
        load={"house": {"load_kw": 5}},
        grid={"grid": grid | modbus(2, "power_kw")},
    )
    field.unmetered = ("sun", "house", "battery", *(f"{name}.power_kw" for name in UNITS))
    for sun_kw, house_kw, least_kw in [(90, 15, 65), (50, 15, 25), (0, 8, 0), (140, 20, 85)]:
        field.sun_kw, field.house_kw = sun_kw, house_kw
        assert max(map(abs, field.run(180)[10:])) < LIMIT_KW + SLACK_KW, sun_kw
        assert sum(field.units_kw.values()) >= least_kw
        assert (field.alarms, field.basis == "safe state") == ([], False)


def test_plans_count_a_load_without_a_meter_in_the_dark_too():
    field = Field("economic")
    field.sun_kw, field.house_kw = 0.0, 25.0
    field.lies["house.load_kw"] = lambda kw: kw - 20
    field.run(90)
    assert field.controller.strategy.plan.load_kw[0] == pytest.approx(25, abs=1)


def test_a_frozen_charge_is_reckoned_from_the_flows(strategy):
    field = Field(strategy)
    field.soc, field.sun_kw, field.house_kw = 0.3, 0.0, 38.0
    field.freeze("battery.soc")
    field.run(1200)
    assert field.soc > 0.08
    assert [alarm for alarm in field.alarms if "meter battery" in alarm and "frozen" in alarm]


@pytest.mark.parametrize(
    "channel",
    ["sun.available_kw", "house.load_kw", "grid.power_kw", "battery.soc", "unit-1.state"],
)
def test_one_odd_reading_changes_nothing(strategy, channel):
    for odd in (0.0, 1e9) if channel.endswith("_kw") else (0.0,):
        field = Field(strategy)
        field.run(40)
        field.lies[channel] = lambda _, odd=odd: odd
        before_kw = sum(field.units_kw.values())
        for _ in range(10):
            field.run(1)
            field.lies.clear()
            assert (sum(field.units_kw.values()), field.alarms) == (pytest.approx(before_kw), [])


@pytest.mark.parametrize(
    ("strategy", "battery", "seed"),
    [
        *product(["economic", "rules"], [True, False], [1]),
        pytest.param("economic", False, 2, id="units' meters behind the grid's"),
        pytest.param("economic", False, 6, id="noise that fits a reversed meter"),
        pytest.param("economic", False, 7, id="the sun's meter behind the grid's"),
    ],
)
def test_late_noisy_meters_and_slow_units_raise_no_alarm_and_gain_no_start(strategy, battery, seed):
    starts = []
    for has_checks in (False, True):
        field = Field(strategy, battery=battery, lag_s=4, noise=0.02, ramp_kw_s=1.0, seed=seed)
        field.controller.witness = field.controller.witness if has_checks else None
        for second in range(2400):
            cloud = 0.55 if second % 400 > 300 else 1.0
            field.sun_kw = cloud * (100 + 40 * math.sin(second / 200))
            field.house_kw = 15 + 10 * (second % 170 > 120)
            field.run(1)
            assert field.alarms == [], second
        starts.append(field.starts)
    assert starts[1] <= starts[0]
