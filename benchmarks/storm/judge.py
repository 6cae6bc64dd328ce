"""Says why each limit that a storm broke was broken, from the plant and the faults alone."""

import math
from collections.abc import Iterator

from benchmarks.storm.faults import BLINDING, DEAFENING, DISOBEDIENCE, LIES, Faults
from hil.scenarios.stage import Moment, Stage
from plant_model.network import WORKING

REACTION_CYCLES = 5
_MARGIN_OF_RATING, _MARGIN_OF_LIMIT = 0.01, 0.06  # which docs/meters.md asks to be left

BAD_COMMAND, REST_CUT = "a command outside its limits", "a rest cut short"
PREVENTABLE = "that could have been prevented"
_BAD_COMMAND = ("outside its limits", "a mode that it does not have")
_WAYS = {"the units drew more power than there was": +1, "a unit's power had nowhere to go": -1}
_NAMES = {+1: "an overdraw", -1: "a surplus"}


def is_ours(verdict: str) -> bool:
    """Whether the controller is to blame."""
    return verdict in (BAD_COMMAND, REST_CUT) or verdict.endswith(PREVENTABLE)


class Judge:
    def __init__(self, stage: Stage, faults: Faults) -> None:
        self._stage, plant = stage, stage.simulated.plant
        self._plant, self._faults = plant, faults
        self._grids = plant.exchanges[len(plant.bus_stores) :]
        self._holders = [each.name for each in self._grids or plant.exchanges]
        self._margin_kw = _MARGIN_OF_RATING * max(plant.source_rating_kw, plant.unit_rating_kw)
        self._by_hand: set[str] = set()
        self._began_at, self._broken_at = {+1: 0, -1: 0}, {+1: -math.inf, -1: -math.inf}

    def verdicts(self, cycle: int, moment: Moment) -> Iterator[str]:
        kinds = {name: fault.kind for name, fault in self._faults.active.items()}
        by_hand = {name for name, kind in kinds.items() if kind == "by-hand"}
        touched, self._by_hand = by_hand | self._by_hand, by_hand
        drawn_kw = {
            each.name: each.METER_SIGN * moment.values.get(f"{each.name}.power_kw", 0.0)
            for each in (*self._plant.sources, *self._plant.units, *self._plant.exchanges)
        }
        for text in moment.broken:
            if text.partition(" ")[0] in touched:
                yield "a unit's limit, broken by the hand that worked it"
            elif text.endswith(_BAD_COMMAND):
                yield BAD_COMMAND
            elif "least rest" in text:
                yield REST_CUT
            elif way := _WAYS.get(text):
                excess_kw, held_kw = self._cut_kw(), sum(abs(drawn_kw[x]) for x in self._holders)
                if excess_kw > self._margin_kw + _MARGIN_OF_LIMIT * held_kw:
                    yield f"{_NAMES[way]} {self._why(cycle, kinds, drawn_kw, way, excess_kw)}"
            elif text.endswith(" its limit"):
                yield f"a store past a limit {self._why_past(text, kinds)}"
            else:
                yield text
        for grid in self._grids:
            for sign, limit_kw in zip((-1, +1), grid.limits_kw, strict=True):
                excess_kw = sign * (drawn_kw[grid.name] - limit_kw)
                if excess_kw > self._margin_kw + _MARGIN_OF_LIMIT * abs(drawn_kw[grid.name]):
                    yield f"{_NAMES[-sign]} {self._why(cycle, kinds, drawn_kw, -sign, excess_kw)}"

    def _why_past(self, text: str, kinds: dict[str, str]) -> str:
        store, way = text.partition(".")[0], +1 if "above" in text else -1
        flows = self._plant.unit_flows.get(store, ())
        pushing = (self._plant.units[i].name for i, _, per_h in flows if way * per_h > 0)
        if any(kinds.get(name) in DEAFENING for name in pushing):
            return "where a unit that did not obey drove it"
        return PREVENTABLE

    def _cut_kw(self) -> float:
        """On an island, what the working units could not draw, or could not be rid of."""
        cut_kw = 0.0
        for each in self._stage.simulated.units:
            if each.state(self._stage.time_s - self._stage.simulated.step_s) in WORKING:
                wanted_kw = each.draw_factor * each.unit.mode[each.mode].flow(each.load).power_kw
                cut_kw += abs(wanted_kw - each.power_kw)
        return cut_kw

    def _why(
        self,
        cycle: int,
        kinds: dict[str, str],
        drawn_kw: dict[str, float],
        way: int,
        excess_kw: float,
    ) -> str:
        """`way` is 1 for too much power drawn, and -1 for too much supplied."""
        plant = self._plant
        # What curtailing hid can be known only once it shows. But a relapse gets no new time.
        if cycle > self._broken_at[way] + 2 * REACTION_CYCLES:
            self._began_at[way] = cycle
        self._broken_at[way] = cycle
        steered = [
            each for each in plant.bus_stores if "setpoint_kw" in plant.links[each.name].points
        ]
        limited = [each for each in plant.sources if "limit_kw" in each.wired]
        obeying = [
            each.name
            for each in (*plant.units, *limited, *steered * bool(self._grids))
            if kinds.get(each.name) not in DEAFENING
        ]
        sheddable_kw = sum(max(way * drawn_kw[name], 0.0) for name in obeying)
        if sheddable_kw <= self._margin_kw:
            return "although all that still obeyed was shed"
        nth = 1 + cycle - max(self._faults.changed_at, self._began_at[way])
        if nth < REACTION_CYCLES:
            return "for less than five cycles"
        if nth <= 2 + math.ceil(plant.controller.settle_s / plant.controller.cycle_s):
            return "for no longer than a meter may lag, and two readings"
        if sheddable_kw < excess_kw - self._margin_kw:
            return "too large for shedding to end"
        own = {kinds.get(name) for name in self._holders}
        others = {kind for name, kind in kinds.items() if name not in self._holders}
        if own & {*LIES} and others & {*LIES, *DEAFENING, *BLINDING, *DISOBEDIENCE}:
            return "while the bus's meter lied about another fault"
        if own & BLINDING and others & {*LIES, *BLINDING}:
            return "while the bus's meter was silent about another fault"
        if way > 0 and not self._grids and "unit-draws" in others:
            return "that no meter showed, since a unit on an island gets only what there is"
        return PREVENTABLE
