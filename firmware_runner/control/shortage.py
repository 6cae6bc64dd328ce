"""One cycle's balance of power, and what each set of measures would make of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_runner.control.headroom import Headroom
from firmware_runner.control.measures import Measures, Option, cost_per_h, shed_kw, units_of
from plant_model.network import State
from plant_model.plant import Plant

_WORTH_A_CHANGE = 0.1  # of the cost: for less, the measures stay as they are


class Margins(NamedTuple):
    """Of each storage's range, the share that is not counted on."""

    first: float = 0.0
    """While no unit supplies."""
    further: float = 0.0
    """While one does. It is less, so that a peak does not start the next."""
    ending: float = 0.0
    """In order to end a measure."""


@dataclass(slots=True)
class Shortage:
    plant: Plant
    room: Headroom
    margins: Margins
    bridge_share: float
    load_kw: float
    """With none of the measures taken."""
    usable: Measures
    held: Measures
    """Those that were taken in the last cycle."""
    demands_kw: Mapping[int, float] = field(default_factory=dict)
    """The units that are served as if they were loads, by index."""

    @property
    def rounding_kw(self) -> float:
        return 1e-9 * self.plant.unit_rating_kw

    def lack_kw(self, measures: Measures) -> float:
        """What the sources leave to storage, the grid and the units that supply."""
        drawn_kw = self.load_kw - shed_kw(measures) + sum(self.demands_kw.values())
        return drawn_kw - self.room.seen.available_kw

    def short_kw(self, measures: Measures, ballast_kw: float = 0.0) -> float:
        """Storage must last until any unit that is left out can have started."""
        units, margins = units_of(measures), self.margins
        left_out = [each.place for each in units_of(self.usable) if each not in units]
        share = margins.further if units else margins.first
        if any(each not in measures for each in self.held):
            share = margins.ending
        share += self.bridge_share * bool(left_out)
        supply_kw = self.plant.firm_supply_kw + sum(each.gain_kw for each in units)
        supply_kw += self.room.stored_kw(self.room.lead_s(left_out), share)
        short_kw = self.lack_kw(measures) + ballast_kw - supply_kw
        return short_kw if short_kw > self.rounding_kw else 0.0

    def excess_kw(self, measures: Measures) -> float:
        """What nothing takes of the units' least power, even with the sources curtailed."""
        excess_kw = sum(each.least_kw for each in measures) - self.load_kw + shed_kw(measures)
        if excess_kw > 0:
            excess_kw -= self.room.storable_kw + self.plant.firm_intake_kw
            for index, power_kw in self.demands_kw.items():
                excess_kw -= 0.0 if self.room.idle_cycles(index, State.PRODUCING) else power_kw
        return excess_kw if excess_kw > self.rounding_kw else 0.0

    def ballast(self, measures: Measures) -> dict[int, float] | None:
        """The units that must take that excess, or None if they cannot."""
        if not (excess_kw := self.excess_kw(measures)):
            return {}
        units = [each.place for each in units_of(measures)]
        if any(map(self.room.started_in_vain, units)):
            return None  # its ballast did not hold, so other sets have their turn
        return self.room.ballast(excess_kw, [*self.demands_kw, *units])

    def judge(self, measures: Measures) -> Option:
        if (ballast := self.ballast(measures)) is None:
            return Option(math.inf, math.inf, measures)
        ballast_kw = sum(ballast.values())
        lack_kw = self.lack_kw(measures) + shed_kw(measures) - self.plant.firm_supply_kw
        # Storage is not charged from the grid: what only frees the grid is lost.
        surplus_kw = sum(each.least_kw for each in measures) - self.lack_kw(measures)
        storable_kw = min(max(surplus_kw, 0.0), self.room.storable_kw) if measures else 0.0
        cost = cost_per_h(measures, max(lack_kw, 0.0), storable_kw)
        cost *= 1 - _WORTH_A_CHANGE * (measures == self.held)
        return Option(self.short_kw(measures, ballast_kw), cost, measures)
