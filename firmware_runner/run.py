"""The runner's loop: read a process image, decide, write."""

import json
import logging
import math
import os
import signal
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

from firmware_runner.bundle import Bundle
from firmware_runner.clock import BoardClock, Clock, LockstepClock
from firmware_runner.controller import Controller
from firmware_runner.feeds import Feeds, LiveForecast
from firmware_runner.forecast import make_forecast
from firmware_runner.modbus import ModbusIo
from firmware_runner.observation import Now
from firmware_runner.report import CycleReport
from firmware_runner.selftest import self_test
from firmware_runner.solving import WorkerSolver
from firmware_runner.status.local import StatusSocket
from firmware_runner.status.monitor import Monitor
from firmware_runner.systemd import Notifier
from plant.modbus import Bus
from plant.series import Series

log = logging.getLogger("h2pilot")

# Most solves end within this share of a cycle, and are then followed in the cycle that asked.
_SOLVE_WAIT = 0.2


@dataclass(frozen=True)
class Rig:
    """How the HIL rig runs the runner: on its own buses and time, reporting on standard output."""

    buses: dict[str, Bus]
    cycle_s: float
    lockstep: bool
    perfect_forecast: bool = False

    @classmethod
    def from_json(cls, text: str) -> Self:
        rig = json.loads(text)
        return cls(**{**rig, "buses": {name: Bus(**bus) for name, bus in rig["buses"].items()}})

    def clock(self) -> Clock:
        print("ready", flush=True)
        return LockstepClock() if self.lockstep else BoardClock(self.cycle_s, float(input()))


def run(
    bundle: Bundle, state_folder: Path, known_forecast: Series | None = None, rig: Rig | None = None
) -> None:
    """Controls the plant until it is told to stop, and then leaves it in the safe state."""
    plant = bundle.plant
    cycle_s = rig.cycle_s if rig else plant.controller.cycle_s
    wait_s = math.inf if rig and rig.lockstep else _SOLVE_WAIT * cycle_s
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    signal.signal(signal.SIGUSR1, _hand_over)
    systemd, monitor = Notifier(), Monitor(bundle, 3 * cycle_s + 10)
    self_test(bundle)
    with ExitStack() as held:
        held.enter_context(closing(StatusSocket(state_folder, monitor.status)))
        solvers = {
            each.name: held.enter_context(closing(WorkerSolver(bundle.library, each, wait_s)))
            for each in bundle.solvers
        }
        if rig and rig.perfect_forecast and known_forecast:
            known_forecast = replace(known_forecast, is_whole_future=True)
        forecast = make_forecast(plant, cycle_s, known_forecast)
        feeds = None
        if plant.forecast and known_forecast is None and not rig:  # a rig contacts no service
            feeds = held.enter_context(closing(Feeds(plant, state_folder)))
            forecast = LiveForecast(plant, feeds, forecast)
        controller = Controller(plant, cycle_s, forecast, solvers)
        clock = rig.clock() if rig else BoardClock(cycle_s)
        buses = rig.buses if rig else None
        io = held.enter_context(closing(ModbusIo(plant, buses, clock.steady_s)))
        held.callback(lambda: io.write(controller.make_safe(Now(time.time(), clock.steady_s()))))
        log.info("Controlling %s every %g s", plant.name, cycle_s)
        said: set[str] = set()
        for now in clock.ticks(io.refresh):
            if feeds:
                feeds.poll(now.time_s)
            commands, report = controller.cycle(now, io.read())
            io.write(commands)
            report.notes += [f"{where}: {problem}" for where, problem in io.problems.items()]
            if feeds:
                report.notes += [f"forecast {name}: {why}" for name, why in feeds.alarms.items()]
            said = _log_news(report, said)
            monitor.record(report)
            systemd.cycled(report.basis)
            if rig:
                print(json.dumps(asdict(report)), flush=True)


def _hand_over(number: int, frame: object) -> None:
    """For an update (systemd's RestartKillSignal): the units run on, for the next runner."""
    os._exit(0)


def _log_news(report: CycleReport, said: set[str]) -> set[str]:
    """Logs what was not so in the last cycle, so that a lasting fault takes one line."""
    facts = {f"Commands rest on: {report.basis}", report.fallback, *report.notes} - {""}
    for fact in sorted(facts - said):
        log.info("%s", fact)
    return facts
