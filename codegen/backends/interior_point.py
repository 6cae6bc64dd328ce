"""The `casadi` back end: generated stage functions inside the solver of `h2p_ipm.c`."""

from codegen.backends.description import describe, entry_points
from codegen.backends.generated import Generated
from codegen.toolchain import runtime_sources
from firmware_runner.native import Interface
from ocp.stagewise import StagewiseProblem

_RUNTIME = (
    "h2p_riccati.h",
    "h2p_riccati.c",
    "h2p_ipm.h",
    "h2p_ipm.c",
    "h2p_ipm_memory.c",
    "h2p_ipm_point.c",
    "h2p_ipm_reduce.c",
    "h2p_ipm_search.c",
    "h2p_ipm_step.c",
)


def generate(problem: StagewiseProblem, name: str) -> Generated:
    solver = f'#include "h2p_ipm.h"\n\nextern const h2p_problem {name}_problem;\n'
    sources = {
        **runtime_sources(*_RUNTIME),
        **describe(problem, name, merge_copies=True),
        f"{name}_solver.c": solver + entry_points(name, "h2p_ipm", f"{name}_problem"),
    }
    return Generated(sources, Interface(name, problem.inputs, problem.outputs))
