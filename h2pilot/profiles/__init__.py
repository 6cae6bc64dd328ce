"""Device profiles: files that give a `modbus` table its points, so that a plant file need not."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plant_model.devices import KINDS
from plant_model.errors import suggest
from plant_model.modbus import Link
from plant_model.modbus.point import Place
from plant_model.schema import (
    Mistakes,
    SettingError,
    expect_table,
    inside,
    keys_of,
    read_table,
    require_format,
)
from plant_model.toml_file import read_toml

FORMAT = 1
PROFILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

_REMOVABLE = ("heartbeat", "watchdog", "watchdog_s", "refresh_s")
_NAMED_POINTS = ("points", "checks", "constants")
# Whoever places a point means that place, and what the profile knows of its own no longer holds.
_PLACING = frozenset(keys_of(Place))
_OF_ONE_REGISTER = ["release", "unknown_if_zero"]


def inline_profiles(document: dict[str, Any], folder: Path, mistakes: Mistakes) -> None:
    """Replaces each `profile` key with what it stands for. Raises `InputError` for a bad profile.

    A profile's path is relative to `folder`. Tables of the wrong shape are left to `read_plant`.
    """
    for kind in filter(KINDS.__contains__, document):
        devices = document[kind] if isinstance(document[kind], dict) else {}
        for name, device in devices.items():
            link = device.get("modbus") if isinstance(device, dict) else None
            if isinstance(link, dict) and "profile" in link:
                del device["modbus"]  # if its profile is wrong, so would be all that it lacks
                with mistakes.noted(kind, name, "modbus", "profile"):
                    profile = _read_profile(_find(link.pop("profile"), folder), kind)
                    device["modbus"] = _laid_over(profile, link)


def _find(profile: object, folder: Path) -> Path:
    if not isinstance(profile, str):
        raise SettingError((), "is not text", "Give a profile's name, or a path, in quotes.")
    if profile in PROFILES:
        return PROFILES[profile]
    path = folder / profile
    if not path.is_file():
        cause = f"'{profile}' is neither a shipped profile nor a file"
        is_path = profile.endswith(".toml") or "/" in profile
        remedy = f"A path counts from {folder}." if is_path else suggest(profile, PROFILES)
        raise SettingError((), cause, remedy)
    return path


def _read_profile(path: Path, kind: str) -> dict[str, Any]:
    """The table for a kind, or for its parent: `source` serves wind, wave and pv too."""
    file = read_toml(path)
    with file.locating_errors():
        if "format" not in file.tables:
            raise SettingError("format", "is missing", f"Begin with format = {FORMAT}.")
        require_format(file.tables["format"], FORMAT)
        tables = {key: table for key, table in file.tables.items() if key != "format"}
        for key, table in tables.items():
            with inside(key):
                if key not in KINDS:
                    raise SettingError((), "is not a kind of device", suggest(key, KINDS))
                tables[key] = _with_base(dict(expect_table(table)), key)
                read_table(Link, {"bus": "", "unit_id": 1, **tables[key]})
    for parent in KINDS[kind].__mro__:
        if (key := getattr(parent, "KIND", "")) in tables:
            return dict(tables[key])
    cause = f"'{path.stem}' has no points for a {kind}"
    raise SettingError((), cause, f"It has them for: {', '.join(tables) or 'nothing'}.")


def _with_base(table: dict[str, Any], kind: str) -> dict[str, Any]:
    """A profile may build on a shipped one, as a plant file does."""
    if (base := table.pop("profile", None)) is None:
        return table
    with inside("profile"):
        if str(base) not in PROFILES:
            cause = f"'{base}' is not a shipped profile"
            raise SettingError((), cause, suggest(str(base), PROFILES))
        return _laid_over(_read_profile(PROFILES[base], kind), table)


def _laid_over(profile: Mapping[str, Any], link: Mapping[str, Any]) -> dict[str, Any]:
    return _without_removed(_merged(profile, link))


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    is_moved = "address" in base and not _PLACING.isdisjoint(changes)
    dropped = ["layouts"] * is_moved + _OF_ONE_REGISTER * ("address" in changes)
    merged = {key: value for key, value in base.items() if key not in dropped}
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables and key != "states" else value
    return merged


def _without_removed(link: dict[str, Any]) -> dict[str, Any]:
    """`false` takes a point out of a profile."""
    for key in _NAMED_POINTS:
        if isinstance(link.get(key), dict):
            link[key] = {name: point for name, point in link[key].items() if point is not False}
    return {
        key: value for key, value in link.items() if value is not False or key not in _REMOVABLE
    }
