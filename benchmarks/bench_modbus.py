"""The runner's Modbus I/O beside pymodbus's bare client, making the same requests of the rig."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing

from pymodbus.client import ModbusTcpClient

from benchmarks.timing import best_time_s, print_table
from firmware_runner.devices import ModbusIo
from h2pilot.plants import open_plant
from hil.modbus import RigServer

CYCLES = 300


def measure(cycle: Callable[[], None], module: str) -> list[str]:
    def run() -> None:
        for _ in range(CYCLES):
            cycle()

    wall_s, began_s = best_time_s(run), time.thread_time()
    run()
    own_s = time.thread_time() - began_s
    code = (
        f"import psutil, plant_model.plantfile, {module}; print(psutil.Process().memory_info().rss)"
    )
    rss_mb = int(subprocess.check_output([sys.executable, "-c", code])) / 1e6
    return [f"{1e3 * wall_s / CYCLES:.2f}", f"{1e3 * own_s / CYCLES:.2f}", f"{rss_mb:.0f}"]


def main() -> None:
    plant = open_plant("offshore")
    image = {f"{each.name}.{key}": 1.0 for each in plant.devices for key in each.MEASUREMENTS}
    commands = {f"{unit.name}.{key}": 1.0 for unit in plant.units for key in unit.COMMANDS}
    with RigServer(plant) as rig, closing(ModbusIo(plant, rig.buses)) as io:
        rig.publish(image)
        bus = rig.buses["plant"]

        def ours() -> None:
            io.read()
            io.write(commands)

        def theirs() -> None:
            for source in plant.sources:
                peer.read_input_registers(0, count=2, device_id=plant.links[source.name].unit_id)
            for unit in plant.units:
                peer.read_input_registers(0, count=3, device_id=plant.links[unit.name].unit_id)
                peer.write_registers(1, [0x3F80, 0], device_id=plant.links[unit.name].unit_id)
                peer.write_register(0, 1, device_id=plant.links[unit.name].unit_id)

        with ModbusTcpClient(bus.host, port=bus.port) as peer:
            rows = [
                ["h2pilot, with checks and decoding", *measure(ours, "firmware_runner.devices")],
                ["pymodbus, requests only", *measure(theirs, "pymodbus.client")],
            ]
    header = ["Client", "Cycle with the rig, ms", "Client's CPU, ms", "Process, MB"]
    print_table("One cycle of `offshore` over Modbus TCP (11 requests)", header, rows)


if __name__ == "__main__":
    main()
