"""Rewrites the tables of plant-file.md from the schema: `python docs/write_reference.py`."""

import dataclasses
import math
import typing
from collections.abc import Iterator
from datetime import time
from pathlib import Path

from plant_model.devices import KINDS, VARIANTS
from plant_model.devices.base import Device
from plant_model.devices.hydrogen_unit import HydrogenUnit
from plant_model.devices.stack import Stack
from plant_model.devices.storage import Storage
from plant_model.devices.unit import Unit
from plant_model.modbus import Bus, Link
from plant_model.plant import Plant
from plant_model.plantfile import Wiring
from plant_model.schema import Key, Rule, keys_of
from plant_model.settings.forecasts import FeedSettings
from plant_model.settings.inputs import InputSettings

PAGE = Path(__file__).with_name("plant-file.md")
MARK = "<!-- write_reference.py writes all that follows. -->"

# Tables whose keys have a page of their own.
ELSEWHERE = {
    Bus: "modbus.md#buses",
    Link: "modbus.md#devices",
    InputSettings: "inputs.md#the-input-table",
    FeedSettings: "forecasts.md#settings",
}

# Keys that several kinds of device share are listed once, under these headings.
FAMILIES = {
    Device: "Every device",
    Unit: "Units",
    HydrogenUnit: "Electrolyzers",
    Stack: "Stacks",
    Storage: "Storage",
}


def table_in(annotation: object) -> type | None:
    """The table that a key holds, also as `X | None`, a list or a dictionary."""
    if dataclasses.is_dataclass(annotation):
        return typing.cast(type, annotation)
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def shown(default: object) -> str:
    if default is dataclasses.MISSING:
        return "**needed**"
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, float | int):
        return f"{default:.7g}" if math.isfinite(default) else ""
    if isinstance(default, str | time):
        return f'`"{default}"`' if default else ""
    return "all" if isinstance(default, tuple) and default else ""


def allowed(rule: Rule) -> str:
    if rule.minimum is not None and rule.maximum is not None:
        return f"{rule.minimum:g} to {rule.maximum:g}"
    choices = ", ".join(f"`{choice}`" for choice in rule.choices)
    return choices or rule.range_in_words().replace(" and at most", ", to")


def key_rows(keys: dict[str, Key]) -> Iterator[str]:
    yield from ("| Key | Default | Range | Meaning |", "|---|---|---|---|")
    for name, key in keys.items():
        page = ELSEWHERE.get(table_in(key.annotation))
        meaning = f"[{key.rule.meaning}]({page})" if page else key.rule.meaning
        yield f"| `{name}` | {shown(key.default)} | {allowed(key.rule)} | {meaning} |"
    yield ""


def inner_tables(path: str, keys: dict[str, Key]) -> Iterator[str]:
    for name, key in keys.items():
        table = table_in(key.annotation)
        if table and table not in ELSEWHERE:
            is_list = typing.get_origin(key.annotation) is tuple
            heading = f"[[{path}{name}]]" if is_list else f"[{path}{name}]"
            yield from (f"### `{heading}`", "", *key_rows(keys_of(table)))
            yield from inner_tables(f"{path}{name}.", keys_of(table))


def device_section(heading: str, path: str, device: type) -> Iterator[str]:
    families = [parent for parent in device.__mro__[1:] if parent in FAMILIES]
    inherited, keys = keys_of(families[0]) if families else {}, keys_of(device)
    keys |= keys_of(Wiring) if device is Device else {}
    own = {name: key for name, key in keys.items() if repr(key) != repr(inherited.get(name))}
    yield from (f"### {heading}", "")
    if names := [FAMILIES[family].lower() for family in families if family is not Device]:
        links = " and ".join(f"[{name}](#{name})" for name in names)
        lacking = ", ".join(f"`{name}`" for name in inherited if name not in keys)
        yield from (f"With the keys of {links}{f', except {lacking}' if lacking else ''}.", "")
    if own:
        yield from (*key_rows(own), *inner_tables(path, own))


def page_text() -> str:
    lines = ["", "## The plant", "", *key_rows(keys_of(Plant)), *inner_tables("", keys_of(Plant))]
    lines += ["## What devices share", ""]
    for family, heading in FAMILIES.items():
        lines += device_section(heading, "KIND.NAME.", family)
    lines += ["## Kinds of device", ""]
    for kind, device in KINDS.items():
        lines += device_section(f"`[{kind}.NAME]`", f"{kind}.NAME.", device)
        for variant in (each for each in VARIANTS if kind == each.KIND):
            heading = f"`[{kind}.NAME]` with {' and '.join(f'`{key}`' for key in variant.PIPES)}"
            lines += device_section(heading, f"{kind}.NAME.", variant)
    return "\n".join([PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *lines])


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
