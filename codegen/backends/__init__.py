"""Turns a stage-wise problem into C. `ocp.stagewise` describes a solver's inputs and outputs."""

import platform
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from codegen.backends.generated import Generated
from codegen.toolchain import compile_library
from firmware_runner.native import NativeSolver
from ocp.stagewise import StagewiseProblem
from plant_model.errors import InputError, suggest

__all__ = ["BACKENDS", "Generated", "generate", "load", "place_libraries"]

BACKENDS = ("casadi", "acados")


def generate(
    problem: StagewiseProblem, name: str, backend: str = "casadi", *, machine: str | None = None
) -> Generated:
    """The C of a solver called `name`, for a CPU named as by `uname -m` (by default, this one)."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"'{name}' cannot name a solver in C",
            remedy="Use letters, digits and underscores, and begin with a letter.",
        )
    if backend == "casadi":
        from codegen.backends import interior_point

        return interior_point.generate(problem, name)
    if backend == "acados":
        from codegen.backends import acados

        return acados.generate(problem, name, machine or platform.machine())
    raise InputError(f"there is no back end '{backend}'", remedy=suggest(backend, BACKENDS))


def load(generated: Generated) -> NativeSolver:
    """Compile a solver for this machine, or find it in the cache, and load it."""
    library = compile_library(generated.sources, generated.flags)
    place_libraries(generated.libraries, library.parent)
    return NativeSolver(library, generated.interface)


def place_libraries(libraries: Sequence[Path], folder: Path) -> None:
    """Copy the libraries that a solver needs into its folder, unless they are there."""
    for library in libraries:
        if not (folder / library.name).exists():
            with tempfile.TemporaryDirectory(dir=folder) as draft:
                Path(shutil.copy(library, draft)).replace(folder / library.name)
