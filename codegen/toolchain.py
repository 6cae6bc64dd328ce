"""Compiles C sources into a shared library, once for each content, compiler and target."""

import hashlib
import importlib.metadata
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs

from plant.errors import InputError

Sources = Mapping[str, str]
"""The text of each C source and header, by file name."""

RUNTIME = Path(__file__).parent / "runtime"
LIBRARY = "libsolver.so"

# No fused multiply-add and no fast maths: every target then gives the same digits, and sees NaN.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared", "-s")


def runtime_sources(*names: str) -> dict[str, str]:
    """The named hand-written files, with the two that every solver needs."""
    return {
        name: (RUNTIME / name).read_text(encoding="utf-8")
        for name in ("h2p_solver.h", "h2p_clock.c", *names)
    }


def cache_folder() -> Path:
    return Path(os.environ.get("H2PILOT_CACHE") or platformdirs.user_cache_dir("h2pilot"))


def compile_library(sources: Sources, extra_flags: Sequence[str] = ()) -> Path:
    """The path of the compiled library, in a cache folder that also holds its sources."""
    compiler, version = _compiler()
    arguments = [*_FLAGS, *(name for name in sources if name.endswith(".c")), *extra_flags, "-lm"]
    key = json.dumps([version, arguments, dict(sources)], sort_keys=True)
    folder = cache_folder() / "solvers" / hashlib.sha256(key.encode()).hexdigest()[:24]
    if not (folder / LIBRARY).exists():
        _build(folder, sources, [*compiler, *arguments, "-o", LIBRARY])
    return folder / LIBRARY


def _compiler() -> tuple[list[str], str]:
    """The compiler's command, and text that changes when the compiler does."""
    if chosen := shlex.split(os.environ.get("CC", "")):
        program = shutil.which(chosen[0])
        if program is None:
            raise InputError(
                f"no compiler '{chosen[0]}' was found",
                remedy="Unset CC to use the compiler that comes with h2pilot.",
                key="CC",
            )
        return chosen, f"{chosen} {Path(program).stat().st_mtime}"
    # Without -mcpu, zig tunes for this very CPU, and a bundle would crash on an older one.
    zig = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    return zig, f"zig {importlib.metadata.version('ziglang')}"


def _build(folder: Path, sources: Sources, command: list[str]) -> None:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".draft-"))
    except OSError as error:
        raise InputError(
            f"the build cache cannot be written ({error.strerror})",
            remedy="Set H2PILOT_CACHE to a folder that you can write to.",
            file=folder.parent,
        ) from None
    try:
        for name, text in sources.items():
            (draft / name).write_text(text, encoding="utf-8")
        compiled = subprocess.run(command, cwd=draft, capture_output=True, text=True, check=False)
        if compiled.returncode:
            raise InputError(f"the C compiler failed:\n{compiled.stderr.strip()}")
        if not (folder / LIBRARY).exists():
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):  # another process has just finished the same build
                draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
