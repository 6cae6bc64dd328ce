"""Electrical storage."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.devices.load import Load
from plant_model.network import ELECTRICITY, Conditions, Flow, Number, Store
from plant_model.schema import AUTO, setting


@dataclass(frozen=True, kw_only=True)
class Storage(Exchange):
    """Gains efficiency × power when it charges, and loses power / efficiency when it discharges.

    Its power is positive when it charges.
    """

    MEASUREMENTS = ("soc", "power_kw")
    WAYS = ("charge", "discharge")

    capacity_kwh: float = setting("energy from empty to full", above=0)
    rated_power_kw: float = setting("greatest power, either way", above=0)
    efficiency: float = setting("of charging, and of discharging", 0.95, above=0, maximum=1)
    min_soc: float = setting("least state of charge", 0.1, minimum=0, maximum=1)
    max_soc: float = setting("greatest state of charge", 0.95, minimum=0, maximum=1)
    initial_soc: float = setting("at the start of a simulation", 0.5, minimum=0, maximum=1)
    reserve_soc: float = setting(
        "below this it serves only the loads; by default [a margin](learning.md#the-margin)",
        AUTO,
        minimum=0,
        maximum=1,
    )
    wear_cost_per_kwh: float = setting("for each kWh discharged", 0.0, minimum=0)

    guards_loads: bool = False

    @property
    def limits_kw(self) -> tuple[Number, Number]:
        return -self.rated_power_kw, self.rated_power_kw

    def absorbing(self, power_kw: Number, conditions: Conditions) -> Flow:
        return Flow(power_kw, {self.name: self.efficiency * power_kw})

    def supplying(self, power_kw: Number, conditions: Conditions) -> Flow:
        wear = {"wear": self.wear_cost_per_kwh * power_kw}
        return Flow(-power_kw, {self.name: -power_kw / self.efficiency}, {}, wear)

    def power_for_drain_kw(self, drain_kw: float) -> float:
        """The discharge at which its contents fall at a given rate."""
        return drain_kw * self.efficiency

    def power_range_kw(
        self, room_kwh: float, spare_kwh: float, span_h: float
    ) -> tuple[float, float]:
        most_out_kw = self.power_for_drain_kw(max(spare_kwh, 0.0) / span_h)
        most_in_kw = max(room_kwh, 0.0) / self.efficiency / span_h
        return -min(self.rated_power_kw, most_out_kw), min(self.rated_power_kw, most_in_kw)

    def store(self) -> Store:
        kwh = self.capacity_kwh
        levels = (self.min_soc * kwh, self.max_soc * kwh, self.initial_soc * kwh)
        reserve_kwh = (self.reserve_soc - self.min_soc) * kwh
        store = Store(self.name, ELECTRICITY, kwh, *levels, "soc", kwh, reserve=reserve_kwh)
        return replace(store, guards_loads=self.guards_loads)

    def reach(self, channel: str) -> tuple[float, ...]:
        return {"setpoint_kw": self.limits_kw, "soc": (self.max_soc,)}.get(channel, ())

    def among(self, devices: Sequence[Device]) -> Self:
        """No forecast is sure enough to spend all that stands between a load and a blackout."""
        has_load = any(isinstance(device, Load) for device in devices)
        is_needed = self.PLANNED and has_load and not any(device.backs_up for device in devices)
        midway = (self.min_soc + self.max_soc) / 2
        storage = replace(self, guards_loads=is_needed and math.isnan(self.reserve_soc))
        return storage.with_defaults(reserve_soc=midway if is_needed else self.min_soc)

    def completed(self) -> Self:
        self.require_order("min_soc", "max_soc", strictly=True)
        self.require_order("min_soc", "reserve_soc")
        self.require_order("reserve_soc", "max_soc", strictly=True)
        return self

    def describe(self) -> str:
        charge = f"{self.min_soc:.0%} to {self.max_soc:.0%}"
        if self.reserve_soc > self.min_soc:
            charge += f", below {self.reserve_soc:.0%} for the load only"
        return f"{self.capacity_kwh:,.6g} kWh, {self.rated_power_kw:,.6g} kW, {charge}"


@dataclass(frozen=True, kw_only=True)
class Battery(Storage):
    KIND = "battery"


@dataclass(frozen=True, kw_only=True)
class Ultracapacitor(Storage):
    KIND = "ultracapacitor"
    PLANNED = False
