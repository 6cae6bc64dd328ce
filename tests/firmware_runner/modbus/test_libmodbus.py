"""The runner's side of the wire, against a server that shares no code with it or the rig."""

import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from firmware_runner.modbus import ModbusIo
from plant.modbus import Bus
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
            yield int(process.stdout.readline())
        finally:
            process.kill()


def test_it_controls_a_plant_over_tcp(server):
    with running(server) as port:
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
    with null_modem() as (theirs, ours), running(server, theirs):
        bus = Bus(serial_port=ours, baud=115200, parity="none")
        with closing(ModbusIo(plant, {"plant": bus})) as io:
            assert io.read() == {"cell.state": 0, "cell.power_kw": 0}
            io.write({"cell.mode": 1, "cell.setpoint_kw": 2.75})
            assert io.read() == {"cell.state": 1, "cell.power_kw": 2.75}
