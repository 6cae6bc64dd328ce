"""What all switched units share: modes, start-up, wear and its price."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from plant_model.devices.base import Device
from plant_model.devices.warm_up import WarmUp
from plant_model.network import (
    HYDROGEN,
    WORKING,
    Actuator,
    Conditions,
    Flow,
    Maths,
    Mode,
    Number,
    State,
)
from plant_model.schema import AUTO, SettingError, setting

OFF_MODE = Mode(State.OFF, 0.0, 0.0, lambda load: Flow(0.0))

START_H = 0.25
"""Unless the plant file says otherwise, a start costs as much as working for this long."""


@dataclass(frozen=True, kw_only=True)
class Unit(Device):
    """A device that is in one mode at a time, and wears when it is started."""

    MEASUREMENTS: ClassVar[tuple[str, ...]] = ("state", "power_kw")
    # The setpoint is offered twice, since some devices take kilowatts and others a share.
    COMMANDS = ("mode", "setpoint_kw", "load")

    start_cost: float = setting("money that a start costs", AUTO, minimum=0)
    start_cost_kg: float = setting(
        "or hydrogen that it is worth; by default a quarter hour's work", AUTO, minimum=0
    )
    wear_cost_per_h: float = setting("money that an hour's work costs", 0.0, minimum=0)
    startup_s: float = setting("time from the command until it works", 0.0, minimum=0)
    startup_power_kw: float = setting("what it draws in that time", 0.0, minimum=0)
    resume_s: float = setting("time from standby until it works", 0.0, minimum=0)
    warm_up: WarmUp | None = setting("a limit on its load until it is warm", None)
    min_on_time_min: float = setting("shortest run, unless the power fails", 0.0, minimum=0)
    min_off_time_min: float = setting("shortest rest", 0.0, minimum=0)
    max_starts_per_day: int | None = setting("most starts in any 24 h", None, minimum=1)
    ramp_kw_s: float = setting("fastest change of power while it runs", math.inf, above=0)

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        """Off first, then its work, then any others."""
        raise NotImplementedError

    def connected(self, state: State, flow: Flow) -> Flow:
        """A flow of its work as the plant feels it, with what that takes elsewhere."""
        return flow

    @cached_property
    def alone(self) -> Self:
        """The unit at its own terminals, where its setpoint and its meter apply."""
        return self

    def connected_modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        def worn(mode: Mode) -> Mode:
            def flow(load: Number) -> Flow:
                power_kw, inflows, made, costs = self.connected(mode.state, mode.flow(load))
                return Flow(power_kw, inflows, made, {**costs, "wear": self.wear_cost_per_h})

            return mode._replace(flow=flow)

        return tuple(worn(mode) if mode.state in WORKING else mode for mode in self.modes(maths))

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        return (Actuator(self.name, self.connected_modes(maths)),)

    def start_price(self, hydrogen_value_per_kg: Number) -> Number:
        return self.start_cost + hydrogen_value_per_kg * self.start_cost_kg

    def wait(self, before: State, after: State) -> tuple[float, float]:
        """The time that a change of mode takes, in seconds, and the power drawn meanwhile."""
        if before is State.OFF and after:
            return self.startup_s, self.startup_power_kw
        if before is State.STANDBY and after in WORKING:
            return self.resume_s, self.power_range_kw[before][0]
        return 0.0, 0.0

    def require_one_start_cost(self) -> None:
        if not math.isnan(self.start_cost + self.start_cost_kg):
            raise SettingError("start_cost", "repeats start_cost_kg", "Remove one.")

    def completed(self) -> Self:
        self.require_one_start_cost()
        if self.resume_s and State.STANDBY not in self.mode:
            raise SettingError("resume_s", "is given, but the unit has no standby", "Remove it.")
        if self.startup_power_kw and not self.startup_s:
            raise SettingError("startup_power_kw", "is given without startup_s", "Add the time.")
        if self.startup_power_kw > self.full_power_kw:
            remedy = f"It must be at most the unit's full power ({self.full_power_kw:.6g} kW)."
            raise SettingError("startup_power_kw", f"is {self.startup_power_kw:g}", remedy)
        least = self.mode[self.work].min_load
        if self.warm_up and self.warm_up.cold_max_load < least:
            cause = f"is below the least load ({least:.3g}), so the unit could never start"
            raise SettingError(("warm_up", "cold_max_load"), cause, "Raise it.")
        return self

    def among(self, devices: Sequence[Device]) -> Self:
        if not (math.isnan(self.start_cost) and math.isnan(self.start_cost_kg)):
            return self.with_defaults(start_cost=0.0, start_cost_kg=0.0)
        money, hydrogen_kg = self.usual_start_cost(d for d in devices if isinstance(d, Unit))
        return self.with_defaults(start_cost=money, start_cost_kg=hydrogen_kg)

    def usual_start_cost(self, units: Iterable["Unit"]) -> tuple[float, float]:
        """In money and in hydrogen: what it makes, burns, or takes the power for."""
        if self.full_output_kg_h > 0:
            return 0.0, START_H * self.full_output_kg_h
        if self.work is State.GENERATING:
            least = self.mode[self.work].flow(self.mode[self.work].min_load)
            return START_H * least.cost_per_h, -START_H * hydrogen_kg_h(least)
        kg_per_kwh = max(unit.full_output_kg_h / unit.full_power_kw for unit in units)
        return 0.0, START_H * self.full_power_kw * max(kg_per_kwh, 0.0)

    @cached_property
    def mode(self) -> dict[State, Mode]:
        return {mode.state: mode for mode in self.connected_modes()}

    @cached_property
    def work(self) -> State:
        """The mode that it is there for."""
        return list(self.mode)[1]

    @cached_property
    def full_flow(self) -> Flow:
        return self.mode[self.work].flow(self.mode[self.work].max_load)

    @cached_property
    def power_range_kw(self) -> dict[State, tuple[float, float]]:
        """For each mode, the power drawn at its least and at its greatest load."""
        return {
            state: (mode.flow(mode.min_load).power_kw, mode.flow(mode.max_load).power_kw)
            for state, mode in self.mode.items()
        }

    @property
    def widest_range_kw(self) -> dict[State, tuple[float, float]]:
        """Likewise, over all levels of the stores."""
        return self.power_range_kw

    @cached_property
    def full_power_kw(self) -> float:
        """Whether drawn or supplied."""
        return float(abs(self.full_flow.power_kw))

    @cached_property
    def full_output_kg_h(self) -> float:
        return float(hydrogen_kg_h(self.full_flow))

    @cached_property
    def full_inflows_per_h(self) -> Sequence[tuple[State, str, float]]:
        return [
            (state, name, per_h)
            for state, mode in self.mode.items()
            for name, per_h in mode.flow(mode.max_load).inflow_per_h.items()
        ]

    @cached_property
    def is_on_off(self) -> bool:
        return all(mode.min_load == mode.max_load for mode in self.mode.values())

    @cached_property
    def is_mover(self) -> bool:
        """Whether it moves something from store to store, at a pace that can be chosen."""
        inflows = self.full_flow.inflow_per_h
        return len(inflows) > 1 and not self.full_flow.made_per_h and not self.is_on_off

    @property
    def backs_up(self) -> bool:
        return State.GENERATING in self.mode

    @property
    def favours_full_load(self) -> bool:
        """Whether somewhere a further kW does more than the last, so that sharing may lose."""
        return False

    def load_at(self, state: State, power_kw: float) -> float:
        """The load, within the mode's limits, at which the unit draws a given power."""
        mode = self.mode[state]
        low, high = mode.min_load, mode.max_load
        low_kw, high_kw = self.power_range_kw[state]
        if low_kw == high_kw or (power_kw - low_kw) / (high_kw - low_kw) <= 0:
            return float(low)
        if (power_kw - low_kw) / (high_kw - low_kw) >= 1:
            return float(high)
        tolerance_kw = 1e-10 * abs(high_kw)
        for _ in range(20):  # the secant method; the curves are nearly straight
            load = high + (power_kw - high_kw) * (high - low) / (high_kw - low_kw)
            low, low_kw, high, high_kw = high, high_kw, load, mode.flow(load).power_kw
            if abs(high_kw - power_kw) <= tolerance_kw:
                break
        return float(high)

    def flow_at(self, state: State, power_kw: float) -> Flow:
        return self.mode[state].flow(self.load_at(state, power_kw))

    def needed_channels(self) -> list[tuple[str, ...]]:
        setpoint = [] if self.is_on_off else [("setpoint_kw", "load")]
        return [("state",), ("mode",), *setpoint, *super().needed_channels()]

    def reach(self, channel: str) -> tuple[float, ...]:
        greatest_kw = tuple(most_kw for _, most_kw in self.alone.widest_range_kw.values())
        return {"setpoint_kw": greatest_kw, "load": (1.0,)}.get(channel, ())


def hydrogen_kg_h(flow: Flow) -> Number:
    return flow.made_per_h.get(HYDROGEN, 0.0)
