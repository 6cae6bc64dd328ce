"""What all switched units share: modes, start costs and wear limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

from plant_model.devices.base import (
    HYDROGEN,
    Actuator,
    Conditions,
    Device,
    Flow,
    Maths,
    Mode,
    Number,
    State,
)
from plant_model.devices.compressor import Compressor
from plant_model.schema import AUTO, setting
from plant_model.units import HYDROGEN_KG_PER_NM3, WATER_M3_PER_KG_HYDROGEN

OFF_MODE = Mode(State.OFF, 0.0, 0.0, lambda load: Flow(0.0))


@dataclass(frozen=True, kw_only=True)
class Unit(Device):
    """A device that is in one mode at a time, and wears when it is started."""

    MEASUREMENTS: ClassVar[tuple[str, ...]] = ("state", "power_kw")
    # The setpoint is offered twice, since some devices take kilowatts and others a share.
    COMMANDS = ("mode", "setpoint_kw", "load")

    start_cost_kg: float = setting(
        "hydrogen that a start is worth; by default a quarter hour of full output", AUTO, minimum=0
    )
    startup_s: float = setting("time from the command until it draws power", 0.0, minimum=0)
    min_on_time_min: float = setting("shortest run, unless the power fails", 0.0, minimum=0)
    min_off_time_min: float = setting("shortest rest", 0.0, minimum=0)
    max_starts_per_day: int | None = setting("most starts in any 24 h", None, minimum=1)
    ramp_kw_s: float = setting("fastest change of power while it runs", math.inf, above=0)
    from_tank: str = setting("the water tank that feeds it; without one, water never lacks", "")
    tracking_target_nm3_h: float = setting(
        "`tracking`: the output aimed at; by default the full one", AUTO, above=0
    )
    tracking_weight: float = setting("`tracking`: on the squared shortfall", 1.0, minimum=0)
    tracking_off_weight: float = setting("`tracking`: on each hour off", 0.0, minimum=0)
    tracking_switch_weight: float = setting("`tracking`: on each start or stop", 0.0, minimum=0)

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        """Off first, then producing, then any others."""
        raise NotImplementedError

    def connected_modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        """As the plant feels them, with what the unit's work takes elsewhere."""
        return self.modes(maths)

    @cached_property
    def alone(self) -> Self:
        """The unit at its own terminals, where its setpoint and its meter apply."""
        return self

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        return (Actuator(self.name, self.connected_modes(maths)),)

    def completed(self) -> Self:
        return self.with_defaults(
            start_cost_kg=self.full_output_kg_h / 4,
            tracking_target_nm3_h=self.full_output_kg_h / HYDROGEN_KG_PER_NM3,
        )

    @cached_property
    def mode(self) -> dict[State, Mode]:
        return {mode.state: mode for mode in self.connected_modes()}

    @cached_property
    def power_range_kw(self) -> dict[State, tuple[float, float]]:
        """For each mode, the power drawn at its least and at its greatest load."""
        return {
            state: (mode.flow(mode.min_load).power_kw, mode.flow(mode.max_load).power_kw)
            for state, mode in self.mode.items()
        }

    @cached_property
    def full_power_kw(self) -> float:
        return self.power_range_kw[State.PRODUCING][1]

    @cached_property
    def is_on_off(self) -> bool:
        return all(mode.min_load == mode.max_load for mode in self.mode.values())

    @cached_property
    def full_output_kg_h(self) -> float:
        producing = self.mode[State.PRODUCING]
        return float(hydrogen_kg_h(producing.flow(producing.max_load)))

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

    def reach(self, channel: str) -> tuple[float, ...]:
        greatest_kw = tuple(most_kw for _, most_kw in self.alone.power_range_kw.values())
        return {"setpoint_kw": greatest_kw, "load": (1.0,)}.get(channel, ())

    def describe(self) -> str:
        low_kw, high_kw = self.alone.power_range_kw[State.PRODUCING]
        output = f"{self.full_output_kg_h:.4g} kg/h at {high_kw / self.full_output_kg_h:.1f} kWh/kg"
        return f"{low_kw:,.5g} to {high_kw:,.5g} kW, up to {output}"


@dataclass(frozen=True, kw_only=True)
class HydrogenUnit(Unit):
    """Each kg that it makes takes water, and power to compress.

    Both are part of its flow, so whatever plans, dispatches or simulates it counts them.
    """

    DERIVED = ("compression_kwh_kg",)

    compression_kwh_kg: float | None = None

    def among(self, devices: Sequence[Device]) -> Self:
        chain = [device.energy_kwh_kg for device in devices if isinstance(device, Compressor)]
        return replace(self, compression_kwh_kg=sum(chain)) if chain else self

    @cached_property
    def alone(self) -> Self:
        return self if self.compression_kwh_kg is None else replace(self, compression_kwh_kg=None)

    def connected_modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        off, producing, *others = modes = self.modes(maths)
        if self.compression_kwh_kg is None and not self.from_tank:
            return modes

        def connected(load: Number) -> Flow:
            power_kw, inflows, cost_per_h = producing.flow(load)
            if self.compression_kwh_kg is not None:
                power_kw = power_kw + self.compression_kwh_kg * inflows[HYDROGEN]
            if self.from_tank:
                inflows = {**inflows, self.from_tank: -WATER_M3_PER_KG_HYDROGEN * inflows[HYDROGEN]}
            return Flow(power_kw, inflows, cost_per_h)

        return (off, producing._replace(flow=connected), *others)


def hydrogen_kg_h(flow: Flow) -> Number:
    return flow.inflow_per_h.get(HYDROGEN, 0.0)
