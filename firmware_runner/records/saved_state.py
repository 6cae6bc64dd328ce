"""state.json: what the controller must remember across a restart."""

import math
import os
from collections import deque
from dataclasses import asdict
from typing import Any, NamedTuple

from firmware_runner.forecasting.forecast import Persistence
from firmware_runner.records.disk import Disk
from firmware_runner.records.kept_json import KeptJson, number
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Now
from firmware_runner.sensing.stocks import Stocks, Watch
from plant_model.network import State
from plant_model.units import DAY_S

FORMAT = 1
_UNSAVED = "state.unsaved"
"""An empty file, which is there for as long as a runner may know more than state.json does."""
_DAMAGE_ALARM_S = 3600.0

# To spare an SD card. A switch that was not saved in time shows when the unit is next heard.
_AFTER_A_SWITCH_S = 60.0
_OTHERWISE_S = 900.0
_LONG_AGO_S = 365 * DAY_S


class _Unit(NamedTuple):
    on: bool
    run_s: float
    switched_ago_s: float
    starts_ago_s: list[float]
    warmth: float


class SavedState:
    """Keys may be added within a format, since an earlier release passes over them."""

    def __init__(
        self,
        disk: Disk,
        fleet: Fleet,
        persistence: Persistence,
        stocks: Stocks,
        shed_kw: dict[str, float] | None = None,
    ) -> None:
        self._watches, self._shed_kw = stocks.watches, {} if shed_kw is None else shed_kw
        self._saved_shed: set[str] = set()
        self._disk, self._members, self._persistence = disk, fleet.members, persistence
        self._path = disk.folder / "state.json"
        self._units: dict[str, _Unit] = {}
        self._saved_s = -math.inf
        self._switches: list[float] = []
        self._file = KeptJson(self._path, FORMAT)
        self._damage_ends_s = math.inf
        self.time_s = -math.inf
        """When the last runner saved it."""
        self._file.read(self._load, "Run hours and starts begin anew")

    @property
    def problems(self) -> dict[str, str]:
        is_recent = self._file.damage and self._saved_s < self._damage_ends_s
        return {"saved state": self._file.damage} if is_recent else {}

    def _load(self, saved: Any) -> None:
        units = {
            name: _Unit(
                bool(unit["on"]),
                number(unit["run_s"]),
                number(unit["switched_ago_s"]),
                sorted(map(number, unit["starts_ago_s"]), reverse=True),
                min(max(number(unit.get("warmth", 0.0)), 0.0), 1.0),
            )
            for name, unit in saved["units"].items()
        }
        days = {
            name: [math.nan if mean is None else number(mean) for mean in day]
            for name, day in saved["last_day"].items()
        }
        watches = {
            name: Watch(number(each["deepest"]), number(each["watched_s"]), bool(each["has_drawn"]))
            for name, each in saved.get("stocks", {}).items()
        }
        self._watches.update(
            (name, each) for name, each in watches.items() if name in self._watches
        )
        self._shed_kw.update({name: number(kw) for name, kw in saved.get("shed_kw", {}).items()})
        self.time_s, self._units = number(saved["time_s"]), units
        for name, day in self._persistence.history.items():
            if len(days.get(name, ())) == len(day):
                day[:] = days[name]

    def restore(self, now: Now) -> None:
        """Call it before the first cycle. If the time is in doubt, none has passed."""
        saved_s = now.steady_s - max(now.time_s - self.time_s, 0.0)
        self._damage_ends_s = now.steady_s + _DAMAGE_ALARM_S
        is_behind = bool(self._file.set_aside_as) or os.path.lexists(self._path.with_name(_UNSAVED))
        for member in self._members:
            member.may_have_run = is_behind
            if unit := self._units.get(member.unit.name):
                member.was_on, member.run_s = unit.on, unit.run_s
                member.switched_s = saved_s - unit.switched_ago_s
                member.starts_s = deque(saved_s - ago_s for ago_s in unit.starts_ago_s)
                if warm_up := member.unit.warm_up:
                    member.warmth = warm_up.warmth_after(
                        unit.warmth, State.OFF, now.steady_s - saved_s
                    )

    def begin(self) -> None:
        """Call it before the first command. If it leaves no mark, the last runner may have none."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.with_name(_UNSAVED).touch()
        except OSError:
            for member in self._members:
                member.may_have_run = True

    def save_if_due(self, now: Now) -> None:
        switched = self._switches != [member.switched_s for member in self._members]
        switched |= self._saved_shed != self._shed_kw.keys()
        hurried = switched or "state" in self._disk.problems
        if now.steady_s - self._saved_s >= (_AFTER_A_SWITCH_S if hurried else _OTHERWISE_S):
            self.save(now)

    def save(self, now: Now, is_last: bool = False) -> None:
        """A unit that has left the plant file is kept, for a rollback."""
        self._saved_s = now.steady_s
        self._switches = [member.switched_s for member in self._members]
        self._saved_shed = set(self._shed_kw)
        self._units |= {member.unit.name: _saved(member, now) for member in self._members}
        saved = {
            "time_s": now.time_s,
            "units": {name: unit._asdict() for name, unit in self._units.items()},
            "stocks": {name: asdict(watch) for name, watch in self._watches.items()},
            "shed_kw": dict(self._shed_kw),
            "last_day": {
                name: [mean if math.isfinite(mean) else None for mean in day]
                for name, day in self._persistence.history.items()
            },
        }
        self._disk.do("state", lambda: self._write(saved, is_last))

    def _write(self, saved: dict[str, Any], is_last: bool) -> None:
        self._file.write(saved)
        # The rest of a unit that was never heard is still owed.
        if is_last and not any(member.may_have_run for member in self._members):
            self._path.with_name(_UNSAVED).unlink(missing_ok=True)


def _saved(member: Member, now: Now) -> _Unit:
    return _Unit(
        bool(member.mode if member.heard else member.was_on),
        member.run_s,
        min(now.steady_s - _rests_from_s(member), _LONG_AGO_S),
        [now.steady_s - start_s for start_s in member.starts_s if start_s > now.steady_s - DAY_S],
        member.warmth,
    )


def _rests_from_s(member: Member) -> float:
    return member.switched_s if member.mode else max(member.switched_s, member.seen_on_s)
