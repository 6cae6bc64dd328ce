"""A whole plant: its devices, grouped by what they can do."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Any, Self, TypeVar

from plant_model.contracts.base import Contract
from plant_model.contracts.matching import Matching
from plant_model.costs import Finance
from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.devices.load import Load
from plant_model.devices.offtake import Offtake
from plant_model.devices.source import Source
from plant_model.devices.unit import Unit
from plant_model.modbus import Bus, Link
from plant_model.network import HYDROGEN, Medium, Signal, State, Store
from plant_model.quantities import QUANTITIES
from plant_model.schema import Table, setting
from plant_model.series import Series
from plant_model.settings.controller import ControllerSettings
from plant_model.settings.forecasts import FeedSettings
from plant_model.settings.inputs import InputSettings
from plant_model.settings.rules import LadderSettings, PrioritySettings
from plant_model.settings.runner import RunnerSettings, SafeState
from plant_model.settings.simulation import SimulationSettings
from plant_model.site import Site, SiteSettings
from plant_model.time_zones import zone_setting

D = TypeVar("D", bound=Device)


@dataclass(frozen=True, kw_only=True)
class Maintenance(Table):
    device: str = setting("name of a unit, or of all the units that one table counts")
    start: datetime = setting("when it must be off")
    end: datetime = setting("when it may run again")

    def completed(self) -> Self:
        self.require_order("start", "end", strictly=True)
        return self


@dataclass(frozen=True, kw_only=True)
class Plant(Table):
    """The top level of the plant file. A `count` is already spelled out as that many devices."""

    format: int = setting("version of the plant file's format; write format = 1")
    name: str = setting("what reports call the plant", "plant")
    controller: ControllerSettings = setting("tuning", ControllerSettings().completed())
    bus: dict[str, Bus] = setting("the Modbus buses, by name", {})
    maintenance: tuple[Maintenance, ...] = setting("times at which a unit is out of service", ())
    input: InputSettings = setting("how to read input files", InputSettings())
    safe_state: SafeState = setting("what to do without a vital measurement", SafeState())
    runner: RunnerSettings = setting("the board's live page and history", RunnerSettings())
    site: SiteSettings = setting("where it stands, and its clock", SiteSettings())
    matching: Matching | None = setting("of electrolysis with renewable generation", None)
    forecast: dict[str, FeedSettings] = setting("the board's live forecasts, by name", {})
    ladder: LadderSettings | None = setting("the stages of the strategy `ladder`", None)
    priority: PrioritySettings = setting("the order of the strategy `priority`", PrioritySettings())
    simulation: SimulationSettings = setting("errors of the simulated plant", SimulationSettings())
    finance: Finance = setting("for the levelised cost", Finance())

    devices: tuple[Device, ...]
    table_of: Mapping[str, str]
    """For each device, the name of the table that it came from."""
    links: Mapping[str, Link]
    """The `modbus` table of each device that has one."""
    document: Mapping[str, Any] = field(repr=False, compare=False)
    """The tables that it was read from, with nothing left in other files."""

    def all(self, kind: type[D]) -> tuple[D, ...]:
        return tuple(device for device in self.devices if isinstance(device, kind))

    def path_of(self, device: Device) -> tuple[str, str]:
        """Where it stands in the plant file."""
        return device.KIND, self.table_of[device.name]

    @cached_property
    def position(self) -> Site | None:
        return self.site.position

    @cached_property
    def time_zone(self) -> str:
        """The site's, for contracts, timetables and whatever people read."""
        own = (getattr(each, "time_zone", "") for each in self.all(Exchange))
        return self.site.time_zone or next(filter(None, own), "UTC")

    @cached_property
    def zone(self) -> tzinfo:
        return zone_setting(self.time_zone)

    @cached_property
    def contracts(self) -> tuple[Contract, ...]:
        own = (each for device in self.devices for each in device.contracts())
        return (*own, self.matching) if self.matching else (*own,)

    @cached_property
    def outlets(self) -> tuple[Offtake, ...]:
        """Those whose hydrogen is worth most come first."""
        return tuple(sorted(self.all(Offtake), key=lambda each: -each.worth_per_kg))

    @cached_property
    def direct_outlet(self) -> Offtake | None:
        """One that takes all hydrogen as it is made."""
        return next((each for each in self.outlets if not each.from_tank), None)

    @property
    def requires_matching(self) -> bool:
        return bool(self.matching and self.matching.premium_per_kg is None)

    @cached_property
    def electrolyzers(self) -> list[int]:
        return [index for index, unit in enumerate(self.units) if unit.full_output_kg_h > 0]

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return self.all(Source)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        return self.all(Unit)

    @cached_property
    def loads(self) -> tuple[Load, ...]:
        return self.all(Load)

    @cached_property
    def exchanges(self) -> tuple[Exchange, ...]:
        """Those with a store come first."""
        return tuple(sorted(self.all(Exchange), key=lambda each: each.name not in self.stores))

    def units_called(self, names: Iterable[str]) -> list[int]:
        """Their indices. A name is a unit's, or that of a table that counts several."""
        known_as = [(unit.name, self.table_of[unit.name]) for unit in self.units]
        found = (index for name in names for index, own in enumerate(known_as) if name in own)
        return list(dict.fromkeys(found))

    @cached_property
    def stores(self) -> dict[str, Store]:
        stores = (device.store() for device in self.devices)
        return {store.name: store for store in stores if store}

    @cached_property
    def planned_stores(self) -> tuple[Store, ...]:
        unplanned = {exchange.name for exchange in self.exchanges if not exchange.PLANNED}
        return tuple(store for store in self.stores.values() if store.name not in unplanned)

    @cached_property
    def bus_stores(self) -> tuple[Store, ...]:
        """Those of the exchanges, in their order."""
        return tuple(self.stores[each.name] for each in self.exchanges if each.name in self.stores)

    @cached_property
    def planned_bus_stores(self) -> tuple[Store, ...]:
        return tuple(store for store in self.bus_stores if store in self.planned_stores)

    @cached_property
    def unit_flows(self) -> dict[str, list[tuple[int, State, float]]]:
        """For each other store: the units that fill or drain it, by index, each with the mode in
        which it does and its inflow an hour at full load."""
        return {
            name: [
                (index, state, per_h)
                for index, unit in enumerate(self.units)
                for state, into, per_h in unit.full_inflows_per_h
                if into == name
            ]
            for name, store in self.stores.items()
            if store not in self.bus_stores
        }

    def fillers(self, store: str) -> list[int]:
        return [index for index, _, per_h in self.unit_flows[store] if per_h > 0]

    def drainers(self, store: str) -> list[int]:
        return [index for index, _, per_h in self.unit_flows[store] if per_h < 0]

    @cached_property
    def feeders(self) -> list[int]:
        """The units that are only there to fill a store, as pumps and compressors are."""
        fillers = sorted({index for store in self.unit_flows for index in self.fillers(store)})
        return [index for index in fillers if not self.units[index].full_output_kg_h]

    def makers(self, medium: Medium) -> list[Unit]:
        return [unit for unit in self.units if unit.full_flow.made_per_h.get(medium, 0.0) > 0]

    @cached_property
    def product(self) -> Medium:
        """What the plant is there to make: hydrogen, unless it makes only something else."""
        made = (medium for unit in self.units for medium in unit.full_flow.made_per_h)
        return next((medium for medium in (HYDROGEN, *made) if self.makers(medium)), HYDROGEN)

    @cached_property
    def _firm(self) -> tuple[Exchange, ...]:
        return self.exchanges[len(self.bus_stores) :]

    @cached_property
    def is_island(self) -> bool:
        """Whether nothing firm holds its bus."""
        return not self._firm

    @cached_property
    def firm_supply_kw(self) -> float:
        return float(sum(-each.limits_kw[0] for each in self._firm))

    @cached_property
    def firm_intake_kw(self) -> float:
        return float(sum(each.limits_kw[1] for each in self._firm))

    @cached_property
    def source_rating_kw(self) -> float:
        return sum(source.rated_power_kw for source in self.sources)

    @cached_property
    def unit_rating_kw(self) -> float:
        """Of all units, whether they draw or supply: the scale of the plant."""
        return sum(unit.full_power_kw for unit in self.units)

    @cached_property
    def unit_intake_kw(self) -> float:
        return sum(unit.full_power_kw for unit in self.units if unit.work is State.PRODUCING)

    @cached_property
    def has_running_costs(self) -> bool:
        """Such as fuel or wear. A grid's prices are not looked at."""
        supplying = (each.flow(each.limits_kw[0]) for each in self.exchanges)
        return any(
            flow.cost_per_h for flow in (*supplying, *(unit.full_flow for unit in self.units))
        )

    def is_steered(self, exchange: Exchange) -> bool:
        """Whether the controller can set its power, itself or by that of a firm exchange."""
        return any("setpoint_kw" in each.wired for each in (exchange, *self._firm))

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """By the name of their series: a plain column's if no other has it, else their channel."""
        signals = [signal for device in self.devices for signal in device.signals()]
        uses = Counter(signal.key for signal in signals)
        return {
            each.key if uses[each.key] == 1 and each.key in QUANTITIES else each.channel: each
            for each in signals
        }

    @cached_property
    def prices(self) -> list[str]:
        """The series of market prices. A feed may give them in place of a device."""
        return [name for name, each in self.signals.items() if each.is_signed]

    @cached_property
    def series_of(self) -> dict[str, list[str]]:
        """For each device, the names of its signals' series."""
        return {
            device.name: [name for name, each in self.signals.items() if each.device == device.name]
            for device in self.devices
        }

    @cached_property
    def series_by_heading(self) -> dict[str, str]:
        """Each name under which an input may give a series that the plant can use.

        A plain name stands for the only device that has it, or else the only one that expects it.
        """
        named = {name: name for name in (*QUANTITIES, *self._own_offers)}
        for name, signal in self.signals.items():
            expecting = [x for x in self.signals.values() if x.key == signal.key and x.is_expected]
            named |= {signal.channel: name} | ({signal.key: name} if expecting == [signal] else {})
        return named

    @cached_property
    def series_defaults(self) -> dict[str, float | None]:
        """The series that the controller works from, each with its value if nothing gives one."""
        own = {name: signal.default for name, signal in self.signals.items()}
        return {"available_kw": None if self.sources else 0.0, **own}

    def drain_per_h(self, store: Store, series: Mapping[str, float]) -> float:
        """What its demand takes, given the present value of each series."""
        demand = series.get(self.series_of[store.name][0], 0.0) if store.demand else 0.0
        return demand * store.drain_per_demand

    @cached_property
    def outages_s(self) -> dict[str, list[tuple[float, float]]]:
        """The start and end of each maintenance window, for the units that have any."""
        outages: dict[str, list[tuple[float, float]]] = {}
        for window in self.maintenance:
            for unit in self.units:
                if window.device in (unit.name, self.table_of[unit.name]):
                    span_s = (window.start.timestamp(), window.end.timestamp())
                    outages.setdefault(unit.name, []).append(span_s)
        return outages

    def in_maintenance(self, unit_name: str, from_s: float, to_s: float) -> bool:
        windows = self.outages_s.get(unit_name)
        return any(start < to_s and from_s < end for start, end in windows) if windows else False

    def with_available_power(self, series: Series) -> Series:
        """The series, with the sources' whole offer worked out from their parts if need be."""
        if "available_kw" in series.columns and not self._own_offers & series.columns.keys():
            return series
        begins_s = (series.start_s + row * series.step_s for row in range(len(series)))
        offers = (self.offers_kw(series.row(t), t + series.step_s / 2) for t in begins_s)
        columns = {**series.columns, "available_kw": array("d", map(sum, offers))}
        return Series(series.start_s, series.step_s, columns)

    @cached_property
    def _own_offers(self) -> set[str]:
        return {f"{source.name}.available_kw" for source in self.sources}

    def offers_kw(self, row: Mapping[str, float], time_s: float) -> list[float]:
        """What each source offers, given a row of input; NaN where the row does not tell.

        A source's own column comes first. The others share the rest of `available_kw` by rating,
        and without that they follow their models.
        """
        own_kw = [row.get(f"{source.name}.available_kw", math.nan) for source in self.sources]
        rest_kw, rating_kw = row.get("available_kw", math.nan), self.source_rating_kw
        for source, offer_kw in zip(self.sources, own_kw, strict=True):
            if not math.isnan(offer_kw):
                rest_kw, rating_kw = max(rest_kw - offer_kw, 0.0), rating_kw - source.rated_power_kw
        return [
            offer_kw
            if not math.isnan(offer_kw)
            else source.modelled_kw(row, time_s)
            if math.isnan(rest_kw)
            else rest_kw * source.rated_power_kw / rating_kw
            for source, offer_kw in zip(self.sources, own_kw, strict=True)
        ]
