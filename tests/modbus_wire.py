"""Small plants, and a runner's Modbus I/O wired to the rig with a clock that tests move."""

import os
import select
import threading
import tomllib
import tty
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from firmware_runner.devices import ModbusIo
from h2pilot.profiles import inline_profiles
from hil.modbus import RigServer
from plant_model.plantfile import read_plant
from plant_model.schema import Mistakes

CYCLE_S = 5
TIMEOUT_S = 0.3

SMALL = """
format = 1
[bus.plant]
host = "127.0.0.1"

[source.sun]
rated_power_kw = 20
[source.sun.modbus]
bus = "plant"
unit_id = 1
points.available_kw = { table = "input", address = 10, type = "i32", scale = 0.001 }

[electrolyzer.cell]
count = 2
rated_power_kw = 5
[electrolyzer.cell.modbus]
bus = "plant"
unit_id = 10
points.state = { table = "input", address = 0 }
points.power_kw = { table = "input", address = 1, type = "f32" }
points.mode = { address = 0 }
points.setpoint_kw = { address = 1, type = "f32" }
"""
IMAGE = {
    "sun.available_kw": 12.0,
    "cell-1.state": 1.0,
    "cell-1.power_kw": 3.5,
    "cell-2.state": 0.0,
    "cell-2.power_kw": 0.0,
}
COMMANDS = {
    "cell-1.mode": 1.0,
    "cell-1.setpoint_kw": 4.0,
    "cell-2.mode": 0.0,
    "cell-2.setpoint_kw": 0.0,
}

# Every shipped profile but the two that differ from another only in a number.
PROFILED = """
format = 1
[bus]
gx = { host = "127.0.0.1", port = 5020 }
inverter = { host = "127.0.0.1", port = 5021 }
el-1 = { host = "127.0.0.1", port = 5022 }
el-2 = { host = "127.0.0.1", port = 5023 }
meter = { host = "127.0.0.1", port = 5024, rtu_over_tcp = true }

[pv.roof]
rated_power_kw = 20
modbus = { profile = "sunspec", bus = "inverter", unit_id = 126 }
[electrolyzer.el]
count = 2
rated_power_kw = 2.4
min_load = 0.6
modbus = { profile = "enapter-el4", bus = ["el-1", "el-2"] }
[battery.battery]
capacity_kwh = 20
rated_power_kw = 10
modbus = { profile = "victron-gx", bus = "gx" }
[grid.grid]
max_import_kw = 15
max_export_kw = 15
import_price_per_kwh = 0.2
modbus = { profile = "victron-gx", bus = "gx" }
[load.house]
modbus = { profile = "eastron-sdm630", bus = "meter" }
"""
PROFILED_IMAGE = {
    "roof.power_kw": 12.345,
    "el-1.state": 1.0,
    "el-1.power_kw": 2.0,
    "el-2.state": 0.0,
    "el-2.power_kw": 0.0,
    "battery.soc": 0.57,
    "battery.power_kw": -1.5,
    "grid.power_kw": -7.001,
    "house.load_kw": 0.8,
}
PROFILED_COMMANDS = {
    "roof.limit_kw": 15.0,
    "el-1.mode": 1.0,
    "el-1.load": 0.75,
    "el-2.mode": 0.0,
    "el-2.load": 0.6,
    "grid.setpoint_kw": -3.0,
}


def plant_of(text=SMALL, changes=""):
    """`changes` is TOML whose keys are laid over those of `text`."""

    def lay_over(tables, others):
        for key, value in others.items():
            if isinstance(value, dict) and isinstance(tables.get(key), dict):
                lay_over(tables[key], value)
            else:
                tables[key] = value

    document = tomllib.loads(text)
    lay_over(document, tomllib.loads(changes))
    inline_profiles(document, Path(), mistakes := Mistakes())
    mistakes.raise_any()
    return read_plant(document)


class Cycling:
    """For anything with an `io`, whose clock moves only with its cycles."""

    now_s = 1000.0

    def clock(self):
        return self.now_s

    def cycle(self, commands=None, after_s=CYCLE_S):
        self.now_s += after_s
        image = self.io.read()
        if commands is not None:
            self.io.write(commands)
        return image


class Wire(Cycling):
    def __init__(self, plant, transport, timeout_s):
        self.plant = plant
        self.rig = RigServer(plant, transport, clock=self.clock, timeout_s=timeout_s)

    def registers(self, device, table):
        return self.rig.devices[device].memory[table]


@contextmanager
def wired(changes="", transport="tcp", text=SMALL, timeout_s=TIMEOUT_S):
    wire = Wire(plant_of(text, changes), transport, timeout_s)
    with wire.rig, closing(ModbusIo(wire.plant, wire.rig.buses, wire.clock)) as wire.io:
        wire.rig.publish(PROFILED_IMAGE if text is PROFILED else IMAGE)
        yield wire


@contextmanager
def null_modem():
    """The names of two terminals that are wired to each other."""
    (left, left_end), (right, right_end) = os.openpty(), os.openpty()
    done = threading.Event()

    def carry():
        while not done.is_set():
            for source in select.select([left, right], [], [], 0.05)[0]:
                os.write(right if source == left else left, os.read(source, 512))

    with ExitStack() as held:
        for descriptor in (left, left_end, right, right_end):
            tty.setraw(descriptor)
            held.callback(os.close, descriptor)
        thread = threading.Thread(target=carry)
        thread.start()
        held.callback(thread.join)
        held.callback(done.set)
        yield os.ttyname(left_end), os.ttyname(right_end)
