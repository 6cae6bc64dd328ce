"""A simulated plant and a bundle's runner in lockstep, to which faults can be done."""

import math
import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from firmware_runner.control.report import CycleReport
from firmware_runner.records.holds import change_holds
from hil.loop import Timing
from hil.misconduct import Misconduct
from hil.modbus.faults import FAULTS
from hil.over_modbus import ModbusPilot
from hil.scenarios.reading import NO_RUNNER
from hil.simulation import SimulatedPlant
from plant_model.errors import suggest
from plant_model.network import HYDROGEN, State
from plant_model.plant import Plant
from plant_model.quantities import QUANTITIES, follows_weather
from plant_model.schema import SettingError
from plant_model.series import Series
from plant_model.units import HOUR_S

_NOON_S = 1_781_956_800.0  # 2026-06-20T12:00Z
_FAIR_WEATHER = {name: each.fair for name, each in QUANTITIES.items() if each.fair}
_SIGNALS = {
    "runner-killed": signal.SIGKILL,
    "runner-stopped": signal.SIGTERM,
    "runner-updated": signal.SIGUSR1,
}


class Moment(NamedTuple):
    """What one cycle left behind."""

    report: CycleReport
    values: dict[str, float]
    broken: list[str]


def steady_input(plant: Plant) -> Series:
    """A fair noon that lasts, with power for most of the units and a demand for their hydrogen."""
    loads_kw = [
        each.load_kw or 0.1 * plant.unit_intake_kw / len(plant.loads) for each in plant.loads
    ]
    values = {plant.series_of[x.name][0]: kw for x, kw in zip(plant.loads, loads_kw, strict=True)}
    values["available_kw"] = min(sum(loads_kw) + 0.9 * plant.unit_intake_kw, plant.source_rating_kw)
    values |= dict.fromkeys(plant.prices, 0.02)
    tanks = [store for store in plant.stores.values() if store.medium == HYDROGEN]
    drawn_on = [tank for tank in tanks if tank.demand and tank.demand.is_expected]
    drawn_on = drawn_on or tanks[-1:] * (not plant.outlets)
    output_kg_h = sum(unit.full_output_kg_h for unit in plant.makers(HYDROGEN))
    for tank in drawn_on:
        demand_kg_h = 0.7 * output_kg_h / len(drawn_on)
        values[plant.series_of[tank.name][0]] = demand_kg_h / tank.drain_per_demand
    if any(key in source.wired for source in plant.sources for key in source.WEATHER):
        if all(source.WEATHER for source in plant.sources):
            del values["available_kw"]
        values |= _FAIR_WEATHER
    noon_s = _NOON_S - (plant.position.longitude_deg / 15 * HOUR_S if plant.position else 0.0)
    start_s = _cheapest_s(plant, noon_s) if _must_buy(plant) else noon_s
    return Series(round(start_s), 1e9, {name: [value] for name, value in values.items()})


def steady_levels(plant: Plant) -> dict[str, float]:
    """Without power to spare, only need starts a unit: the stores with a demand begin empty."""
    stores = [plant.stores[name] for name in plant.unit_flows if plant.fillers(name)]
    drawn_on = [store for store in stores if store.demand and store.demand.is_expected]
    return {store.name: store.minimum for store in drawn_on if _must_buy(plant)}


def _must_buy(plant: Plant) -> bool:
    """Whether its sources are too small to run a unit, and no market's price can be made low."""
    least_kw = [u.power_range_kw[u.work][0] for u in plant.units if u.work is State.PRODUCING]
    spare_kw = plant.source_rating_kw - sum(load.load_kw or 0.0 for load in plant.loads)
    is_short = spare_kw < min(least_kw, default=-math.inf)
    return is_short and not plant.is_island and not plant.prices


def _cheapest_s(plant: Plant, from_s: float) -> float:
    """The first time in a week at which import is cheapest, and stays so for an hour."""
    [grid] = plant.exchanges[len(plant.bus_stores) :]
    times_s = [from_s + quarter * HOUR_S / 4 for quarter in range(7 * 24 * 4)]
    prices = [grid.conditions(time_s)[0] for time_s in times_s]
    return times_s[min(range(len(prices) - 4), key=lambda first: max(prices[first : first + 5]))]


@dataclass(frozen=True)
class _Tampered(Series):
    factors: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)

    def row(self, time_s: float) -> dict[str, float]:
        row = {name: x * self.factors.get(name, 1.0) for name, x in super().row(time_s).items()}
        return row | self.values


def _safe_modes(plant: Plant) -> list[State]:
    settings = plant.safe_state
    modes = [State.OFF, *[State.GENERATING] * (settings.backup == "keep")]
    modes += [State.STANDBY] * (settings.units != "off")
    return modes + [State.PRODUCING] * (settings.units == "least-load")


def _grid_excess(plant: Plant, row: dict[str, float]) -> float:
    """By how much a grid is past a limit, as a share of the plant's rating."""
    excess_kw = 0.0
    for exchange in plant.exchanges[len(plant.bus_stores) :]:
        drawn_kw = exchange.METER_SIGN * row[f"{exchange.name}.power_kw"]
        excess_kw += max(exchange.limits_kw[0] - drawn_kw, drawn_kw - exchange.limits_kw[1], 0.0)
    return excess_kw / max(plant.source_rating_kw, plant.unit_rating_kw)


