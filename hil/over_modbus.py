"""A bundle's runner in a process of its own, which sees the plant only through Modbus.

Beside the wire there is a pipe each way: times go to the runner, and its reports come back.
"""

import json
import os
import queue
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from firmware_runner.control.probing import found_offers
from firmware_runner.control.report import CycleReport
from firmware_runner.rig import Rig, Tick
from hil.arm_python import python_for
from hil.loop import Timing
from hil.modbus import RigServer
from plant_model.plain_csv import write_plain_csv
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import DAY_S

# In lockstep nothing is late, so a busy computer must not make it look so.
_LOCKSTEP_TIMEOUT_S = 10.0
_PATIENCE_S = 120.0
_EARLIEST_AGO_S = 365 * DAY_S  # a clock that is further behind the run counts as not set


class RunnerFailedError(Exception):
    pass


class RunnerProcess:
    """One life of a runner."""

    def __init__(self, command: Sequence[str], log: Path) -> None:
        self._log = log
        self._lines: queue.Queue[str] = queue.Queue()
        with log.open("a") as errors:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                start_new_session=True,
            )
        self.pid = self._process.pid
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout:
            for line in self._process.stdout:
                self._lines.put(line)
        self._lines.put("")

    @property
    def unread(self) -> int:
        return self._lines.qsize()

    def send(self, tick: Tick) -> None:
        with suppress(BrokenPipeError):  # the next `receive` says what happened
            print(json.dumps(vars(tick)), file=self._process.stdin, flush=True)

    def receive(self) -> str:
        with suppress(queue.Empty):
            if line := self._lines.get(timeout=_PATIENCE_S):
                return line
        self.end(signal.SIGTERM)
        log = self._log.read_text(errors="replace").strip()
        raise RunnerFailedError(f"the runner stopped answering. Its log ends:\n{log[-2000:]}")

    def end(self, by: signal.Signals) -> None:
        if self._process.returncode is None:
            os.kill(self.pid, by)
            self._listener.join(3 * _LOCKSTEP_TIMEOUT_S)  # its output closes as it ends
            # Its solvers too. Until it is waited for, the number is still its own.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.wait()
        with suppress(BrokenPipeError):
            assert self._process.stdin
            self._process.stdin.close()


class ModbusPilot:
    """A context manager, which starts the servers and the runner, and stops them."""

    def __init__(
        self,
        plant: Plant,
        bundle: Path,
        timing: Timing,
        forecast: Series | None = None,
        transport: str = "tcp",
        *,
        timeout_s: float = _LOCKSTEP_TIMEOUT_S,
        options: Sequence[str] = (),
    ) -> None:
        """`timeout_s` is the buses' in lockstep, and `options` are more for `run`."""
        self._bundle, self._timing, self._forecast = bundle, timing, forecast
        self._options = options
        self._time_s = timing.start_s
        self._began_s: float | None = None
        self._fed = found_offers(plant, timing.cycle_s)
        self._fed += [
            price.channel
            for each in plant.exchanges
            for price in each.signals()
            if price.key not in each.wired
        ]
        self.server = RigServer(
            plant,
            transport,
            clock=lambda: self._time_s,
            timeout_s=None if timing.real_time else timeout_s,
        )
        self.runner: RunnerProcess | None = None
        # What a scenario does to the runner.
        self.clock_error_s, self.replan = 0.0, False
        self.faults: list[str] = []

    def __enter__(self) -> Self:
        with ExitStack() as held:
            held.enter_context(self.server)
            self._folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="h2pilot-")))
            self.state_folder, self.log = self._folder / "state", self._folder / "log"
            held.callback(self.stop_runner)
            self.start_runner()
            self._held = held.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def start_runner(self) -> None:
        self.runner = RunnerProcess(self.command(), self.log)
        self.runner.receive()  # it is ready

    def stop_runner(self, by: signal.Signals = signal.SIGTERM) -> None:
        if self.runner:
            self.runner.end(by)
        self.runner = None

    def command(self) -> list[str]:
        timing = self._timing
        rig = Rig(
            self.server.buses,
            timing.cycle_s,
            lockstep=not timing.real_time,
            earliest_time_s=timing.start_s - _EARLIEST_AGO_S,
            perfect_forecast=bool(self._forecast and self._forecast.is_whole_future),
        )
        # Without site-packages, the bundle must bring all that it needs, as on the board.
        command = [python_for(self._bundle), "-SE", str(self._bundle.resolve()), "run"]
        command += ["--state", str(self.state_folder), "--rig", rig.to_json()]
        if self._forecast is not None:
            write_plain_csv(self._folder / "forecast.csv", self._forecast)
            command += ["--forecast", str(self._folder / "forecast.csv")]
        return [*command, *self._options]

    def exchange(
        self, time_s: float, image: Mapping[str, float]
    ) -> tuple[Mapping[str, float], list[CycleReport]]:
        self._time_s = time_s
        self.server.publish(image)
        fed = {channel: image[channel] for channel in self._fed if channel in image}
        tick, runner = Tick(time_s, self.clock_error_s, fed, self.faults, self.replan), self.runner
        lines = []
        if runner and self._timing.real_time:
            self._let_step_pass(runner, tick)
            lines = [runner.receive() for _ in range(runner.unread)]
        elif runner and self._timing.is_cycle(time_s):
            runner.send(tick)
            lines = [runner.receive()]
        self.replan = False
        return self.server.commands(), [CycleReport(**json.loads(line)) for line in lines]

    def _let_step_pass(self, runner: RunnerProcess, tick: Tick) -> None:
        """Commands that arrive during a step count for the whole of it."""
        if self._began_s is None:
            self._began_s = time.monotonic()
            time.sleep(self._timing.step_s / 4)  # so that cycles fall inside steps
        runner.send(tick)
        ends_s = self._began_s + tick.time_s - self._timing.start_s + self._timing.step_s
        time.sleep(max(ends_s - time.monotonic(), 0.0))
