"""Writes a bundle: the solvers, the runner with its dependencies, the plant file and a manifest."""

import hashlib
import importlib.metadata
import importlib.util
import json
import shutil
import tempfile
from pathlib import Path

import tomli_w

from codegen.solvers import Solvers, build_solvers
from firmware_runner.bundle import FORMAT, LIBRARY, MANIFEST, PLANT_FILE, is_bundle
from plant.errors import InputError
from plant.plant import Plant
from plant.version import __version__

_OWN_PACKAGES = ("plant", "firmware_runner")
_DEPENDENCIES = {"click": "click", "pymodbus": "pymodbus", "pyserial": "serial"}

_MAIN = '''\
"""Run `python3 BUNDLE --help`."""

import sys
from pathlib import Path

if sys.version_info < (3, 11):
    sys.exit("Error: h2pilot needs Python 3.11 or later.")
folder = Path(__file__).resolve().parent
sys.path.insert(0, str(folder / "lib"))

from firmware_runner.cli import main

main(folder)
'''

_PLANT_HEADING = "# As built. To change it, edit your own plant file and build again.\n\n"


def build_bundle(plant: Plant, folder: Path, backend: str = "casadi") -> None:
    """Writes the bundle whole or not at all. It replaces an earlier bundle, but nothing else."""
    if folder.exists() and not is_bundle(folder) and (folder.is_file() or any(folder.iterdir())):
        raise InputError(
            "exists, and is not a bundle", remedy="Name a new or empty folder.", file=folder
        )
    solvers = build_solvers(plant, backend)
    folder = folder.resolve()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}-") as aside:
            draft = Path(aside) / "new"
            _fill(draft, plant, solvers, backend)
            if folder.exists():
                folder.rename(Path(aside) / "old")
            draft.rename(folder)
    except OSError as error:
        remedy = "Name a folder that you may write to, on a disk with room."
        raise InputError(
            f"cannot be written ({error.strerror})", remedy=remedy, file=folder
        ) from None


def _fill(folder: Path, plant: Plant, solvers: Solvers, backend: str) -> None:
    for package in (*_OWN_PACKAGES, *_DEPENDENCIES.values()):
        _copy_package(package, folder / "lib" / package)
    for distribution in ("h2pilot", *_DEPENDENCIES):
        _copy_licences(distribution, folder / "licences")
    if solvers.library:
        shutil.copytree(solvers.library.parent, (folder / LIBRARY).parent)
        (folder / LIBRARY).parent.chmod(folder.stat().st_mode)
    (folder / "__main__.py").write_text(_MAIN, encoding="utf-8")
    (folder / PLANT_FILE).write_text(
        _PLANT_HEADING + tomli_w.dumps(plant.document), encoding="utf-8"
    )
    manifest = {
        "format": FORMAT,
        "target": "host",
        "backend": backend,
        "versions": {
            "h2pilot": __version__,
            **{name: importlib.metadata.version(name) for name in ("casadi", *_DEPENDENCIES)},
        },
        "solvers": {
            each.name: {"inputs": list(each.inputs.items()), "outputs": list(each.outputs.items())}
            for each in solvers.interfaces
        },
        "sha256": {
            path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in sorted(folder.rglob("*"))
            if path.is_file()
        },
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def _copy_package(name: str, destination: Path) -> None:
    spec = importlib.util.find_spec(name)
    assert spec is not None
    assert spec.origin is not None
    unneeded = shutil.ignore_patterns("__pycache__", "py.typed", "web")
    shutil.copytree(Path(spec.origin).parent, destination, ignore=unneeded)


def _copy_licences(distribution: str, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    files = importlib.metadata.files(distribution) or ()
    texts = [file.read_text() for file in files if file.name.upper().startswith("LICENSE")]
    # Some wheels name their licence without holding its text.
    about = importlib.metadata.metadata(distribution)
    named = f"{distribution}, by {about['Author']}, is under the {about['License']} licence.\n"
    (folder / f"{distribution}.txt").write_text("\n".join(texts) or named, encoding="utf-8")
