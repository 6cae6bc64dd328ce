"""The runner's side of the wire, against a server that shares no code with it or the rig."""

import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from codegen.bundle import build_bundle
from firmware_runner.devices import ModbusIo
from plant_model.modbus import Bus
from tests.modbus_wire import COMMANDS, SMALL, null_modem, plant_of


@pytest.fixture(scope="module")
def server(program, tmp_path_factory):
    if not Path("/usr/include/modbus/modbus.h").exists():
        pytest.skip("needs libmodbus: apt install libmodbus-dev")
    source = Path(__file__).with_name("libmodbus_server.c")
    built = tmp_path_factory.mktemp("libmodbus") / "server"
    flags = ["-Wall", "-Wextra", "-Werror", "-lmodbus"]
    subprocess.run([program("gcc"), source, "-o", built, *flags], check=True)
    return built


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def test_it_controls_a_plant_over_tcp(server):
    with running(server) as peer:
        port = int(peer.stdout.readline())
        with closing(ModbusIo(plant_of(), {"plant": Bus(host="127.0.0.1", port=port)})) as io:
            assert io.read()["cell-1.state"] == 0
            io.write(COMMANDS)
            image = io.read()
        assert io.problems == {}
    units = {"cell-1.state": 1, "cell-1.power_kw": 4, "cell-2.state": 0, "cell-2.power_kw": 0}
    assert image == {"sun.available_kw": 7, **units}


def test_it_controls_a_unit_over_rtu(server):
    unit_alone = SMALL[: SMALL.index("[source.sun.modbus]")] + SMALL[SMALL.index("[electro") :]
    plant = plant_of(unit_alone, "electrolyzer.cell.count = 1")
    with null_modem() as (theirs, ours), running(server, theirs) as peer:
        peer.stdout.readline()
        bus = Bus(serial_port=ours, baud=115200, parity="none")
        with closing(ModbusIo(plant, {"plant": bus})) as io:
            assert io.read() == {"cell.state": 0, "cell.power_kw": 0}
            io.write({"cell.mode": 1, "cell.setpoint_kw": 2.75})
            assert io.read() == {"cell.state": 1, "cell.power_kw": 2.75}


def test_a_bundles_runner_shares_out_the_power_and_stops_the_units_when_it_ends(server, tmp_path):
    def next_two():
        return [tuple(map(float, peer.stdout.readline().split())) for _ in range(2)]

    with running(server) as peer:
        port = int(peer.stdout.readline())
        plant = plant_of(changes=f"bus.plant.port = {port}\ncontroller.cycle_s = 1")
        build_bundle(plant, tmp_path / "bundle")
        with running(sys.executable, "-SEB", tmp_path / "bundle", "run") as runner:
            modes, setpoints_kw = zip(*next_two(), strict=True)
            assert modes == (1, 1)
            assert sum(setpoints_kw) == pytest.approx(7, rel=1e-3)
            runner.terminate()
            assert [mode for mode, _ in next_two()] == [0, 0]
            assert runner.wait(30) == 0
