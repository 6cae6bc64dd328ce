import os
import re
import socket
import subprocess
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from firmware_runner.devices import ModbusIo
from h2pilot.plants import open_plant
from hil.modbus import RigServer
from plant_model.errors import InputError
from plant_model.schema import SettingError
from tests.modbus_wire import (
    IMAGE,
    PROFILED,
    PROFILED_COMMANDS,
    PROFILED_IMAGE,
    null_modem,
    plant_of,
    wired,
)


@pytest.fixture
def mbpoll(program):
    def run(bus, options, *values):
        line = ["-m", "tcp", "-p", str(bus.port), bus.host]
        if bus.serial_port:
            line = ["-m", "rtu", "-b", str(bus.baud), "-P", bus.parity, bus.serial_port]
        command = [program("mbpoll"), "-0", "-1", "-B", "-o", "5", *options.split(), *line, *values]
        done = subprocess.run(command, capture_output=True, text=True, timeout=30)
        if done.returncode:
            return done.stderr
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)]

    return run


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_mbpoll_reads_and_writes_the_rig(mbpoll, transport):
    with wired(transport=transport, text=PROFILED) as wire:
        buses = wire.rig.buses
        assert mbpoll(buses["meter"], "-a 1 -t 3:float -r 52") == [800]
        assert mbpoll(buses["gx"], "-a 100 -t 4 -r 843") == [57]
        assert mbpoll(buses["inverter"], "-a 126 -t 4 -r 40000 -c 4") == [0x5375, 0x6E53, 1, 66]
        assert mbpoll(buses["el-1"], "-a 1 -t 3 -r 1200") == [3]
        mbpoll(buses["el-1"], "-a 1 -t 4:float -r 1002", "85")
        mbpoll(buses["el-1"], "-a 1 -t 4 -r 1000", "1")
        assert wire.rig.commands() == pytest.approx({"el-1.load": 0.85, "el-1.mode": 1})
        assert "Illegal data address" in mbpoll(buses["gx"], "-a 100 -t 4 -r 844")
        assert "Illegal data address" in mbpoll(buses["gx"], "-a 100 -t 4 -r 843", "1")


def test_without_a_runner_the_devices_watchdogs_make_the_plant_safe():
    with wired(text=PROFILED) as wire:
        wire.cycle(PROFILED_COMMANDS)
        wire.now_s += 59
        assert wire.rig.commands() == pytest.approx(PROFILED_COMMANDS)
        wire.now_s += 2
        stopped = dict.fromkeys(("el-1.mode", "el-1.load", "el-2.mode", "el-2.load"), 0)
        assert wire.rig.commands() == {**stopped, "grid.setpoint_kw": -3}
        wire.cycle(PROFILED_COMMANDS)
        assert wire.rig.commands() == pytest.approx(PROFILED_COMMANDS)


def test_a_victron_takes_zero_as_no_setpoint_so_the_runner_writes_one_watt():
    with wired(text=PROFILED) as wire:
        wire.cycle({"grid.setpoint_kw": 0.0})
        assert wire.rig.commands() == {"grid.setpoint_kw": 0.001}


@pytest.mark.parametrize("state", [0, 1, 2, 4, 5])
def test_an_enapter_shows_each_state_and_a_fault_in_its_system_state(state):
    with wired(text=PROFILED) as wire:
        wire.rig.publish({**PROFILED_IMAGE, "el-1.state": state})
        assert wire.cycle()["el-1.state"] == state
        assert ("el-1.system_state" in wire.io.problems) == (state == 5)


def test_an_enapter_in_error_is_faulty_even_if_it_says_that_it_is_idle():
    with wired(text=PROFILED) as wire:
        wire.registers("el-2", "input")[18] = 2
        assert wire.cycle()["el-2.state"] == 5


def test_a_sunspec_device_without_any_of_the_models_is_named_and_left_alone():
    with wired(text=PROFILED) as wire:
        wire.registers("roof", "holding").update({40070: 120, 40122: 124})
        assert "roof.power_kw" not in wire.cycle(PROFILED_COMMANDS)
        assert "no SunSpec model 103 or" in wire.io.problems["roof"]
        assert "(it has 1, 120, 124)" in wire.io.problems["roof"]
        assert wire.rig.devices["roof"].writes == 0


def test_an_inverter_that_is_asleep_is_silent_and_forgets_its_limit():
    with wired(text=PROFILED) as wire:
        wire.cycle(PROFILED_COMMANDS)
        wire.rig.inject("asleep", "roof")
        assert wire.cycle(after_s=30)["roof.power_kw"] == 0
        wire.rig.clear()
        assert "roof.limit_kw" not in wire.rig.commands()


@pytest.mark.parametrize("base", [0, 50000])
def test_sunspec_is_found_at_its_other_bases(base):
    with wired(text=PROFILED) as wire:
        registers = wire.registers("roof", "holding")
        moved = {address - 40000 + base: word for address, word in registers.items()}
        registers.clear()
        registers.update(moved)
        assert wire.cycle()["roof.power_kw"] == pytest.approx(12.345)


def test_it_serves_on_a_named_serial_port():
    plant = plant_of(changes='bus.plant.parity = "none"')
    with null_modem() as (theirs, ours), RigServer(plant, "rtu", serial_ports=[theirs]) as rig:
        rig.publish(IMAGE)
        bus = replace(rig.buses["plant"], serial_port=ours)
        with closing(ModbusIo(plant, {"plant": bus})) as io:
            assert io.read() == IMAGE
        assert rig.register_map()[0] == f"sun: unit id 1 on {theirs} (9600 baud, parity none)"


def test_it_serves_tcp_beside_a_serial_bus():
    meters = "bus.meters={serial_port='/dev/serial/by-id/absent',parity='none'}"
    plant = open_plant("offshore", [meters, "wave.floats.modbus.bus=meters"])
    with null_modem() as (theirs, _), RigServer(plant, serial_ports=[theirs]) as rig:
        assert (rig.buses["plant"].host, rig.buses["meters"].serial_port) == ("127.0.0.1", theirs)


def test_a_port_that_cannot_be_had_is_bad_input_and_nothing_is_left_running(tmp_path):
    threads = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        rig = RigServer(plant_of(), port=taken.getsockname()[1])
        with pytest.raises(InputError, match="cannot listen"), rig:
            pass
    rig = RigServer(plant_of(), "rtu", serial_ports=[str(tmp_path / "none")])
    with pytest.raises(InputError, match="cannot be opened"), rig:
        pass
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_replugging_and_closing_leak_no_descriptor(transport):
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    with wired(transport=transport) as wire:
        for _ in range(5):
            wire.rig.inject("unplugged", "sun")
            wire.rig.clear("unplugged", "sun")
            assert wire.cycle(after_s=60) == IMAGE
    assert len(os.listdir("/proc/self/fd")) <= before  # noqa: PTH208


@pytest.mark.parametrize(
    ("fault", "device", "details", "remedy"),
    [
        ("silnet", "sun", {}, "'silent'"),
        ("silent", "cell1", {}, "'cell-1'"),
        ("late", "sun", {"delay_ms": 50}, "delay_s = 0.05"),
        ("frozen", "sun", {"channel": "available"}, "'available_kw'"),
    ],
)
def test_a_misspelt_fault_gets_the_nearest_spelling(fault, device, details, remedy):
    with pytest.raises(SettingError) as raised:
        RigServer(plant_of()).inject(fault, device, **details)
    assert remedy in raised.value.remedy
