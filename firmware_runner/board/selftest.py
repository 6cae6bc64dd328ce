"""Proves that a bundle is whole, and that its solvers give the laptop's answers on this CPU."""

import json
import math
import platform
import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from firmware_runner.board import cpu
from firmware_runner.board.bundle import VECTORS, Bundle, check_hashes
from firmware_runner.board.solving import SolverLostError, WorkerSolver
from firmware_runner.native import Interface, Result
from plant_model.errors import InputError

Vector = Mapping[str, Any]
"""A solver's `inputs`, with the `status`, `objective` and `outputs` that the laptop got."""

# Maths libraries differ in the last digit, so a solver may stop an iteration apart.
_TOLERANCE = 1e-5
_DEADLINE_S = 60.0


@dataclass(frozen=True)
class SolverTest:
    name: str
    solve_ms: list[float]
    """For each test vector."""
    output_difference: float
    """The largest from the laptop's. It decides nothing, since two plans may be equally good."""


def self_test(bundle: Bundle) -> list[SolverTest]:
    """Raises `InputError` if the bundle must not control a plant from this board."""
    check_hashes(bundle.folder, bundle.manifest)
    check_cpu(bundle)
    vectors = json.loads((bundle.folder / VECTORS).read_bytes()) if bundle.solvers else {}
    return [_test(bundle, each, vectors.get(each.name, [])) for each in bundle.solvers]


def check_cpu(bundle: Bundle) -> None:
    needed, features = bundle.manifest["cpu"], cpu.features()
    here = f"{cpu.architecture()} {sys.platform}"
    if (built := f"{needed['architecture']} {needed['system']}") != here:
        cause = f"needs {built}, and this is {here}"
    elif lacking := set(needed["features"]) - features:
        cause = f"needs a CPU with {', '.join(sorted(lacking))}"
    else:
        return
    if cpu.architecture() == "arm":
        fitting = "pi32" if "idiva" in features else "beaglebone" if "neon" in features else None
        remedy = f"Build it with --target {fitting or 'pi-zero'}."
    elif here == "aarch64 linux":
        remedy = "Build it with --target pi64."
    else:
        remedy = "Build it here with --target host, or try it with `h2pilot hil --emulate`."
    cause = f"was built for {bundle.manifest['target']}: it {cause}"
    raise InputError(cause, remedy=remedy, file=bundle.folder)


def _test(bundle: Bundle, interface: Interface, vectors: list[Vector]) -> SolverTest:
    """In a process of its own, which an illegal instruction may kill."""
    solve_ms, difference = [], 0.0
    with closing(WorkerSolver(bundle.library, interface, math.inf)) as solver:
        for number, vector in enumerate(vectors, 1):
            try:
                solver.submit(vector["inputs"], _DEADLINE_S)
                while not (result := solver.collect()):
                    pass  # `collect` itself waits
                fault = _fault(vector, result)
            except SolverLostError as error:
                fault = str(error)
            if fault:
                raise InputError(
                    f"{interface.name} failed test vector {number}: {fault}",
                    remedy="Check that --target names this board, and build again.",
                    file=bundle.library,
                )
            assert result
            solve_ms.append(1e3 * result.elapsed_s)
            for name, expected in vector["outputs"].items():
                pairs = zip(expected, result.outputs[name], strict=True)
                difference = max([difference, *(abs(a - b) for a, b in pairs)])
    return SolverTest(interface.name, solve_ms, difference)


def _fault(vector: Vector, result: Result) -> str:
    if result.status.name != vector["status"]:
        return f"it ended {result.status.name}, and on the laptop {vector['status']}"
    if not math.isclose(result.objective, vector["objective"], rel_tol=_TOLERANCE, abs_tol=1e-6):
        return (
            f"its objective is {result.objective:.9g}, and on the laptop {vector['objective']:.9g}"
        )
    for name, expected in vector["outputs"].items():
        if list(map(math.isfinite, expected)) != list(map(math.isfinite, result.outputs[name])):
            return f"its {name} is not finite"
    return ""


def describe(bundle: Bundle, tests: list[SolverTest]) -> list[str]:
    """What `selftest` prints once it has passed."""
    settings, manifest = bundle.plant.controller, bundle.manifest
    lines = [
        f"Files:   all {len(manifest['sha256'])} are as built",
        f"CPU:     {platform.machine()} runs a bundle for {manifest['target']}",
        f"Python:  {platform.python_version()}",
    ]
    for test in tests:
        if not test.solve_ms:
            lines.append(f"Solver:  {test.name} has no test vectors")
            continue
        slowest_s = max(test.solve_ms) / 1e3
        lines.append(
            f"Solver:  {test.name} passed {len(test.solve_ms)} test vectors in "
            f"{', '.join(f'{each:,.2f}' for each in test.solve_ms)} ms; "
            f"the slowest is {slowest_s / settings.cycle_s:.2%} of the {settings.cycle_s:g} s cycle"
        )
        if slowest_s > settings.solve_deadline_s / 2:
            lines.append(
                f"Warning: that is over half of solve_deadline_s ({settings.solve_deadline_s:g}), "
                "so plans may be dropped. Raise it, or shorten horizon_h."
            )
    return [*lines, "The self-test passed."]
