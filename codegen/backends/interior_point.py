"""The `casadi` back end: generated stage functions inside the solver of `h2p_ipm.c`."""

from codegen.backends.description import describe, entry_points
from codegen.backends.generated import Generated
from codegen.toolchain import runtime_sources
from firmware_runner.native import Interface
from ocp.stagewise import StagewiseProblem


def generate(problem: StagewiseProblem, name: str) -> Generated:
    solver = f'#include "h2p_ipm.h"\n\nextern const h2p_problem {name}_problem;\n'
    sources = {
        **runtime_sources("interior_point"),
        **describe(problem, name, merge_copies=True),
        f"{name}_solver.c": solver + entry_points(name, "h2p_ipm", f"{name}_problem"),
    }
    return Generated(sources, Interface(name, problem.inputs, problem.outputs))
