"""The rig alone, in real time, for a real board to connect to."""

import time
from collections.abc import Callable, Mapping

from firmware_runner.control.report import CycleReport
from hil.loop import RunEndedError, Timing
from hil.modbus import RigServer
from plant_model.modbus.point import STATE_NAMES
from plant_model.plant import Plant
from plant_model.units import format_time

_SAY_EVERY_S = 30.0
_MODE_NAMES = {float(code): name for code, name in enumerate(STATE_NAMES)}


class ServingPilot:
    """Says what the board commands, when a mode changes and now and then. Ctrl-C ends the run."""

    def __init__(
        self, plant: Plant, server: RigServer, timing: Timing, say: Callable[[str], None]
    ) -> None:
        self._units, self._server, self._timing, self._say = plant.units, server, timing, say
        self._began_s = time.monotonic()
        self._said = "", 0.0

    def exchange(
        self, time_s: float, image: Mapping[str, float]
    ) -> tuple[Mapping[str, float], list[CycleReport]]:
        timing = self._timing
        self._server.publish(image)
        ends_s = self._began_s + time_s - timing.start_s + timing.step_s
        try:
            time.sleep(max(ends_s - time.monotonic(), 0.0))
        except KeyboardInterrupt:
            if time_s == timing.start_s:
                raise  # there is nothing to sum up
            raise RunEndedError from None
        commands = self._server.commands()
        modes = ", ".join(
            f"{unit.name} {_MODE_NAMES.get(code, code)}"
            for unit in self._units
            for code in [commands.get(f"{unit.name}.mode", 0.0)]
        )
        if modes != self._said[0] or time_s - self._said[1] >= _SAY_EVERY_S:
            self._said = modes, time_s
            self._say(f"{format_time(int(time_s))}  {self._server.requests:,} requests  {modes}")
        return commands, []
