"""Reads a plant file, and finds all of its mistakes in one go."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from plant_model.consistency import check_parts, check_whole
from plant_model.devices import KINDS
from plant_model.devices.base import Device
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

_OTHER_NAMES = {"solar": "pv", "diesel": "generator", "genset": "generator"}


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
    plant = replace(plant, devices=_connected(plant, unread, mistakes))
    check_parts(plant, unread, mistakes)
    if len(plant.devices) == len(entries) and all(path[0] in keys_of(Plant) for path in unread):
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
                placed = device.placed(plant.site) if has_site else device
                devices.append(placed.among(plant.devices))
    return tuple(devices)
