"""Writes a bundle: the solvers, the runner with its dependencies, the plant file and a manifest."""

import hashlib
import importlib.metadata
import importlib.util
import json
import math
import platform
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from codegen.solvers import Solvers, build_solvers
from codegen.targets import BOARDS, HOST
from firmware_runner.board import cpu
from firmware_runner.board.bundle import (
    FORMAT,
    LIBRARY,
    MANIFEST,
    PLANT_FILE,
    PRIMER,
    VECTORS,
    read_manifest,
)
from plant_model.errors import InputError
from plant_model.plain_csv import plain_csv
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.version import __version__

_BUNDLED = Path(__file__).parent / "bundled"
_OWN_PACKAGES = ("plant_model", "firmware_runner")
_DEPENDENCIES = {"click": "click", "pyserial": "serial"}
# The libraries of acados come without licence files, but each of these headers opens with one.
_ACADOS_NOTICES = {
    "acados": "acados/utils/types.h",
    "blasfeo": "blasfeo/include/blasfeo_common.h",
    "hpipm": "hpipm/include/hpipm_common.h",
    "qpoases": "qpOASES_e/Types.h",
}
_PLANT_HEADING = "# As built. To change it, edit your own plant file and build again.\n\n"

Files = dict[str, bytes]


def build_bundle(
    plant: Plant,
    folder: Path,
    backend: str = "casadi",
    target: str = HOST,
    vectors: Mapping[str, Any] | None = None,
    primer: Series | None = None,
) -> Solvers:
    """Writes the bundle whole or not at all. It replaces an earlier bundle, but nothing else.

    `vectors` are each solver's test vectors, as `firmware_runner.board.selftest` reads them.
    """
    check_replaceable(folder)
    solvers = build_solvers(plant, backend, target)
    files = _runner_files(plant)
    if solvers.library:
        files |= _files_in(solvers.library.parent, LIBRARY.partition("/")[0])
        files[VECTORS] = json.dumps(vectors or {}, separators=(",", ":")).encode()
        if backend == "acados":
            files |= _acados_notices(target)
    if primer:
        files[PRIMER] = plain_csv(primer).encode()
    files[MANIFEST] = _manifest(files, solvers, backend, target)
    try:
        _write(folder.resolve(), files)
    except OSError as error:
        remedy = "Name a folder that you may write to, on a disk with room."
        raise InputError(
            f"cannot be written ({error.strerror})", remedy=remedy, file=folder
        ) from None
    return solvers


def check_replaceable(folder: Path) -> None:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    remedy = "Name a new or empty folder."
    try:
        built = {MANIFEST, *read_manifest(folder)["sha256"]}
    except InputError:
        raise InputError("exists, and is not a bundle", remedy=remedy, file=folder) from None
    if foreign := [name for name in _names_in(folder) if name not in built]:
        cause = f"holds {foreign[0]}, which is no part of the bundle and would be lost"
        raise InputError(cause, remedy="Move it away, or name another folder.", file=folder)


def _names_in(folder: Path) -> Iterator[str]:
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if not path.is_dir() and not {"__pycache__", ".DS_Store"} & set(name.parts):
            yield name.as_posix()


def _files_in(folder: Path, place: str) -> Files:
    """Without the drafts of editors and of other builds."""
    names = (n for n in _names_in(folder) if "/." not in f"/{n}" and not n.endswith(("~", "#")))
    return {f"{place}/{name}": (folder / name).read_bytes() for name in names}


def _runner_files(plant: Plant) -> Files:
    unit = (_BUNDLED / "h2pilot.service").read_text(encoding="utf-8")
    watchdog_s = math.ceil(3 * plant.controller.cycle_s + 30)
    files = {
        "__main__.py": (_BUNDLED / "main.py").read_bytes(),
        "h2pilot.service": unit.replace("@WATCHDOG_S@", str(watchdog_s)).encode(),
        PLANT_FILE: (_PLANT_HEADING + tomli_w.dumps(plant.document)).encode(),
    }
    for package in (*_OWN_PACKAGES, *_DEPENDENCIES.values()):
        spec = importlib.util.find_spec(package)
        assert spec is not None
        assert spec.origin is not None
        files |= _files_in(Path(spec.origin).parent, f"lib/{package}")
    for distribution in ("h2pilot", *_DEPENDENCIES):
        files[f"licences/{distribution}.txt"] = _licence(distribution)
    return files


def _licence(distribution: str) -> bytes:
    files = importlib.metadata.files(distribution) or ()
    texts = [file.read_binary() for file in files if file.name.upper().startswith("LICENSE")]
    # pyserial's wheel names its licence without holding the text.
    return b"\n".join(texts) or (_BUNDLED / f"{distribution}.txt").read_bytes()


def _acados_notices(target: str) -> Files:
    from codegen.backends.acados_install import find

    include = (
        find(platform.machine() if target == HOST else BOARDS[target].machine).root / "include"
    )
    return {
        f"licences/{name}.txt": b"".join((include / header).read_bytes().partition(b"*/")[:2])
        for name, header in _ACADOS_NOTICES.items()
        if (include / header).exists()
    }


def _manifest(files: Files, solvers: Solvers, backend: str, target: str) -> bytes:
    board = BOARDS.get(target)
    tools = ("casadi", "ziglang", *_DEPENDENCIES)
    manifest = {
        "format": FORMAT,
        "target": target,
        "cpu": {
            "system": "linux" if board else sys.platform,
            "architecture": board.architecture if board else cpu.architecture(),
            "features": board.features if board else (),
        },
        "backend": backend,
        "versions": {"h2pilot": __version__, **{n: importlib.metadata.version(n) for n in tools}},
        "solvers": {
            each.name: {"inputs": list(each.inputs.items()), "outputs": list(each.outputs.items())}
            for each in solvers.interfaces
        },
        "sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)},
    }
    return (json.dumps(manifest, indent=1) + "\n").encode()


def _write(folder: Path, files: Files) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}-") as aside:
        draft, old = Path(aside, "new"), Path(aside, "old")
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        try:
            if folder.exists():
                folder.rename(old)
            draft.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)
