"""Reads a plant file, and finds all of its mistakes in one go."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from plant_model.consistency import check_parts, check_whole
from plant_model.contracts.matching import Matching
from plant_model.devices import KINDS
from plant_model.devices.base import Device
from plant_model.devices.ppa import Ppa
from plant_model.errors import suggest
from plant_model.modbus import Link
from plant_model.pipework import Piping
from plant_model.plant import Plant
from plant_model.schema import (
    KeyPath,
    Mistakes,
    SettingError,
    Table,
    keys_of,
    read_keys,
    require_format,
    setting,
)
from plant_model.toml_file import read_toml

FORMAT = 1

_OTHER_NAMES = {"solar": "pv", "diesel": "generator", "genset": "generator", "buyer": "offtake"}


@dataclass(frozen=True, kw_only=True)
class Wiring(Table):
    """The keys of a device's table that say how to reach it."""

    modbus: Link | None = setting("its Modbus points", None)


class _Entry(NamedTuple):
    table: str
    device: Device
    link: Link | None


def load_plant(path: Path) -> Plant:
    """A plant file that refers to no other file, such as the one in a bundle."""
    file = read_toml(path)
    with file.locating_errors():
        return read_plant(file.tables)


def read_plant(document: Mapping[str, Any], mistakes: Mistakes | None = None) -> Plant:
    """Raises `SettingError`, also for the `mistakes` that were found before."""
    require_format(document.get("format", FORMAT), FORMAT)  # before keys that may be too new
    mistakes = Mistakes(mistakes or ())
    known = [*keys_of(Plant), *KINDS]
    for key in (key for key in document if key not in known):
        remedy = suggest(_OTHER_NAMES.get(key, key), known)
        mistakes.append(SettingError(key, "is not a known key or kind of device", remedy))
    settings = read_keys(Plant, document, mistakes, others=document)
    entries = _read_devices(document, mistakes)
    plant = Plant(
        **{"format": FORMAT, **settings},
        devices=tuple(entry.device for entry in entries),
        table_of={entry.device.name: entry.table for entry in entries},
        links={entry.device.name: entry.link for entry in entries if entry.link},
        document=document,
    )
    # Where a table could not be read, what seems to be lacking may be in it.
    unread = {each.path[:2] for each in mistakes}
    plant = _with_phases_in_zone(replace(plant, devices=_connected(plant, unread, mistakes)))
    check_parts(plant, unread, mistakes)
    if len(plant.devices) == len(entries) and all(path[0] in keys_of(Plant) for path in unread):
        with mistakes.noted("matching"):
            plant = replace(plant, matching=plant.matching and _matched(plant, plant.matching))
        check_whole(plant, unread, mistakes)
    mistakes.raise_any()
    return plant


def _read_devices(document: Mapping[str, Any], mistakes: Mistakes) -> list[_Entry]:
    tables: dict[str, Mapping[str, Mapping[str, Any]]] = {}
    for kind in filter(KINDS.__contains__, document):
        named = document[kind]
        if isinstance(named, Mapping) and all(isinstance(t, Mapping) for t in named.values()):
            tables[kind] = named
        else:
            remedy = f"Name each device in its heading, as in [{kind}.first]."
            mistakes.append(SettingError(kind, "has keys that belong to no device", remedy))
    piping, entries = Piping(tables), []
    for kind, named in tables.items():
        for name, table in named.items():
            with mistakes.noted(kind, name):
                entries += _read_copies(KINDS[kind].variant_for(table), name, table, piping)
    return entries


