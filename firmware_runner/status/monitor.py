"""Keeps the latest cycle, and describes it on request, in the thread that asks."""

import os
import time

from firmware_runner.bundle import Bundle
from firmware_runner.report import CycleReport
from firmware_runner.status.local import Status


class Monitor:
    def __init__(self, bundle: Bundle, overdue_s: float) -> None:
        self._bundle, self._overdue_s = bundle, overdue_s
        self._folder = str(bundle.folder.resolve())
        self._cycles, self._cycled_s = 0, 0.0

    def record(self, report: CycleReport) -> None:
        self._cycles, self._cycled_s = self._cycles + 1, time.monotonic()

    def status(self) -> Status:
        age_s = time.monotonic() - self._cycled_s
        problem = f"the last cycle ended {age_s:.0f} s ago" if age_s > self._overdue_s else ""
        problem = problem if self._cycles else "the runner is starting"
        return {
            "format": 1,
            "healthy": not problem,
            "problem": problem,
            "plant": self._bundle.plant.name,
            "bundle": self._folder,
            "pid": os.getpid(),
            "cycles": self._cycles,
        }
