"""Checks the links against the plant, and completes them from each device's ratings."""

import math
from collections.abc import Iterator
from dataclasses import replace

from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.devices.source import Source
from plant_model.errors import suggest
from plant_model.modbus.link import Link
from plant_model.modbus.point import STATE_NAMES, WRITABLE_TABLES, Point
from plant_model.plant import Plant
from plant_model.schema import KeyPath, Mistakes, SettingError, keys_of

# Wide enough for any working sensor, and narrow enough to catch a wrong word order or unit.
_PLAUSIBLE = {
    "state": (0.0, len(STATE_NAMES) - 1.0),
    "soc": (-0.05, 1.05),
    "pressure_bar": (-1.5, math.inf),
    "temperature_c": (-80.0, 200.0),
    "wind_speed_m_s": (-1.0, 120.0),
    "wave_height_m": (-1.0, 40.0),
    "wave_period_s": (0.0, 60.0),
    "irradiance_w_m2": (-100.0, 2500.0),
}
_PLAUSIBLE_RATINGS = 20
_PLAUSIBLE_REACHES = 3  # times a full tank's, or a greatest flow: nothing passes more
_COARSEST_SHARE = 0.25


def links_of(plant: Plant) -> dict[str, Link]:
    """By device name, with `share_of` and the default plausible ranges worked out."""
    return {
        device.name: replace(
            link,
            points={key: _completed(plant, device, key, each) for key, each in link.points.items()},
        )
        for device in plant.devices
        if (link := plant.links.get(device.name))
    }


def _completed(plant: Plant, device: Device, channel: str, point: Point) -> Point:
    if point.share_of:
        whole = getattr(device, point.share_of)
        point = replace(point, scale=point.scale * whole, share_of="")
        if channel in device.COMMANDS:
            point = replace(point, maximum=min(point.maximum, whole))
    if channel in device.COMMANDS:
        return point
    low, high = _PLAUSIBLE.get(channel, (-math.inf, math.inf))
    if channel.endswith("_kw"):
        firm_kw = plant.firm_supply_kw, plant.firm_intake_kw
        high = _PLAUSIBLE_RATINGS * max(plant.source_rating_kw, plant.unit_rating_kw, *firm_kw)
        low = -high
    elif channel.startswith("level_") and (store := device.store()):
        low, high = -store.capacity, _PLAUSIBLE_RATINGS * store.capacity
    elif channel == "flow_kg_h":
        high = _PLAUSIBLE_REACHES * max(device.reach(channel))
        low = -high
    elif channel == "pressure_bar":
        high = _PLAUSIBLE_REACHES * max(device.reach(channel))
    return replace(
        point,
        minimum=point.minimum if math.isfinite(point.minimum) else low,
        maximum=point.maximum if math.isfinite(point.maximum) else high,
    )


def check_links(plant: Plant, mistakes: Mistakes) -> None:
    by_endpoint = {bus.endpoint: name for name, bus in reversed(plant.bus.items())}
    for name, bus in plant.bus.items():
        first = by_endpoint[bus.endpoint]
        if replace(bus, host="") != replace(plant.bus[first], host=""):
            cause = f"has the address of '{first}', but other settings"
            remedy = "They share a connection: make them one."
            mistakes.append(SettingError(("bus", name), cause, remedy))
    writers: dict[tuple[object, ...], str] = {}
    for device in plant.devices:
        if link := plant.links.get(device.name):
            path = (*plant.path_of(device), "modbus")
            for channel, point in link.points.items():
                with mistakes.noted(*path, "points", channel):
                    _check_channel(device, channel, point)
                    _check_reach(device, channel, _completed(plant, device, channel, point))
            with mistakes.noted(*path):
                _check_bus(plant, link)
                if link.sleeps and not isinstance(device, Source):
                    raise SettingError("sleeps", "applies only to sources", "Remove it.")
                _check_writes(device, link, plant.bus[link.bus_name].endpoint, writers)


def _check_bus(plant: Plant, link: Link) -> None:
    name = link.bus_name
    if name not in plant.bus:
        remedy = suggest(name, plant.bus) or f"Add a table [bus.{name}] with its host."
        raise SettingError("bus", f"no bus is called '{name}'", remedy)
    if plant.bus[name].is_rtu and not 1 <= link.unit_id <= 247:
        raise SettingError("unit_id", f"is {link.unit_id}", "On RTU it must be from 1 to 247.")


