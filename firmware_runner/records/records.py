"""All that a runner keeps in its state folder, and tells the controller from it."""

import logging
import math
from collections.abc import Mapping

from firmware_runner.board.clock import TimeOfDay
from firmware_runner.control.controller import Controller
from firmware_runner.forecasting.forecast import Persistence
from firmware_runner.records.disk import Disk
from firmware_runner.records.history import History
from firmware_runner.records.holds import Holds, HoldsWatcher
from firmware_runner.records.saved_books import SavedBooks
from firmware_runner.records.saved_state import SavedState
from firmware_runner.sensing.observation import Now
from plant_model.plant import Plant

log = logging.getLogger("h2pilot")


class Records:
    def __init__(
        self,
        plant: Plant,
        cycle_s: float,
        controller: Controller,
        persistence: Persistence,
        disk: Disk,
        *,
        earliest_time_s: float | None,
        read_only: bool,
    ) -> None:
        self._controller, self._disk, self._read_only = controller, disk, read_only
        self._state = SavedState(
            disk, controller.fleet, persistence, controller.stocks, controller.relays.shed_kw
        )
        keeper = controller.bookkeeper
        self._books = SavedBooks(disk.folder, keeper.books) if keeper else None
        self._history = History(plant, cycle_s, disk) if plant.runner.history_mb else None
        self._watcher = HoldsWatcher(disk.folder)
        self._time_of_day = TimeOfDay(self._state.time_s, earliest_time_s)
        self._now: Now | None = None
        self.holds = Holds()

    @property
    def time_s(self) -> float:
        """This cycle's UTC, or NaN if it is not known."""
        return self._now.time_s if self._now and self._time_of_day.is_valid else math.nan

    @property
    def problems(self) -> dict[str, str]:
        failed = self._disk.problems.copy().items()
        problems = {f"{what} file": f"it cannot be written: {why}" for what, why in failed}
        problems |= self._state.problems | (self._books.problems if self._books else {})
        problems |= {"clock": doubt} if (doubt := self._time_of_day.doubt) else {}
        return problems | ({"holds": self.holds.problem} if self.holds.problem else {})

    def before_cycle(self, tick: Now) -> Now:
        """Gives the controller the operator's holds, and returns the time."""
        now, controller = self._time_of_day.believed(tick), self._controller
        if self._now is None:
            self._state.restore(now)
            if not self._read_only:
                self._state.begin()
        before, self._now, self.holds = self.holds.out_of_service, now, self._watcher.current()
        for name in sorted(before ^ self.holds.out_of_service):
            log.info("By an operator, %s is %s service", name, "in" if name in before else "out of")
        controller.trusts_time = self._time_of_day.is_valid
        controller.paused = self.holds.paused
        controller.fleet.out_of_service = self.holds.out_of_service
        return now

    def after_cycle(self, values: Mapping[str, float]) -> None:
        """`values` are its measurements and commands."""
        if (seen := self._controller.seen) and not self._read_only:
            self._state.save_if_due(seen.now)
            if self._books:
                self._books.after_cycle(self._disk, seen.now, self._time_of_day.is_valid)
            if self._history and self._time_of_day.is_valid:
                self._history.record(seen, values)

    def close(self) -> None:
        if self._now and not self._read_only:
            self._state.save(self._now, is_last=True)
            if self._books:
                self._books.save(self._disk, self._now)
            if self._history:
                self._history.close()
