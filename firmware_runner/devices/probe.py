"""Reads every point once and says what it found, for commissioning. It writes nothing."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from firmware_runner.devices.client import Client, RefusedError
from firmware_runner.devices.device import watchdog_trouble
from firmware_runner.devices.framing import ModbusError
from firmware_runner.devices.io import connections_for
from firmware_runner.devices.locating import Search
from plant_model.devices.base import Device
from plant_model.modbus import Bus, Check, Link, Point
from plant_model.modbus.point import ADDRESSES, STATE_NAMES, Registers, UnknownValueError
from plant_model.plant import Plant
from plant_model.wiring import links_of

_TINY = 1e-12  # what a float becomes when its low word, often near 0, is taken for its exponent
_OTHER_ORDER = {"high-first": "low-first", "low-first": "high-first"}


class Report(NamedTuple):
    lines: list[str]
    ok: bool
    image: Mapping[str, float] = {}


class _Reading(NamedTuple):
    text: str
    ok: bool
    measured: Mapping[str, float] = {}


def probe(plant: Plant, buses: Mapping[str, Bus] | None = None) -> Report:
    connections, links = connections_for(plant, buses), links_of(plant)
    lines: list[str] = []
    failed, image = [], dict[str, float]()
    try:
        for device in plant.devices:
            if link := links.get(device.name):
                client = Client(connections[link.bus_name], link)
                endpoint = client.connection.bus.endpoint
                rows = list(_rows(device, link, client))
                lines.append(f"{device.name}: unit id {link.unit_id} on {endpoint}")
                for row in rows:
                    lines += f"  {'ok ' if row.ok else 'BAD'} {row.text}".split("\n")
                    image |= {f"{device.name}.{key}": x for key, x in row.measured.items()}
                failed += [] if all(row.ok for row in rows) else [device.name]
    finally:
        for connection in connections.values():
            connection.close()
    if not links:
        return Report(["No device has a modbus table."], False)
    verdict = f"Check: {', '.join(failed)}." if failed else "Every point was read."
    lines += ["", f"Addresses are those on the wire, from 0. {verdict}"]
    return Report(lines, not failed, image)


def _rows(device: Device, link: Link, client: Client) -> Iterator[_Reading]:
    try:
        found = Search(client, link).finish()
        if found.models:
            models = ", ".join(f"{model} at {at.start}" for model, at in found.models.items())
            yield _Reading(f"SunSpec models {models}", True)
        yield from (_Reading(f"{name:<18} {text}", False) for name, text in found.lacking.items())
        for path, point in found.link.every_point():
            name = str(path[-1])
            judged = path[0] == "checks" or (path[0] == "points" and name in device.MEASUREMENTS)
            try:
                registers = client.fetch(point)
            except RefusedError as error:
                # A command's register may be write-only.
                raw, reading = "", _Reading(str(error), not judged and path[0] != "watchdog")
            else:
                raw = " ".join(f"{word:04X}" for word in _shown_words(point, registers))
                reading = _interpret(name, point, registers)
                if path[0] == "watchdog":
                    trouble = watchdog_trouble(link, point, registers)
                    reading = _Reading(trouble or f"{reading.text} s", not trouble)
                elif not judged:
                    reading = _Reading(f"{reading.text} (written by the controller)", True)
            hints = list(_hints(name, point, client)) if judged and not reading.ok else []
            row = f"{name:<18} {point.place():<14} {raw:<19} {reading.text}"
            yield _Reading("\n      hint: ".join([row, *hints]), reading.ok, reading.measured)
    except ModbusError as error:
        yield _Reading(str(error), False)


def _shown_words(point: Point, registers: Registers) -> list[int]:
    words = [word for start in point.starts for word in point.words(registers, start)]
    return words if point.scale_factor is None else [*words, registers[point.scale_factor]]


def _interpret(name: str, point: Point, registers: Registers) -> _Reading:
    if isinstance(point, Check):
        failure = point.failure(registers)
        return _Reading(failure or "as expected", not failure)
    try:
        value = point.decode(registers)
    except UnknownValueError as error:
        return _Reading(str(error), False)
    if not point.minimum <= value <= point.maximum:
        return _Reading(f"{value:g}, outside {point.minimum:g} to {point.maximum:g}", False)
    if point.is_float and 0 < abs(point.raw(point.words(registers))) < _TINY:
        return _Reading(f"{value:g}, which is too small to be a measurement", False)
    is_state = name in ("state", "mode") and value in range(len(STATE_NAMES))
    return _Reading(STATE_NAMES[int(value)] if is_state else f"{value:g}", True, {name: value})


def _hints(name: str, point: Point, client: Client) -> Iterator[str]:
    """The small changes to a point with which it would make sense."""
    guesses = {}
    for key in ("word_order", "byte_order"):
        other = _OTHER_ORDER[getattr(point, key)]
        guesses[f'{key} = "{other}"'] = replace(point, **{key: other})  # type: ignore[arg-type]
    for by in () if point.model else (-1, 1):
        if point.span.start + by >= 0 and point.span.stop + by <= ADDRESSES:
            why = " (many manuals count from 1)" if by < 0 else ""
            guesses[f"address = {point.address + by}{why}"] = point.shifted(by)
    if other := {"holding": "input", "input": "holding"}.get(point.table, ""):
        guesses[f'table = "{other}"'] = replace(point, table=other)
    for change, guess in guesses.items():
        try:
            registers = client.fetch(guess)
        except ModbusError:
            continue
        reading = _interpret(name, guess, registers)
        if reading.ok and any(guess.words(registers)):  # unused registers are 0, and prove nothing
            yield f"with {change} it reads {reading.text}"
