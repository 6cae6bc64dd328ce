"""The simulated plant. It, and not the controller, says when a limit is broken."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from firmware_runner.control.probing import found_offers, probes
from hil.imperfections import Imperfections
from hil.instruments import unseen_channels
from hil.units import TOLERANCE, SimulatedUnit
from plant_model.devices.base import HYDROGEN, WATER, State, Store
from plant_model.devices.compressor import Compressor
from plant_model.devices.storage import Storage
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.devices.water import ReverseOsmosis
from plant_model.modbus import is_wired
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import HOUR_S

Commands = Mapping[str, float]


@dataclass(slots=True)
class _Bus:
    """Where the power goes in one step."""

    delivered_kw: float
    load_kw: float
    units_kw: float
    storage_kw: list[float]
    grid_kw: float = 0.0

    @property
    def surplus_kw(self) -> float:
        return (
            self.delivered_kw + self.grid_kw - self.load_kw - self.units_kw - sum(self.storage_kw)
        )


class SimulatedPlant:
    """Call `measure` and then `advance` for each step.

    A controller is not blamed for a drop in power until it has had `reaction_s` to see it.
    """

    def __init__(self, plant: Plant, series: Series, step_s: float, reaction_s: float) -> None:
        self._imperfections = Imperfections(plant)
        plant = self._imperfections.plant
        self.plant, self._series, self.step_s = plant, series, step_s
        self.units = [SimulatedUnit(unit, max(step_s, reaction_s)) for unit in plant.units]
        self.levels = {name: store.initial for name, store in plant.stores.items()}
        self._reaction_s = reaction_s
        lag = math.ceil(reaction_s / step_s - 1e-6)
        lag += probes(plant, step_s)  # a meter shows the step before
        self._recent_kw: deque[float] = deque(maxlen=1 + lag)
        self._defaults = {name: value or 0.0 for name, value in plant.series_defaults.items()}
        self._slack_kw = TOLERANCE * plant.unit_rating_kw
        metered = (*plant.sources, *plant.storages, *filter(None, [plant.grid]))
        self._meters = {f"{device.name}.power_kw": 0.0 for device in metered}
        self._unseen = unseen_channels(plant, series.columns) - {*found_offers(plant, step_s)}
        self._unsteered = [s for s in plant.storages if is_wired(plant) and not plant.is_steered(s)]
        self._compressors = {each.name: each.energy_kwh_kg for each in plant.all(Compressor)}
        self._compression_kwh_kg = sum(self._compressors.values())
        self._makes_water = bool(plant.all(ReverseOsmosis))

    def measure(self, time_s: float) -> dict[str, float]:
        """The process image as a step begins. What has no point or no input is left out."""
        plant, row = self.plant, self._series.row(time_s)
        offers_kw = plant.offers_kw(row, time_s + self.step_s / 2)
        if not self._recent_kw:
            self._prime_meters(offers_kw, row)
        image = dict(self._meters)
        for source, offer_kw in zip(plant.sources, offers_kw, strict=True):
            image[f"{source.name}.available_kw"] = offer_kw
            image.update((f"{source.name}.{key}", row[key]) for key in source.WEATHER if key in row)
        for name, channel in plant.series_channels.items():
            image[channel] = row.get(name, self._defaults[name])
        for simulated in self.units:
            image[f"{simulated.unit.name}.state"] = float(simulated.state(time_s))
            image[f"{simulated.unit.name}.power_kw"] = simulated.power_kw
        for name, store in plant.stores.items():
            image[store.channel] = self.levels[name] / store.level_per_reading
        if (tank := plant.tank) and tank.volume_m3:
            image[f"{tank.name}.pressure_bar"] = tank.gauge_bar(self.levels[HYDROGEN])
            image[f"{tank.name}.temperature_c"] = tank.temperature_c
        self._imperfections.misread(image)
        for channel in self._unseen:
            image.pop(channel, None)

        self._offers_kw = [offer_kw if offer_kw > 0 else 0.0 for offer_kw in offers_kw]
        self._row = {**self._defaults, **{k: x for k, x in row.items() if not math.isnan(x)}}
        return {channel: value for channel, value in image.items() if not math.isnan(value)}

    def _prime_meters(self, offers_kw: list[float], row: Mapping[str, float]) -> None:
        """Before the first step, the sources already feed whatever takes their power."""
        plant, offers_kw = self.plant, [kw if kw > 0 else 0.0 for kw in offers_kw]
        load_kw = row.get("load_kw", self._defaults.get("load_kw", 0.0))
        taken_kw = sum(each.power_kw for each in self.units) + (load_kw if load_kw > 0 else 0.0)
        taken_kw += plant.grid.max_export_kw if plant.grid else 0.0
        share = min(taken_kw / (sum(offers_kw) or 1.0), 1.0)
        for source, offer_kw in zip(plant.sources, offers_kw, strict=True):
            self._meters[f"{source.name}.power_kw"] = share * offer_kw

    def advance(self, time_s: float, commands: Commands) -> tuple[dict[str, float], list[str]]:
        """The step's row of the trace, and the limits that were broken in it."""
        plant = self.plant
        broken: list[str] = []
        load_kw = max(self._row.get("load_kw", 0.0), 0.0)
        self._recent_kw.append(sum(self._offers_kw) - load_kw)
        self._command_units(time_s, commands, broken)
        runs = [simulated.run(time_s, self.step_s, broken) for simulated in self.units]
        runs = [(self._imperfections.flow(flow), share) for flow, share in runs]
        allowed_kw = [
            min(offer_kw, max(commands.get(f"{source.name}.limit_kw", math.inf), 0.0))
            for source, offer_kw in zip(plant.sources, self._offers_kw, strict=True)
        ]
        bus = _Bus(sum(allowed_kw), load_kw, sum(flow.power_kw * share for flow, share in runs), [])
        self._command_storage(bus, commands, broken)
        self._balance(bus)

        # What is still short starves the units and then the load; what is over stalls a fuel cell.
        off_kw = bus.surplus_kw
        cause_kw = sum(abs(f.power_kw) * share for f, share in runs if f.power_kw * off_kw < 0)
        cut_kw = min(abs(off_kw), cause_kw)
        if cut_kw > self._slack_kw + max(abs(kw - self._recent_kw[-1]) for kw in self._recent_kw):
            broken.append(
                "the units drew more power than there was"
                if off_kw < 0
                else "a fuel cell's power had nowhere to go"
            )
        unserved_kw = max(-off_kw - cut_kw, 0.0)

        row = {"available_kw": sum(self._offers_kw)}
        row["curtailed_kw"] = row["available_kw"] - bus.delivered_kw
        made_kg_h, inflow_per_h = 0.0, dict.fromkeys((*plant.tank_flows, HYDROGEN, WATER), 0.0)
        for simulated, (flow, share) in zip(self.units, runs, strict=True):
            worked = share * (1 - cut_kw / cause_kw if flow.power_kw * off_kw < 0 else 1.0)
            own_kg_h = max(hydrogen_kg_h(flow), 0.0) * worked
            simulated.power_kw = flow.power_kw * worked - self._compression_kwh_kg * own_kg_h
            made_kg_h += own_kg_h
            for name, per_h in flow.inflow_per_h.items():
                inflow_per_h[name] += per_h * worked
            row[f"{simulated.unit.name}.power_kw"] = simulated.power_kw
            row[f"{simulated.unit.name}.state"] = (
                simulated.mode if share else simulated.state(time_s)
            )
        if plant.hydrogen_units:
            row["hydrogen_kg_h"] = made_kg_h
        if plant.tank:
            row["hydrogen_used_kg_h"] = made_kg_h - inflow_per_h[HYDROGEN]
        if self._makes_water:
            row["water_m3_h"] = inflow_per_h[WATER]
        for name, kwh_kg in self._compressors.items():
            self._meters[f"{name}.power_kw"] = kwh_kg * made_kg_h
        self._meter(bus, allowed_kw, unserved_kw, row)
        self._fill_stores(bus, inflow_per_h, row, broken)
        if plant.grid:
            prices = plant.grid.prices_per_kwh(time_s, self._row.get("price_per_kwh", 0.0))
            row["import_price_per_kwh"], row["export_price_per_kwh"] = prices
        return row, broken

    def _command_units(self, time_s: float, commands: Commands, broken: list[str]) -> None:
        plant = self.plant
        held = [each for each in self.units if each.must_run(time_s) and not each.faulted]
        for simulated in self.units:
            simulated.command(time_s, commands, broken)
            name, overdue_s = simulated.unit.name, time_s - self._reaction_s
            if simulated.mode and all(
                plant.in_maintenance(name, t, t + 1e-3) for t in (overdue_s, time_s)
            ):
                broken.append(f"{name} ran during its maintenance")
        for simulated in held:
            if not simulated.mode and self._could_have_run(simulated, held, time_s):
                broken.append(f"{simulated.unit.name} was stopped before its least run was over")

    def _could_have_run(
        self, stopped: SimulatedUnit, held: list[SimulatedUnit], time_s: float
    ) -> bool:
        """A least run time gives way to maintenance, a lack of power, and the tanks' limits."""
        plant, ahead_s = self.plant, max(self.step_s, self._reaction_s)
        if (
            plant.in_maintenance(stopped.unit.name, time_s, time_s + ahead_s)
            or stopped.unit.ramp_kw_s < math.inf
        ):
            return False
        if State.GENERATING in stopped.unit.mode:
            return False
        own = self.units.index(stopped)
        for name, flows in plant.tank_flows.items():
            floor, ceiling = plant.stores[name].limits(plant.controller.store_margin)
            for sign in (per_h for index, _, per_h in flows if index == own):
                per_h = sum(x for i, _, x in flows if x * sign > 0 and self.units[i] in held)
                per_h -= self._demand_per_h(plant.stores[name]) if sign < 0 else 0.0
                level = self.levels[name] + per_h * ahead_s / HOUR_S
                if level > ceiling if sign > 0 else level < floor:
                    return False
        least_kw = sum(each.unit.power_range_kw[State.PRODUCING][0] for each in held)
        supply_kw = min(self._recent_kw) + (plant.grid.max_import_kw if plant.grid else 0.0)
        return supply_kw > least_kw + self._slack_kw

    def _storage_range_kw(self, storage: Storage) -> tuple[float, float]:
        store, level = self.plant.stores[storage.name], self.levels[storage.name]
        return storage.power_range_kw(
            store.maximum - level, level - store.minimum, self.step_s / HOUR_S
        )

    def _command_storage(self, bus: _Bus, commands: Commands, broken: list[str]) -> None:
        """Storage without a setpoint holds the grid's, as a hybrid inverter does, or balances."""
        plant = self.plant
        grid_kw = commands.get(f"{plant.grid.name}.setpoint_kw") if plant.grid else None
        for storage in plant.storages:
            is_steered = storage not in self._unsteered
            power_kw = commands.get(f"{storage.name}.setpoint_kw", 0.0) * is_steered
            if not abs(power_kw) <= storage.rated_power_kw * (1 + 2 * TOLERANCE):
                broken.append(f"{storage.name} was given a setpoint outside its limits")
                power_kw = 0.0
            level, span_h = self.levels[storage.name], self.step_s / HOUR_S
            low_kw, high_kw = storage.power_range_kw(storage.capacity_kwh - level, level, span_h)
            bus.storage_kw.append(min(max(power_kw, low_kw), high_kw))
        for index, storage in enumerate(plant.storages):
            if storage in self._unsteered:
                held_kw = 0.0
            elif grid_kw is not None and f"{storage.name}.setpoint_kw" not in commands:
                held_kw = grid_kw
            else:
                continue
            low_kw, high_kw = self._storage_range_kw(storage)
            bus.storage_kw[index] = min(max(bus.surplus_kw + held_kw, low_kw), high_kw)

    def _balance(self, bus: _Bus) -> None:
        """The grid takes up any difference. Past its limits, sources are curtailed, and storage
        leaves its setpoints as a grid-forming inverter does."""
        plant = self.plant
        if grid := plant.grid:
            bus.grid_kw = min(max(-bus.surplus_kw, -grid.max_export_kw), grid.max_import_kw)
        bus.delivered_kw -= min(max(bus.surplus_kw, 0.0), bus.delivered_kw)
        for index, storage in enumerate(plant.storages):
            if surplus_kw := bus.surplus_kw:
                (low_kw, high_kw), set_kw = self._storage_range_kw(storage), bus.storage_kw[index]
                bus.storage_kw[index] = min(
                    max(set_kw + surplus_kw, min(low_kw, set_kw)), max(high_kw, set_kw)
                )

    def _meter(
        self, bus: _Bus, allowed_kw: list[float], unserved_kw: float, row: dict[str, float]
    ) -> None:
        plant, meters = self.plant, self._meters
        delivered = bus.delivered_kw / (sum(allowed_kw) or 1.0)
        for source, power_kw in zip(plant.sources, allowed_kw, strict=True):
            meters[f"{source.name}.power_kw"] = power_kw * delivered
        for storage, power_kw in zip(plant.storages, bus.storage_kw, strict=True):
            meters[f"{storage.name}.power_kw"] = power_kw
        if plant.grid:
            meters[f"{plant.grid.name}.power_kw"] = bus.grid_kw
        row.update(meters)
        if plant.load:
            row[f"{plant.load.name}.power_kw"] = bus.load_kw - unserved_kw
            row["load_unserved_kw"] = unserved_kw

    def _demand_per_h(self, store: Store) -> float:
        return max(self._row.get(store.demand_series, 0.0), 0.0) * store.drain_per_demand

    def _fill_stores(
        self, bus: _Bus, inflow_per_h: dict[str, float], row: dict[str, float], broken: list[str]
    ) -> None:
        plant, span_h = self.plant, self.step_s / HOUR_S
        gains = {
            storage.name: storage.flow(power_kw).inflow_per_h[storage.name] * span_h
            for storage, power_kw in zip(plant.storages, bus.storage_kw, strict=True)
        }
        for name in plant.tank_flows:
            tank = plant.stores[name]
            demand_per_h = self._demand_per_h(tank)
            above_floor = self.levels[name] + inflow_per_h[name] * span_h - tank.minimum
            served_per_h = min(demand_per_h, max(above_floor, 0.0) / span_h)
            gains[name] = (inflow_per_h[name] - served_per_h) * span_h
            if tank.demand_series:
                demand, unmet = tank.demand_columns
                row[demand], row[unmet] = demand_per_h, demand_per_h - served_per_h
        for name, gain in gains.items():
            store = plant.stores[name]
            self.levels[name] += gain
            fill = store.fill(self.levels[name])
            # A store that is outside its limits, but not going further out, is being steered back.
            if (fill > 1 + TOLERANCE and gain > 1e-9 * store.capacity) or (
                fill < -TOLERANCE and gain < -1e-9 * store.capacity
            ):
                broken.append(f"{store.channel} went {'above' if gain > 0 else 'below'} its limit")
            row[store.channel] = self.levels[name] / store.level_per_reading
