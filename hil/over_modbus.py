"""A bundle's runner in a process of its own, which sees the plant only through Modbus.

Beside the wire there is a pipe each way: times go to the runner, and its reports come back.
"""

import json
import queue
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from firmware_runner.report import CycleReport
from hil.arm_python import python_for
from hil.loop import Timing
from hil.modbus import RigServer
from plant.plain_csv import write_plain_csv
from plant.plant import Plant
from plant.series import Series

# In lockstep nothing is late, so a busy computer must not make it look so.
_LOCKSTEP_TIMEOUT_S = 10.0
_PATIENCE_S = 120.0


class RunnerFailedError(Exception):
    pass


class ModbusPilot:
    """A context manager, which starts the servers and the runner, and stops them."""

    def __init__(
        self, plant: Plant, bundle: Path, timing: Timing, forecast: Series | None, transport: str
    ) -> None:
        self._bundle, self._timing, self._forecast = bundle, timing, forecast
        self._time_s = timing.start_s
        self._began_s: float | None = None
        self._lines: queue.Queue[str] = queue.Queue()
        timeout_s = None if timing.real_time else _LOCKSTEP_TIMEOUT_S
        self.server = RigServer(plant, transport, clock=lambda: self._time_s, timeout_s=timeout_s)

    def __enter__(self) -> Self:
        with ExitStack() as held:
            held.enter_context(self.server)
            self._folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="h2pilot-")))
            with (self._folder / "log").open("w") as log:
                self.process = subprocess.Popen(
                    self._command(),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                )
            held.callback(self._stop)
            threading.Thread(target=self._listen, daemon=True).start()
            self._receive()  # it is ready
            self._held = held.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def _command(self) -> list[str]:
        rig = {
            "buses": {name: asdict(bus) for name, bus in self.server.buses.items()},
            "cycle_s": self._timing.cycle_s,
            "lockstep": not self._timing.real_time,
            "perfect_forecast": bool(self._forecast and self._forecast.is_whole_future),
        }
        # Without site-packages, the bundle must bring all that it needs, as on the board.
        command = [
            python_for(self._bundle),
            "-SEB",
            str(self._bundle.resolve()),
            "run",
            "--state",
            str(self._folder / "state"),
            "--rig",
            json.dumps(rig),
        ]
        if self._forecast is not None:
            write_plain_csv(self._folder / "forecast.csv", self._forecast)
            command += ["--forecast", str(self._folder / "forecast.csv")]
        return command

    def exchange(
        self, time_s: float, image: Mapping[str, float]
    ) -> tuple[Mapping[str, float], list[CycleReport]]:
        self._time_s = time_s
        self.server.publish(image)
        if self._timing.real_time:
            self._let_step_pass(time_s)
            lines = [self._receive() for _ in range(self._lines.qsize())]
        elif self._timing.is_cycle(time_s):
            self._send(time_s)
            lines = [self._receive()]
        else:
            lines = []
        return self.server.commands(), [CycleReport(**json.loads(line)) for line in lines]

    def _let_step_pass(self, time_s: float) -> None:
        """Commands that arrive during a step count for the whole of it."""
        if self._began_s is None:
            self._began_s = time.monotonic()
            time.sleep(self._timing.step_s / 4)  # so that cycles fall inside steps
            self._send(time_s)
        ends_s = self._began_s + time_s - self._timing.start_s + self._timing.step_s
        time.sleep(max(ends_s - time.monotonic(), 0.0))

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout:
            for line in self.process.stdout:
                self._lines.put(line)
        self._lines.put("")

    def _send(self, time_s: float) -> None:
        with suppress(BrokenPipeError):  # the next `_receive` says what happened
            print(time_s, file=self.process.stdin, flush=True)

    def _receive(self) -> str:
        with suppress(queue.Empty):
            if line := self._lines.get(timeout=_PATIENCE_S):
                return line
        self._stop()
        log = (self._folder / "log").read_text(errors="replace").strip()
        raise RunnerFailedError(f"the runner stopped answering. Its log ends:\n{log[-2000:]}")

    def _stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_LOCKSTEP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        with suppress(BrokenPipeError):
            assert self.process.stdin
            self.process.stdin.close()
