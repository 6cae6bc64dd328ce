"""A stage whose controller is called directly, behind a model of the wire's faults.

It is several times as fast as Modbus. The solver, the disk and the clock have no faults here.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firmware_runner.board.bundle import open_bundle
from firmware_runner.board.solving import InlineSolver
from firmware_runner.control.report import CycleReport
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from hil.modbus import FAULTS
from hil.scenarios.stage import Stage, steady_input

_STANDS_IN_CYCLES = 2.5
_STILL_ANSWER = (None, "ignored-writes", "wrong-echo")
_STILL_HEAR = (None, "sentinel", "short", "wrong-function")


class InMemoryStage(Stage):
    def __init__(self, folder: Path) -> None:
        bundle = open_bundle(folder)
        self._plant = plant = bundle.plant
        super().__init__(plant, folder, steady_input(plant), "tcp", 1.0)
        self._cycle_s = cycle_s = plant.controller.cycle_s
        solvers = {each.name: InlineSolver(bundle.library, each) for each in bundle.solvers}
        self.controller = make_controller(plant, cycle_s, make_forecast(plant, cycle_s), solvers)
        self._wire: dict[str, str] = {}
        self._read: dict[str, tuple[float, float]] = {}
        self._held: dict[str, tuple[float, float]] = {}
        """Both by channel: when it last got through, and its value."""

    def set_fault(self, kind: str, device: str, details: Any, on: bool) -> None:
        fleet = self.controller.fleet
        if kind == "out-of-service":
            fleet.out_of_service = fleet.out_of_service - {device} | ({device} if on else set())
        elif kind not in FAULTS:
            super().set_fault(kind, device, details, on)
        elif on:
            self._wire[device] = kind
        else:
            del self._wire[device]

    def exchange(self, image: Mapping[str, float]) -> tuple[Mapping[str, float], list[CycleReport]]:
        controller = self.controller
        commands, report = controller.cycle(Now(self.time_s, self.time_s), self._heard(image))
        controller.fleet.troubled = {x for x, y in self._wire.items() if y != "ignored-writes"}
        return self._obeyed(controller.to_write(commands)), [report]

    def _heard(self, image: Mapping[str, float]) -> dict[str, float]:
        for channel, value in image.items():
            if (fault := self._wire.get(channel.partition(".")[0])) in _STILL_ANSWER:
                self._read[channel] = self.time_s, value
            elif fault == "sentinel":
                self._read.pop(channel, None)
        oldest_s = self.time_s - _STANDS_IN_CYCLES * self._cycle_s
        return {key: value for key, (at_s, value) in self._read.items() if at_s >= oldest_s}

    def _obeyed(self, commands: Mapping[str, float]) -> dict[str, float]:
        for channel, value in commands.items():
            device, _, key = channel.partition(".")
            if not (link := self._plant.links.get(device)) or key not in link.points:
                continue
            fed_s = self._held.get(channel, (self.time_s,))[0]
            if self._wire.get(device) in _STILL_HEAR:
                self._held[channel] = self.time_s, value
            elif link.watchdog_s and self.time_s > fed_s + link.watchdog_s:
                self._held[channel] = fed_s, 0.0
        return {channel: value for channel, (_, value) in self._held.items()}
