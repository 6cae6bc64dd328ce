"""An electrical load, which the plant serves before it runs any unit."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.devices.base import Device
from plant_model.network import Actuator, Conditions, Flow, Maths, Number, Signal, flow_actuator
from plant_model.schema import SettingError, setting

_SHEDDABLE_SHARE = 0.25  # of the penalty: it goes before other loads, but not to save money


@dataclass(frozen=True, kw_only=True)
class Load(Device):
    KIND = "load"
    MEASUREMENTS = ("load_kw",)
    COMMANDS = ("relay",)
    CONDITIONS = ("load_kw",)
    LAPSES_TO_ZERO = False

    load_kw: float | None = setting(
        "steady load, for when it is neither measured nor in the input", None, minimum=0
    )
    unserved_cost_per_kwh: float | None = setting(
        "the harm of going without; by default far above any price", None, minimum=0
    )
    sheddable: bool = setting("whether the controller has a relay for all of it", False)
    min_off_time_min: float = setting("shortest time for which it is shed", 5.0, minimum=0)

    def signals(self) -> tuple[Signal, ...]:
        return (Signal(self.name, "load_kw", self.load_kw, is_vital=True),)

    def shed_price_per_kwh(self, penalty_per_kwh: Number) -> Number:
        """Without a relay, going unserved is a blackout and no choice, whatever its price."""
        own = self.unserved_cost_per_kwh
        if not self.sheddable:
            return penalty_per_kwh if own is None else penalty_per_kwh + own
        return _SHEDDABLE_SHARE * penalty_per_kwh if own is None else own

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        """Any load can be shed in a plan, so that a plan exists however short the power."""

        def shedding(share: Number) -> Flow:
            shed_kw = share * conditions["load_kw"]
            price = self.shed_price_per_kwh(conditions["shed_price_per_kwh"])
            return Flow(-shed_kw, costs_per_h={"unserved": price * shed_kw})

        return (flow_actuator(f"{self.name}.shed", shedding),)

    def needed_channels(self) -> list[tuple[str, ...]]:
        return [*super().needed_channels(), *[("relay",)] * self.sheddable]

    def completed(self) -> Self:
        if "relay" in self.wired and not self.sheddable:
            raise SettingError("sheddable", "is not set, but it has a relay", "Set it to true.")
        return self

    def describe(self) -> str:
        parts = ["measured" if self.load_kw is None else f"{self.load_kw:,.6g} kW unless measured"]
        parts += ["sheddable"] * self.sheddable
        if self.unserved_cost_per_kwh is not None:
            parts.append(f"{self.unserved_cost_per_kwh:,.6g} for each kWh not served")
        return ", ".join(parts)
