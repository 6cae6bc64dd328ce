"""What is wrong at present. The log gets a line when each begins, and one when it ends."""

import logging
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from firmware_runner.control.controller import Controller
from firmware_runner.control.report import SHORT_TERM_PREFIX, CycleReport
from firmware_runner.sensing.fleet import LEFT_OFF_S
from firmware_runner.sensing.observation import Image, Now
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.units import format_duration

_STOPPING_S = 120.0  # a unit may take this long to wind down
_STARTING_S = 15.0  # or this long to show that it has started
_LEFT_OFF = format_duration(LEFT_OFF_S)
_PRICE_STAND_IN = "; plans use yesterday's prices, and else the last one known"
_PAST_LIMIT = 0.01  # of a store's range

log = logging.getLogger("h2pilot")


class Alarm(NamedTuple):
    text: str
    since_s: float


class Alarms:
    def __init__(self, plant: Plant, controller: Controller) -> None:
        self._plant, self._controller = plant, controller
        self._plan_failure = ""
        self._said: set[str] = set()
        self.active: dict[str, Alarm] = {}
        """By what each concerns. It is replaced, never changed, so any thread may read it."""

    def update(
        self, now: Now, image: Image, report: CycleReport, others: Mapping[str, str]
    ) -> None:
        witness = self._controller.witness
        found = dict(self._of_control(report)) | (witness.alarms if witness else {})
        found |= keeper.flow_meters.alarms if (keeper := self._controller.bookkeeper) else {}
        found |= {**dict(self._of_units(now, image)), **others}
        before = self.active
        self.active = {
            subject: Alarm(text, before[subject].since_s if subject in before else now.time_s)
            for subject, text in found.items()
        }
        for subject in found.keys() - before.keys():
            log.warning("Alarm: %s: %s", subject, found[subject])
        for subject in before.keys() - found.keys():
            log.info("Cleared: %s", subject)
        facts = {f"Commands rest on: {report.basis}", *report.notes} - {report.reason}
        for fact in sorted(facts - self._said):
            log.info("%s", fact)
        self._said = facts
        report.alarms = [f"{subject}: {text}" for subject, text in found.items()]

    def _of_control(self, report: CycleReport) -> Iterator[tuple[str, str]]:
        seen = self._controller.seen
        assert seen
        if not self._controller.strategy.is_failing:
            self._plan_failure = ""
        elif report.fallback and not report.fallback.startswith(SHORT_TERM_PREFIX):
            self._plan_failure = report.fallback  # it lasts until a plan succeeds
        if report.basis == "safe state":
            yield "safe state", report.reason
        if self._plan_failure:
            yield "solver", self._plan_failure
        if report.fallback.startswith(SHORT_TERM_PREFIX):
            yield "short-term solver", report.fallback.removeprefix(SHORT_TERM_PREFIX)
        if not self._controller.trusts_time:
            yield "clock", "the time of day is not known; set the board's clock"
        unknown = self._plant.series_defaults.keys() - seen.series.keys()
        if not unknown.isdisjoint(self._plant.prices) and not seen.missing:
            stand_in = _PRICE_STAND_IN if report.follows_plan else ""
            yield "price", f"no feed or point gives the present price{stand_in}"
        for name, store in self._plant.stores.items():
            fill = store.fill(seen.levels[name])
            if fill < -_PAST_LIMIT or fill > 1 + _PAST_LIMIT:
                yield f"{store.channel} limit", f"it is too {'low' if fill < 0 else 'high'}"

    def _of_units(self, now: Now, image: Image) -> Iterator[tuple[str, str]]:
        for member in self._controller.fleet.members:
            subject, stopped_s = f"unit {member.unit.name}", now.steady_s - member.switched_s
            if member.lost_s is not None:
                kept = f"; {member.reserved_kw:.4g} kW is kept for it" * bool(member.reserved_kw)
                yield subject, f"it is lost{kept}"
            elif image.get(f"{member.unit.name}.state") == State.FAULT:
                yield subject, "it reports a fault"
            elif member.left_off_why:
                yield subject, f"{member.left_off_why}, so it is left off for {_LEFT_OFF}"
            elif member.reserved_kw and not member.mode and stopped_s > _STOPPING_S:
                yield subject, "it runs, although it is told to stop"
            elif member.unresponsive_s >= _STARTING_S:
                yield subject, "it is off, although it is told to run"
