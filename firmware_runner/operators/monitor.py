"""Keeps the latest cycle, and describes it on request, in the thread that asks."""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from firmware_runner.board.bundle import Bundle
from firmware_runner.control.controller import Controller
from firmware_runner.control.report import CycleReport
from firmware_runner.operators.accounts import describe_books
from firmware_runner.operators.alarms import Alarms
from firmware_runner.operators.describe import Cycle, describe, describe_forecasts
from firmware_runner.operators.local import FORMAT, Status
from firmware_runner.records.holds import Holds
from firmware_runner.records.logs import RunnerLog
from firmware_runner.sensing.observation import Image
from plant_model.units import format_time
from plant_model.version import __version__


class Monitor:
    def __init__(self, bundle: Bundle, cycle_s: float, dry_run: bool) -> None:
        self._plant, self._cycle_s = bundle.plant, cycle_s
        self._about = {
            "plant": bundle.plant.name,
            "bundle": str(bundle.folder.resolve()),
            "version": __version__,
            "pid": os.getpid(),
            "dry_run": dry_run,
            "strategy": bundle.plant.controller.strategy,
            "cycle_s": cycle_s,
            "time_zone": bundle.plant.time_zone,
        }
        self.page_url: str | None = None
        self._counts = Counter({"cycles": 0, "missed_cycles": 0, "fallbacks": 0})
        self._solve_ms: dict[str, float] = {}
        self._work_ms = 0.0
        self._latest: tuple[Cycle, float] | None = None

    def watch(self, controller: Controller, alarms: Alarms, log: RunnerLog, io_s: float) -> None:
        """`io_s` is the longest that reading may take, and writing too."""
        self._controller, self._alarms, self._log = controller, alarms, log
        self._overdue_s = 3 * self._cycle_s + 2 * io_s

    def record(
        self,
        image: Image,
        commands: Mapping[str, float],
        report: CycleReport,
        holds: Holds,
        forecast_ends_s: Mapping[str, float],
        missed: int,
    ) -> None:
        """What it keeps is never changed afterwards, so that it needs no lock."""
        controller = self._controller
        assert controller.seen
        members = [
            replace(each, starts_s=deque(each.starts_s)) for each in controller.fleet.members
        ]
        plan = controller.strategy.plan
        self._counts["cycles"] += 1
        self._counts["missed_cycles"] = missed
        self._counts["fallbacks"] += bool(report.fallback)
        self._solve_ms = self._solve_ms | report.solve_ms
        self._work_ms = self._latest[0].report.work_ms if self._latest else 0.0
        seen = controller.seen
        accounts = describe_books(self._plant, seen.books) if seen.books else None
        cycle = Cycle(
            seen, image, commands, report, members, plan, holds, forecast_ends_s, accounts
        )
        self._latest = cycle, time.monotonic()

    def status(self) -> Status:
        if not self._latest:
            head = {"format": FORMAT, "healthy": False, "problem": "the runner is starting"}
            return {**head, **self._about, **self._counts, "page": self.page_url}
        cycle, ended_s = self._latest
        age_s = time.monotonic() - ended_s
        problem = f"the last cycle ended {age_s:.0f} s ago" if age_s > self._overdue_s else ""
        status: Status = _finite(
            {
                "format": FORMAT,
                "healthy": not problem,
                "problem": problem,
                **self._about,
                **self._counts,
                "age_s": age_s,
                "work_ms": self._work_ms,
                "solve_ms": self._solve_ms,
                "page": self.page_url,
                **describe(self._plant, cycle),
                "forecasts": describe_forecasts(self._controller.strategy.scorecard),
                "alarms": [
                    {"subject": subject, "text": text, "since": format_time(int(since_s))}
                    for subject, (text, since_s) in self._alarms.active.items()
                ],
                "log": [{"time": at, "text": text} for at, text in self._log.recent.copy()],
            }
        )
        return status


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return list(map(_finite, value)) if isinstance(value, list) else value
