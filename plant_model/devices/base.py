"""What every device has, and the terms in which it tells the planner what it can do."""

import enum
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

from plant_model.costs import Cost
from plant_model.modbus import Link
from plant_model.schema import Table, setting

Number = Any
"""A float or a CasADi symbol. The physics takes either."""

Maths = Any
"""The module `math` or `casadi`, to match: `math.log` of a symbol silently gives NaN."""

HYDROGEN = "hydrogen"
"""The store that hydrogen flows into. Without a tank, hydrogen leaves the plant as it is made."""

WATER = "product water"
"""No store, but a tally among the inflows: the treated water that the plant makes."""


class State(enum.IntEnum):
    """What a unit is doing. The first four are also the modes that it can be commanded into."""

    OFF = 0
    PRODUCING = 1
    STANDBY = 2
    GENERATING = 3
    STARTING = 4
    FAULT = 5


class Flow(NamedTuple):
    """What running at some load does to the plant's balances."""

    power_kw: Number
    """Drawn from the bus; negative if supplied to it."""
    inflow_per_h: Mapping[str, Number] = {}
    """Into each named store, in that store's unit."""
    cost_per_h: Number = 0.0


class Conditions(NamedTuple):
    """What is outside the controller's hands and changes a flow."""

    load_kw: Number = 0.0
    import_price_per_kwh: Number = 0.0
    export_price_per_kwh: Number = 0.0
    shed_price_per_kwh: Number = 0.0


class Mode(NamedTuple):
    """One way to run, at any load within limits. A load is a share of a rating, from 0 to 1."""

    state: State
    min_load: Number
    max_load: Number
    flow: Callable[[Number], Flow]


class Actuator(NamedTuple):
    """One thing that the planner sets: a unit with its modes, or a flow with just one."""

    name: str
    modes: tuple[Mode, ...]
    opposite: str = ""
    """The actuator that must rest while this one works, as discharging must while charging."""


def flow_actuator(name: str, flow: Callable[[Number], Flow], opposite: str = "") -> Actuator:
    return Actuator(name, (Mode(State.PRODUCING, 0.0, 1.0, flow),), opposite)


class Marks(NamedTuple):
    """Where a tank's level switches sit, as shares of its range."""

    low: float = 0.25
    high: float = 0.9
    band: float = 0.1


@dataclass(frozen=True)
class Store:
    """Something that fills and drains, in its own unit: kg of hydrogen, m³ of water or kWh."""

    name: str
    capacity: float
    minimum: float
    maximum: float
    initial: float
    channel: str
    """The measurement that shows the level."""
    level_per_reading: float = 1.0
    demand_series: str = ""
    """The series that drains it, if any, and how much an hour for each of that series' units."""
    drain_per_demand: float = 1.0
    demand_columns: tuple[str, ...] = ()
    """What a trace calls its demand, and the part of that which is unmet."""
    marks: Marks = field(default_factory=Marks)
    reserve: float = 0.0
    """What it keeps above its least level, for the electrical load alone."""

    def limits(self, margin: float) -> tuple[float, float]:
        """The levels to work between, with a share of that range kept clear at both ends."""
        least = self.minimum + self.reserve
        clear = margin * (self.maximum - least)
        return least + clear, self.maximum - clear

    def fill(self, level: float) -> float:
        """From 0 at its least level to 1 at its greatest."""
        return (level - self.minimum) / (self.maximum - self.minimum)


@dataclass(frozen=True, kw_only=True)
class Device(Table):
    """A table `[KIND.name]` of the plant file.

    Its channels are the values that cross Modbus; in a process image each is `name.channel`.
    """

    KIND: ClassVar[str]
    MEASUREMENTS: ClassVar[tuple[str, ...]] = ()
    COMMANDS: ClassVar[tuple[str, ...]] = ()
    DERIVED: ClassVar[tuple[str, ...]] = ()
    """The numbers that `among` may set, which shape its flows as its keys do."""

    name: str
    count: int = setting("number of identical devices", 1, minimum=1, maximum=200)
    modbus: Link | None = setting("its Modbus points", None)
    cost: Cost | None = setting("what it costs to own", None)

    def among(self, devices: Sequence["Device"]) -> Self:
        """Itself, with whatever it must know of the plant's other devices."""
        return self

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        return ()

    def store(self) -> Store | None:
        return None

    def reach(self, channel: str) -> tuple[float, ...]:
        """Values that a channel's Modbus point must be able to carry."""
        return ()

    def describe(self) -> str:
        """A few words on its size, for `check`."""
        raise NotImplementedError
