"""What every device can be asked. `Source`, `Unit`, `Exchange` and `Load` add a part on the bus."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from plant_model.contracts.base import Contract
from plant_model.costs import Cost
from plant_model.network import Actuator, Conditions, Maths, Medium, Signal, State, Store
from plant_model.schema import Table, setting
from plant_model.site import Site


class Pipe(NamedTuple):
    """A key that names a store."""

    kind: str
    """Of the device that it must name."""
    is_implied: bool = False
    """Whether, left out, it names the plant's only device of that kind."""
    is_needed: bool = False


@dataclass(frozen=True, kw_only=True)
class Device(Table):
    """A table `[KIND.name]` of the plant file.

    Its channels are what is measured and commanded; in a process image each is `name.channel`.
    """

    KIND: ClassVar[str]
    MEASUREMENTS: ClassVar[tuple[str, ...]] = ()
    COMMANDS: ClassVar[tuple[str, ...]] = ()
    PIPES: ClassVar[Mapping[str, Pipe]] = {}
    CONDITIONS: ClassVar[tuple[str, ...]] = ()
    DERIVED: ClassVar[tuple[str, ...]] = ()
    """Its numbers, or tuples of them, that are no keys but shape its flows as keys do."""
    METER_SIGN: ClassVar[int] = 1
    """−1 if its `power_kw` and `setpoint_kw` count what it supplies."""
    LAPSES_TO_ZERO: ClassVar[bool] = True
    """Whether a command that is not renewed becomes zero, or else no longer applies."""
    USE: ClassVar[str] = ""
    """What the summary says that its energy is used for."""

    name: str
    count: int = setting("number of identical devices", 1, minimum=1, maximum=200)
    cost: Cost | None = setting("what it costs to own", None)
    wired: frozenset[str] = frozenset()
    """The channels that reach the controller."""

    @classmethod
    def variant_for(cls, table: Mapping[str, Any]) -> type["Device"]:
        """The class that reads a table of this kind."""
        return cls

    @classmethod
    def implied_keys(cls, table: Mapping[str, Any]) -> Mapping[str, Any]:
        """The values that its other keys give to those that a table leaves out."""
        return {}

    def placed(self, site: Site | None) -> Self:
        """Itself, knowing where the plant stands."""
        return self

    def in_zone(self, time_zone: str) -> Self:
        """Itself, with the site's clock for the times that it states."""
        return self

    def among(self, devices: Sequence["Device"]) -> Self:
        """Itself, with whatever it must know of the plant's other devices."""
        return self

    def at(self, levels: Mapping[str, float]) -> Self:
        """Itself, as it works at the stores' present levels."""
        return self

    def for_planning(self) -> Self:
        """Itself, with curves that an optimiser can follow."""
        return self

    def actuators(self, conditions: Conditions, maths: Maths = math) -> tuple[Actuator, ...]:
        return ()

    def store(self) -> Store | None:
        return None

    def contracts(self) -> tuple[Contract, ...]:
        return ()

    def signals(self) -> tuple[Signal, ...]:
        store = self.store()
        return (store.demand,) if store and store.demand else ()

    def conditions(self, time_s: float, /, *signals: float) -> tuple[float, ...]:
        """Its `CONDITIONS`, from the values of its `signals`."""
        return signals

    @property
    def full_inflows_per_h(self) -> Sequence[tuple[State, str, float]]:
        """What each of its modes does to each store, at full load."""
        return ()

    @property
    def overheads_kwh(self) -> Mapping[Medium, float]:
        """What it draws, by its own controls, for each unit of what the plant makes."""
        return {}

    @property
    def backs_up(self) -> bool:
        """Whether it can carry a load when both the sources and electrical storage have run out."""
        return False

    def readings(self, level: float) -> dict[str, float]:
        """What instruments show at a level of its store, beside the level itself."""
        return {}

    def reading_from(self, measured: Mapping[str, float]) -> float:
        """The inverse, given measurements by channel. NaN if they do not tell."""
        return math.nan

    def needed_channels(self) -> list[tuple[str, ...]]:
        """Control takes one channel out of each of these."""
        store = self.store()
        vital = [each.key for each in self.signals() if each.is_vital and each.default is None]
        return [(key,) for key in ([store.reading, *vital] if store else vital)]

    def reach(self, channel: str) -> tuple[float, ...]:
        """Values that a channel must be able to carry."""
        return ()

    def cautions(self) -> Iterable[str]:
        """For `check`: each begins with one of its keys, whose value is valid but unlikely."""
        return ()

    def describe(self) -> str:
        """A few words on its size, for `check`. Further lines may follow."""
        raise NotImplementedError
