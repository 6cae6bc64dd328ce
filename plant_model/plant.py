"""A whole plant: its devices, grouped as the controller and the simulation need them."""

import math
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self, TypeVar

from plant_model.costs import Finance
from plant_model.devices.base import Device, State, Store
from plant_model.devices.grid import Grid
from plant_model.devices.load import Load
from plant_model.devices.pv import Pv
from plant_model.devices.source import Source
from plant_model.devices.storage import Storage
from plant_model.devices.tank import Tank
from plant_model.devices.unit import HydrogenUnit, Unit
from plant_model.devices.water import WaterTank
from plant_model.modbus import Bus, has_point
from plant_model.schema import SettingError, Table, setting
from plant_model.series import Series
from plant_model.settings.controller import ControllerSettings
from plant_model.settings.forecasts import FeedSettings
from plant_model.settings.inputs import InputSettings
from plant_model.settings.rules import LadderSettings, PrioritySettings
from plant_model.settings.runner import RunnerSettings, SafeState
from plant_model.settings.simulation import SimulationSettings
from plant_model.site import Site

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
    site: Site | None = setting("where it stands, for tilted PV and for forecasts", None)
    forecast: dict[str, FeedSettings] = setting("the board's live forecasts, by name", {})
    ladder: LadderSettings | None = setting("the stages of the strategy `ladder`", None)
    priority: PrioritySettings = setting("the order of the strategy `priority`", PrioritySettings())
    simulation: SimulationSettings = setting("errors of the simulated plant", SimulationSettings())
    finance: Finance = setting("for the levelised cost", Finance())

    devices: tuple[Device, ...]
    table_of: Mapping[str, str]
    """For each device, the name of the table that it came from."""
    document: Mapping[str, Any] = field(repr=False, compare=False)
    """The tables that it was read from, with nothing left in other files."""

    def completed(self) -> Self:
        tilted = any(pv.tilt_deg is not None for pv in self.all(Pv))
        if not self.site and (tilted or any(feed.service for feed in self.forecast.values())):
            cause = f"is missing, and {'tilted PV' if tilted else 'a forecast service'} needs it"
            raise SettingError("site", cause, "Add [site], with latitude_deg and longitude_deg.")
        placed = (replace(d, site=self.site) if isinstance(d, Pv) else d for d in self.devices)
        return replace(self, devices=tuple(device.among(self.devices) for device in placed))

    def all(self, kind: type[D]) -> tuple[D, ...]:
        return tuple(device for device in self.devices if isinstance(device, kind))

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return self.all(Source)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        return self.all(Unit)

    @cached_property
    def hydrogen_units(self) -> tuple[HydrogenUnit, ...]:
        return self.all(HydrogenUnit)

    def units_called(self, names: Iterable[str]) -> list[int]:
        """Their indices. A name is a unit's, or that of a table that counts several."""
        known_as = [(unit.name, self.table_of[unit.name]) for unit in self.units]
        found = (index for name in names for index, own in enumerate(known_as) if name in own)
        return list(dict.fromkeys(found))

    @cached_property
    def storages(self) -> tuple[Storage, ...]:
        return self.all(Storage)

    def is_steered(self, storage: Storage) -> bool:
        """Whether its Modbus points, or the grid's, let the controller set its power."""
        return any(has_point(each, "setpoint_kw") for each in (storage, self.grid) if each)

    @cached_property
    def grid(self) -> Grid | None:
        return next(iter(self.all(Grid)), None)

    @cached_property
    def tank(self) -> Tank | None:
        return next(iter(self.all(Tank)), None)

    @cached_property
    def load(self) -> Load | None:
        return next(iter(self.all(Load)), None)

    @cached_property
    def stores(self) -> dict[str, Store]:
        stores = (device.store() for device in self.devices)
        return {store.name: store for store in stores if store}

    @cached_property
    def planned_stores(self) -> tuple[Store, ...]:
        unplanned = {storage.name for storage in self.storages if not storage.PLANNED}
        return tuple(store for store in self.stores.values() if store.name not in unplanned)

    @cached_property
    def tank_flows(self) -> dict[str, list[tuple[int, State, float]]]:
        """For each store that is not electrical: the units that fill or drain it, by index, each
        with the mode in which it does and its inflow an hour at full load."""
        electrical = {storage.name for storage in self.storages}
        return {
            name: [
                (index, state, per_h)
                for index, unit in enumerate(self.units)
                for state, mode in unit.mode.items()
                if (per_h := mode.flow(mode.max_load).inflow_per_h.get(name, 0.0))
            ]
            for name in self.stores
            if name not in electrical
        }

    @cached_property
    def source_rating_kw(self) -> float:
        return sum(source.rated_power_kw for source in self.sources)

    @cached_property
    def unit_rating_kw(self) -> float:
        return sum(unit.full_power_kw for unit in self.units)

    @cached_property
    def series_defaults(self) -> dict[str, float | None]:
        """The series that the controller works from, each with its value if nothing gives one."""
        defaults: dict[str, float | None] = {"available_kw": None if self.sources else 0.0}
        if self.load:
            defaults["load_kw"] = self.load.load_kw
        if self.tank:
            defaults["hydrogen_demand_g_min"] = self.tank.hydrogen_demand_g_min
        for tank in self.all(WaterTank):
            if series := self.stores[tank.name].demand_series:
                defaults[series] = tank.demand_m3_h
        if self.grid and self.grid.market_price:
            defaults["price_per_kwh"] = None
        return defaults

    @cached_property
    def series_channels(self) -> dict[str, str]:
        """Where each series but the sources' offer is measured."""
        return {
            name: f"{device.name}.{key}"
            for device in self.devices
            for key in device.MEASUREMENTS
            for name in (key, f"{device.name}.{key}")
            if name in self.series_defaults and not isinstance(device, Source)
        }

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
        """The series, with the sources' whole offer worked out from the weather if need be."""
        if "available_kw" in series.columns:
            return series
        begins_s = (series.start_s + row * series.step_s for row in range(len(series)))
        offers = (self.offers_kw(series.row(t), t + series.step_s / 2) for t in begins_s)
        columns = {**series.columns, "available_kw": array("d", map(sum, offers))}
        return Series(series.start_s, series.step_s, columns)

    def offers_kw(self, row: Mapping[str, float], time_s: float) -> list[float]:
        """What each source offers, given a row of input; NaN where the row does not tell.

        `available_kw` bypasses the models, and is shared out by rating.
        """
        whole_kw = row.get("available_kw", math.nan)
        if not math.isnan(whole_kw):
            return [whole_kw * each.rated_power_kw / self.source_rating_kw for each in self.sources]
        return [
            source.available_kw(row, time_s)
            if source.WEATHER
            and math.isfinite(sum(row.get(key, math.nan) for key in source.WEATHER))
            else math.nan
            for source in self.sources
        ]
