"""The record of a named scalar: a state, a control, a series or a free variable."""

import math
from dataclasses import dataclass, field
from typing import Literal

import casadi as ca

from ocp.toolbox.expressions import Relation

Kind = Literal["continuous", "discontinuous", "constant"]
"""How a quantity passes from one segment to the next, or that it is constant within each."""


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    """In full: `phase.name` for what belongs to a phase."""
    symbol: ca.SX
    kind: Kind = "continuous"
    lower: ca.SX = field(default_factory=lambda: ca.SX(-math.inf))
    upper: ca.SX = field(default_factory=lambda: ca.SX(math.inf))
    guess: tuple[ca.SX, ...] = ()
    """Values spread evenly over the phase."""
    scale: float = 1.0
    is_integer: bool = False

    @property
    def short_name(self) -> str:
        return self.name.rpartition(".")[2]

    def bounds(self) -> list[Relation]:
        pairs = []
        if not (self.lower.is_constant() and float(self.lower) == -math.inf):
            pairs.append((self.lower, self.symbol))
        if not (self.upper.is_constant() and float(self.upper) == math.inf):
            pairs.append((self.symbol, self.upper))
        return [Relation(left, right, scale=self.scale) for left, right in pairs]
