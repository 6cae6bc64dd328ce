"""A lead-acid battery, which gives less of its charge the faster it is drained."""

import math
from dataclasses import dataclass, replace
from typing import Self

from plant_model.devices.storage import Battery
from plant_model.network import Conditions, Flow, Number
from plant_model.schema import AUTO, setting


@dataclass(frozen=True, kw_only=True)
class LeadAcid(Battery):
    """After Serna's thesis (University of Valladolid), equations 11 to 13, at one voltage."""

    KIND = "lead_acid"

    capacity_kwh: float = math.nan
    capacity_ah: float = setting("charge from empty to full, at the rated current", above=0)
    voltage_v: float = setting("of its bus", above=0)
    rated_discharge_h: float = setting("the rated current drains it in this time", 10.0, above=0)
    peukert_exponent: float = setting("1 is a battery without loss", 1.12, minimum=1, maximum=1.5)
    efficiency: float = setting("of charging", 0.9, above=0, maximum=1)
    rated_power_kw: float = setting(
        "greatest power, either way; by default its capacity in an hour", AUTO, above=0
    )

    def peukert_factor(self, power_kw: Number) -> Number:
        """The charge lost for each Ah given: (I / I_rated)^(k − 1), but never below 1.

        Below 1 a slow cycle would create energy. The corner is rounded, for the planner's sake.
        """
        current_a = 1000 * power_kw / self.voltage_v
        over_rated = current_a * self.rated_discharge_h / self.capacity_ah
        return (1 + over_rated**8) ** ((self.peukert_exponent - 1) / 8)

    def supplying(self, power_kw: Number, conditions: Conditions) -> Flow:
        drain_kw = power_kw * self.peukert_factor(power_kw)
        return Flow(
            -power_kw, {self.name: -drain_kw}, {}, {"wear": self.wear_cost_per_kwh * power_kw}
        )

    def power_for_drain_kw(self, drain_kw: float) -> float:
        if drain_kw >= self.rated_power_kw * self.peukert_factor(self.rated_power_kw):
            return self.rated_power_kw
        power_kw = drain_kw
        for _ in range(41):  # each pass at least halves the error, and an odd one ends below
            power_kw = drain_kw / self.peukert_factor(power_kw)
        return power_kw

    def completed(self) -> Self:
        kwh = self.capacity_ah * self.voltage_v / 1000
        return replace(super().completed(), capacity_kwh=kwh).with_defaults(rated_power_kw=kwh)

    def describe(self) -> str:
        return f"{self.capacity_ah:,.6g} Ah at {self.voltage_v:g} V: {super().describe()}"
