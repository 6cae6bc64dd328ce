"""Small tools for CasADi expressions. A scalar symbol is hashable, and serves as a key."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Expression = Any
"""A number, a CasADi `SX`, or a sequence of them."""


@dataclass(frozen=True, eq=False)
class Relation:
    """`left <= right`, or `left == right`, between scalars whose typical size is `scale`."""

    left: ca.SX
    right: ca.SX
    is_equality: bool = False
    scale: float = 1.0

    @property
    def sides(self) -> ca.SX:
        return ca.vertcat(self.left, self.right)


def column(scalars: Iterable[Expression]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *scalars))


def symbols_in(*expressions: ca.SX) -> list[ca.SX]:
    return list(ca.symvar(column(expressions)))


def substitute(expression: ca.SX, replacements: Mapping[ca.SX, Expression]) -> ca.SX:
    return ca.substitute(expression, column(replacements), column(replacements.values()))


def substitute_relations(
    relations: list[Relation], replacements: Mapping[ca.SX, Expression]
) -> list[Relation]:
    """All at once, so that an expression which two relations bound stays one expression."""
    sides = substitute(column(relation.sides for relation in relations), replacements)
    return [
        replace(relation, left=sides[2 * row], right=sides[2 * row + 1])
        for row, relation in enumerate(relations)
    ]


def additive_terms(total: ca.SX) -> list[ca.SX]:
    """The terms of a sum, with their signs and constant factors."""
    terms, pending = [], [(1.0, total)]
    while pending:
        factor, part = pending.pop()
        if part.is_op(ca.OP_ADD) or part.is_op(ca.OP_SUB):
            sign = 1 if part.is_op(ca.OP_ADD) else -1
            pending += [(factor, part.dep(0)), (sign * factor, part.dep(1))]
        elif part.is_op(ca.OP_NEG):
            pending.append((-factor, part.dep(0)))
        elif part.is_op(ca.OP_MUL) and part.dep(0).is_constant():
            pending.append((factor * float(part.dep(0)), part.dep(1)))
        else:
            terms.append(factor * part)
    return terms


def evaluate(expression: ca.SX, values: Mapping[ca.SX, ArrayLike], count: int = 1) -> Array:
    """A row for each element of the expression, at `count` values of its symbols."""
    symbols = symbols_in(expression)
    if not count:
        return np.empty((expression.numel(), 0))
    arguments = np.empty((len(symbols), count))
    for row, symbol in enumerate(symbols):
        arguments[row] = values[symbol]
    function = ca.Function("evaluate", [column(symbols)], [column([expression])])
    result = function.map(count)(arguments) if symbols else ca.repmat(function([]), 1, count)
    return np.asarray(result.full()).reshape(expression.numel(), count)
