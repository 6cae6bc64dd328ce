"""The Victron, Enapter and Eastron profiles, against devices laid out from their documents."""

import math

import pytest

from firmware_runner.devices.probe import probe
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now
from h2pilot.cautions import cautions
from plant_model.network import State
from tests.firmware_runner.devices.stand_ins import NO_REPLY, StandIn, bench, enapter, gx, words
from tests.modbus_wire import PROFILED, plant_of

VICTRON = """
[battery.b]
capacity_kwh = 100
rated_power_kw = 45
modbus = { bus = "line", profile = "victron-gx" }
[load.house]
modbus = { bus = "line", profile = "victron-gx" }
[grid.grid]
max_import_kw = 150
max_export_kw = 150
import_price_per_kwh = 0.1
[grid.grid.modbus]
bus = "line"
profile = "victron-gx"
"""
ENAPTER = 'electrolyzer.cell.modbus = { bus = "line", profile = "enapter-el4" }'
EASTRONS = """
source.other.modbus = { bus = "line", unit_id = 1, profile = "eastron-sdm630" }
load.house.modbus = { bus = "line", unit_id = 2, profile = "eastron-sdm120" }
"""


def test_the_override_is_handed_back_even_by_a_runner_that_never_wrote_it():
    device = gx()
    with bench(VICTRON, {100: device}) as on:
        on.cycle({"grid.setpoint_kw": -8.376})
    busy = iter([6])
    device.refusal = lambda function, address: next(busy, 0) if function == 16 else 0
    with bench(VICTRON, {100: device}) as after_a_crash:
        assert after_a_crash.io.release()
    assert device.writes == [(2716, words("i", -8376)), (2716, [0, 0])]


def test_the_owners_own_setpoint_is_no_override_and_is_not_reset():
    older = (
        'points.setpoint_kw = { address = 2700, type = "i16", stored = true }\nrefresh_s = false'
    )
    with bench(VICTRON + older, {100: (device := gx(wide=False))}) as on:
        on.cycle({"grid.setpoint_kw": 2.0})
        assert on.io.release()
    assert device.writes == [(2700, [2000])]


def test_dynamic_ess_is_an_alarm_and_fails_the_probe():
    (device := gx()).put({5423: 1})
    with bench(VICTRON, {100: device}) as on:
        on.cycle()
        assert list(on.io.problems) == ["grid.dynamic_ess_off"]
        on.io.close()
        assert not probe(on.plant).ok


def test_a_lost_battery_monitor_is_told_from_an_empty_battery():
    with bench(VICTRON, {100: (device := gx())}) as on:
        device.put({840: [440, 0, 0, 0]})
        assert on.cycle()["b.soc"] == 0
        device.put({840: [0, 0, 0, 0]})
        assert "b.soc" not in on.cycle()
        assert "no value" in on.io.problems["b.soc"]


def test_powers_beyond_16_bits_are_read_whole():
    (device := gx()).put({817: [70000 % 65536, 0, 0], 820: [40000, 0, 0], 840: [500, 8000, 40000]})
    device.put({902: words("3I3i", 70000, 0, 0, 40000, 0, 0)})
    with bench(VICTRON, {100: device}) as on:
        expected = {"b.power_kw": 40, "b.soc": 0.57, "grid.power_kw": 40, "house.load_kw": 70}
        assert (on.cycle(), on.io.problems) == (pytest.approx(expected), {})


def test_a_gx_without_the_wide_registers_is_read_at_the_narrow_ones():
    with bench(VICTRON, {100: gx(wide=False)}) as on:
        expected = {"b.power_kw": 0, "b.soc": 0.57, "grid.power_kw": 1.2, "house.load_kw": 0.9}
        assert (on.cycle(), on.io.problems) == (pytest.approx(expected), {})


def test_a_meter_whose_register_cannot_hold_the_rating_gets_a_note():
    large = "[battery.battery]\nrated_power_kw = 45\n"
    assert "holds only" not in str(cautions(plant_of(PROFILED, large)))
    narrow = plant_of(PROFILED, f"{large}modbus.points.power_kw.address = 842")
    assert "45 kW, but its power_kw point holds only 32.768" in str(cautions(narrow))


def test_a_gx_whose_ess_is_missing_says_so_and_is_still_read():
    device = gx()
    device.refusal = lambda function, address: 10 * (address in (2716, 2902))
    with bench(VICTRON, {100: device}) as on:
        for _ in range(4):
            assert on.cycle({"grid.setpoint_kw": 1.0})["grid.power_kw"] == pytest.approx(1.2)
        assert on.io.problems.keys() == {"grid.setpoint_kw", "grid.ess_mode"}
        assert "service that holds it is not running" in on.io.problems["grid.setpoint_kw"]


@pytest.mark.parametrize(("timeout_s", "freed_s"), [(0, math.inf), (60, 60), (300, 300)])
def test_a_silent_modules_power_is_freed_only_by_the_watchdog_that_it_showed(timeout_s, freed_s):
    with bench(ENAPTER, {1: (module := enapter(timeout_s))}) as on:
        fleet = Fleet(on.plant, 5)
        fleet.watchdog_s = on.io.watchdog_s
        assert fleet.watchdog_s("cell") == math.inf  # it has shown nothing yet
        fleet.observe(Now(0, on.now_s), on.cycle(), {})
        module.refusal = lambda function, address: NO_REPLY
        for silent_s in range(0, 500, 25):
            image = on.cycle(after_s=25)
            fleet.observe(Now(0, on.now_s), image, {})
            assert fleet.reserved_kw == pytest.approx(2.4 * (silent_s <= freed_s))


def test_a_module_that_has_paused_at_full_pressure_shows_standby_and_no_power():
    with bench(ENAPTER, {1: (module := enapter(60))}) as on:
        module.put({1200: 4, 7508: words("2f", 0, math.nan)}, module.inputs)
        assert on.cycle() == {"cell.state": State.STANDBY, "cell.power_kw": 0}


@pytest.mark.parametrize(
    ("bus", "need_s"), [("timeout_s = 5", 0.06), ("timeout_s = 5, pause_s = 0.1", 0.1)]
)
def test_meters_on_one_line_get_the_quiet_that_they_need(bus, need_s):
    meters = {1: StandIn(inputs={52: words("f", 700)}), 2: StandIn(inputs={12: words("f", 300)})}
    for meter in meters.values():
        meter.quiet_s = need_s
    with bench(EASTRONS, meters, bus) as on:
        for _ in range(3):
            expected = {"other.power_kw": 0.7, "house.load_kw": 0.3}
            assert (on.cycle(), on.io.problems) == (pytest.approx(expected), {})


def test_a_phase_without_a_value_is_an_alarm_and_does_not_blank_the_others():
    load = 'points.load_kw = { address = 0, plus = [2, 4], type = "f32" }'
    meter = StandIn({0: words("3f", 1, math.nan, 2)})
    with bench(f'[load.house.modbus]\nbus = "line"\nunit_id = 1\n{load}', {1: meter}) as on:
        assert on.cycle() == pytest.approx({"house.load_kw": 3})
        assert "the sum lacks 2" in on.io.problems["house.load_kw"]
        meter.put({0: words("3f", *[math.nan] * 3)})
        assert on.cycle() == {}