def _read_copies(
    kind: type[Device], name: str, table: Mapping[str, Any], piping: Piping
) -> list[_Entry]:
    """The devices that one table counts. In place of a number, a list gives each its own."""
    mistakes, pipes = Mistakes(), {}
    link: Link | None = read_keys(Wiring, table, mistakes, others=table).get("modbus")
    with mistakes.noted():
        pipes = piping.connect(kind, table)
    numbers = {key for key, declared in keys_of(kind).items() if declared.is_number} - {"count"}
    lists = {key: table[key] for key in table if key in numbers and isinstance(table[key], list)}

    def read_values(index: int) -> dict[str, Any]:
        own = {**table, **{key: each[index] for key, each in lists.items() if index < len(each)}}
        return read_keys(
            kind, {**kind.implied_keys(own), **own, **pipes}, mistakes, keys_of(Wiring)
        )

    count, entries = read_values(0).get("count", 1), []
    for key, values in lists.items():
        if len(values) != count:
            remedy = f"Give one number, or as many as count ({count})."
            mistakes.append(SettingError(key, f"lists {len(values)} values", remedy))
    for index, own_name in enumerate(Piping.names(name, count)):
        values = read_values(index) | {"count": 1}
        with mistakes.noted("modbus"):
            own_link = link and link.for_copy(index)
        mistakes.raise_any()
        device = kind(**values, name=own_name, wired=frozenset(link.points if link else ()))
        entries.append(_Entry(name, device.completed(), own_link))
    return entries


def _connected(plant: Plant, unread: set[KeyPath], mistakes: Mistakes) -> tuple[Device, ...]:
    """Each device, told of the site and of the others. One that cannot be is left out."""
    devices, has_site = [], all(path[0] != "site" for path in unread)
    for device in plant.devices:
        if all(getattr(device, key) in ("", *plant.stores) for key in device.PIPES):
            with mistakes.noted(*plant.path_of(device)):
                placed = device.placed(plant.position) if has_site else device
                devices.append(placed.in_zone(plant.time_zone).among(plant.devices))
    return tuple(devices)


def _with_phases_in_zone(plant: Plant) -> Plant:
    """The grid's zone does not reach them: in format 1 they have always been in UTC beside it."""
    settings = plant.controller
    phases = replace(settings.phases, time_zone=settings.phases.time_zone or plant.site.time_zone)
    return replace(plant, controller=replace(settings, phases=phases))


def _matched(plant: Plant, matching: Matching) -> Matching:
    """The table, with what it must know of the devices."""
    makers = [plant.units[index] for index in plant.electrolyzers]
    if not makers:
        raise SettingError((), "has no electrolysis to match", "Remove it.")
    if matching.name in plant.table_of.values():
        raise SettingError((), f"has the name of the device '{matching.name}'", "Rename that.")
    if matching.has_exemption and "price_per_kwh" not in plant.signals:
        key = "allowance_price_per_t" if matching.allowance_price_per_t else "exempt_price_per_kwh"
        raise SettingError(key, "needs the market's price", "Set the grid's market_price = true.")
    remote = tuple(each.series for each in plant.all(Ppa))
    if not (plant.sources or remote):
        raise SettingError((), "has no generation to match", "Add a source, or a [ppa.NAME].")
    batteries = [each for each in plant.exchanges if each.name in plant.stores and each.PLANNED]
    known_as = {each.name: (each.name, plant.table_of[each.name]) for each in batteries}
    for name in matching.storage:
        if not any(name in own for own in known_as.values()):
            raise SettingError("storage", f"no battery is called '{name}'", suggest(name, known_as))
    counted = [each for each in batteries if {*known_as[each.name]} & {*matching.storage}]

    def kept(sign: int) -> list[float]:
        """Of each kWh on the bus, what its store gains or loses at full power."""
        flows = (each.flow(each.limits_kw[sign > 0]) for each in counted)
        return [sum(flow.inflow_per_h.values()) / flow.power_kw for flow in flows] or [1.0]

    return replace(
        matching,
        time_zone=matching.time_zone or plant.time_zone,
        storage=tuple(each.name for each in counted),
        remote=remote,
        kwh_per_kg=sum(x.full_power_kw for x in makers) / sum(x.full_output_kg_h for x in makers),
        charging=min(kept(+1)),
        discharging=1 / max(kept(-1)),
    )
