"""Device profiles: files that give a `modbus` table its points, so that a plant file need not."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plant_model.devices import KINDS
from plant_model.errors import suggest
from plant_model.modbus import Link
from plant_model.schema import (
    Mistakes,
    SettingError,
    expect_table,
    inside,
    read_table,
    require_format,
)
from plant_model.toml_file import read_toml

FORMAT = 1
PROFILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

_REMOVABLE = ("heartbeat", "watchdog", "watchdog_s", "refresh_s")
_NAMED_POINTS = ("points", "checks", "constants")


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
                    device["modbus"] = _without_removed(_merged(profile, link))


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
                read_table(Link, {"bus": "", "unit_id": 1, **expect_table(table)})
    for parent in KINDS[kind].__mro__:
        if (key := getattr(parent, "KIND", "")) in tables:
            return dict(tables[key])
    cause = f"'{path.stem}' has no points for a {kind}"
    raise SettingError((), cause, f"It has them for: {', '.join(tables) or 'nothing'}.")


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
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
