import math
import random
import socket
import subprocess
import sys
import threading
from contextlib import closing, suppress

import pytest

from firmware_runner.devices import ModbusIo
from firmware_runner.rig import Rig
from hil.modbus import FAULTS, TRANSPORTS
from hil.modbus.emulation import EmulatedDevice
from plant_model.modbus import Bus
from tests.modbus_wire import (
    COMMANDS,
    IMAGE,
    PROFILED,
    PROFILED_COMMANDS,
    PROFILED_IMAGE,
    plant_of,
    wired,
)

CELL = "electrolyzer.cell.modbus"


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_values_cross_the_wire_both_ways(transport):
    with wired(transport=transport, text=PROFILED, timeout_s=2) as wire:
        assert wire.rig.commands() == {}
        assert wire.cycle(PROFILED_COMMANDS) == pytest.approx(PROFILED_IMAGE)
        assert wire.rig.commands() == pytest.approx(PROFILED_COMMANDS)
        assert wire.io.problems == {}
        rig = Rig(wire.rig.buses, 5, True, 0)
        assert Rig.from_json(rig.to_json()) == rig


def test_what_is_not_published_is_unknown():
    with wired() as wire:
        wire.cycle()
        wire.rig.publish({})
        assert wire.cycle() == {}
        assert wire.io.problems.keys() == IMAGE.keys()


def test_neighbouring_points_are_read_in_one_request():
    with wired() as wire:
        wire.cycle()
        assert wire.rig.requests == 3


def test_units_can_share_a_unit_id_and_use_bits():
    link = """{ address_step = 100, heartbeat = { table = "coil", address = 7 }, points = { \
        state = { table = "discrete", address = 3 }, mode = { table = "coil", address = 2 } } }"""
    with wired(f"{CELL} = {link}") as wire:
        beats = []
        for _ in range(3):
            assert wire.cycle(COMMANDS) == IMAGE
            beats.append(wire.registers("cell-2", "coil")[107])
        assert (wire.rig.commands(), beats) == (COMMANDS, [1, 0, 1])
        wire.rig.inject("exception", "cell-2", code=2)
        assert wire.cycle(after_s=60).keys() == {k for k in IMAGE if not k.startswith("cell-2")}
        assert "illegal address" in wire.io.problems["cell-2.state"]


def test_shedding_comes_before_rising_and_a_start_after_its_setpoint(monkeypatch):
    order, note_write = [], EmulatedDevice.note_write

    def record(device, table, span):
        order.append((device.name, "setpoint" if span.start else "mode"))
        note_write(device, table, span)

    monkeypatch.setattr(EmulatedDevice, "note_write", record)
    with wired() as wire:
        for stopping, starting in (("cell-1", "cell-2"), ("cell-2", "cell-1")) * 2:
            order.clear()
            commands = {f"{starting}.mode": 1, f"{starting}.setpoint_kw": 4}
            wire.cycle({**commands, f"{stopping}.mode": 0, f"{stopping}.setpoint_kw": 0})
            stop = [(stopping, "mode"), (stopping, "setpoint")]
            assert order == [*stop, (starting, "setpoint"), (starting, "mode")]


def test_a_command_is_held_within_its_limits_and_a_unit_is_not_started_on_nan():
    with wired(f"{CELL}.points.setpoint_kw.maximum = 5") as wire:
        wire.cycle({**COMMANDS, "cell-1.setpoint_kw": math.nan, "cell-2.setpoint_kw": 1e300})
        assert wire.rig.commands() == {"cell-2.mode": 0, "cell-2.setpoint_kw": 5}
        assert "nan" in wire.io.problems["cell-1.setpoint_kw"]


def test_reading_back_shows_a_write_that_was_confirmed_but_not_kept():
    with wired(f"{CELL}.points.setpoint_kw.read_back = true") as wire:
        wire.rig.inject("ignored-writes", "cell-1")
        wire.cycle(COMMANDS), wire.cycle(COMMANDS)
        assert "did not keep" in wire.io.problems["cell-1.setpoint_kw"]
        wire.rig.clear()
        wire.cycle(COMMANDS), wire.cycle(COMMANDS)
        assert (wire.rig.commands(), wire.io.problems) == (COMMANDS, {})


def test_a_device_whose_replies_are_garbled_still_gets_its_stop():
    with wired() as wire:
        wire.cycle(COMMANDS)
        wire.rig.inject("wrong-function", "cell-1")
        for _ in range(3):
            wire.cycle()
        wire.cycle({"cell-1.mode": 0.0})
        assert wire.rig.commands()["cell-1.mode"] == 0


def test_a_busy_device_is_not_taken_for_the_wrong_one():
    with wired(text=PROFILED) as wire:
        wire.cycle()
        wire.rig.inject("exception", "el-1", code=6)
        wire.cycle(after_s=3600)
        assert "busy" in wire.io.problems["el-1"]
        wire.rig.clear()
        wire.io.write(PROFILED_COMMANDS)
        assert wire.rig.commands()["el-1.mode"] == 1


def test_a_host_may_be_a_name():
    with wired() as wire:
        bus = Bus(host="localhost", port=wire.rig.buses["plant"].port)
        with closing(ModbusIo(wire.plant, {"plant": bus})) as io:
            assert io.read() == IMAGE


def test_a_seeded_storm_of_faults_gives_no_false_value_and_leaves_no_trace():
    chance = random.Random(1)
    lies = {"swapped-words", "frozen", "wrong-value", "shifted", "scale-factor", "echo"}
    faults = sorted(FAULTS.keys() - lies)
    with wired(timeout_s=0.03) as wire:
        for step in range(150):
            wire.rig.clear(device=chance.choice(list(wire.rig.devices)))
            fault = chance.choice(faults)
            details = {"delay_s": chance.uniform(0.01, 0.1)} if fault == "late" else {}
            wire.rig.inject(fault, chance.choice(list(wire.rig.devices)), **details)
            truth = {**IMAGE, "cell-1.power_kw": step / 64}
            wire.rig.publish(truth)
            assert wire.cycle(COMMANDS, after_s=60).items() <= truth.items()
        wire.rig.clear()
        # The timeout is short, so on a busy computer a good reply may miss it.
        assert any(wire.cycle(COMMANDS) == truth and not wire.io.problems for _ in range(20))


@pytest.mark.parametrize("rtu", [False, True])
def test_a_server_that_talks_nonsense_gives_no_value_and_no_crash(rtu):
    chance = random.Random(2)

    def babble(listener):
        with suppress(OSError):
            while True:
                with listener.accept()[0] as peer, suppress(OSError):
                    while request := peer.recv(300):
                        kept = request[: chance.randrange(9)]
                        peer.sendall(kept + chance.randbytes(chance.randrange(1, 300)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=babble, args=[listener], daemon=True).start()
        port = listener.getsockname()[1]
        bus = Bus(host="127.0.0.1", port=port, rtu_over_tcp=rtu, timeout_s=0.01)
        hours = iter(range(0, 10**9, 3600))
        with closing(ModbusIo(plant_of(), {"plant": bus}, lambda: next(hours))) as io:
            for _ in range(20):
                assert io.read() == {}
                io.write(COMMANDS)
        listener.shutdown(socket.SHUT_RDWR)


def test_the_runner_loads_no_modbus_library():
    code = "import sys, firmware_runner.devices.probe; sys.exit('pymodbus' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
