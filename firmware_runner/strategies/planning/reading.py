"""Reads the present target off a plan."""

import math
from bisect import bisect_right
from itertools import chain

from firmware_runner.control.plan import Plan
from firmware_runner.control.target import NO_WORTH, Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.network import WORKING, State
from plant_model.planning import actuator_names, actuators_of
from plant_model.plant import Plant

_TIE = 1e-3
"""At an optimum, marginal values are equal but for rounding, which must not decide who takes a
gust. So values within this share are a tie: the units hold still, and storage keeps its energy."""

_AS_A_LAST_RESORT = 0.0, (1e-12, math.inf)
"""An exchange that is not planned takes what would be curtailed, and gives as a last resort."""


class PlanReader:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        place = {name: index for index, name in enumerate(actuator_names(plant))}
        self._exchanges, self._sheds = (
            [[place[each.name] for each in actuators_of(device)] for device in devices]
            for devices in (plant.exchanges, plant.loads)
        )
        self._priced = [*range(len(plant.units)), *chain(*self._exchanges)]
        self._reserves = [
            (index, store.limits(plant.controller.store_margin / 2)[0])
            for index, store in enumerate(plant.planned_stores)
            if store.reserve
        ]
        duties = [
            (*unit.full_flow.inflow_per_h, *unit.full_flow.made_per_h) for unit in plant.units
        ]
        self._duties = list(map(duties.index, duties))
        """Units that work on the same stores and make the same things share a number."""

    def target(self, plan: Plan, step: int, seen: Observation) -> Target:
        plant = self._plant
        drawn_kw = [powers_kw[step] for powers_kw in plan.power_kw]
        values = [each[step] for each in plan.value_per_kwh]
        curtailed_kw = plan.available_kw[step] - plan.load_kw[step] - sum(drawn_kw)
        nudge = _TIE * max(abs(values[index]) for index in self._priced)
        exchanges = [
            (drawn_kw[pair[0]] + drawn_kw[pair[1]], (values[pair[0]], values[pair[1]]))
            if pair
            else _AS_A_LAST_RESORT
            for pair in self._exchanges
        ]
        # A plan that foresees plenty does not mind when storage fills, but it may be wrong.
        stores, least = len(plant.bus_stores), 1e-12 if plant.is_island else -math.inf
        prices = [
            (max(a + nudge, least), max(b + nudge, least)) for _, (a, b) in exchanges[:stores]
        ]
        steps = [
            None if _has_just_stopped(member, seen) else self.step_of(plan, step, index, seen)
            for index, member in enumerate(self._members)
        ]
        if (stores and plant.is_island) or any(own not in (step, None) for own in steps):
            curtailed_kw = 0.0
        for index, is_cold in enumerate(plan.is_cold):
            if is_cold[step]:
                _, drawn_kw[index] = self._members[index].power_range_kw(plan.modes[index][step])
        modes = [State.OFF if own is None else plan.modes[i][own] for i, own in enumerate(steps)]
        return Target(
            modes=modes,
            unit_kw=drawn_kw[: len(modes)],
            unit_worth=self._unit_worth(plan, [own or step for own in steps], modes, 2 * nudge),
            exchange_kw=[power_kw for power_kw, _ in exchanges],
            exchange_prices=[*prices, *(own for _, own in exchanges[stores:])],
            served=[
                not load.sheddable or -drawn_kw[shed] <= loads_kw[step] / 2 + 1e-9
                for load, (shed,), loads_kw in zip(
                    plant.loads, self._sheds, plan.loads_kw, strict=True
                )
            ],
            curtailed_kw=curtailed_kw,
            # A plan pays more for a reserve than anything but a want is worth.
            in_need=any(plan.levels[index][step + 1] < floor for index, floor in self._reserves),
            aims={name: own[step] for name, own in plan.aims.items()},
        )

    def step_of(self, plan: Plan, step: int, index: int, seen: Observation) -> int | None:
        """The step whose mode a unit is to be commanded into now; None if it is to stay off.

        A plan shows when a unit works, so the command goes out in the cycle that is nearest to a
        start-up earlier. For the same reason, no unit stops for less than its start-up takes.
        """
        member, modes = self._members[index], plan.modes[index]
        if not member.mode and (later_s := member.switched_s - plan.made.steady_s) >= 0:
            stopped = min(plan.step_at(plan.made.time_s + later_s) or 0, step)
            if all(modes[stopped : step + 1]):
                return None  # it had to stop, and waits for a plan that knows
        lead_s, _ = member.unit.wait(modes[step], member.unit.work)
        if not lead_s:
            return step
        if member.mode and member.ready_s > seen.now.steady_s:
            lead_s += self._plant.controller.plan_step_s  # what is under way is not undone lightly
        last = bisect_right(plan.edges_s, seen.now.time_s + lead_s + self._cycle_s / 2 + 1e-3)
        for later in range(step + 1, min(last, len(modes))):
            if modes[later] in WORKING or (modes[later] and not modes[step]):
                return later
        return step

    def _unit_worth(
        self, plan: Plan, steps: list[int], modes: list[State], band: float
    ) -> list[Worth]:
        """Units with the same duty get their mean, so that they move together."""
        values: dict[tuple[int, State], list[float]] = {}
        for index, (member, step) in enumerate(zip(self._members, steps, strict=True)):
            if not member.unit.is_on_off:
                key = self._duties[index], plan.modes[index][step]
                values.setdefault(key, []).append(plan.value_per_kwh[index][step])
        means = {key: sum(each) / len(each) for key, each in values.items()}
        worth = {key: Worth(mean - band, mean + band) for key, mean in means.items()}
        return [
            worth.get((duty, mode or member.mode), NO_WORTH)
            for duty, mode, member in zip(self._duties, modes, self._members, strict=True)
        ]


def _has_just_stopped(member: Member, seen: Observation) -> bool:
    """A new plan does not undo a stop in less time than a start takes."""
    rested_s = seen.now.steady_s - member.switched_s
    return not member.mode and rested_s < member.unit.startup_s - 1e-3
