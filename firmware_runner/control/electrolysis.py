"""Holds electrolysis to the hydrogen that is taken, and to the power that it may have."""

import math
from collections.abc import Iterable, Mapping, Sequence

from firmware_runner.control.levers import SLACK, Lack, Lever, limit_flow, limit_power
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.network import State
from plant_model.plant import Plant


class Electrolysis:
    def __init__(self, plant: Plant, members: Sequence[Member]) -> None:
        self._plant, self._members = plant, members

    def fit_output(
        self, levers: Mapping[int, Lever], modes: Sequence[State], seen: Observation
    ) -> Lack | None:
        """Narrows their ranges to what an outlet without a store takes."""
        if not (outlet := self._plant.direct_outlet):
            return None
        most_kg_h = seen.limits.outflows[outlet.name].most_per_h
        group = [
            i for i in self._plant.electrolyzers if i in levers and modes[i] is State.PRODUCING
        ]
        working = [(self._members[i].unit, modes[i], levers[i]) for i in group]
        if limit_flow(working, hydrogen_kg_h, most_kg_h * (1 + 1e-9)):
            return None
        return Lack({i: levers[i].low_kw for i in group}, 0.0, f"{outlet.name} takes no more")

    def fit_power(
        self,
        levers: Mapping[int, Lever],
        waiting_kw: Mapping[int, float],
        storage: Sequence[tuple[Lever, Lever]],
        seen: Observation,
    ) -> Lack | None:
        """Narrows their ranges to the sources' offer and the credit."""
        plant, limits = self._plant, seen.limits
        if limits.credit_kw == math.inf:
            return None
        discharge_kw = -sum(supplied.kw for _, supplied in storage)
        most_kw = seen.available_kw + limits.credit_kw + min(limits.stored_kw, discharge_kw)
        drawing = {i: levers[i] for i in plant.electrolyzers if i in levers and levers[i].kw >= 0}
        least_kw = {i: waiting_kw.get(i, 0.0) for i in plant.electrolyzers}
        limit_power(list(drawing.values()), most_kw - sum(least_kw.values()))
        least_kw |= {i: least_kw[i] + lever.low_kw for i, lever in drawing.items()}
        free_kw, lack_kw = (
            {i: kw for i, kw in least_kw.items() if kw},
            sum(least_kw.values()) - most_kw,
        )
        if free_kw and lack_kw > SLACK * plant.unit_rating_kw:
            return Lack(free_kw, lack_kw, "its power would not be matched")
        return None


def deliver_first(
    units: Iterable[Lever], bought: Lever, curtailed: Lever, seen: Observation
) -> None:
    """At a price below zero, nothing is curtailed for import that electrolysis may not have."""
    allowed_kw = seen.available_kw - curtailed.kw + seen.limits.credit_kw
    lack_kw = sum(max(each.kw, 0.0) for each in units) - allowed_kw
    moved_kw = max(min(lack_kw, curtailed.kw, -bought.kw), 0.0)
    bought.kw, curtailed.kw = bought.kw + moved_kw, curtailed.kw - moved_kw
