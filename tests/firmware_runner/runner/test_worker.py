"""The solver's own process, with a small C solver that shows what it remembers."""

import math
from contextlib import closing

import pytest

from codegen.toolchain import compile_library
from firmware_runner.board.solving import SolverLostError, WorkerSolver
from firmware_runner.native import Interface

RUNNING_SUM = """
#include <stddef.h>
size_t sum_workspace_bytes(void) { return sizeof(double); }
int sum_solve(const double *in, double *out, double *memory, const void *options, void *info)
{
    (void)options, (void)info;
    if (*in < 0) __builtin_trap();
    *out = *memory += *in;
    return 0;
}
"""


@pytest.fixture
def solver():
    library = compile_library({"sum.c": RUNNING_SUM})
    with closing(WorkerSolver(library, Interface("sum", {"x": 1}, {"sum": 1}), math.inf)) as worker:
        yield worker


def add(solver, x):
    solver.submit({"x": [x]}, 60.0)
    return solver.collect().outputs["sum"][0]


def test_a_reset_clears_a_nan_from_the_workers_memory(solver):
    add(solver, math.nan)
    assert math.isnan(add(solver, 1.0))
    solver.reset()
    assert [add(solver, 2.0), add(solver, 3.0)] == [2, 5]


def test_a_worker_that_crashes_is_replaced(solver):
    add(solver, 1.0)
    with pytest.raises(SolverLostError, match="crashed"):
        add(solver, -1.0)
    assert add(solver, 2.0) == 2
