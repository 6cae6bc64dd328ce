"""What a build changed, beside the bundle that it replaced."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from firmware_runner.board.bundle import PLANT_FILE, read_manifest
from plant_model.errors import InputError
from plant_model.toml_file import dotted

Settings = dict[str, Any]

_MAX_LINES = 30
_MAX_VALUE = 60


def settings_of(bundle: Path) -> Settings | None:
    """Its plant file's values by dotted key, and how it was built. None if it is no bundle."""
    try:
        manifest = read_manifest(bundle)
        document = tomllib.loads((bundle / PLANT_FILE).read_text(encoding="utf-8"))
    except (InputError, OSError, ValueError):
        return None
    versions = {f"{name} version": each for name, each in manifest.get("versions", {}).items()}
    built = {"--target": manifest["target"], "--backend": manifest["backend"], **versions}
    return built | dict(_flattened(document, ()))


def describe_changes(before: Settings, after: Settings) -> list[str]:
    lines = [
        f"  {key}: {_shown(before, key)} -> {_shown(after, key)}"
        for key in after | before
        if before.get(key) != after.get(key)
    ]
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES:] = [f"  ... and {len(lines) - _MAX_LINES} more"]
    return ["Changed since the last build:", *lines] if lines else ["No setting has changed."]


def _flattened(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, (*path, key))
        else:
            yield dotted((*path, key)), value


def _shown(settings: Settings, key: str) -> str:
    text = (
        json.dumps(settings[key], ensure_ascii=False, default=str) if key in settings else "not set"
    )
    return text if len(text) <= _MAX_VALUE else f"{text[: _MAX_VALUE - 3]}..."
