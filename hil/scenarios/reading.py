"""Reads a scenario file, for one plant. `docs/hil.md` describes the format."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from firmware_runner.control.report import BASES
from hil.modbus.faults import FAULTS, Fault
from hil.scenarios.faults import OTHER_FAULTS
from plant_model.errors import InputError, suggest
from plant_model.modbus.point import STATE_NAMES
from plant_model.network import HYDROGEN
from plant_model.plant import Plant
from plant_model.schema import (
    SettingError,
    Table,
    expect_table,
    inside,
    read_table,
    require_format,
    setting,
)
from plant_model.strategies import strategy_of
from plant_model.toml_file import TomlFile, read_toml
from plant_model.units import parse_duration_s

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "shipped").glob("*.toml"))}

BUSIEST_UNIT = "@unit"
FORMAT = 1
NO_RUNNER = "no runner"
_MOST_CYCLES = 1_000_000

_NEEDS: dict[str, Callable[[Plant], object]] = {
    "a solver": lambda plant: strategy_of(plant).solvers,
    "a tank": lambda plant: "@tank" in roles_in(plant),
    "a battery": lambda plant: "@battery" in roles_in(plant),
    "a market price": lambda plant: "price_per_kwh" in plant.series_defaults,
    "watchdogs": lambda plant: all(_watchdogs_s(plant)),
    "units that stop in the safe state": lambda plant: (
        plant.safe_state.units == plant.safe_state.backup == "off"
    ),
    "a metered grid": lambda plant: not plant.is_island and "power_kw" in plant.exchanges[-1].wired,
    "one source that shows its offer": lambda plant: (
        len(plant.sources) == 1 and "available_kw" in plant.sources[0].wired
    ),
    "a least rest": lambda plant: any(unit.min_off_time_min for unit in plant.units),
    "a backup": lambda plant: (
        plant.is_island and plant.loads and any(u.backs_up for u in plant.units)
    ),
}


@dataclass(frozen=True, kw_only=True)
class _Head(Table):
    format: int = setting("version of the format; write format = 1")
    title: str = setting("what the scenario shows", "")
    duration: str = setting('how long it runs, such as "30 cycles" or "5min"')
    needs: tuple[str, ...] = setting("what a plant must have", (), choices=tuple(_NEEDS))
    running: bool = setting("whether the units are producing at the start", True)


@dataclass(frozen=True, kw_only=True)
class _Timed(Table):
    at: str = setting("when it begins", "0s")
    until: str = setting("when it ends; by default never", "")
    device: str = setting("a device's name, or a role", "")


@dataclass(frozen=True, kw_only=True)
class Expectation(_Timed):
    that: str = setting("what is expected, in words")
    once: bool = setting("one cycle is enough, in place of all", False)
    basis: str | tuple[str, ...] = setting(
        "what commands rest on", (), choices=(*BASES, "control", NO_RUNNER)
    )
    state: str | tuple[str, ...] = setting("of the device", (), choices=tuple(STATE_NAMES))
    alarm: str = setting("text that an alarm holds", "")
    value: str = setting("a count, a column of the trace, or a channel of the device", "")
    minimum: float = setting("of the value", -math.inf)
    maximum: float = setting("of the value", math.inf)


class TimedFault(NamedTuple):
    cycles: range
    kind: str
    device: str
    details: Fault


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    file: TomlFile
    cycles: int = 0
    running: bool = True
    faults: tuple[TimedFault, ...] = ()
    expectations: tuple[tuple[range, Expectation], ...] = ()
    unfit: str = ""
    """Why it does not fit the plant."""


def roles_in(plant: Plant) -> dict[str, str]:
    """The devices that a scenario can name without knowing the plant."""
    stores = plant.stores.values()
    awake = [d for d in plant.devices if not (d.name in plant.links and plant.links[d.name].sleeps)]
    names = {
        "@vital": (d.name for d in awake if d in plant.sources or d.name in plant.stores),
        "@tank": (s.name for s in stores if s.medium == HYDROGEN and _is_made_into(plant, s.name)),
        "@source": (source.name for source in plant.sources),
        "@battery": (store.name for store in plant.planned_bus_stores),
    }
    return {role: name for role, each in names.items() if (name := next(each, ""))}


def _is_made_into(plant: Plant, store: str) -> bool:
    return any(index not in plant.feeders for index in plant.fillers(store))


def _watchdogs_s(plant: Plant) -> list[float]:
    links = (plant.links.get(unit.name) for unit in plant.units)
    return [(link and link.watchdog_s) or 0.0 for link in links]


def read_scenario(name_or_file: str, plant: Plant) -> Scenario:
    path = Path(name_or_file)
    if not path.is_file() and name_or_file not in SHIPPED:
        remedy = suggest(name_or_file, [*SHIPPED, "all"])
        raise InputError("is neither a scenario nor a file", remedy=remedy, file=name_or_file)
    file = read_toml(path if path.is_file() else SHIPPED[name_or_file])
    with file.locating_errors():
        return _read(file, plant)


def _read(file: TomlFile, plant: Plant) -> Scenario:
    tables = dict(file.tables)
    require_format(tables.get("format", FORMAT), FORMAT)
    faults, expectations = _entries(tables, "fault"), _entries(tables, "expect")
    head = read_table(_Head, tables)
    if lacking := [need for need in head.needs if not _NEEDS[need](plant)]:
        return Scenario(file.path.stem, head.title, file, unfit=f"needs {' and '.join(lacking)}")
    if not expectations:
        raise SettingError("expect", "is missing", "Add an [[expect]] table.")
    cycles = _cycles("duration", head.duration, plant)
    timed_faults, timed_expectations = [], []
    for index, table in enumerate(faults):
        with inside("fault", index):
            timed_faults.append(_fault(table, plant, cycles))
    for index, table in enumerate(expectations):
        with inside("expect", index):
            timed_expectations.append(_expectation(table, plant, cycles))
    timed = tuple(timed_faults), tuple(timed_expectations)
    return Scenario(file.path.stem, head.title, file, cycles, head.running, *timed)


def _entries(tables: dict[str, Any], key: str) -> list[Mapping[str, Any]]:
    entries = tables.pop(key, [])
    if not isinstance(entries, list):
        raise SettingError(key, "is not a list of tables", f"Head each with [[{key}]].")
    with inside(key):
        return [expect_table(entry) for entry in entries]


def _fault(table: Mapping[str, Any], plant: Plant, cycles: int) -> TimedFault:
    details, kinds = dict(table), {**FAULTS, **OTHER_FAULTS}
    if (kind := str(details.pop("kind", ""))) not in kinds:
        raise SettingError("kind", f"'{kind}' is not a kind of fault", suggest(kind, kinds))
    keys = [key for key in ("at", "until", "device") if key in details]
    timed = read_table(_Timed, {key: details.pop(key) for key in keys})
    device = _device(timed.device, plant, "wired" if kind in FAULTS else kinds[kind][1])
    found = read_table(kinds[kind][0], details)
    return TimedFault(_span(timed, plant, cycles), kind, device, found)


def _expectation(table: Mapping[str, Any], plant: Plant, cycles: int) -> tuple[range, Expectation]:
    expected = read_table(Expectation, table)
    if not (expected.basis or expected.state or expected.alarm or expected.value):
        raise SettingError((), "checks nothing", "Add basis, state, alarm or value.")
    if bool(expected.value) != ("minimum" in table or "maximum" in table):
        raise SettingError("value", "goes with a minimum or a maximum", "Give both, or neither.")
    if expected.state or expected.device:
        _device(expected.device, plant, "unit" if expected.state else "any")
    return _span(expected, plant, cycles), expected


def _device(written: str, plant: Plant, sort: str) -> str:
    if not sort:
        if written:
            raise SettingError("device", "does not apply to this kind of fault", "Remove it.")
        return ""
    names = [
        device.name
        for device in (plant.units if sort == "unit" else plant.devices)
        if (sort != "store" or device.store()) and (sort != "wired" or device.name in plant.links)
    ]
    roles = {role: name for role, name in roles_in(plant).items() if name in names}
    names += [BUSIEST_UNIT] * (sort != "store")
    if (name := roles.get(written, written)) not in names:
        cause = f"'{written}' is not a device that this applies to" if written else "is missing"
        raise SettingError("device", cause, suggest(written, [*names, *roles]))
    return name


def _span(timed: _Timed, plant: Plant, cycles: int) -> range:
    begin = _cycles("at", timed.at, plant)
    end = _cycles("until", timed.until, plant) if timed.until else cycles
    if begin >= min(end, cycles):
        raise SettingError("at", "is not before its end", "Check until, and the duration.")
    return range(begin, min(end, cycles))


def _cycles(key: str, text: str, plant: Plant) -> int:
    """A sum such as `60s + 3 cycles`, rounded up to whole cycles of the board."""
    cycle_s = plant.controller.cycle_s
    named_s = {
        "watchdog": max(_watchdogs_s(plant)),
        "startup": max(unit.startup_s for unit in plant.units),
        "rest": max(60 * unit.min_off_time_min for unit in plant.units),
        "resume": plant.safe_state.resume_after_s,
    }
    total_s = 0.0
    for term in map(str.strip, text.split("+")):
        try:
            if counted := re.fullmatch(r"(\d{1,9}) *cycles?", term):
                total_s += int(counted[1]) * cycle_s
            else:
                total_s += named_s[term] if term in named_s else parse_duration_s(term)
        except ValueError:
            remedy = f'Write a sum such as "90s + 3 cycles"; a term may be {", ".join(named_s)}.'
            raise SettingError(key, f"'{term}' is not a time", remedy) from None
    if total_s / cycle_s > _MOST_CYCLES:
        raise SettingError(key, f"is over {_MOST_CYCLES:,} cycles", "Shorten it.")
    return math.ceil(total_s / cycle_s - 1e-6)
