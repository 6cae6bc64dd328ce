"""The electrical load that the plant must serve before it makes hydrogen."""

import math
from dataclasses import dataclass

from plant_model.devices.base import (
    Actuator,
    Conditions,
    Device,
    Flow,
    Maths,
    Number,
    flow_actuator,
)
from plant_model.schema import setting


@dataclass(frozen=True, kw_only=True)
class Load(Device):
    KIND = "load"
    MEASUREMENTS = ("load_kw",)

    load_kw: float | None = setting(
        "steady load, for when it is neither measured nor in the input", None, minimum=0
    )

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        """Shedding, at a price above any other, so that a plan exists however short the power."""

        def shedding(share: Number) -> Flow:
            shed_kw = share * conditions.load_kw
            return Flow(-shed_kw, {}, conditions.shed_price_per_kwh * shed_kw)

        return (flow_actuator(f"{self.name}.shed", shedding),)

    def describe(self) -> str:
        return "measured" if self.load_kw is None else f"{self.load_kw:,.6g} kW unless measured"
