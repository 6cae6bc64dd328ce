"""CPLEX on one thread, in CPU time and without the building of its model."""

import time
from operator import attrgetter
from typing import NamedTuple

import cplex


class Solved(NamedTuple):
    time_s: float
    objective: float


def solve(build, settings):
    """`build` is handed an empty problem to fill."""
    with cplex.Cplex() as problem:
        for silence in ("log", "results", "warning"):
            getattr(problem, f"set_{silence}_stream")(None)
        for name, value in {"threads": 1, **settings}.items():
            attrgetter(name)(problem.parameters).set(value)
        build(problem)
        began_s = time.process_time()
        problem.solve()
        elapsed_s = time.process_time() - began_s
        if "optimal" not in problem.solution.get_status_string():
            raise RuntimeError(problem.solution.get_status_string())
        return Solved(elapsed_s, problem.solution.get_objective_value())


def solve_milp(milp, settings):
    """Of a `LinearProblem`."""
    lower, upper, cost, integer, matrix, *sides = milp.arrays()
    matrix, rows = matrix.tolil(), []
    for *terms, low, high in zip(matrix.rows, matrix.data, *sides, strict=True):
        senses = [("E", low)] if low == high else [("G", low), ("L", high)]
        rows += [(terms, sense, float(x)) for sense, x in senses if abs(x) < cplex.infinity]

    def build(problem):
        types = "".join("I" if each else "C" for each in integer)
        problem.variables.add(*(x.astype(float).tolist() for x in (cost, lower, upper)), types)
        problem.linear_constraints.add(*map(list, zip(*rows, strict=True)))

    return solve(build, settings)
