"""What a plan or the rules ask of the plant, before it is fitted to what is measured."""

from dataclasses import dataclass
from typing import NamedTuple

from plant_model.devices.base import State


class Worth(NamedTuple):
    """For each kWh: what drawing more would gain, and what drawing less would lose.

    When the power differs from what was expected, the device with the most to gain takes a surplus,
    and the one with the least to lose makes up a deficit. Curtailing is worth zero.
    """

    more: float
    less: float


@dataclass(slots=True)
class Target:
    modes: list[State]
    unit_kw: list[float]
    unit_worth: dict[State, Worth]
    """Of the producing units together, and of the generating ones."""
    storage_kw: list[float]
    storage_prices: list[tuple[float, float]]
    """For each, the gain from a kWh charged and the loss from a kWh discharged."""
    grid_kw: float = 0.0
    grid_prices: tuple[float, float] = (0.0, 0.0)
    """The gain from a kWh exported and the loss from a kWh imported."""
    curtailed_kw: float = 0.0
