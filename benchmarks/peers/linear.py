"""Just enough of a modelling layer to hand a MILP to HiGHS."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array


class LinearProblem:
    def __init__(self):
        self._columns = []  # (lower, upper, cost, is integer), each an array
        self._entries, self._row_bounds = [], []
        self._variables = self._rows = 0

    def variables(self, count, lower=0.0, upper=np.inf, cost=0.0, integer=False):
        """The indices of new variables."""
        self._columns.append([np.broadcast_to(x, count) for x in (lower, upper, cost, integer)])
        self._variables += count
        return np.arange(self._variables - count, self._variables)

    def constrain(self, terms, lower=-np.inf, upper=np.inf):
        """One row for each element of the terms, which are pairs of a factor and variables."""
        count = len(terms[0][1])
        rows = np.arange(self._rows, self._rows + count)
        self._entries += [(np.broadcast_to(factor, count), rows, x) for factor, x in terms]
        self._row_bounds.append([np.broadcast_to(x, count) for x in (lower, upper)])
        self._rows += count

    def arrays(self):
        """Lower and upper bounds, costs, which are integers, the matrix, and the rows' bounds."""
        lower, upper, cost, integer = map(np.concatenate, zip(*self._columns, strict=True))
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = coo_array((factors, (rows, columns)), shape=(self._rows, self._variables))
        row_bounds = map(np.concatenate, zip(*self._row_bounds, strict=True))
        return lower, upper, cost, integer, matrix, *row_bounds

    def solve(self, relative_gap, time_limit_s):
        lower, upper, cost, integer, matrix, *row_bounds = self.arrays()
        return milp(
            cost,
            constraints=LinearConstraint(matrix, *row_bounds),
            bounds=Bounds(lower, upper),
            integrality=integer,
            options={"mip_rel_gap": relative_gap, "time_limit": time_limit_s},
        )
