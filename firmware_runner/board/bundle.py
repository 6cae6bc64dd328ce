"""Opens a bundle: the folder that holds all that a board needs to control one plant."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_runner.native import Interface
from plant_model.errors import InputError
from plant_model.files import read_bytes
from plant_model.plant import Plant
from plant_model.plantfile import load_plant

FORMAT = 1
MANIFEST = "manifest.json"
PLANT_FILE = "plant.toml"
LIBRARY = "solver/libsolver.so"
VECTORS = "solver/vectors.json"
PRIMER = "primer.csv"

Manifest = dict[str, Any]

_REBUILD = "Build the bundle again."
_MAX_BYTES = 200_000_000
# Names that stay inside the folder, and that no program takes for an option.
_FILE_NAME = re.compile(r"\w[\w.+-]*(/\w[\w.+-]*)*", re.ASCII)
_KEYS = {"target": str, "backend": str, "cpu": dict, "solvers": dict, "sha256": dict}


@dataclass(frozen=True)
class Bundle:
    folder: Path
    manifest: Manifest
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
    return Bundle(folder, read_manifest(folder), load_plant(folder / PLANT_FILE))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    foreign = InputError("is not a bundle's manifest", remedy=_REBUILD, file=path)
    try:
        manifest: Manifest = json.loads(read_bytes(path, _MAX_BYTES))
        written_format = manifest["format"]
    except (ValueError, KeyError, TypeError):
        raise foreign from None
    if written_format != FORMAT:
        remedy = f"This h2pilot reads format {FORMAT}; a later format needs a later h2pilot."
        raise InputError(f"is {written_format!r}", remedy=remedy, file=path, key="format")
    if not all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items()):
        raise foreign
    if PLANT_FILE not in manifest["sha256"] or not all(
        map(_FILE_NAME.fullmatch, manifest["sha256"])
    ):
        raise foreign
    return manifest


def check_hashes(folder: Path, manifest: Manifest) -> None:
    for name, built in manifest["sha256"].items():
        path = folder / name
        if not path.is_file():
            raise InputError("is missing from the bundle", remedy=_REBUILD, file=path)
        if hashlib.sha256(read_bytes(path, _MAX_BYTES)).hexdigest() != built:
            remedy = "To change a setting, edit your own plant file. " * (name == PLANT_FILE)
            raise InputError("has changed since it was built", remedy=remedy + _REBUILD, file=path)
