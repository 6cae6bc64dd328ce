"""Knows what each symbol of a problem is, and refuses it by name where it makes no sense."""

import enum
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real

import casadi as ca
import numpy as np

from ocp.toolbox.expressions import Array, Expression, Relation, column, evaluate, symbols_in
from plant_model.errors import InputError


class Role(enum.Enum):
    GIVEN = "known before the solve"
    VARIABLE = "a free variable"
    SIGNAL = "a function of time"
    PATH = "a state or control"
    START = "a value at the start of a phase"
    END = "known only at the end of a phase"


@dataclass(frozen=True)
class Place:
    """Which symbols an expression may use, and what to tell a user who tries another."""

    remedy: str
    roles: tuple[Role, ...] = ()
    """Besides what is given. Those that belong to a phase must belong to `phase`."""
    phase: int = -1
    finished_phases: float = 0
    """How many phases have ended, so that their boundary values and integrals exist."""

    def admits(self, role: Role, phase: int) -> bool:
        if role in (Role.START, Role.END) and phase < self.finished_phases:
            return True
        return role is Role.GIVEN or (role in self.roles and phase in (-1, self.phase))


class Scope:
    def __init__(self) -> None:
        self.roles: dict[ca.SX, tuple[Role, int]] = {}
        self._names: set[str] = set()

    def claim(self, name: str, within: str = "") -> str:
        """Reserve a name, which must suit Python and C alike, and give it in full."""
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
            raise InputError(
                f"{name!r} cannot be a name",
                remedy="Use letters, digits and underscores, and begin with a letter.",
                key=within,
            )
        full = f"{within}.{name}" if within else name
        if full in self._names:
            raise InputError("this name is taken", remedy="Choose another.", key=full)
        self._names.add(full)
        return full

    def symbol(self, label: str, role: Role, phase: int = -1) -> ca.SX:
        symbol = ca.SX.sym(label)
        self.roles[symbol] = role, phase
        return symbol

    def check(self, value: Expression, place: Place, key: str, size: int | None = 1) -> ca.SX:
        """The value as a column of `size` expressions, all of whose symbols suit the place."""
        expression = as_column(value, key)
        if size is not None and expression.numel() not in (1, size):
            wanted = "one value" if size == 1 else f"1 or {size} values"
            raise InputError(f"takes {wanted}, not {expression.numel()}", key=key)
        for symbol in symbols_in(expression):
            if symbol not in self.roles:
                raise InputError(
                    f"'{symbol}' does not belong to this problem",
                    remedy="Use the symbols that the problem and its phases give you.",
                    key=key,
                )
            if not place.admits(*self.roles[symbol]):
                raise InputError(
                    f"cannot depend on '{symbol}', which is {self.roles[symbol][0].value}",
                    remedy=place.remedy,
                    key=key,
                )
        return ca.repmat(expression, size // expression.numel()) if size else expression

    def numbers(self, value: Expression, key: str, size: int) -> Array:
        expression = self.check(value, Place("Give plain numbers."), key, size)
        if not expression.is_constant():
            raise InputError(f"takes plain numbers, not {expression}", key=key)
        return evaluate(expression, {})[:, 0]

    def relations(
        self, stated: Iterable[Expression], place: Place, key: str, scale: float
    ) -> list[Relation]:
        """Comparisons such as `x <= 1`, `0 <= (x <= 1)` and `x == y`, element by element."""
        scale = positive(scale, f"{key}, scale")
        relations = []
        for comparison in ca.vertsplit(self.check(list(stated), place, key, size=None)):
            if comparison.is_zero():
                raise InputError("this constraint can never hold", key=key)
            if comparison.is_one():
                continue
            if not (_is_inequality(comparison) or comparison.is_op(ca.OP_EQ)):
                raise InputError(
                    f"{str(comparison)[:80]} is not a constraint",
                    remedy="Compare two expressions with <=, >= or ==.",
                    key=key,
                )
            left, right = comparison.dep(0), comparison.dep(1)
            if _is_inequality(right):
                relations.append(Relation(right.dep(0), right.dep(1), scale=scale))
                right = right.dep(0)
            elif _is_inequality(left):
                relations.append(Relation(left.dep(0), left.dep(1), scale=scale))
                left = left.dep(1)
            relations.append(Relation(left, right, comparison.is_op(ca.OP_EQ), scale))
        return relations


def as_column(value: Expression, key: str) -> ca.SX:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return column(as_column(item, key) for item in value)
    if isinstance(value, Real | np.ndarray | np.bool_):
        value = float(value)
    elif not isinstance(value, ca.SX | ca.DM):
        raise InputError(f"takes numbers or CasADi SX expressions, not {value!r}", key=key)
    expression = column([ca.vec(ca.SX(value))])
    function = ca.Function("stated", [column(symbols_in(expression))], [expression])
    for step in range(function.n_instructions()):
        is_constant = function.instruction_id(step) == ca.OP_CONST
        if is_constant and math.isnan(function.instruction_constant(step)):
            raise InputError(
                "holds NaN",
                remedy="Python's math functions turn a symbol into NaN: use CasADi's.",
                key=key,
            )
    return expression


def positive(value: float, key: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"must be a positive number, not {value!r}", key=key)
    return float(value)


def count(value: int, key: str) -> int:
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"must be a whole number above zero, not {value!r}", key=key)
    return int(value)


def check_order(key: str, *named: tuple[str, ca.SX | None]) -> None:
    """Those of the values that are plain numbers must not decrease."""
    numbers = [(name, float(x)) for name, x in named if x is not None and x.is_constant()]
    for (first, low), (second, high) in pairwise(numbers):
        if low > high:
            raise InputError(f"its {first}, {low:g}, is above its {second}, {high:g}", key=key)


def _is_inequality(expression: ca.SX) -> bool:
    return bool(expression.is_op(ca.OP_LE) or expression.is_op(ca.OP_LT))
