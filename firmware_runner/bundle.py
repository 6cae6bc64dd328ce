"""Opens a bundle: the folder that holds all that a board needs to control one plant."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_runner.native import Interface
from plant.errors import InputError
from plant.files import read_bytes
from plant.plant import Plant
from plant.plantfile import load_plant

FORMAT = 1
MANIFEST = "manifest.json"
PLANT_FILE = "plant.toml"
LIBRARY = "solver/libsolver.so"


@dataclass(frozen=True)
class Bundle:
    folder: Path
    manifest: dict[str, Any]
    plant: Plant

    @property
    def library(self) -> Path:
        return self.folder / LIBRARY

    @property
    def solvers(self) -> list[Interface]:
        """JSON objects keep no order, so the manifest lists inputs and outputs as pairs."""
        return [
            Interface(name, dict(solver["inputs"]), dict(solver["outputs"]))
            for name, solver in self.manifest["solvers"].items()
        ]


def is_bundle(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and (folder / "__main__.py").is_file()


def open_bundle(folder: Path) -> Bundle:
    path, remedy = folder / MANIFEST, "Build the bundle again."
    try:
        manifest = json.loads(read_bytes(path, 10_000_000))
        written_format = manifest["format"]
    except (ValueError, KeyError, TypeError):
        raise InputError("is not a bundle's manifest", remedy=remedy, file=path) from None
    if written_format != FORMAT:
        remedy = f"This h2pilot reads format {FORMAT}; a later format needs a later h2pilot."
        raise InputError(f"is {written_format!r}", remedy=remedy, file=path, key="format")
    return Bundle(folder, manifest, load_plant(folder / PLANT_FILE))
