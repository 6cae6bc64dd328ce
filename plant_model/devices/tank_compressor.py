"""A compressor between two tanks: a unit that is started, stopped and given a load."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

from plant_model.devices.base import Device, Pipe
from plant_model.devices.tank import Tank
from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.hydrogen_gas import ATMOSPHERE_BAR, ZERO_CELSIUS_K, compression_kwh_kg
from plant_model.network import Flow, Maths, Mode, Number, State
from plant_model.schema import SettingError, setting

_LEAST_RATIO = 1.2  # valves and coolers take about this much, even between equal pressures


@dataclass(frozen=True, kw_only=True)
class TankCompressor(Unit):
    """Its load is a share of its flow."""

    KIND = "compressor"
    PIPES: ClassVar[Mapping[str, Pipe]] = dict.fromkeys(
        ("from_tank", "to_tank"), Pipe("tank", is_needed=True)
    )
    DERIVED = ("work_kwh_kg",)
    USE = "compression"

    from_tank: str = setting("the tank that it draws on", "")
    to_tank: str = setting("the tank that it fills", "")
    max_flow_kg_h: float = setting("flow at full load", above=0)
    min_load: float = setting("least flow, as a share of that", 1.0, above=0, maximum=1)
    specific_energy_kwh_kg: float | None = setting(
        "by default it follows the real gas and the pressures", None, above=0, maximum=30
    )
    inlet_pressure_bar: float | None = setting(
        "absolute; by default from_tank's at the time, which takes its volume_m3", None, above=0
    )
    outlet_pressure_bar: float | None = setting("likewise for to_tank", None, above=0, maximum=1100)
    stages: int = setting("of equal ratio, with the gas cooled between them", 2, minimum=1)
    efficiency: float = setting("adiabatic work over electrical energy", 0.75, above=0, maximum=1)

    work_kwh_kg: float = 1.0
    """At the levels that `at` was given; before that, the greatest."""
    tanks: tuple[Tank, ...] = field(default=(), repr=False)
    """Those two, if its work follows their pressures."""

    def compressing(self, load: Number) -> Flow:
        kg_h = self.max_flow_kg_h * load
        return Flow(self.work_kwh_kg * kg_h, {self.from_tank: -kg_h, self.to_tank: kg_h})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        return OFF_MODE, Mode(State.PRODUCING, self.min_load, 1.0, self.compressing)

    def at(self, levels: Mapping[str, float]) -> Self:
        if not self.tanks or math.isnan(levels[self.from_tank] + levels[self.to_tank]):
            return self
        inlet_bar, outlet_bar = (
            given_bar
            or ATMOSPHERE_BAR
            + tank.gauge_bar(min(max(levels[tank.name], tank.min_level_kg), tank.max_level_kg))
            for given_bar, tank in zip(self._given_bar, self.tanks, strict=True)
        )
        inlet_bar = max(inlet_bar, ATMOSPHERE_BAR)
        work_kwh_kg = compression_kwh_kg(
            inlet_bar,
            max(outlet_bar, _LEAST_RATIO * inlet_bar),
            self.tanks[0].temperature_c + ZERO_CELSIUS_K,
            self.stages,
        )
        return replace(self, work_kwh_kg=work_kwh_kg / self.efficiency)

    @property
    def _given_bar(self) -> tuple[float | None, float | None]:
        return self.inlet_pressure_bar, self.outlet_pressure_bar

    def _at_ends(self, source: float, destination: float) -> Self:
        return self.at({self.from_tank: source, self.to_tank: destination})

    @cached_property
    def widest_range_kw(self) -> dict[State, tuple[float, float]]:
        # Between equal pressures, a denser gas takes more work, so the least may be at either end.
        corners = [self._at_ends(source, to) for source in (0, 1e15) for to in (0, 1e15)]
        lows_kw, highs_kw = zip(*(each.power_range_kw[self.work] for each in corners), strict=True)
        return {**self.power_range_kw, self.work: (min(lows_kw), max(highs_kw))}

    def completed(self) -> Self:
        self.require_one_start_cost()
        if self.inlet_pressure_bar and self.outlet_pressure_bar:
            self.require_order("inlet_pressure_bar", "outlet_pressure_bar", strictly=True)
        return self

    def among(self, devices: Sequence[Device]) -> Self:
        if self.specific_energy_kwh_kg:
            unit = replace(self, work_kwh_kg=self.specific_energy_kwh_kg)
        else:
            named = {device.name: device for device in devices if isinstance(device, Tank)}
            tanks = named[self.from_tank], named[self.to_tank]
            for end, given_bar, tank in zip(("in", "out"), self._given_bar, tanks, strict=True):
                if not (given_bar or tank.volume_m3):
                    cause = f"is missing, and the pressure in {tank.name} is not known"
                    remedy = f"Add it, or {end}let_pressure_bar, or give the tank a volume_m3."
                    raise SettingError("specific_energy_kwh_kg", cause, remedy)
            unit = replace(self, tanks=tanks)._at_ends(0, 1e15)
        others = [unit if device.name == self.name else device for device in devices]
        if math.isnan(self.start_cost + self.start_cost_kg):  # a unit's checks waited for its work
            unit = Unit.completed(unit)
        return Unit.among(unit, others)

    def describe(self) -> str:
        flows = f"{self.min_load * self.max_flow_kg_h:,.4g} to {self.max_flow_kg_h:,.4g} kg/h"
        work = f"{'up to ' * bool(self.tanks)}{self.work_kwh_kg:.3g} kWh/kg"
        return f"{flows} from {self.from_tank} to {self.to_tank}, {work}"
