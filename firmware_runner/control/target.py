"""What a strategy asks of the plant, and what the dispatch makes of that."""

from dataclasses import dataclass, field
from typing import NamedTuple

from plant_model.network import State


class Worth(NamedTuple):
    """For each kWh: what drawing more would gain, and what drawing less would lose.

    When the power differs from what was expected, the device with the most to gain takes a surplus,
    and the one with the least to lose makes up a deficit. Curtailing is worth zero.
    """

    more: float
    less: float


NO_WORTH = Worth(0.0, 0.0)


@dataclass(slots=True)
class Target:
    """Each list is by unit, by exchange or by load, and each power is drawn from the bus."""

    modes: list[State]
    unit_kw: list[float]
    unit_worth: list[Worth]
    """Units in one mode that are worth the same move together."""
    exchange_kw: list[float]
    exchange_prices: list[tuple[float, float]]
    """The gain from a kWh absorbed, and the loss from a kWh supplied."""
    served: list[bool]
    curtailed_kw: float = 0.0
    in_need: bool = False
    """Whether the loads depend on the units that supply, which may then spend their reserves."""
    aims: dict[str, float] = field(default_factory=dict)
    """What it means to do under the contracts. For what it leaves out, the dispatch has rules."""


@dataclass(slots=True)
class Setpoints:
    modes: list[State]
    unit_kw: list[float]
    exchange_kw: list[float]
    served: list[bool]
    curtailed_kw: float = 0.0
    surprises: list[str] = field(default_factory=list)
    """What had to be stopped, started or shed against the target, and why."""
    outflows_per_h: dict[str, float] = field(default_factory=dict)
    """By outlet. One that is left out is closed."""