def _check_channel(device: Device, channel: str, point: Point) -> None:
    channels = (*device.MEASUREMENTS, *device.COMMANDS)
    if channel not in channels:
        raise SettingError((), f"is not a channel of a {device.KIND}", suggest(channel, channels))
    if point.states and channel not in ("state", "mode"):
        raise SettingError("states", "applies only to state and mode", "Remove it.")
    for key in ("stored", "read_back", "avoid_zero", "release"):
        if getattr(point, key) != getattr(Point, key) and channel not in device.COMMANDS:
            raise SettingError(key, "applies only to commands", "Remove it.")
    if point.share_of:
        numbers = [key for key, declared in keys_of(type(device)).items() if declared.is_number]
        numbers = [key for key in numbers if 0 < (getattr(device, key) or 0) < math.inf]
        if point.share_of not in numbers:
            cause = f"the device has no number called '{point.share_of}'"
            raise SettingError("share_of", cause, suggest(point.share_of, numbers))


def _check_reach(device: Device, channel: str, point: Point) -> None:
    """A whole number with no scale, or the wrong one, cannot carry what the channel needs."""
    if not _has_fixed_range(point) or point.plus:
        return
    if channel in ("soc", "load") and abs(point.scale) > _COARSEST_SHARE:
        cause = f"goes from 0 to 1, but each count of this {point.type} is {abs(point.scale):g}"
        raise SettingError((), cause, "For a register in percent, set scale = 0.01.")
    low, high = _range_of(point)
    for needed in device.reach(channel):
        if not low <= needed <= high:
            cause = f"must reach {needed:.5g}, but this {point.type} holds {low:g} to {high:g}"
            raise SettingError((), cause, "Check its type and its scale.")


def _has_fixed_range(point: Point) -> bool:
    return not point.is_float and point.scale_factor is None and point.times is None


def _range_of(point: Point) -> list[float]:
    parts = 1 + len(point.plus)
    return sorted(parts * raw * point.scale + point.offset for raw in point.raw_range)


def overflowing_meters(plant: Plant) -> Iterator[str]:
    """A power beyond its register's range wraps round, and may then look plausible."""
    links = links_of(plant)
    for device in plant.devices:
        if device.name in links and (point := links[device.name].points.get("power_kw")):
            rating_kw = getattr(device, "rated_power_kw", 0.0)
            if isinstance(device, Exchange):
                rating_kw = max(map(abs, device.limits_kw))
            most_kw = max(map(abs, _range_of(point)))
            if _has_fixed_range(point) and not point.layouts and rating_kw > most_kw:
                yield (
                    f"{plant.table_of[device.name]} can reach {rating_kw:g} kW, but its power_kw "
                    f"point holds only {most_kw:g}. Use a wider register, or check the scale."
                )


def _check_writes(
    device: Device, link: Link, endpoint: str, writers: dict[tuple[object, ...], str]
) -> None:
    for path, point in link.every_point():
        if not _is_written(device, path):
            continue
        if point.table not in WRITABLE_TABLES:
            cause = f"is written, but the {point.table} table is read-only"
            raise SettingError(path, cause, 'Use table = "holding" or "coil".')
        if any(len(choice.starts) > 1 for choice in point.choices):
            raise SettingError(path, "is written, so it cannot be a sum or a product")
        is_refreshed = path[0] == "points" and (link.watchdog_s or link.refresh_s)
        if point.stored and is_refreshed and not link.heartbeat:
            cause = "is stored in flash, so it cannot be refreshed"
            raise SettingError(path, cause, "Use a volatile register, or add a heartbeat.")
        for address in range(point.address, point.address + point.width):
            register = (endpoint, link.unit_id, point.table, point.model, address)
            if register in writers:
                cause = f"writes {point.table} {address}, as {writers[register]} does"
                raise SettingError(path, cause, "Check the addresses, types and unit ids.")
            writers[register] = f"{device.name}.{path[-1]}"


def _is_written(device: Device, path: KeyPath) -> bool:
    key, name = path[0], path[-1]
    return key in ("constants", "heartbeat") or (key == "points" and name in device.COMMANDS)


def require_points(plant: Plant) -> None:
    """Raises `SettingError` if a device lacks a point without which it cannot be controlled."""
    mistakes = Mistakes()
    for device in plant.devices:
        with mistakes.noted(*plant.path_of(device), "modbus"):
            for choices in device.needed_channels():
                if device.wired.isdisjoint(choices):
                    table = ".".join(plant.path_of(device))
                    raise SettingError(
                        (),
                        f"has no point for {' or '.join(choices)}, which control over Modbus needs",
                        f"Add points.{choices[0]} or a profile under [{table}.modbus].",
                    )
    for unit in (unit for unit in plant.units if "mode" in unit.wired):
        codes = plant.links[unit.name].points["mode"].states
        for name in (STATE_NAMES[state] for state in unit.mode):
            if codes and name not in codes:
                path = (*plant.path_of(unit), "modbus", "points", "mode", "states")
                remedy = "Add the device's code."
                mistakes.append(SettingError(path, f"has no code for '{name}'", remedy))
    mistakes.raise_any()


def is_wired(plant: Plant) -> bool:
    try:
        require_points(plant)
    except SettingError:
        return False
    return True
