"""Reads a plant file."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from plant_model.consistency import check_plant
from plant_model.devices import KINDS
from plant_model.devices.base import Device
from plant_model.errors import suggest
from plant_model.plant import Plant
from plant_model.schema import SettingError, inside, keys_of, read_table, require_format
from plant_model.toml_file import read_toml

FORMAT = 1

_OTHER_NAMES = {
    "fuel_cell": "The nearest kind is reversible_cell, which also makes hydrogen.",
    "generator": "Describe it as a grid with max_export_kw = 0, and its fuel as the import price.",
    "solar": "Did you mean 'pv'?",
}


def load_plant(path: Path) -> Plant:
    """A plant file that refers to no other file, such as the one in a bundle."""
    file = read_toml(path)
    with file.locating_errors():
        return read_plant(file.tables)


def read_plant(document: Mapping[str, Any]) -> Plant:
    """Raises `SettingError`."""
    require_format(document.get("format", FORMAT), FORMAT)  # before keys that may be too new
    known = [*keys_of(Plant), *KINDS]
    for key in document:
        if key not in known:
            remedy = _OTHER_NAMES.get(key) or suggest(key, known)
            raise SettingError(key, "is not a known key or kind of device", remedy)
    devices = list(_read_devices(document))
    plant = read_table(
        Plant,
        {key: value for key, value in document.items() if key not in KINDS},
        devices=tuple(device for _, device in devices),
        table_of={device.name: table for table, device in devices},
        document=document,
    )
    check_plant(plant)
    return plant


def _read_devices(document: Mapping[str, Any]) -> Iterator[tuple[str, Device]]:
    """Each device, with the name of its table."""
    for kind in filter(KINDS.__contains__, document):
        tables = document[kind]
        if not isinstance(tables, Mapping) or not all(
            isinstance(t, Mapping) for t in tables.values()
        ):
            remedy = f"Name each device in its heading, as in [{kind}.first]."
            raise SettingError(kind, "has keys that belong to no device", remedy)
        for name, table in tables.items():
            with inside(kind, name):
                copies = _read_copies(KINDS[kind], name, table)
            for copy in copies:
                yield name, copy


def _read_copies(kind: type[Device], name: str, table: Mapping[str, Any]) -> list[Device]:
    """The devices that one table counts. In place of a number, a list gives each its own."""
    numbers = {key for key, declared in keys_of(kind).items() if declared.is_number} - {"count"}
    lists = {key: table[key] for key in table if key in numbers and isinstance(table[key], list)}

    def read_copy(index: int) -> Device:
        own = {key: values[index] for key, values in lists.items() if index < len(values)}
        return read_table(kind, {**table, **own}, name=name)

    count = read_copy(0).count
    for key, values in lists.items():
        if len(values) != count:
            remedy = f"Give one number, or as many as count ({count})."
            raise SettingError(key, f"lists {len(values)} values", remedy)
    copies = []
    for index in range(count):
        device = read_copy(index)
        with inside("modbus"):
            link = device.modbus.for_copy(index) if device.modbus else None
        own_name = name if count == 1 else f"{name}-{index + 1}"
        copies.append(replace(device, name=own_name, count=1, modbus=link))
    return copies
