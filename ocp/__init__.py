"""Optimal-control problems in CasADi. `docs/toolbox.md` is the manual of the names below."""

from ocp.toolbox.desktop import solve
from ocp.toolbox.phase import Phase
from ocp.toolbox.problem import Problem
from ocp.toolbox.solution import Solution
from ocp.toolbox.status import SolveError, Status

__all__ = ["Phase", "Problem", "Solution", "SolveError", "Status", "solve"]