class Stage:
    """Enter `pilot`, and then call `step` for each cycle."""

    def __init__(
        self,
        plant: Plant,
        bundle: Path,
        series: Series,
        transport: str,
        timeout_s: float,
        options: Sequence[str] = (),
    ) -> None:
        cycle_s = plant.controller.cycle_s
        self.time_s = series.start_s
        self._series = _Tampered(series.start_s, series.step_s, series.columns)
        self.simulated = SimulatedPlant(plant, self._series, cycle_s, 0.0)
        self._units = {each.unit.name: each for each in self.simulated.units}
        self._misconduct = Misconduct(plant)
        timing = Timing(series.start_s, 0, cycle_s, cycle_s)
        self.pilot = ModbusPilot(
            plant, bundle, timing, None, transport, timeout_s=timeout_s, options=options
        )
        # The input is steady, and a forecaster would wait for the cheap hours of a usual day.
        self.pilot.learns = False

    def set_running(self) -> None:
        """The units that draw power; in a plant without any, the others."""
        drawing = [each for each in self._units.values() if each.unit.work is State.PRODUCING]
        for each in drawing or self._units.values():
            each.mode = each.unit.work
            each.power_kw = each.unit.power_range_kw[each.mode][0]

    def exchange(self, image: Mapping[str, float]) -> tuple[Mapping[str, float], list[CycleReport]]:
        return self.pilot.exchange(self.time_s, image)

    def step(self) -> Moment:
        simulated, units = self.simulated, self._units.values()
        before = [bool(each.mode) for each in units]
        image = self._misconduct.misread(simulated.measure(self.time_s))
        commands, reports = self.exchange(image)
        row, broken = simulated.advance(self.time_s, self._misconduct.misheard(commands))
        self.time_s += simulated.step_s
        report = reports[0] if reports else CycleReport(NO_RUNNER)
        after = [bool(each.mode) for each in units]
        counts = {
            "units_on": sum(after),
            "starts": sum(new > old for old, new in zip(before, after, strict=True)),
            "stops": sum(new < old for old, new in zip(before, after, strict=True)),
            "units_supplying": sum(each.power_kw < 0 for each in units),
            "dark_loads": sum(
                row[f"{load.name}.unserved_kw"] > 1e-9 and not load.sheddable
                for load in simulated.plant.loads
            ),
            "unsafe_units": sum(each.mode not in _safe_modes(simulated.plant) for each in units),
            "grid_excess": _grid_excess(simulated.plant, row),
            "violations": len(broken),
            "alarms": len(report.alarms),
        }
        fills = {
            f"{name}.fill": store.fill(simulated.levels[name])
            for name, store in simulated.plant.stores.items()
        }
        return Moment(report, {**counts, **row, **fills}, broken)

    def set_fault(self, kind: str, device: str, details: Any, on: bool) -> None:
        """Begins or ends a fault. Raises `SettingError`."""
        pilot = self.pilot
        if kind not in FAULTS:
            self._set_other(kind, device, details, on)
        elif on:
            pilot.server.inject(kind, device, **vars(details))
        else:
            pilot.server.clear(kind, device)

    def _set_other(self, kind: str, device: str, details: Any, on: bool) -> None:
        pilot, series = self.pilot, self._series
        match kind:
            case "unit-fault":
                self._units[device].faulted = on
            case "meter-frozen" | "meter-scaled" | "unit-draws" | "by-hand":
                self._set_misconduct(kind, device, details, on)
            case "level" if on:
                self._set_level(device, details.fill)
            case "power":
                powers = {*filter(follows_weather, series.columns)} - {"wave_period_s"}
                series.factors.update(dict.fromkeys(powers, details.factor if on else 1.0))
            case "input":
                self._set_input(details.column, details.value, on)
            case "pause":
                change_holds(pilot.state_folder, lambda holds: holds._replace(paused=on))
            case "out-of-service":
                change = frozenset.union if on else frozenset.difference
                change_holds(
                    pilot.state_folder,
                    lambda h: h._replace(out_of_service=change(h.out_of_service, {device})),
                )
            case "clock-step":
                pilot.clock_error_s += HOUR_S * details.by_h * (1 if on else -1)
            case "state-cut" if on and (path := pilot.state_folder / "state.json").exists():
                content = path.read_bytes()
                path.write_bytes(content[: int(details.kept * len(content))])
            case _ if kind in _SIGNALS and on:
                pilot.stop_runner(_SIGNALS[kind])
            case _ if kind in _SIGNALS and not pilot.runner:
                pilot.start_runner()
            case "solver-crash" | "solver-hang" | "solver-nan" | "disk-full":
                pilot.faults = [each for each in pilot.faults if each != kind] + [kind] * on
                pilot.replan |= on and kind != "disk-full"  # or it might not be met for an hour

    def _set_misconduct(self, kind: str, device: str, details: Any, on: bool) -> None:
        misconduct, self.simulated.bus.is_stiff = self._misconduct, True
        match kind:
            case "meter-frozen" if on:
                misconduct.frozen[device] = {}
            case "meter-frozen":
                misconduct.frozen.pop(device, None)
            case "meter-scaled":
                misconduct.factors[device] = details.factor if on else 1.0
            case "unit-draws":
                self._units[device].draw_factor = details.factor if on else 1.0
            case "by-hand" if on:
                misconduct.by_hand[device] = details.load
            case "by-hand":
                misconduct.by_hand.pop(device, None)

    def _set_level(self, name: str, fill: float) -> None:
        store = self.simulated.plant.stores[name]
        self.simulated.levels[name] = max(store.minimum + fill * store.span, 0.0)

    def _set_input(self, column: str, value: float | None, on: bool) -> None:
        known = self.simulated.plant.series_by_heading
        if column not in known:
            raise SettingError("column", f"cannot be {column!r}", suggest(column, known))
        if on:
            self._series.values[known[column]] = math.nan if value is None else value
        else:
            self._series.values.pop(known[column], None)
