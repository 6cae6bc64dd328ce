"""Gathers the known factors of each product, so that they can be worked out once a solve."""

from collections.abc import Collection
from typing import NamedTuple

import casadi as ca

from ocp.toolbox.expressions import column, symbols_in


class _Product(NamedTuple):
    known: ca.SX
    rest: ca.SX


def gather_known_factors(expression: ca.SX, variables: Collection[ca.SX]) -> ca.SX:
    """With x among the variables, `a * x / b / c` becomes `(a / b / c) * x`.

    Physics is written as such chains, and every link would come back in each derivative.
    """
    symbols, one = symbols_in(expression), ca.SX(1)
    function = ca.Function("steps", [column(symbols)], [expression])
    nodes = function.instructions_sx()
    results = ca.SX.zeros(expression.numel())
    work: dict[int, _Product] = {}
    for step in range(function.n_instructions()):
        operation, places = function.instruction_id(step), function.instruction_output(step)
        if operation == ca.OP_CALL:
            return expression
        if operation == ca.OP_OUTPUT:
            known, rest = work[function.instruction_input(step)[0]]
            results[places[1]] = known * rest
        elif operation in (ca.OP_INPUT, ca.OP_CONST):
            leaf = (
                symbols[function.instruction_input(step)[1]]
                if operation == ca.OP_INPUT
                else nodes[step]
            )
            work[places[0]] = _Product(one, leaf) if leaf in variables else _Product(leaf, one)
        else:
            work[places[0]] = _apply(operation, [work[i] for i in function.instruction_input(step)])
    return results


def _apply(operation: int, operands: list[_Product]) -> _Product:
    def apply(*values: ca.SX) -> ca.SX:
        return (ca.SX.unary if len(values) == 1 else ca.SX.binary)(operation, *values)

    knowns, rests = zip(*operands, strict=True)
    if operation in (ca.OP_MUL, ca.OP_DIV, ca.OP_INV):
        return _Product(apply(*knowns), apply(*rests))
    if operation in (ca.OP_NEG, ca.OP_TWICE):
        return _Product(apply(*knowns), rests[0])
    whole = apply(*(known * rest for known, rest in operands))
    is_known = all(rest.is_one() for rest in rests)
    return _Product(whole, ca.SX(1)) if is_known else _Product(ca.SX(1), whole)
