"""Where a solver runs: in this process for `simulate`, or in a worker that the cycle outlives."""

import os
import pickle
import select
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

from firmware_runner.native import Interface, NativeSolver, Result, Values

# Beyond its deadline, a worker gets this long to start up and to answer, and is then replaced.
_GRACE_S = 5.0

_Worker = tuple[subprocess.Popen[bytes], socket.socket]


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

    def __init__(
        self,
        library: Path,
        interface: Interface,
        wait_s: float,
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        """`collect` waits for a result until `wait_s` after it was asked for.

        A solve is overdue by real time, or by `steady_s` if that runs faster.
        """
        self._setup = library.resolve(), interface
        self._wait_s, self._steady_s = wait_s, steady_s
        self._asked_s = self._allowed_s = self._overdue_s = 0.0
        self._resets = False
        self._worker: _Worker | None = None
        with suppress(OSError):  # `submit` tries again
            self._running()

    def _running(self) -> _Worker:
        if self._worker and self._worker[0].poll() is not None:
            self.close()
        if not self._worker:
            ours, theirs = socket.socketpair()
            with theirs, ExitStack() as on_failure:
                on_failure.enter_context(ours)
                process = subprocess.Popen(
                    [sys.executable, "-SPm", "firmware_runner.board.worker", str(theirs.fileno())],
                    env={**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[2])},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                )
                on_failure.pop_all()
            self._worker = process, ours
            ours.settimeout(_GRACE_S)  # for a worker that freezes in mid-message
            ours.sendall(pickle.dumps(self._setup))
        return self._worker

    def submit(self, inputs: Values, deadline_s: float) -> None:
        self._asked_s, self._allowed_s = time.monotonic(), deadline_s + _GRACE_S
        self._overdue_s = self._steady_s() + self._allowed_s
        lists = {name: list(values) for name, values in inputs.items()}
        question, self._resets = (lists, deadline_s, self._resets), False
        try:
            self._running()[1].sendall(pickle.dumps(question))
        except OSError:
            self.close()  # `collect` reports it

    def collect(self) -> Result | None:
        return self._collect(self._wait_s)

    def _collect(self, wait_s: float) -> Result | None:
        if not self._worker:
            raise SolverLostError("the solver's process could not be reached")
        process, connection = self._worker
        left_s = self._asked_s + min(wait_s, self._allowed_s) - time.monotonic()
        try:
            if select.select([connection], [], [], max(left_s, 0.0))[0]:
                with connection.makefile("rb") as answer:
                    result: Result = pickle.load(answer)
                return result
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            cause = f"the solver crashed (exit status {process.returncode})"
            raise SolverLostError(cause) from None
        if (
            time.monotonic() - self._asked_s >= self._allowed_s
            or self._steady_s() >= self._overdue_s
        ):
            self.close()
            raise SolverLostError("the solver hung past its deadline")
        return None

    def reset(self) -> None:
        self._resets = True

    def close(self) -> None:
        if self._worker:
            process, connection = self._worker
            self._worker = None
            process.kill()
            process.wait()
            connection.close()
