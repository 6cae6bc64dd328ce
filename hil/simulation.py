"""The simulated plant. It, and not the controller, says when a limit is broken."""

import math
from collections import deque
from collections.abc import Mapping

from firmware_runner.control.probing import found_offers, probes
from hil.bus import Powers, SimulatedBus
from hil.contracts import SimulatedContracts
from hil.imperfections import Imperfections
from hil.instruments import unseen_channels
from hil.stores import SimulatedStores
from hil.tallies import Tallies
from hil.units import TOLERANCE, Run, SimulatedUnit
from plant_model.ledger import Ledger
from plant_model.network import WORKING, State
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import HOUR_S

Commands = Mapping[str, float]
Row = dict[str, float]


class SimulatedPlant:
    """Call `measure` and then `advance` for each step.

    A controller is not blamed for a drop in power until it has had `reaction_s` to see it.
    """

    def __init__(self, plant: Plant, series: Series, step_s: float, reaction_s: float) -> None:
        self._imperfections = Imperfections(plant, step_s)
        plant = self._imperfections.plant
        self.plant, self._series, self.step_s = plant, series, step_s
        self.ledger = Ledger()
        self.units = [SimulatedUnit(unit, step_s, reaction_s) for unit in plant.units]
        self._stores = SimulatedStores(plant, self.ledger, step_s)
        self.levels = self._stores.levels
        self.bus = SimulatedBus(plant, self.levels, step_s)
        self._reaction_s = reaction_s
        lag = math.ceil(reaction_s / step_s - 1e-6)
        lag += probes(plant, step_s)  # a meter shows the step before
        lag += self._imperfections.late_steps
        if any(x.is_inferred for x in plant.sources) and not found_offers(plant, step_s):
            lag += 2 + math.ceil(plant.controller.settle_s / step_s)
        self._recent_kw: deque[float] = deque(maxlen=1 + lag)
        self._doubts_zeros = not plant.is_island and step_s <= plant.controller.cycle_s
        self._flows_kw: deque[list[float]] = deque(maxlen=2 + lag)
        self._slack_kw = TOLERANCE * plant.unit_rating_kw
        self._meters = {f"{each.name}.power_kw": 0.0 for each in (*plant.sources, *plant.exchanges)}
        self._meters |= {f"{each.name}.flow_kg_h": 0.0 for each in plant.outlets}
        self.contracts = SimulatedContracts(plant, step_s, reaction_s)
        self._unseen = unseen_channels(plant, series.columns) - {*found_offers(plant, step_s)}
        self._shed: set[str] = set()
        self._taken_kw: dict[str, float] = {}
        self._by_price = sorted(plant.loads, key=lambda load: load.shed_price_per_kwh(1e9))
        self._with_stores = [(each, store) for each in plant.devices if (store := each.store())]
        self._overheads = [
            (f"{device.name}.power_kw", medium, kwh)
            for device in plant.devices
            for medium, kwh in device.overheads_kwh.items()
        ]
        self._tallies = Tallies(plant)

    def measure(self, time_s: float) -> dict[str, float]:
        """The process image as a step begins. What has no point or no input is left out."""
        plant, row = self.plant, self._series.row(time_s)
        offers_kw = plant.offers_kw(row, time_s + self.step_s / 2)
        self._offers_kw = [offer_kw if offer_kw > 0 else 0.0 for offer_kw in offers_kw]
        self._values, image = {}, {}
        for name, signal in plant.signals.items():
            given = row.get(name)
            is_given = given is not None and not math.isnan(given)
            value = row[name] if is_given else signal.usual(time_s, time_s + self.step_s)
            self._values[name] = value if signal.is_signed else max(value, 0.0)
            if is_given or given is None:
                image[signal.channel] = 0.0 if signal.device in self._shed else value
        self._loads_kw = {
            each.name: self._values[plant.series_of[each.name][0]] for each in plant.loads
        }
        if not self._recent_kw:
            self._prime_meters()
        image |= self._meters
        for source, offer_kw in zip(plant.sources, offers_kw, strict=True):
            image[f"{source.name}.available_kw"] = offer_kw
            image.update((f"{source.name}.{key}", row[key]) for key in source.WEATHER if key in row)
        for unit, simulated in zip(plant.units, self.units, strict=True):
            simulated.unit = unit.at(self.levels)
            image[f"{unit.name}.state"] = float(simulated.state(time_s))
            image[f"{unit.name}.power_kw"] = simulated.power_kw
        for device, store in self._with_stores:
            reading, others = self._imperfections.gauge(device, store, self.levels[store.name])
            image[store.channel] = reading
            image.update((f"{store.name}.{key}", value) for key, value in others.items())
        self._imperfections.misread_powers(image)
        for channel in self._unseen:
            image.pop(channel, None)
        return {channel: value for channel, value in image.items() if not math.isnan(value)}

    def _prime_meters(self) -> None:
        """Before the first step, the sources already feed whatever takes their power."""
        taken_kw = sum(each.power_kw for each in self.units) + sum(self._loads_kw.values())
        share = min(max(taken_kw + self.plant.firm_intake_kw, 0) / (sum(self._offers_kw) or 1), 1)
        for source, offer_kw in zip(self.plant.sources, self._offers_kw, strict=True):
            self._meters[f"{source.name}.power_kw"] = share * offer_kw

    def advance(self, time_s: float, commands: Commands) -> tuple[Row, list[str]]:
        """The step's row of the trace, and the limits that were broken in it."""
        plant = self.plant
        broken: list[str] = []
        # Of a load that has been shed, a controller knows only what it last took.
        unknown_kw = sum(abs(self._loads_kw[name] - self._taken_kw[name]) for name in self._shed)
        self._taken_kw |= {
            name: kw for name, kw in self._loads_kw.items() if name not in self._shed
        }
        self._shed = {
            x.name for x in plant.loads if x.sheddable and commands.get(f"{x.name}.relay") == 0
        }
        load_kw = sum(kw for name, kw in self._loads_kw.items() if name not in self._shed)
        self._recent_kw.append(sum(self._offers_kw) - load_kw)
        self._command_units(time_s, commands, broken)
        runs = [each.run(time_s, self._imperfections.flow, broken) for each in self.units]
        allowed_kw = [
            min(offer_kw, max(commands.get(f"{source.name}.limit_kw", math.inf), 0.0))
            for source, offer_kw in zip(plant.sources, self._offers_kw, strict=True)
        ]
        drawn_kw = load_kw + sum(run.mean_kw for run in runs)
        powers = self.bus.settle(sum(allowed_kw), drawn_kw, commands, broken)

        # What is still short starves the units and then the loads; what is over stalls a supplier.
        off_kw = powers.surplus_kw
        cause_kw = sum(abs(run.mean_kw) for run in runs if run.mean_kw * off_kw < 0)
        cut_kw = min(abs(off_kw), cause_kw)
        unknown_kw += max(abs(kw - self._recent_kw[-1]) for kw in self._recent_kw)
        if self._doubts_zeros:  # a controller waits for a second reading of nothing
            self._flows_kw.append(flows_kw := [*self._offers_kw, *self._loads_kw.values()])
            pairs_kw = zip(self._flows_kw[0], flows_kw, strict=True)
            unknown_kw += sum(before_kw for before_kw, now_kw in pairs_kw if not now_kw)
        # A generator must be allowed to start on a dead bus.
        starting = zip(self.units, runs, strict=True)
        unknown_kw += sum(
            max(run.mean_kw, 0.0) for x, run in starting if x.mode is State.GENERATING
        )
        if cut_kw > self._slack_kw + unknown_kw:
            broken.append(
                "the units drew more power than there was"
                if off_kw < 0
                else "a unit's power had nowhere to go"
            )
        kept = [1 - cut_kw / cause_kw if run.mean_kw * off_kw < 0 else 1.0 for run in runs]

        row = {"available_kw": sum(self._offers_kw)}
        row["curtailed_kw"] = row["available_kw"] - powers.delivered_kw
        inflow_per_h = dict.fromkeys(plant.stores, 0.0)
        self._work(time_s, runs, kept, inflow_per_h, row)
        for source, power_kw in zip(plant.sources, allowed_kw, strict=True):
            share = powers.delivered_kw / (sum(allowed_kw) or 1.0)
            self._meters[f"{source.name}.power_kw"] = power_kw * share
        conditions = self._exchange(time_s, powers, inflow_per_h)
        if plant.outlets:
            self._let_out(commands, inflow_per_h, row)
        row |= self._meters
        if plant.loads:
            self._serve(max(-off_kw - cut_kw, 0.0), row)
        self._stores.advance(inflow_per_h, self._values, row, broken)
        if plant.contracts:
            self.contracts.advance(time_s, row, self.levels, self._values, broken)
        return row | conditions, broken

    def _let_out(self, commands: Commands, inflow_per_h: Row, row: Row) -> None:
        """A store's own demand is served first."""
        plant, made_kg_h = self.plant, row["hydrogen_kg_h"]
        for outlet in plant.outlets:
            flow_kg_h = made_kg_h
            if store := plant.stores.get(outlet.from_tank):
                spare_kg_h = (self.levels[store.name] - store.minimum) * HOUR_S / self.step_s
                spare_kg_h += inflow_per_h[store.name] - plant.drain_per_h(store, self._values)
                asked_kg_h = commands.get(f"{outlet.name}.setpoint_kg_h", 0.0)
                asked_kg_h *= commands.get(f"{outlet.name}.valve") != 0
                flow_kg_h = max(min(asked_kg_h, outlet.max_flow_kg_h, spare_kg_h), 0.0)
                inflow_per_h[store.name] -= flow_kg_h
            self._meters[f"{outlet.name}.flow_kg_h"] = flow_kg_h

    def _work(
        self, time_s: float, runs: list[Run], kept: list[float], inflow_per_h: Row, row: Row
    ) -> None:
        tallies = dict(self._tallies.zeros)
        overheads_kw = {meter: 0.0 for meter, *_ in self._overheads}
        for simulated, run, share in zip(self.units, runs, kept, strict=True):
            name, worked = simulated.unit.name, run.share * share
            simulated.power_kw = run.mean_kw * share
            if worked:
                self.ledger.post(name, run.flow, worked * self.step_s / HOUR_S)
                for store, per_h in run.flow.inflow_per_h.items():
                    inflow_per_h[store] += per_h * worked
                self._tallies.add(tallies, name, run.flow, worked)
                for meter, medium, kwh in self._overheads:
                    power_kw = kwh * max(run.flow.made_per_h.get(medium, 0.0), 0.0) * worked
                    overheads_kw[meter] += power_kw
                    simulated.power_kw -= power_kw
            self.ledger.starts[name] = simulated.starts
            row[f"{name}.power_kw"] = simulated.power_kw
            row[f"{name}.state"] = simulated.mode if run.share else simulated.state(time_s)
            if simulated.unit.warm_up:
                row[f"{name}.warmth"] = simulated.warmth
        row |= tallies
        self._meters |= overheads_kw

    def _exchange(self, time_s: float, powers: Powers, inflow_per_h: Row) -> Row:
        """Returns the conditions under which they worked, such as prices."""
        plant, conditions = self.plant, dict[str, float]()
        for exchange, power_kw in zip(plant.exchanges, powers.exchange_kw, strict=True):
            if exchange.CONDITIONS:
                signals = (self._values[name] for name in plant.series_of[exchange.name])
                conditions.update(
                    zip(exchange.CONDITIONS, exchange.conditions(time_s, *signals), strict=True)
                )
            flow = exchange.flow(power_kw, conditions)
            self.ledger.post(exchange.name, flow, self.step_s / HOUR_S)
            for store, per_h in flow.inflow_per_h.items():
                inflow_per_h[store] += per_h
            self._meters[f"{exchange.name}.power_kw"] = exchange.METER_SIGN * power_kw + 0.0
        return conditions

    def _serve(self, short_kw: float, row: Row) -> None:
        """A lack of power falls on the load that matters least."""
        row["load_unserved_kw"] = 0.0
        for load in self._by_price:
            unserved_kw = wanted_kw = self._loads_kw[load.name]
            if load.name not in self._shed:
                unserved_kw = min(short_kw, wanted_kw)
                short_kw -= unserved_kw
            row[f"{load.name}.power_kw"] = wanted_kw - unserved_kw
            row[f"{load.name}.unserved_kw"] = unserved_kw
            row["load_unserved_kw"] += unserved_kw
            self.ledger.missed[load.name] += unserved_kw * self.step_s / HOUR_S

    def _command_units(self, time_s: float, commands: Commands, broken: list[str]) -> None:
        plant = self.plant
        held = {
            each: each.mode for each in self.units if each.must_run(time_s) and not each.faulted
        }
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
        self, stopped: SimulatedUnit, held: Mapping[SimulatedUnit, State], time_s: float
    ) -> bool:
        """A least run gives way to maintenance, to the bus's balance, and where gas has no room."""
        plant, ahead_s = self.plant, max(self.step_s, self._reaction_s)
        in_maintenance = plant.in_maintenance(stopped.unit.name, time_s, time_s + ahead_s)
        if in_maintenance or plant.direct_outlet or stopped.unit.ramp_kw_s < math.inf:
            return False
        own = self.units.index(stopped)
        for name, flows in plant.unit_flows.items():
            floor, ceiling = plant.stores[name].limits(plant.controller.store_margin)
            for sign in (per_h for index, _, per_h in flows if index == own):
                per_h = sum(x for i, _, x in flows if x * sign > 0 and self.units[i] in held)
                per_h -= plant.drain_per_h(plant.stores[name], self._values) if sign < 0 else 0.0
                level = self.levels[name] + per_h * ahead_s / HOUR_S
                if level > ceiling if sign > 0 else level < floor:
                    return False
        least_kw = [
            each.unit.power_range_kw[mode if mode in WORKING else each.unit.work][0]
            for each, mode in held.items()
        ]
        if held[stopped] is State.GENERATING:
            firm_kw = sum(
                kw
                for x, kw in zip(plant.loads, self._loads_kw.values(), strict=True)
                if not x.sheddable
            )
            taken_kw = 0.0 if self._reaction_s else firm_kw + plant.firm_intake_kw
            return taken_kw > self._slack_kw - sum(kw for kw in least_kw if kw < 0)
        needed_kw = sum(
            max(kw, each.unit.startup_power_kw) for each, kw in zip(held, least_kw, strict=True)
        )
        firm_kw = 0.0 if plant.requires_matching else plant.firm_supply_kw
        return min(self._recent_kw) + firm_kw > needed_kw + self._slack_kw
