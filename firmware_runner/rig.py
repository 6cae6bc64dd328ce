"""The runner's end of the pipes to the HIL rig, which gives it buses, time and some faults.

Each way, a line is a JSON object: a `Tick` from the rig, and a `CycleReport` back.
"""

import json
import math
import os
import resource
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Self

from firmware_runner.board.clock import BoardClock, Stop
from firmware_runner.board.solving import WorkerSolver
from firmware_runner.control.report import CycleReport
from firmware_runner.native import Interface, Result, Values
from firmware_runner.sensing.observation import Now
from plant_model.modbus import Bus


@dataclass(frozen=True)
class Rig:
    buses: dict[str, Bus]
    cycle_s: float
    lockstep: bool
    earliest_time_s: float
    perfect_forecast: bool = False

    def to_json(self) -> str:
        """Without unset keys, which the runner of an earlier release may not know."""
        buses = {
            name: {key: value for key, value in asdict(bus).items() if value is not None}
            for name, bus in self.buses.items()
        }
        return json.dumps({**asdict(self), "buses": buses})

    @classmethod
    def from_json(cls, text: str) -> Self:
        rig = json.loads(text)
        return cls(**{**rig, "buses": {name: Bus(**bus) for name, bus in rig["buses"].items()}})


@dataclass(frozen=True)
class Tick:
    time_s: float
    clock_error_s: float = 0.0
    fed: dict[str, float] = field(default_factory=dict)
    """The channels that a board would have from a feed."""
    faults: list[str] = field(default_factory=list)
    replan: bool = False


class RigClock:
    """In lockstep, each tick is a cycle. In real time, the first tick starts the board's clock."""

    def __init__(self, rig: Rig, stop: Stop) -> None:
        self._stop = stop
        self._board = None if rig.lockstep else BoardClock(rig.cycle_s, stop)
        self.in_lockstep = rig.lockstep
        self._unread = b""
        self._file_limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.tick = Tick(0.0)

    @property
    def missed(self) -> int:
        return self._board.missed if self._board else 0

    def steady_s(self) -> float:
        return self._board.steady_s() if self._board else self.tick.time_s

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        print("ready", flush=True)
        if not self._board:
            while self._receive(None):
                yield Now(self.tick.time_s + self.tick.clock_error_s, self.tick.time_s)
        elif self._receive(None):
            offset_s = None
            for now in self._board.ticks(idle):
                offset_s = self.tick.time_s - now.steady_s if offset_s is None else offset_s
                while self._receive(0.0):
                    pass
                yield Now(now.steady_s + offset_s, now.steady_s)

    def answer(self, report: CycleReport) -> None:
        print(json.dumps(vars(report)), flush=True)

    def _receive(self, timeout_s: float | None) -> bool:
        while b"\n" not in self._unread:
            if not self._stop.wait(timeout_s, sys.stdin.fileno()):
                return False
            if not (more := os.read(sys.stdin.fileno(), 65536)):
                self._stop.asked = True  # the rig is gone
                return False
            self._unread += more
        line, _, self._unread = self._unread.partition(b"\n")
        self.tick = Tick(**json.loads(line))
        most_bytes, hard_limit = self._file_limits
        full = "disk-full" in self.tick.faults
        resource.setrlimit(resource.RLIMIT_FSIZE, (0 if full else most_bytes, hard_limit))
        return True


class RigSolver(WorkerSolver):
    """A real worker, which is killed, frozen or garbled when the rig says so."""

    def __init__(self, library: Path, interface: Interface, wait_s: float, clock: RigClock) -> None:
        super().__init__(library, interface, wait_s, clock.steady_s)
        self._clock, self._frozen = clock, False

    def submit(self, inputs: Values, deadline_s: float) -> None:
        faults = self._clock.tick.faults
        self._frozen = "solver-hang" in faults or "solver-crash" in faults
        if self._frozen:
            with suppress(OSError):
                self._running()[0].send_signal(signal.SIGSTOP)
        super().submit(inputs, deadline_s)
        if self._worker and "solver-crash" in faults:
            self._worker[0].kill()
            self._worker[0].wait()

    def collect(self) -> Result | None:
        result = self._collect(0.0) if self._frozen else super().collect()
        if result and "solver-nan" in self._clock.tick.faults:
            spoiled = {
                name: values if name == "mode" else [math.nan] * len(values)
                for name, values in result.outputs.items()
            }
            return replace(result, outputs=spoiled)
        return result
