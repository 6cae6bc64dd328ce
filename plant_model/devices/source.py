"""Sources of power, which offer what the weather allows and can be curtailed."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from plant_model.devices.base import Device
from plant_model.schema import SettingError, setting


@dataclass(frozen=True, kw_only=True)
class Source(Device):
    """A source without a model: its offer is measured, or given as `available_kw`."""

    KIND = "source"
    MEASUREMENTS: ClassVar[tuple[str, ...]] = ("available_kw", "power_kw")
    COMMANDS = ("limit_kw",)
    WEATHER: ClassVar[tuple[str, ...]] = ()
    """The series that its model needs."""
    DAILY: ClassVar[bool] = False
    """Whether its offer follows the day, so that yesterday is a fair forecast."""

    rated_power_kw: float = setting("greatest output", above=0)

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        raise NotImplementedError

    def describe(self) -> str:
        return f"{self.rated_power_kw:,.6g} kW"


def require_rising(key: str, values: tuple[float, ...]) -> None:
    if len(values) < 2 or any(low >= high for low, high in pairwise(values)):
        raise SettingError(key, "is not a rising list", "Give two or more values, smallest first.")
