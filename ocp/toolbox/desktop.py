"""Solves a problem with Ipopt, or with Bonmin if it has integer controls."""

import io
import math
import sys
import time
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, Literal

import casadi as ca
import numpy as np

from ocp.toolbox.expressions import Array
from ocp.toolbox.layout import Inputs, Layout, Mesh, join, split
from ocp.toolbox.model import Model
from ocp.toolbox.problem import Problem
from ocp.toolbox.refinement import refined
from ocp.toolbox.scope import count, positive
from ocp.toolbox.solution import Solution, series_on
from ocp.toolbox.status import SolveError, Status, nan_in, time_allowed_s
from ocp.toolbox.transcription import Transcription
from plant_model.errors import InputError, suggest

_SEARCHES = {"branch-and-bound": "B-BB", "outer-approximation": "B-OA"}
_SOLVED = ("Solve_Succeeded", "SUCCESS")
_FAILURES = {
    "Infeasible_Problem_Detected": Status.INFEASIBLE,
    "INFEASIBLE": Status.INFEASIBLE,
    "Maximum_Iterations_Exceeded": Status.ITERATION_CAP,
    "Maximum_WallTime_Exceeded": Status.DEADLINE,
    "LIMIT_EXCEEDED": Status.DEADLINE,
}


@dataclass(frozen=True)
class _Settings:
    search: str
    tolerance: float
    max_iterations: int
    ends_at_s: float
    verbose: bool


def solve(
    problem: Problem,
    inputs: Inputs | None = None,
    *,
    mesh: Mesh = 20,
    guess: Solution | None = None,
    refine_to: float | None = None,
    max_segments: int = 2000,
    search: Literal["branch-and-bound", "outer-approximation"] = "branch-and-bound",
    tolerance: float = 1e-9,
    max_iterations: int = 3000,
    deadline_s: float | None = None,
    verbose: bool = False,
) -> Solution:
    """Find a local optimum, or raise `SolveError`.

    `inputs` gives parameters and series by name. `mesh` is a number of equal segments or a list of
    nodes, or a dictionary of those by phase. `guess` is an earlier solution, on any mesh. With
    `refine_to`, segments are split until every error estimate is below it. `search` is Bonmin's
    method for integer controls, and `tolerance` is Ipopt's.
    """
    if search not in _SEARCHES:
        raise InputError(f"there is no search '{search}'", remedy=suggest(search, _SEARCHES))
    settings = _Settings(
        _SEARCHES[search],
        positive(tolerance, "tolerance"),
        count(max_iterations, "max_iterations"),
        time.monotonic() + time_allowed_s(deadline_s),
        verbose,
    )
    model = Model(problem)
    if refine_to is not None:
        positive(refine_to, "refine_to")
        for phase in model.phases:
            if phase.stated.has_run_time_lengths:
                raise InputError("a mesh of run-time lengths cannot be refined", key=phase.name)
    layout = Layout(model, mesh)
    first = solution = _solve_on(layout, layout.read(inputs), guess, settings)
    while refine_to and (worst := max(x.max() for x in solution.errors.values())) > refine_to:
        finer = refined(solution.mesh, solution.errors, refine_to)
        steps = np.concatenate([np.diff(nodes) for nodes in finer.values()])
        if steps.size > max_segments or steps.min() < 1e-13:
            raise SolveError(Status.SEGMENT_CAP, f"the error is still {worst:.2g}", solution)
        layout, coarse = Layout(model, finer), solution
        values = layout.read(_on_finer_mesh(inputs or {}, first, layout))
        solution = _solve_on(layout, values, coarse, settings)
        solution.iterations += coarse.iterations
        solution.elapsed_s += coarse.elapsed_s
    return solution


def _on_finer_mesh(inputs: Inputs, first: Solution, layout: Layout) -> Inputs:
    """A series that is a function is sampled anew, and any other is interpolated."""
    finer = dict(inputs)
    for name, values in series_on(first, layout).items():
        if not callable(layout.lookup(inputs, name)):
            finer[name] = values
    return finer


def _solve_on(
    layout: Layout, inputs: dict[str, Array], earlier: Solution | None, settings: _Settings
) -> Solution:
    if detail := nan_in(inputs):
        raise SolveError(Status.BAD_INPUT, detail)
    transcription, vector = Transcription(layout), join(inputs)
    stagewise = transcription.stagewise
    packed, conflicts, negative_lengths = transcription.pack(
        vector, transcription.start(inputs, earlier)
    )
    numbers = split(packed.full().ravel(), stagewise.inputs)
    if negative_lengths:
        raise SolveError(Status.BAD_INPUT, "a segment's length is negative")
    if np.isnan(packed.full()).any() or not np.isfinite(numbers["parameters"]).all():
        raise SolveError(Status.BAD_INPUT, "an expression of the inputs is not finite")
    if conflicts:
        raise SolveError(Status.INFEASIBLE, "bounds cross, or a given value lies outside them")

    is_integer = np.zeros(stagewise.outputs["variables"], dtype=bool)
    for indices in transcription.integers().values():
        is_integer[indices] = True
    solver = _solver(stagewise.nlp(), is_integer.tolist(), settings)
    started_s = time.monotonic()
    # Bonmin logs each node whatever its log levels say. CasADi prints through Python.
    with redirect_stdout(sys.stdout if settings.verbose else io.StringIO()):
        result = solver(**stagewise.nlp_arguments(numbers))
    elapsed_s, stats = time.monotonic() - started_s, solver.stats()
    variables = result["x"].full().ravel()
    outputs = transcription.unpack(vector, np.where(is_integer, variables.round(), variables))
    solution = Solution(
        layout,
        inputs,
        split(outputs.full().ravel(), layout.outputs),
        objective=float(result["f"]) * layout.model.objective_scale,
        iterations=max(stats.get("iter_count", 0), 0),
        elapsed_s=elapsed_s,
    )
    if (reported := stats["return_status"]) not in _SOLVED:
        status = _FAILURES.get(reported, Status.NUMERICAL_FAILURE)
        solution.objective = math.nan
        raise SolveError(status, f"{solver.name()} reports {reported}", solution)
    return solution


def _solver(nlp: dict[str, ca.SX], is_integer: list[bool], settings: _Settings) -> ca.Function:
    left_s = min(settings.ends_at_s - time.monotonic(), 1e9)
    if left_s <= 0:
        raise SolveError(Status.DEADLINE)
    common = {"print_time": False, "show_eval_warnings": settings.verbose, "calc_lam_p": False}
    ipopt: dict[str, Any] = {
        "tol": settings.tolerance,
        "max_iter": settings.max_iterations,
        "acceptable_iter": 0,  # "acceptable" is no solution
        "sb": "yes",
        "print_level": 0,
    }
    if not any(is_integer):
        ipopt |= {"bound_relax_factor": 0, "max_wall_time": left_s}
        ipopt["print_level"] = 5 * settings.verbose
        return ca.nlpsol("Ipopt", "ipopt", nlp, common | {"ipopt": ipopt})
    bonmin = ipopt | {"algorithm": settings.search, "time_limit": left_s}
    return ca.nlpsol("Bonmin", "bonmin", nlp, common | {"bonmin": bonmin, "discrete": is_integer})
