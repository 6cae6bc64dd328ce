"""The strategy `priority`, after Serna's thesis (University of Valladolid), section 3.1.3.

As under the rules, power is handed out down a list, skipping what does not fit. Here the tanks'
levels reorder the list in every cycle, and a unit runs until its tank is full.
"""

from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.rule_based.rules import Rules
from plant_model.plant import Plant


class Priority(Rules):
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        super().__init__(plant, fleet, cycle_s)
        listed = plant.units_called(plant.priority.order)
        self._places = [*listed, *(i for i in range(len(plant.units)) if i not in listed)]

    def _queue(self, seen: Observation) -> list[int]:
        """The most urgent first; among equals the running ones, and then the listed order."""
        levels, members, in_turn = self._levels, self._fleet.members, self._fleet.in_turn()
        levels.update(seen)
        free = (in_turn[place] for place in self._places if not levels.blocked(in_turn[place]))
        return sorted(free, key=lambda index: (-levels.urgency(index), not members[index].mode))
