"""The terms in which a plant is a network: one electrical bus, and any number of stores.

A device offers actuators, an actuator has modes, and a mode has a flow over its load.
"""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Number = Any
"""A float or a CasADi symbol. The physics takes either."""

Maths = Any
"""The module `math` or `casadi`, to match: `math.log` of a symbol silently gives NaN."""

Conditions = Mapping[str, Number]
"""What is outside the controller's hands and changes a device's flows, by name."""

_IN_KEYS = str.maketrans("/³", "_3")


class Medium(NamedTuple):
    """What a store holds, or a unit makes or uses up."""

    name: str
    unit: str
    rate_unit: str

    def amount_key(self, *words: str) -> str:
        """Such as `hydrogen_unmet_kg`."""
        return "_".join([*words, self.unit.lower().translate(_IN_KEYS)])

    def rate_key(self, *words: str) -> str:
        return "_".join([*words, self.rate_unit.lower().translate(_IN_KEYS)])


ELECTRICITY = Medium("electricity", "kWh", "kW")
HYDROGEN = Medium("hydrogen", "kg", "kg/h")
WATER = Medium("water", "m³", "m³/h")
FUEL = Medium("fuel", "L", "L/h")


class State(enum.IntEnum):
    """What a unit is doing. The first four are also the modes that it can be commanded into."""

    OFF = 0
    PRODUCING = 1
    STANDBY = 2
    GENERATING = 3
    STARTING = 4
    FAULT = 5


WORKING = (State.PRODUCING, State.GENERATING)


class Flow(NamedTuple):
    """What running at some load does to the plant's balances."""

    power_kw: Number
    """Drawn from the bus; negative if supplied to it."""
    inflow_per_h: Mapping[str, Number] = {}
    """Into each named store, in that store's unit."""
    made_per_h: Mapping[Medium, Number] = {}
    """What comes into being, wherever it then goes; negative for what is used up."""
    costs_per_h: Mapping[str, Number] = {}
    """Money, by the ledger's name for it."""

    @property
    def cost_per_h(self) -> Number:
        return sum(self.costs_per_h.values())


class Mode(NamedTuple):
    """One way to run, at any load within limits. A load is a share of a rating, from 0 to 1."""

    state: State
    min_load: Number
    max_load: Number
    flow: Callable[[Number], Flow]
    corners: tuple[Number, ...] = ()
    """If there are any, the flow is straight from each of these loads to the next."""
    rounding: Number = None
    """Over how much load those corners are rounded, if they are."""


class Actuator(NamedTuple):
    """One thing that the planner sets: a unit with its modes, or a flow with just one."""

    name: str
    modes: tuple[Mode, ...]
    opposite: str = ""
    """The actuator that must rest while this one works, as discharging must while charging."""


def flow_actuator(name: str, flow: Callable[[Number], Flow], opposite: str = "") -> Actuator:
    return Actuator(name, (Mode(State.PRODUCING, 0.0, 1.0, flow),), opposite)


class Signal(NamedTuple):
    """A series that drives a device. It is measured on the plant, and input to a simulation."""

    device: str
    key: str
    default: float | None
    """Its value if nothing gives one; None if something must."""
    is_vital: bool = False
    """Whether the plant cannot be controlled without it."""
    is_signed: bool = False
    schedule: Callable[[float, float], float] | None = None
    """What is known to come on top of the default, as a mean between two times."""

    @property
    def channel(self) -> str:
        return f"{self.device}.{self.key}"

    @property
    def is_expected(self) -> bool:
        """Whether the plant file leads one to expect anything but zero."""
        return self.default != 0 or self.schedule is not None

    def usual(self, from_s: float, to_s: float) -> float:
        return (self.default or 0.0) + (self.schedule(from_s, to_s) if self.schedule else 0.0)


class Marks(NamedTuple):
    """Where a store's level switches sit, as shares of its range."""

    low: float = 0.25
    high: float = 0.9
    band: float = 0.1


@dataclass(frozen=True)
class Store:
    """Something that fills and drains. It has its device's name, and its medium's unit."""

    name: str
    medium: Medium
    capacity: float
    minimum: float
    maximum: float
    initial: float
    reading: str
    """The device's measurement that shows the level."""
    level_per_reading: float = 1.0
    demand: Signal | None = None
    """What drains it. The outlet closes at the least level, and the rest is then unmet."""
    drain_per_demand: float = 1.0
    """How much an hour, for each of that series' units."""
    unmet_price: float | None = None
    marks: Marks = field(default_factory=Marks)
    reserve: float = 0.0
    """What it keeps above its least level, for its demand and the loads alone."""
    guards_loads: bool = False
    """Whether that is only a guess at what the loads may need, which a plan's margin replaces."""

    @property
    def channel(self) -> str:
        return f"{self.name}.{self.reading}"

    @property
    def span(self) -> float:
        return self.maximum - self.minimum

    def limits(self, margin: float) -> tuple[float, float]:
        """The levels to work between, with a share of that range kept clear at both ends."""
        least = self.minimum + self.reserve
        clear = margin * (self.maximum - least)
        return least + clear, self.maximum - clear

    def fill(self, level: float) -> float:
        """From 0 at its least level to 1 at its greatest."""
        return (level - self.minimum) / (self.maximum - self.minimum)
