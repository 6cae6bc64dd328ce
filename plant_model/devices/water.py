"""Water tanks, and the on/off pumps and reverse-osmosis lines between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from plant_model.devices.base import Device, Pipe
from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.network import WATER, Flow, Marks, Maths, Mode, Number, Signal, State, Store
from plant_model.schema import AUTO, SettingError, setting

_USUAL = Marks()


@dataclass(frozen=True, kw_only=True)
class WaterTank(Device):
    """Its outlet closes at the least level, so demand that would go below it is unmet."""

    KIND = "water_tank"
    MEASUREMENTS = ("level_m3", "demand_m3_h")

    max_level_m3: float = setting("greatest content", above=0)
    min_level_m3: float = setting("least content", 0.0, minimum=0)
    initial_level_m3: float = setting(
        "at the start of a simulation; by default midway", AUTO, minimum=0
    )
    demand_m3_h: float = setting("steady draw, for when it is not measured", 0.0, minimum=0)
    low_fill: float = setting(
        "share of its range at which it is low", _USUAL.low, above=0, maximum=1
    )
    high_fill: float = setting("and at which it is high", _USUAL.high, above=0, maximum=1)
    band_fill: float = setting(
        "how far it must come back from a mark or a limit", _USUAL.band, above=0, maximum=0.5
    )

    def store(self) -> Store:
        drawn = self.demand_m3_h or "demand_m3_h" in self.wired
        return Store(
            self.name,
            WATER,
            self.max_level_m3,
            self.min_level_m3,
            self.max_level_m3,
            self.initial_level_m3,
            reading="level_m3",
            demand=Signal(self.name, "demand_m3_h", self.demand_m3_h) if drawn else None,
            marks=Marks(self.low_fill, self.high_fill, self.band_fill),
        )

    def completed(self) -> Self:
        self.require_order("min_level_m3", "max_level_m3", strictly=True)
        self.require_order("low_fill", "high_fill", strictly=True)
        if self.low_fill + self.band_fill > self.high_fill + 1e-9:
            remedy = f"It must fit between the marks ({self.high_fill - self.low_fill:.3g})."
            raise SettingError("band_fill", f"is {self.band_fill:g}", remedy)
        return self.with_defaults(initial_level_m3=(self.min_level_m3 + self.max_level_m3) / 2)

    def describe(self) -> str:
        drawn = f", {self.demand_m3_h:,.6g} m³/h drawn" if self.demand_m3_h else ""
        return f"{self.min_level_m3:,.6g} to {self.max_level_m3:,.6g} m³{drawn}"


@dataclass(frozen=True, kw_only=True)
class Pump(Unit):
    """It has one working point. Its tanks are optional: the sea has no level."""

    KIND = "pump"
    PIPES: ClassVar[Mapping[str, Pipe]] = dict.fromkeys(
        ("from_tank", "to_tank"), Pipe("water_tank")
    )
    USE = "water"

    rated_power_kw: float = setting("power while it runs", above=0)
    flow_m3_h: float = setting("water delivered while it runs", above=0)
    from_tank: str = setting("the water tank that feeds it; without one, water never lacks", "")
    to_tank: str = setting("the water tank that it fills; without one, the water leaves", "")

    # Keys of other units that mean nothing here.
    ramp_kw_s: float = math.inf
    warm_up: None = None
    resume_s: float = 0.0

    @property
    def feed_m3_h(self) -> Number:
        return self.flow_m3_h

    def running(self, load: Number) -> Flow:
        rates = {self.from_tank: -self.feed_m3_h, self.to_tank: self.flow_m3_h}
        inflows = {tank: rate for tank, rate in rates.items() if tank}
        return Flow(self.rated_power_kw, inflows)

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        return OFF_MODE, Mode(State.PRODUCING, 1.0, 1.0, self.running)

    def describe(self) -> str:
        route = f"from {self.from_tank or 'outside'} to {self.to_tank or 'outside'}"
        return f"{self.rated_power_kw:,.6g} kW, {self.flow_m3_h:,.6g} m³/h {route}"


@dataclass(frozen=True, kw_only=True)
class ReverseOsmosis(Pump):
    """After Serna's thesis (University of Valladolid), section 3.1. Its brine leaves the plant."""

    KIND = "reverse_osmosis"

    recovery: float = setting("share of its feed that it delivers", above=0, maximum=1)
    later_stage: bool = False
    """Whether its feed is another line's product, which must not count twice."""

    @property
    def feed_m3_h(self) -> Number:
        return self.flow_m3_h / self.recovery

    def running(self, load: Number) -> Flow:
        product_m3_h = self.flow_m3_h - self.feed_m3_h if self.later_stage else self.flow_m3_h
        return super().running(load)._replace(made_per_h={WATER: product_m3_h})

    def among(self, devices: Sequence[Device]) -> Self:
        pumps = [device for device in devices if isinstance(device, Pump) and device.to_tank]
        treated = {pump.to_tank for pump in pumps if isinstance(pump, ReverseOsmosis)}
        for _ in pumps:
            treated |= {pump.to_tank for pump in pumps if pump.from_tank in treated}
        return replace(super().among(devices), later_stage=self.from_tank in treated)

    def describe(self) -> str:
        return f"{super().describe()}, {self.recovery:.0%} recovery"
