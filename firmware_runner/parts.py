"""Puts a runner together: for a board, for a dry run, or for the rig."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from firmware_runner.board.bundle import Bundle
from firmware_runner.board.claims import claim_buses
from firmware_runner.board.clock import BoardClock, Clock, Stop
from firmware_runner.board.selftest import self_test
from firmware_runner.board.solving import WorkerSolver
from firmware_runner.board.systemd import Notifier
from firmware_runner.devices import ModbusIo
from firmware_runner.devices.dry_run import DryRun
from firmware_runner.forecasting.assembly import layered, own_forecast
from firmware_runner.forecasting.feeds import Feeds
from firmware_runner.forecasting.forecast import Forecast, Persistence
from firmware_runner.forecasting.replay import Replay
from firmware_runner.native import Interface
from firmware_runner.operators.alarms import Alarms
from firmware_runner.operators.local import StatusSocket
from firmware_runner.operators.monitor import Monitor
from firmware_runner.operators.server import PageServer
from firmware_runner.records.disk import Disk
from firmware_runner.records.logs import RunnerLog
from firmware_runner.records.records import Records
from firmware_runner.records.saved_memory import SavedMemory
from firmware_runner.rig import Rig, RigClock, RigSolver
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from plant_model.bulletins import Bulletin
from plant_model.series import Series
from plant_model.short_term import SOLVER_NAME, suits_short_term

# Most solves end within this share of a cycle, and are then followed in the cycle that asked.
_SOLVE_WAIT = 0.2

log = logging.getLogger("h2pilot")


@dataclass(frozen=True)
class Options:
    state_folder: Path
    forecasts: Sequence[Series] = ()
    page: tuple[str, int] | None = None
    dry_run: bool = False
    rig: Rig | None = None
    bulletins: Mapping[str, Sequence[Bulletin]] = field(default_factory=dict)
    learns: bool = True
    primer: Series | None = None


class Parts:
    """Whatever must be closed is put into `held`."""

    def __init__(self, bundle: Bundle, options: Options, held: ExitStack) -> None:
        self._bundle, self._options, self._held = bundle, options, held
        plant, rig = bundle.plant, options.rig
        self._cycle_s = cycle_s = rig.cycle_s if rig else plant.controller.cycle_s
        buses = rig.buses if rig else plant.bus
        self.stop, self.systemd = Stop(), Notifier()
        self.monitor = Monitor(bundle, cycle_s, options.dry_run)
        held.enter_context(closing(StatusSocket(options.state_folder, self.monitor.status)))
        held.enter_context(claim_buses(buses))
        self_test(bundle)

        self.disk = Disk(options.state_folder)
        held.callback(self.disk.flush)
        self.log = RunnerLog(self.disk, to_file=not options.dry_run)
        self.log.install()
        held.callback(self.log.catch_up, closing=True)
        self.clock: Clock = RigClock(rig, self.stop) if rig else BoardClock(cycle_s, self.stop)

        is_perfect = bool(rig and rig.perfect_forecast)
        saved = SavedMemory(self.disk) if options.learns and not is_perfect else None
        own = own_forecast(plant, cycle_s, saved.memory if saved else None, options.primer)
        self._feeds: Feeds | None = None
        solvers = {each.name: self._solver(each) for each in bundle.solvers}
        self.controller = make_controller(plant, cycle_s, self._forecast(own, is_perfect), solvers)
        if options.dry_run:  # nothing would obey
            self.controller.witness = None
        self.records = Records(
            plant,
            cycle_s,
            self.controller,
            own if isinstance(own, Persistence) else Persistence(plant, cycle_s),
            self.disk,
            saved_memory=saved,
            earliest_time_s=rig.earliest_time_s if rig else None,
            read_only=options.dry_run,
        )
        self.alarms = Alarms(plant, self.controller)
        modbus = ModbusIo(plant, buses, self.clock.steady_s, lambda: self.records.time_s)
        held.enter_context(closing(modbus))
        self.controller.fleet.watchdog_s = modbus.watchdog_s
        self.stale_s = cycle_s + modbus.budget_s
        """After so long from when a reading began, the process must have stalled."""
        self.stalls = 0
        self.io = DryRun(plant, modbus) if options.dry_run else modbus
        self.monitor.watch(self.controller, self.alarms, self.log, modbus.budget_s)

        doing = "Dry run, writing nothing:" if options.dry_run else "Controlling"
        log.info("%s %s every %g s, from %s", doing, plant.name, cycle_s, bundle.folder)
        self._page_problems = self._serve_page()

    def _solver(self, interface: Interface) -> WorkerSolver:
        library, clock, wait_s = self._bundle.library, self.clock, _SOLVE_WAIT * self._cycle_s
        if interface.name != SOLVER_NAME and suits_short_term(self._bundle.plant, self._cycle_s):
            wait_s = 0.0  # a gust cannot wait for a plan, which the next cycle will collect
        if isinstance(clock, RigClock):
            wait_s = math.inf if clock.in_lockstep else wait_s
            return self._held.enter_context(closing(RigSolver(library, interface, wait_s, clock)))
        return self._held.enter_context(closing(WorkerSolver(library, interface, wait_s)))

    def _forecast(self, own: Forecast, is_perfect: bool) -> Forecast:
        plant, options = self._bundle.plant, self._options
        known = [replace(each, is_whole_future=is_perfect) for each in options.forecasts]
        if options.bulletins:
            return layered(plant, own, known, Replay(options.bulletins))
        if plant.forecast and not (known or options.rig):  # a rig contacts no service
            self._feeds = self._held.enter_context(closing(Feeds(plant, self.disk.folder)))
        return layered(plant, own, known, self._feeds)

    def _serve_page(self) -> dict[str, str]:
        """Control goes on without it."""
        if address := self._options.page:
            try:
                server = self._held.enter_context(closing(PageServer(address, self.monitor.status)))
            except (OSError, UnicodeError) as error:
                return {"page": f"it cannot listen on {address[0]}, port {address[1]}: {error}"}
            self.monitor.page_url = server.url
            log.info("The live page is at %s", server.url)
        return {}

    def read(self, now: Now) -> dict[str, float]:
        """The process image. Forecasts that have arrived are taken in too."""
        if self._feeds and self.controller.trusts_time:
            self._feeds.poll(now.time_s)
        self.controller.fleet.troubled = {each.partition(".")[0] for each in self.io.problems}
        if not isinstance(self.clock, RigClock):
            return self.io.read()
        if self.clock.tick.replan:
            self.controller.strategy.hurry()
        return self.io.read() | self.clock.tick.fed

    @property
    def forecast_ends_s(self) -> dict[str, float]:
        """How far each feed, or the forecast file, reaches. The board's own goes on from there."""
        ends_s = [each.end_s for each in self._options.forecasts]
        if ends_s := ends_s + [own[-1].series.end_s for own in self._options.bulletins.values()]:
            return {"file": max(ends_s)}
        if not self._feeds:
            return {}
        arrived = {feed.name: feed.series.end_s for feed in self._feeds.series()}
        return dict.fromkeys(self._bundle.plant.forecast, -math.inf) | arrived

    @property
    def problems(self) -> dict[str, str]:
        feeds = self.controller.forecast.alarms.items()
        forecasts = {f"forecast {name}": why for name, why in feeds}
        return self.io.problems | forecasts | self.records.problems | self._page_problems
