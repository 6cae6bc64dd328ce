"""The board's controller, called directly."""

from collections.abc import Mapping

from firmware_runner.control.controller import Controller
from firmware_runner.control.report import CycleReport
from firmware_runner.sensing.observation import Now
from hil.loop import Timing


class InMemoryPilot:
    def __init__(self, controller: Controller, timing: Timing) -> None:
        self._controller, self._timing = controller, timing
        self._commands: Mapping[str, float] = {}

    def exchange(
        self, time_s: float, image: Mapping[str, float]
    ) -> tuple[Mapping[str, float], list[CycleReport]]:
        if not self._timing.is_cycle(time_s):
            return self._commands, []
        now = Now(time_s, time_s - self._timing.start_s)
        self._commands, report = self._controller.cycle(now, image)
        alarms = self._controller.forecast.alarms
        report.alarms = [f"forecast {name}: {why}" for name, why in alarms.items()]
        return self._commands, [report]
