"""What every contract can be asked: by the books, by the planner and by the dispatch."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from plant_model.contracts.limits import Limits
from plant_model.contracts.periods import Calendar
from plant_model.network import Number
from plant_model.schema import Table
from plant_model.time_zones import zone_setting

Entries = Mapping[str, float]
"""Amounts, by a name that ends in their unit, and money that is paid, by one that does not."""

Told = Mapping[str, Number]


def is_money(entry: str) -> bool:
    return not entry.endswith(("_kwh", "_kg", "_h"))


class Usage(NamedTuple):
    """What the plant does for a while: as metered, or in a plan's symbols."""

    import_kw: Number
    export_kw: Number
    generation_kw: Number
    """What the sources deliver."""
    electrolysis_kw: Number
    hydrogen_kg_h: Number
    charge_kw: Mapping[str, Number]
    discharge_kw: Mapping[str, Number]
    levels: Mapping[str, Number]
    outflows_per_h: Mapping[str, float] = {}
    series: Mapping[str, float] = {}


@dataclass(slots=True)
class Account:
    """What has been added up in one period."""

    begin_s: float
    end_s: float
    since_s: float
    """From when it counts. That is after its beginning if control began within it."""
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


Accounts = Mapping[str, Account]


class Standing(NamedTuple):
    """An account as people see it, and as they can set it."""

    account: str
    key: str
    title: str
    unit: str
    value: float
    least: float | None = None
    most: float | None = None
    is_signed: bool = False


class Present(NamedTuple):
    time_s: float
    cycle_s: float
    lag_s: float
    """Until the meters show a command."""
    series: Mapping[str, float]
    trusts_time: bool = True


class Outlook(NamedTuple):
    """A plan's steps, and what it foresees in them."""

    edges_s: Sequence[float]
    ends_s: float
    """Where a simulated future ends."""
    series: Mapping[str, Sequence[float]]
    usual_cost_per_kg: float
    unmet_per_kg: float
    forbidding_per_kwh: float
    """More than anything could gain."""


class PlanStep(Protocol):
    """One step of a plan while it is being stated, as `ocp.planner.step` does it."""

    cost: Any
    is_used: Any
    step_h: Any
    scale_kw: Any

    def remember(self, name: str, at_present: Number) -> Number: ...
    def hand_on(self, state: Number, value: Number) -> None: ...
    def control(self, name: str, lower: Number, upper: Number) -> Number: ...
    def require(self, name: str, lower: Number, value: Number, upper: Number = ...) -> None: ...
    def let_out(self, store: str, per_h: Number) -> None: ...
    def aim(self, name: str, value: Number) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Contract(Table):
    """It holds only its terms. Its accounts are in the books, which hand them to each call."""

    name: str
    time_zone: str = ""

    @cached_property
    def zone(self) -> tzinfo:
        return zone_setting(self.time_zone or "UTC")

    @property
    def calendars(self) -> Mapping[str, Calendar]:
        """For each of its accounts."""
        return {}

    @property
    def columns(self) -> Sequence[str]:
        """The entries that the hourly ledger shows."""
        return ()

    def post(self, accounts: Accounts, usage: Usage, span_h: float) -> Entries:
        """Adds to its accounts, within one period of each. Returns what needs no settling."""
        return {}

    def settle(self, key: str, accounts: Accounts, until_s: float) -> Entries:
        """What an account comes to, if it ends at that time."""
        return {}

    def carried(self, key: str, accounts: Accounts) -> Mapping[str, float]:
        """The sums with which the account's next period begins."""
        return {}

    def standings(self, accounts: Accounts) -> Iterable[Standing]:
        return ()

    def correct(self, accounts: Accounts, standing: Standing, value: float) -> None:
        """Sets one of its standings."""
        accounts[standing.account].sums[standing.key] = value

    def limit(self, limits: Limits, accounts: Accounts, present: Present) -> None:
        """Narrows what the next cycle may do."""

    @property
    def outlook_h(self) -> float:
        """How far plans look for its sake, unless the plant file says."""
        return 0.0

    def changes_s(self, from_s: float, to_s: float) -> set[float]:
        """When what it allows changes by the clock alone."""
        return set()

    def dearest_per_kwh(self, kwh_per_kg: float) -> float:
        """A price that the penalties for failing a load or a demand must outweigh."""
        return 0.0

    @property
    def told(self) -> Sequence[str]:
        """The numbers that each step of a plan is given. So retuning compiles nothing."""
        return ()

    @property
    def aims(self) -> Sequence[str]:
        """What a plan says of it to the dispatch."""
        return ()

    def tell(self, accounts: Accounts, outlook: Outlook) -> Mapping[str, Sequence[float]]:
        """Each of `told`, in each step."""
        return {}

    def formulate(self, step: PlanStep, usage: Usage, told: Told) -> None:
        """Adds its states, rows, costs and aims."""

    def figures(self, totals: Entries, highest: Mapping[str, float]) -> Mapping[str, float]:
        """For a run's summary, from its entries and the highest of its standings."""
        return {}

    def remarks(self, totals: Entries) -> Iterable[str]:
        """What a reader of those figures must know."""
        return ()
