"""Exports a toolbox problem as a compiled solver, and as a folder of C."""

import math
import shlex
from array import array
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from codegen import backends
from codegen.export_sources import generate
from firmware_runner import native
from ocp.toolbox.layout import Inputs, Layout, Mesh, join, split
from ocp.toolbox.problem import Problem
from ocp.toolbox.scope import count, positive
from ocp.toolbox.solution import Solution, as_guess
from ocp.toolbox.status import SolveError, Status, nan_in, time_allowed_s
from ocp.toolbox.transcription import transcribe
from plant_model.errors import InputError
from plant_model.files import write_text

__all__ = ["ExportedSolver", "export"]


def export(
    problem: Problem, mesh: Mesh = 20, *, backend: str = "casadi", name: str = "solver"
) -> "ExportedSolver":
    """Generate and compile a solver for the problem on this mesh. `name` prefixes its C symbols."""
    transcription = transcribe(problem, mesh)
    return ExportedSolver(transcription.layout, generate(transcription, name, backend))


class ExportedSolver:
    """A compiled solver with one workspace, so for one thread at a time. See `export`."""

    def __init__(self, layout: Layout, generated: backends.Generated) -> None:
        self.generated = generated
        """The sources, and the named interface that `firmware_runner.native` takes."""
        self._layout = layout
        inputs, outputs = sum(layout.inputs.values()), sum(layout.outputs.values())
        guessed = native.Interface(
            f"{generated.interface.name}_guessed",
            {"inputs": inputs, "guess": outputs},
            {"outputs": outputs},
        )
        self._native = backends.load(replace(generated, interface=guessed))
        self._no_guess = array("d", [math.nan]) * outputs

    def solve(
        self,
        inputs: Inputs | None = None,
        *,
        guess: Solution | None = None,
        warm_start: bool = False,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        deadline_s: float | None = None,
    ) -> Solution:
        """As `ocp.solve`: a solution, or else `SolveError`.

        `guess` is any earlier solution. `warm_start` begins from this solver's last solution
        instead, if it has one, and from its multipliers too.
        """
        layout = self._layout
        values = layout.read(inputs)
        start = self._no_guess
        if guess is not None:
            start = array("d", as_guess(guess, layout, values).tobytes())
        result = self._native.solve(
            {"inputs": array("d", join(values).tobytes()), "guess": start},
            warm_start=warm_start,
            tolerance=0 if tolerance is None else positive(tolerance, "tolerance"),
            max_iterations=0 if max_iterations is None else count(max_iterations, "max_iterations"),
            deadline_s=0 if deadline_s is None else time_allowed_s(deadline_s),
        )
        if result.status is not native.Status.SOLVED:
            raise SolveError(Status[result.status.name], nan_in(values))
        return Solution(
            layout,
            values,
            split(np.array(result.outputs["outputs"]), layout.outputs),
            objective=result.objective,
            iterations=result.iterations,
            elapsed_s=result.elapsed_s,
        )

    def write(self, folder: str | PathLike[str]) -> None:
        """Write all that a C program needs. `<name>.h` is the header to include.

        `<name>.flags` holds what the compiler needs after the sources: pass it as `@<name>.flags`.
        """
        folder, generated = Path(folder), self.generated
        flags = shlex.join([*generated.flags, "-lm"]) + "\n"
        files = {**generated.sources, f"{generated.interface.name}.flags": flags}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                write_text(folder / name, text)
            backends.place_libraries(generated.libraries, folder)
        except OSError as error:
            raise InputError(
                f"cannot be written ({error.strerror})",
                remedy="Choose another folder.",
                file=folder,
            ) from None
