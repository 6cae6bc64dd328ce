"""Where a solver runs: in this process for `simulate`, or in a worker that the cycle outlives."""

import os
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Protocol

from firmware_runner.native import Interface, NativeSolver, Result, Values

# Beyond its deadline, a worker gets this long to start up and to answer, and is then replaced.
_GRACE_S = 5.0


class SolverLostError(Exception):
    pass


class Solver(Protocol):
    def submit(self, inputs: Values, deadline_s: float) -> None: ...

    def collect(self) -> Result | None:
        """The result, or None if it is not ready. Raises `SolverLostError`."""

    def reset(self) -> None:
        """Clears the solver's memory, in which a failure may have left a NaN."""

    def close(self) -> None: ...


class InlineSolver:
    def __init__(self, library: Path, interface: Interface) -> None:
        self._native = NativeSolver(library, interface)
        self._result: Result | None = None

    def submit(self, inputs: Values, deadline_s: float) -> None:
        self._result = self._native.solve(inputs, deadline_s=deadline_s)

    def collect(self) -> Result | None:
        return self._result

    def reset(self) -> None:
        self._native.reset()

    def close(self) -> None:
        pass


class WorkerSolver:
    """A worker that crashes or hangs is replaced at the next `submit`."""

    def __init__(self, library: Path, interface: Interface, wait_s: float) -> None:
        """`collect` waits for a result until `wait_s` after it was asked for."""
        self._setup = library.resolve(), interface
        self._wait_s = wait_s
        self._asked_s = self._overdue_s = 0.0
        self._worker: tuple[subprocess.Popen[bytes], Connection] | None = self._start()

    def _start(self) -> "tuple[subprocess.Popen[bytes], Connection]":
        ours, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-SPm", "firmware_runner.worker", str(theirs.fileno())],
                env={**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[1])},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        ours.send(self._setup)
        return process, ours

    def submit(self, inputs: Values, deadline_s: float) -> None:
        self._asked_s = time.monotonic()
        self._overdue_s = self._asked_s + deadline_s + _GRACE_S
        if self._worker and self._worker[0].poll() is not None:
            self.close()
        try:
            self._worker = self._worker or self._start()
            self._worker[1].send(
                ({name: list(values) for name, values in inputs.items()}, deadline_s)
            )
        except OSError:
            self.close()  # `collect` reports it

    def collect(self) -> Result | None:
        if not self._worker:
            raise SolverLostError("the solver's process could not be started")
        process, connection = self._worker
        wait_until_s = min(self._asked_s + self._wait_s, self._overdue_s)
        try:
            if connection.poll(max(wait_until_s - time.monotonic(), 0.0)):
                result: Result = connection.recv()
                return result
        except (EOFError, OSError):
            self.close()
            raise SolverLostError(
                f"the solver crashed (exit status {process.returncode})"
            ) from None
        if time.monotonic() >= self._overdue_s:
            self.close()
            raise SolverLostError("the solver hung past its deadline")
        return None

    def reset(self) -> None:
        self.close()

    def close(self) -> None:
        if self._worker:
            process, connection = self._worker
            self._worker = None
            connection.close()
            process.kill()
            process.wait()
