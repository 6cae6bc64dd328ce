"""What takes power from the bus or gives it, at once and in any amount within its limits."""

import math
from dataclasses import dataclass
from datetime import time, tzinfo
from typing import ClassVar

from plant_model.devices.base import Device
from plant_model.network import Actuator, Conditions, Flow, Maths, Number, flow_actuator

_NONE: Conditions = {}


@dataclass(frozen=True, kw_only=True)
class Exchange(Device):
    """It holds the bus by taking up any difference. Without a store it is firm: it never tires."""

    COMMANDS = ("setpoint_kw",)
    WAYS: ClassVar[tuple[str, str]]
    """Its words for absorbing and for supplying."""
    PLANNED: ClassVar[bool] = True
    """Whether the planner schedules it, or leaves it to meet what the plan did not foresee."""

    @property
    def limits_kw(self) -> tuple[Number, Number]:
        """The least and the most that it can draw: at most zero, and at least zero."""
        raise NotImplementedError

    def absorbing(self, power_kw: Number, conditions: Conditions) -> Flow:
        raise NotImplementedError

    def supplying(self, power_kw: Number, conditions: Conditions) -> Flow:
        raise NotImplementedError

    @property
    def has_changing_prices(self) -> bool:
        return False

    @property
    def publication(self) -> tuple[time, tzinfo] | None:
        """When the next day's prices become known."""
        return None

    def price_changes_s(self, from_s: float, to_s: float) -> set[float]:
        """When its own timetable may change a price, to the nearest five minutes."""
        return set()

    def flow(self, drawn_kw: float, conditions: Conditions = _NONE) -> Flow:
        if drawn_kw >= 0:
            return self.absorbing(drawn_kw, conditions)
        return self.supplying(-drawn_kw, conditions)

    def power_range_kw(
        self, room_kwh: float, spare_kwh: float, span_h: float
    ) -> tuple[float, float]:
        """The powers that it can hold for a while, without gaining or losing more than given."""
        return self.limits_kw

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        if not self.PLANNED:
            return ()
        absorb, supply = (f"{self.name}.{way}" for way in self.WAYS)
        low_kw, high_kw = self.limits_kw
        return (
            flow_actuator(absorb, lambda load: self.absorbing(load * high_kw, conditions), supply),
            flow_actuator(supply, lambda load: self.supplying(-load * low_kw, conditions), absorb),
        )
