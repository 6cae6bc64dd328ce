"""When the plant is in the safe state, and what it does there."""

import math

from firmware_runner.control.target import Setpoints
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Observation
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.settings.runner import SafeState
from plant_model.units import format_duration


class SafeStatePolicy:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._plant, self._members, self._cycle_s = plant, fleet.members, cycle_s
        self._resume_s = -math.inf

    def reason(self, seen: Observation) -> str:
        """Why the plant must be in the safe state; empty if it need not."""
        wait_s = self._plant.safe_state.resume_after_s
        if seen.missing:
            self._resume_s = math.inf
            return f"no reading of {', '.join(seen.missing)}"
        if self._resume_s == math.inf:
            self._resume_s = seen.now.steady_s + wait_s - 1e-3
        if seen.now.steady_s < self._resume_s:
            return f"the readings are back, and must stay for {format_duration(wait_s)}"
        return ""

    def setpoints(self, seen: Observation | None) -> Setpoints:
        """Without an observation, nobody is watching, and so every unit is off."""
        plant = self._plant
        settings = plant.safe_state if seen else SafeState()
        choice = settings.units
        working = [i for i, member in enumerate(self._members) if member.mode is State.PRODUCING]
        if (
            choice == "least-load"
            and seen
            and not all(self._stores_allow(i, seen) for i in working)
        ):
            choice = "off"
        units = [self._unit(member, choice) for member in self._members]
        for index, member in enumerate(self._members if seen and settings.backup == "keep" else ()):
            runs = member.mode is State.GENERATING and member.available
            if runs and seen and self._stores_allow(index, seen):
                units[index] = member.mode, member.power_kw
        return Setpoints(
            [mode for mode, _ in units],
            [power_kw for _, power_kw in units],
            [0.0] * len(plant.exchanges),
            [not (load.sheddable and settings.loads == "shed") for load in plant.loads],
        )

    def _stores_allow(self, index: int, seen: Observation) -> bool:
        """No unit may fill or drain a store whose level is unknown, or at that end."""
        member = self._members[index]
        for mode, name, per_h in member.unit.full_inflows_per_h:
            floor, ceiling = self._plant.stores[name].limits(self._plant.controller.store_margin)
            level = seen.levels[name]
            if mode is member.mode and not (level < ceiling if per_h > 0 else level > floor):
                return False
        return True

    def _unit(self, member: Member, choice: str) -> tuple[State, float]:
        ranges_kw = member.unit.power_range_kw
        if member.mode and member.available and choice != "off":
            if choice == "least-load" and member.mode is State.PRODUCING:
                ramped_kw = member.power_kw - member.unit.ramp_kw_s * self._cycle_s
                return member.mode, max(ranges_kw[member.mode][0], ramped_kw)
            if State.STANDBY in ranges_kw:
                return State.STANDBY, ranges_kw[State.STANDBY][0]
        return State.OFF, 0.0
