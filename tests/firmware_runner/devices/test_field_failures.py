"""Things that have gone wrong with Modbus in real plants, each with the defence against it."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from firmware_runner.devices import ModbusIo
from tests.modbus_wire import (
    COMMANDS,
    CYCLE_S,
    IMAGE,
    PROFILED,
    PROFILED_COMMANDS,
    PROFILED_IMAGE,
    TIMEOUT_S,
    plant_of,
    wired,
)

SUN = "source.sun.modbus.points.available_kw"
CELL = "electrolyzer.cell.modbus"
HOUR_S = 3600  # so that no earlier value stands in
ONE_POINT = """
format = 1
bus.plant.host = "127.0.0.1"
electrolyzer.cell.rated_power_kw = 5
[source.sun]
rated_power_kw = 20
modbus = { bus = "plant", unit_id = 1, points.available_kw = { address = 0, type = "f32" } }
"""


def test_word_order_is_taken_per_point():
    with wired(f'{SUN}.word_order = "low-first"') as wire:
        wire.registers("sun", "input").update({10: 177, 11: 0})
        assert wire.cycle() == pytest.approx({**IMAGE, "sun.available_kw": 0.177})


def test_an_implausible_value_is_kept_from_the_controller():
    with wired() as wire:
        wire.cycle()
        wire.rig.publish({**IMAGE, "sun.available_kw": 0.177})
        wire.rig.inject("swapped-words", "sun")
        assert "sun.available_kw" not in wire.cycle()
        assert "plausible" in wire.io.problems["sun.available_kw"]


def test_a_map_shifted_by_one_fails_the_identity_check_and_is_never_written():
    with wired(text=PROFILED) as wire:
        wire.rig.inject("shifted", "el-1")
        image = wire.cycle(PROFILED_COMMANDS)
        assert not [key for key in (*image, *wire.rig.commands()) if key.startswith("el-1")]
        assert "input 0 reads" in wire.io.problems["el-1"]
        wire.rig.clear()
        assert wire.cycle()["el-1.state"] == 1


@pytest.mark.parametrize(("means", "value"), [("zero", 0.0), ("unknown", None)])
def test_a_sentinel_is_matched_before_scaling_and_means_what_its_point_says(means, value):
    point = f'{{ type = "u16", scale = 0.001, sentinels = [0xFFFF], sentinel_means = "{means}" }}'
    with wired(f"{SUN} = {point}") as wire:
        wire.rig.inject("sentinel", "sun")
        assert wire.registers("sun", "input")[10] == 0xFFFF  # a plausible 65.5 kW, if scaled
        assert wire.cycle().get("sun.available_kw") == value
        assert bool(wire.io.problems) == (means == "unknown")


def test_a_scale_factor_that_moves_is_followed_in_reads_and_writes():
    with wired(text=PROFILED) as wire:
        point = wire.rig.devices["roof"].link.points["power_kw"]
        factors = set()
        for power_kw in (19.0, 2.0, 0.25):
            wire.rig.publish({**PROFILED_IMAGE, "roof.power_kw": power_kw})
            assert wire.cycle(PROFILED_COMMANDS)["roof.power_kw"] == pytest.approx(power_kw)
            factors.add(wire.registers("roof", "holding")[point.scale_factor])
        assert len(factors) == 3
        wire.rig.inject("scale-factor", "roof", by=2)
        wire.cycle({"roof.limit_kw": 5.0})
        assert wire.rig.commands()["roof.limit_kw"] == pytest.approx(5.0)


def test_a_value_ages_from_its_last_good_read():
    with wired() as wire:
        wire.cycle()
        wire.rig.inject("exception", "sun", code=11)
        seen = [wire.cycle().get("sun.available_kw") for _ in range(3)]
        assert seen == [12.0, 12.0, None]


def test_a_frozen_value_becomes_unknown_but_a_steady_zero_does_not():
    with wired(f"{CELL}.points.power_kw.frozen_after_s = 60") as wire:
        wire.cycle()
        wire.rig.inject("frozen", "cell-1")
        wire.rig.publish({**IMAGE, "cell-1.power_kw": 3.25})
        assert wire.cycle(after_s=59)["cell-1.power_kw"] == 3.5
        image = wire.cycle()
        assert "cell-1.power_kw" not in image
        assert image["cell-2.power_kw"] == 0
        wire.rig.clear()
        assert wire.cycle()["cell-1.power_kw"] == 3.25


@pytest.mark.parametrize("transport", ["tcp", "rtu", "rtu-over-tcp"])
def test_a_late_reply_is_not_taken_for_the_next_one(transport):
    with wired(transport=transport, text=ONE_POINT) as wire:
        wire.cycle()
        wire.rig.inject("late", "sun", delay_s=1.3 * TIMEOUT_S)
        assert "sun.available_kw" not in wire.cycle(after_s=HOUR_S)
        # The next reply is slow too, so that the late one comes first.
        wire.rig.inject("late", "sun", delay_s=0.5 * TIMEOUT_S)
        wire.rig.publish({"sun.available_kw": 7.0})
        assert wire.cycle(after_s=HOUR_S).get("sun.available_kw") in (7.0, None)
        wire.rig.clear()
        assert wire.cycle(after_s=HOUR_S) == {"sun.available_kw": 7.0}


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
@pytest.mark.parametrize("fault", ["short", "wrong-function", "wrong-unit", "noise"])
def test_a_reply_that_does_not_fit_gives_no_value_and_reading_resumes(transport, fault):
    with wired(transport=transport, text=ONE_POINT) as wire:
        wire.rig.inject(fault, "sun")
        for _ in range(2):  # noise takes two forms
            assert wire.cycle(after_s=HOUR_S) == {}
            assert "sun" in wire.io.problems
        wire.rig.clear()
        assert wire.cycle(after_s=HOUR_S) == {"sun.available_kw": 12.0}
        assert not wire.io.problems


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_a_write_counts_only_if_the_reply_repeats_it(transport):
    with wired(transport=transport) as wire:
        wire.rig.inject("wrong-echo", "cell-1")
        wire.cycle(COMMANDS)
        assert list(wire.io.problems) == ["cell-1"]
        assert "not confirmed" in wire.io.problems["cell-1"]


def test_an_adapters_echo_is_removed_and_is_no_acknowledgement():
    with wired("bus.plant = { rtu_over_tcp = true, echo = true }", "rtu") as wire:
        assert wire.cycle(COMMANDS) == IMAGE
        assert (wire.rig.commands(), wire.io.problems) == (COMMANDS, {})
        wire.rig.inject("silent", "cell-2")
        wire.io.write({"cell-2.mode": 0.0})  # its echo is the very bytes of a good reply
        assert "not confirmed" in wire.io.problems["cell-2"]


def test_an_undeclared_echo_is_named():
    with wired(transport="rtu", text=ONE_POINT) as wire:
        wire.rig.inject("echo", "sun")
        assert wire.cycle() == {}
        assert "set echo = true" in wire.io.problems["sun"]


def test_buses_at_one_address_share_one_connection():
    with wired(f'bus.twin.host = "127.0.0.1"\n{CELL}.bus = "twin"') as wire:
        for _ in range(3):
            assert wire.cycle(COMMANDS) == IMAGE
        assert wire.rig.connections == 1


@pytest.mark.parametrize("fault", ["single-client", "unplugged", "dropped"])
def test_a_refused_connection_names_the_likely_cause_and_is_tried_afresh(fault):
    with wired() as wire:
        wire.cycle()
        wire.rig.inject(fault, "sun")
        wire.cycle()
        assert "one client at a time" in wire.io.problems["sun"]
        wire.rig.clear()
        assert wire.cycle(after_s=HOUR_S) == IMAGE


def test_an_unplugged_adapter_is_let_go_and_reopened_by_its_stable_name():
    with wired(transport="rtu") as wire:
        wire.cycle()
        link = Path(wire.rig.buses["plant"].serial_port)
        terminal = str(link.resolve())
        wire.rig.inject("unplugged", "sun")
        assert wire.cycle(after_s=HOUR_S) == {}
        held = [os.path.realpath(entry) for entry in Path("/proc/self/fd").iterdir()]
        assert not {terminal, f"{terminal} (deleted)"} & set(held)
        wire.rig.clear()
        assert wire.cycle(after_s=HOUR_S) == IMAGE


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_a_dead_device_is_asked_less_often_and_its_return_is_soon_seen(transport):
    with wired(transport=transport) as wire:
        wire.rig.inject("silent", "sun")
        wire.cycle(), wire.cycle()
        before = wire.rig.requests
        for power_kw in (1.0, 2.0, 3.0, 4.0):
            wire.rig.publish({**IMAGE, "cell-1.power_kw": power_kw})
            assert wire.cycle()["cell-1.power_kw"] == power_kw
        assert wire.rig.requests - before == 4 * 2 + 2
        wire.rig.clear()
        assert "sun.available_kw" in wire.cycle() | wire.cycle()


def test_many_dead_devices_cannot_take_more_than_the_cycles_share():
    fleet = "controller.cycle_s = 1\nelectrolyzer.cell.count = 12"
    with wired(fleet) as wire:
        wire.cycle()
        for unit in wire.plant.units:
            wire.rig.inject("silent", unit.name)
        before = wire.rig.requests
        assert wire.cycle(after_s=HOUR_S) == {"sun.available_kw": 12.0}
        assert wire.rig.requests - before <= 4  # the sun, and the timeouts that fit
        assert len(wire.io.problems) == 12


def test_healthy_devices_are_read_before_dead_ones_can_use_up_the_time():
    with wired("controller.cycle_s = 1\nelectrolyzer.cell.count = 5") as wire:
        wire.rig.publish({"cell-5.state": 0.0})
        for name in ("sun", "cell-1", "cell-2", "cell-3", "cell-4"):
            wire.rig.inject("exception", name, code=11)
        wire.cycle()
        for name in ("sun", "cell-1", "cell-2", "cell-3", "cell-4"):
            wire.rig.inject("silent", name)
        assert wire.cycle(after_s=HOUR_S) == {"cell-5.state": 0.0}


def test_a_stored_register_is_written_only_on_change_even_after_a_restart():
    with wired(f"{CELL}.points.setpoint_kw.stored = true") as wire:
        for _ in range(5):
            wire.cycle({"cell-1.setpoint_kw": 4.0})
        wire.io.close()
        wire.io = ModbusIo(wire.plant, wire.rig.buses, wire.clock)
        wire.cycle({"cell-1.setpoint_kw": 4.0})
        wire.io.close()
        assert wire.rig.devices["cell-1"].writes == 1


def test_a_stored_register_keeps_to_its_daily_budget_but_a_stop_always_passes():
    with wired(f"{CELL}.points.setpoint_kw = {{ stored = true, writes_per_day = 10 }}") as wire:
        for step in range(144):
            wire.cycle({"cell-1.setpoint_kw": 1 + step / 100}, after_s=600)
        assert 8 <= wire.rig.devices["cell-1"].writes <= 10
        assert "flash" in wire.io.problems["cell-1.setpoint_kw"]
        wire.cycle({"cell-1.setpoint_kw": 0.0})
        assert wire.rig.commands()["cell-1.setpoint_kw"] == 0


def test_a_volatile_setpoint_is_refreshed_between_slow_cycles():
    with wired(f"controller.cycle_s = 60\n{CELL}.watchdog_s = 10") as wire:
        wire.cycle(COMMANDS)
        for _ in range(59):
            wire.now_s += 1
            assert 0 < wire.io.refresh() <= 10 / 3 + 1e-9
            assert wire.rig.commands() == COMMANDS


def test_an_unchanged_setpoint_that_is_read_back_is_still_refreshed():
    points = "points.mode.read_back = true, points.setpoint_kw.read_back = true"
    with wired(f"{CELL} = {{ watchdog_s = 60, {points} }}") as wire:
        for _ in range(30):
            wire.cycle(COMMANDS)
            assert wire.rig.commands() == COMMANDS
        assert wire.rig.devices["cell-1"].writes <= 2 * 30 / 3


@pytest.mark.parametrize(("timeout_s", "words"), [(0, "it is off"), (3600, "set to 3600 s")])
def test_a_watchdog_that_is_off_or_left_over_is_reported_at_the_start(timeout_s, words):
    with wired(text=PROFILED) as wire:
        wire.rig.inject("watchdog", "el-1", timeout_s=timeout_s)
        wire.cycle()
        assert words in wire.io.problems["el-1.watchdog"]
        wire.rig.clear()
        wire.cycle()
        assert not wire.io.problems


def test_a_watchdog_shorter_than_declared_is_kept_fed():
    with wired(text=PROFILED) as wire:
        wire.rig.inject("watchdog", "el-1", timeout_s=3)
        wire.cycle({"el-1.mode": 1.0})
        assert wire.io.refresh() == pytest.approx(1)


def test_the_heartbeat_holds_the_plant_and_its_end_makes_the_plant_safe():
    with wired(f"{CELL} = {{ watchdog_s = 20, heartbeat.address = 9 }}") as wire:
        for _ in range(10):
            wire.cycle(COMMANDS)
            assert wire.rig.commands() == COMMANDS
        for _ in range(10):  # control is paused, but alive
            wire.cycle({})
        assert wire.rig.commands() == COMMANDS
        wire.now_s += 20 + CYCLE_S
        assert wire.rig.commands() == dict.fromkeys(COMMANDS, 0.0)


def test_a_serial_port_that_is_missing_or_in_use_is_a_problem_not_a_crash(tmp_path):
    with wired(transport="rtu") as wire:
        wire.cycle()
        bus = wire.rig.buses["plant"]
        for port, words in ((bus.serial_port, "another program"), (tmp_path / "no", "No such")):
            second = ModbusIo(plant_of(), {"plant": replace(bus, serial_port=str(port))})
            assert second.read() == {}
            assert words in second.problems["sun"]
