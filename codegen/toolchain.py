"""Compiles C sources into a shared library, once for each content, compiler and target."""

import hashlib
import importlib.metadata
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from codegen.targets import BOARDS, HOST
from plant_model.errors import InputError

Sources = Mapping[str, str]
"""The text of each C source and header, by file name."""

RUNTIME = Path(__file__).parent / "runtime"
LIBRARY = "libsolver.so"

# No fused multiply-add and no fast maths: every target then gives the same digits, and sees NaN.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fPIC")
_LINKER_ONLY = re.compile(r"-Wl,|-[lL]|[^-]")
_INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)', re.MULTILINE)


@dataclass(frozen=True)
class Compiler:
    command: list[str]
    identity: str
    """Text that changes when the compiler or its target does."""


def runtime_sources(algorithm: str) -> dict[str, str]:
    """The hand-written files in one folder of `runtime/`, with those that every solver needs."""
    folders = (RUNTIME, RUNTIME / algorithm)
    paths = (path for folder in folders for path in sorted(folder.glob("h2p_*.[ch]")))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def cache_folder() -> Path:
    chosen = os.environ.get("H2PILOT_CACHE") or platformdirs.user_cache_dir("h2pilot")
    return Path(chosen).absolute()


@contextmanager
def drafted(folder: Path) -> Iterator[Path]:
    """A folder to fill, which appears under its name only when it is complete."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        holder = tempfile.TemporaryDirectory(dir=folder.parent, prefix=".draft-")
    except OSError as error:
        raise InputError(
            f"the build cache cannot be written ({error.strerror})",
            remedy="Set H2PILOT_CACHE to a folder that you can write to.",
            file=folder.parent,
        ) from None
    with holder:
        (draft := Path(holder.name, "draft")).mkdir()
        yield draft
        with suppress(OSError):  # another process has just finished the same folder
            draft.rename(folder)


def compile_library(
    sources: Sources,
    extra_flags: Sequence[str] = (),
    target: str = HOST,
    on_compile: Callable[[str], None] = lambda name: None,
) -> Path:
    """The path of the compiled library, in a cache folder that also holds its sources.

    Each source is cached on its own too. `on_compile` hears of those that were not.
    """
    compiler = find_compiler(target)
    folder = _cache_entry("solvers", compiler, [*_FLAGS, *extra_flags], sources)
    if (folder / LIBRARY).exists():
        return folder / LIBRARY
    flags = [*_FLAGS, *(flag for flag in extra_flags if not _LINKER_ONLY.match(flag))]

    def compile_object(name: str) -> str:
        needed = _with_headers(name, sources)
        entry = _cache_entry("objects", compiler, flags, needed)
        if not (entry / "unit.o").exists():
            _make(entry / "unit.o", needed, [*compiler.command, *flags, "-g0", "-c", name])
            on_compile(name)
        return str(entry / "unit.o")

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_object, sorted(n for n in sources if n.endswith(".c"))))
    link = [*compiler.command, "-O2", "-shared", "-s", *objects, *extra_flags, "-lm"]
    _make(folder / LIBRARY, sources, link)
    return folder / LIBRARY


def find_compiler(target: str = HOST) -> Compiler:
    """zig's, unless `CC` names another for this machine."""
    if target == HOST and (chosen := shlex.split(os.environ.get("CC", ""))):
        program = shutil.which(chosen[0])
        if program is None:
            raise InputError(
                f"no compiler '{chosen[0]}' was found",
                remedy="Unset CC to use the compiler that comes with h2pilot.",
                key="CC",
            )
        return Compiler(chosen, f"{chosen} {Path(program).stat().st_mtime}")
    # Without -mcpu, zig tunes for this very CPU, and a bundle would crash on an older one.
    board = BOARDS.get(target)
    cpu = ["-target", board.triple, f"-mcpu={board.cpu}"] if board else ["-mcpu=baseline"]
    version = importlib.metadata.version("ziglang")
    return Compiler([sys.executable, "-m", "ziglang", "cc", *cpu], f"zig {version} {cpu}")


def _with_headers(name: str, sources: Sources) -> dict[str, str]:
    names = [name]
    for each in names:
        included = dict.fromkeys(_INCLUDE.findall(sources[each]))
        names += [header for header in included if header in sources and header not in names]
    return {each: sources[each] for each in names}


def _cache_entry(kind: str, compiler: Compiler, flags: list[str], sources: Sources) -> Path:
    key = json.dumps([compiler.identity, flags, dict(sources)], sort_keys=True)
    return cache_folder() / kind / hashlib.sha256(key.encode()).hexdigest()[:24]


def _make(product: Path, sources: Sources, command: list[str]) -> None:
    with drafted(product.parent) as draft:
        for name, text in sources.items():
            (draft / name).write_text(text, encoding="utf-8")
        compiled = subprocess.run(
            [*command, "-o", product.name], cwd=draft, capture_output=True, text=True, check=False
        )
        if compiled.returncode:
            raise InputError(f"the C compiler failed:\n{compiled.stderr.strip()}")
        if product.parent.exists() and not product.exists():  # something has damaged the cache
            shutil.rmtree(product.parent, ignore_errors=True)
