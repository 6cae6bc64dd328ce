"""Holds the import to a line that costs money to pass, for as long as holding it costs less."""

import math
from collections.abc import Mapping, Sequence

from firmware_runner.control.levers import SLACK, Lack
from firmware_runner.control.measures import measures_of
from firmware_runner.control.target import Setpoints, Target
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.contracts.limits import IMPORT_AIM, ImportLine
from plant_model.plant import Plant
from plant_model.valuation import Valuation

_MARGIN = 0.01  # on the board, it aims this share lower, for what it learns too late
_YOUNG = 0.25  # of a window. After that, a plan that would raise the line must wait for the next.
_OWED = 0.25  # of what stopping could make good by the window's end: so much may be run up first


class LineHolder:
    def __init__(self, plant: Plant, members: Sequence[Member], cycle_s: float) -> None:
        self._plant, self._members = plant, members
        self._aimed = 1 - _MARGIN * (cycle_s <= plant.controller.cycle_s)
        self._sheddable = [each for each in measures_of(plant) if each.is_shedding]
        value_per_kg = Valuation(plant, {}).hydrogen_value_per_kg
        self._start_prices = [unit.start_price(value_per_kg) for unit in plant.units]
        self._peak_kw = self._harm = 0.0
        """The peak so far, and the harm that shedding has done to keep it."""
        self.allowed_kw = self._most_kw = self._line_kw = self._aim_kw = math.inf
        self.is_pressed = False
        """Whether storage is to give all that it has, and leave none for the next cycle."""

    def begin(self, target: Target, seen: Observation) -> None:
        if line := seen.limits.line:
            if line.peak_kw != self._peak_kw:
                self._peak_kw, self._harm = line.peak_kw, 0.0
            aim_kw, is_young = (
                target.aims.get(IMPORT_AIM, 0.0),
                line.metered_h < _YOUNG * line.window_h,
            )
            self._aim_kw = aim_kw if is_young else min(aim_kw, self._aim_kw)
            self._line_kw = line_kw = max(line.peak_kw, self._aim_kw)
            self.allowed_kw = line.allowed_kw(self._aimed * line_kw)
            self._most_kw, self.is_pressed = line.allowed_kw(line_kw), False

    @property
    def binds(self) -> bool:
        return self.allowed_kw < self._plant.firm_supply_kw

    def make_up(
        self, lack_kw: float, running_kw: Mapping[int, float], out: Setpoints, seen: Observation
    ) -> Lack | None:
        """One step against a lack: its margin, storage, a unit, a load, and a higher import."""
        line, members = seen.limits.line, self._members
        assert line
        if self.allowed_kw < self._most_kw:
            self.allowed_kw = min(self.allowed_kw + lack_kw, self._most_kw)
            return None
        if not self.is_pressed:
            self.is_pressed = True
            return None
        free_kw = {
            i: kw
            for i, kw in running_kw.items()
            if not members[i].must_run(seen.now)
            and self._start_prices[i] * bool(members[i].mode) < line.price_of(lack_kw)
        }
        if lack_kw > SLACK * self._plant.unit_rating_kw and not self._can_wait(
            lack_kw, free_kw, line, seen
        ):
            if free_kw:
                return Lack(free_kw, lack_kw, "it would set a new peak of import")
            if self._sheds(lack_kw, line, out, seen):
                return None
        self.allowed_kw += lack_kw
        return None

    def _can_wait(
        self, lack_kw: float, free_kw: Mapping[int, float], line: ImportLine, seen: Observation
    ) -> bool:
        """The excess may pass by itself, and stopping later would still be in time."""
        if line.left_h < 10 * line.answer_h or not all(self._members[i].mode for i in free_kw):
            return False
        sheddable_kw = sum(seen.loads_kw[each.place] for each in self._sheddable)
        spare_kw = (sum(free_kw.values()) or sheddable_kw) - lack_kw
        return self._line_kw - self._most_kw < _OWED * spare_kw and spare_kw > 0

    def _sheds(self, lack_kw: float, line: ImportLine, out: Setpoints, seen: Observation) -> bool:
        """The cheapest load, until shedding has cost as much as the new peak would."""
        for each in self._sheddable:
            load, load_kw = self._plant.loads[each.place], seen.loads_kw[each.place]
            harm = each.price_per_kwh * load_kw * max(load.min_off_time_min / 60, line.answer_h)
            if out.served[each.place] and self._harm + harm < line.price_of(min(lack_kw, load_kw)):
                self._harm, out.served[each.place] = self._harm + harm, False
                out.surprises.append(f"{load.name} shed: it would set a new peak of import")
                return True
        return False
