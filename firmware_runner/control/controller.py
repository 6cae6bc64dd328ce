"""The control cycle. `simulate` and the board run this same code; only the I/O differs."""

import math

from firmware_runner.checks.witness import Witness
from firmware_runner.control.dispatch import Dispatcher
from firmware_runner.control.probing import OfferProbe, probes
from firmware_runner.control.report import CycleReport
from firmware_runner.control.safe_state import SafeStatePolicy
from firmware_runner.control.strategy import Strategy
from firmware_runner.control.target import Setpoints
from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.sensing.bookkeeping import Bookkeeper
from firmware_runner.sensing.doubt import Doubt
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Image, Now, Observation, Observer
from firmware_runner.sensing.stocks import Stocks
from plant_model.network import State
from plant_model.plant import Plant


class Controller:
    def __init__(
        self, plant: Plant, cycle_s: float, fleet: Fleet, forecast: Forecast, strategy: Strategy
    ) -> None:
        self._plant, self.fleet, self.forecast, self.strategy = plant, fleet, forecast, strategy
        self.stocks = Stocks(plant)
        self._observer = Observer(plant, cycle_s)
        self.relays = self._observer.relays
        self._doubt = Doubt(plant, fleet) if plant.stores else None
        self._probe = OfferProbe(plant, cycle_s) if probes(plant, cycle_s) else None
        # A simulation's long cycle holds many of the board's, and so its feedback has settled.
        is_on_board = cycle_s <= plant.controller.cycle_s
        self.witness = Witness(plant, fleet, cycle_s) if is_on_board else None
        self.bookkeeper = Bookkeeper(plant, fleet, cycle_s) if plant.contracts else None
        self._safe_state = SafeStatePolicy(plant, fleet, cycle_s)
        self._dispatcher = Dispatcher(plant, fleet, cycle_s)
        self.paused = self._has_begun = False
        self.trusts_time = True
        self.seen: Observation | None = None

    def cycle(
        self, now: Now, image: Image, patient: bool = False
    ) -> tuple[dict[str, float], CycleReport]:
        """From measurements to commands, both by `device.channel`.

        If `patient`, it gives no command before it has once had the measurements that it needs.
        """
        report = CycleReport()
        self.seen = seen = self._sense(now, image)
        if self.paused:
            report.basis = "paused"
            return self.make_safe(now), report
        if patient and seen.missing and not self._has_begun:
            report.basis, report.reason = "holding", f"no reading of {', '.join(seen.missing)}"
            return {}, report
        self._has_begun = True
        if reason := self._safe_state.reason(seen):
            report.basis, report.reason = "safe state", reason
            report.notes.append(reason)
            return self.make_safe(now, seen), report
        setpoints = self._dispatcher.fit(self.strategy.target(seen, report), seen)
        report.notes += setpoints.surprises
        if self._probe:
            self._probe.note(setpoints, seen)
        if self.witness:
            self._curtail_undrawn(setpoints, seen, self.witness)
        curtailed_kw = setpoints.curtailed_kw
        wanted_kw = seen.available_kw - curtailed_kw if curtailed_kw else math.inf
        return self._command(now, setpoints, self._limits_kw(setpoints, seen), wanted_kw), report

    def to_write(self, commands: dict[str, float]) -> dict[str, float]:
        """A unit that may truly have stopped is not told to run, which would cut its rest short."""
        doubted = self.witness.glitches.doubted if self.witness else ()
        held = {each.removesuffix("state") + "mode" for each in doubted if each.endswith(".state")}
        return {key: x for key, x in commands.items() if not (x and key in held)}

    def _sense(self, now: Now, image: Image) -> Observation:
        if self.witness:
            image = self.witness.glitches.filtered(image)
        offers = self._probe.offers(now.steady_s, image) if self._probe else {}
        seen = self._observer.observe(now, {**image, **offers} if offers else image)
        self.fleet.observe(now, image, seen.levels)
        seen.reserved_kw, seen.trusts_time = self.fleet.reserved_kw, self.trusts_time
        if self.bookkeeper:
            self.bookkeeper.enter(seen, image, self.witness.doubted if self.witness else ())
        if self._doubt:
            seen.doubts = self._doubt.margins(seen)
            if self.bookkeeper:
                self.bookkeeper.flow_meters.judge(seen, self._doubt.gains)
        if self.witness:
            self.witness.correct(image, seen, self._doubt.gains if self._doubt else {})
            if self.witness.has_news():
                self.strategy.hurry()
        if not seen.missing:
            self.stocks.observe(seen)
            if self.trusts_time:
                self.forecast.observe(seen)
        if self.bookkeeper:  # a feed may only now have given the price
            self.bookkeeper.limit(seen)
        return seen

    def make_safe(self, now: Now, seen: Observation | None = None) -> dict[str, float]:
        """The commands of the plant file's safe state. Without `seen`, every unit is off."""
        self.strategy.forget()
        if self._probe:
            self._probe.forget()
        sources = self._plant.sources
        is_zero = self._plant.safe_state.sources == "zero"
        limits_kw = [0.0 if is_zero else source.rated_power_kw for source in sources]
        return self._command(now, self._safe_state.setpoints(seen), limits_kw, 0.0)

    def _curtail_undrawn(self, setpoints: Setpoints, seen: Observation, witness: Witness) -> None:
        """Power that units leave untaken must not break the export limit."""
        plant = self._plant
        if plant.is_island:
            return
        if undrawn_kw := witness.feedback.undrawn_kw(list(map(bool, setpoints.modes))):
            room_kw = plant.firm_intake_kw - sum(setpoints.exchange_kw[len(plant.bus_stores) :])
            more_kw = max(undrawn_kw - room_kw, 0.0)
            setpoints.curtailed_kw = min(setpoints.curtailed_kw + more_kw, seen.available_kw)

    def _limits_kw(self, setpoints: Setpoints, seen: Observation) -> list[float]:
        """On an island the sources curtail themselves. Elsewhere they must be told to."""
        plant, offer_kw = self._plant, sum(seen.offers_kw) or 1.0
        share = 1.0 if plant.is_island else 1 - setpoints.curtailed_kw / offer_kw
        is_limited = share < 1 - 1e-4
        if self.witness and not is_limited:
            share = self.witness.feedback.lifted_limit_kw(offer_kw) / offer_kw
            is_limited = share * offer_kw < plant.source_rating_kw
        if is_limited:
            return [share * own_kw for own_kw in seen.offers_kw]
        pairs = zip(plant.sources, seen.offers_kw, strict=True)
        return [max(source.rated_power_kw, own_kw) for source, own_kw in pairs]

    def _command(
        self, now: Now, setpoints: Setpoints, limits_kw: list[float], wanted_kw: float
    ) -> dict[str, float]:
        """`wanted_kw` is the least that the sources are to deliver, if they have it."""
        plant, commands, loads = self._plant, {}, []
        self.strategy.carried_out(setpoints)
        for member, mode, power_kw in zip(
            self.fleet.members, setpoints.modes, setpoints.unit_kw, strict=True
        ):
            member.record(now, mode, power_kw)
            name = member.unit.name
            commands[f"{name}.mode"] = float(mode)
            commands[f"{name}.load"] = load = member.unit.load_at(mode, power_kw)
            loads.append(load)
            if power_kw and (alone := member.unit.alone) is not member.unit:
                power_kw = alone.mode[mode].flow(load).power_kw  # without the overheads
            commands[f"{name}.setpoint_kw"] = power_kw
        if self._doubt:
            self._doubt.commanded(loads, setpoints.exchange_kw)
        for exchange, power_kw in zip(plant.exchanges, setpoints.exchange_kw, strict=True):
            commands[f"{exchange.name}.setpoint_kw"] = exchange.METER_SIGN * power_kw
        self.relays.record(setpoints.served)
        for sheddable, served in zip(plant.loads, setpoints.served, strict=True):
            if sheddable.sheddable:
                commands[f"{sheddable.name}.relay"] = float(served)
        for source, limit_kw in zip(plant.sources, limits_kw, strict=True):
            commands[f"{source.name}.limit_kw"] = limit_kw
        for outlet in plant.outlets:
            flow_kg_h = setpoints.outflows_per_h.get(outlet.name, 0.0)
            commands[f"{outlet.name}.setpoint_kg_h"] = flow_kg_h
            is_open = flow_kg_h > 0 if outlet.from_tank else State.PRODUCING in setpoints.modes
            commands[f"{outlet.name}.valve"] = float(is_open)
        if self.bookkeeper and self.seen:
            self.bookkeeper.commanded(commands, self.seen, setpoints.curtailed_kw)
        if self.witness:
            self.witness.accounts.commanded(commands, setpoints.served, wanted_kw, now.steady_s)
        return commands
