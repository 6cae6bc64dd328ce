"""What all electrolyzers share, whatever describes their output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

from plant_model.devices.base import Device, Pipe
from plant_model.devices.unit import Unit, hydrogen_kg_h
from plant_model.network import HYDROGEN, Flow, State
from plant_model.schema import AUTO, keys_of, setting
from plant_model.units import HYDROGEN_KG_PER_NM3, WATER_M3_PER_KG_HYDROGEN


@dataclass(frozen=True, kw_only=True)
class HydrogenUnit(Unit):
    """Each kg that it makes takes water, and power to compress, and then goes into a tank.

    All that is part of its flow, so whatever plans, dispatches or simulates it counts it.
    """

    PIPES: ClassVar[Mapping[str, Pipe]] = {
        "from_tank": Pipe("water_tank"),
        "to_tank": Pipe("tank", is_implied=True),
    }
    DERIVED: ClassVar[tuple[str, ...]] = ("compression_kwh_kg",)
    USE = "electrolysis"

    from_tank: str = setting("the water tank that feeds it; without one, water never lacks", "")
    to_tank: str = setting("the tank that it fills, if the plant has several", "")
    tracking_target_nm3_h: float = setting(
        "`tracking`: the output aimed at; by default the full one", AUTO, above=0
    )
    tracking_weight: float = setting("`tracking`: on the squared shortfall", 1.0, minimum=0)
    tracking_off_weight: float = setting("`tracking`: on each hour off", 0.0, minimum=0)
    tracking_switch_weight: float = setting("`tracking`: on each start or stop", 0.0, minimum=0)

    compression_kwh_kg: float | None = None

    def connected(self, state: State, flow: Flow) -> Flow:
        power_kw, kg_h = flow.power_kw, hydrogen_kg_h(flow)
        inflows = {self.to_tank: kg_h} if self.to_tank else {}
        if self.compression_kwh_kg is not None and state is State.PRODUCING:
            power_kw = power_kw + self.compression_kwh_kg * kg_h
        if self.from_tank and state is State.PRODUCING:
            inflows[self.from_tank] = -WATER_M3_PER_KG_HYDROGEN * kg_h
        return Flow(power_kw, inflows, flow.made_per_h, flow.costs_per_h)

    @cached_property
    def alone(self) -> Self:
        return self if self.compression_kwh_kg is None else replace(self, compression_kwh_kg=None)

    def untracked(self) -> Self:
        """Itself, without what tells it from its twins only under `tracking`."""
        weights = {key: 0.0 for key in keys_of(type(self)) if key.startswith("tracking_")}
        return replace(self, **weights)  # type: ignore[arg-type]

    def completed(self) -> Self:
        full_nm3_h = self.full_output_kg_h / HYDROGEN_KG_PER_NM3
        return super().completed().with_defaults(tracking_target_nm3_h=full_nm3_h)

    def among(self, devices: Sequence[Device]) -> Self:
        kwh_kg = sum(device.overheads_kwh.get(HYDROGEN, 0.0) for device in devices)
        return replace(super().among(devices), compression_kwh_kg=kwh_kg or None)

    def describe(self) -> str:
        low_kw, high_kw = self.alone.power_range_kw[State.PRODUCING]
        output = f"{self.full_output_kg_h:.4g} kg/h at {high_kw / self.full_output_kg_h:.1f} kWh/kg"
        return f"{low_kw:,.5g} to {high_kw:,.5g} kW, up to {output}"
