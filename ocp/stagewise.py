"""The discrete form that every problem takes on its way to a solver.

    minimise    Σ cost_k(x_k, u_k)
    subject to  x_{k+1} = next_state_k(x_k, u_k)
                constraint_lower ≤ constraints_k(x_k, u_k) ≤ constraint_upper
                lower ≤ [x_0, u_0, x_1, u_1, ...] ≤ upper

Only the expressions are structure. Every number is an input of the solver, given at each call:

    guess, lower, upper     one for each variable. A bound may be infinite, and equal bounds fix
                            the variable. x_0 is a variable like the others.
    constraint_lower,       one for each row of each stage. Equal bounds make an equality, and two
    constraint_upper        infinite ones switch the row off.
    parameters              each stage's own, in the order of the stages
    shared                  those that all stages see

The outputs are:

    variables               [x_0, u_0, x_1, u_1, ...]
    costates                for x_1, x_2, ...: the rise in the optimal cost for each unit added to
                            the `next_state` that leads there. A store's price is minus its costate.
    constraint_multipliers  the fall in the optimal cost for each unit added to the active bound:
                            positive at an upper bound and negative at a lower one, as in CasADi
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

_SUMS = {ca.OP_INPUT, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}
_SCALINGS = {
    ca.OP_MUL: ([True, False], [False, True]),
    ca.OP_DIV: ([True, False],),
    ca.OP_IF_ELSE_ZERO: ([False, True],),
}


def _nothing() -> ca.SX:
    return ca.SX(0, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """A kind of stage. Its code is generated once, however often a problem repeats this object.

    `state`, `control` and `parameters` are columns of symbols, and any of them may be empty.
    `next_state` has the length of the next stage's state, and is empty on the last stage.
    `constraints` may involve the state alone, as a terminal condition does.

    `unbounded` promises that these entries of [state, control] never get a finite bound. It is
    optional, and saves time in a back end that fixes its bounds when it is built.
    """

    state: ca.SX = field(default_factory=_nothing)
    control: ca.SX = field(default_factory=_nothing)
    parameters: ca.SX = field(default_factory=_nothing)
    next_state: ca.SX = field(default_factory=_nothing)
    cost: ca.SX = field(default_factory=lambda: ca.SX(0))
    constraints: ca.SX = field(default_factory=_nothing)
    unbounded: Sequence[int] = ()

    def __post_init__(self) -> None:
        for name in ("state", "control", "parameters", "next_state", "cost", "constraints"):
            object.__setattr__(self, name, _column(getattr(self, name)))
        for name in ("state", "control", "parameters"):
            if not getattr(self, name).is_valid_input():
                raise ValueError(f"a stage's {name} must be plain symbols")
        if self.cost.numel() != 1:
            raise ValueError(f"a stage's cost must be a scalar, not {self.cost.numel()} values")

    @property
    def variables(self) -> ca.SX:
        return ca.vertcat(self.state, self.control)


@dataclass(frozen=True, eq=False)
class StagewiseProblem:
    """A sequence of stages, and the symbols of the parameters that all of them see."""

    stages: Sequence[Stage]
    shared: ca.SX = field(default_factory=_nothing)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", tuple(self.stages))
        object.__setattr__(self, "shared", _column(self.shared))
        if not self.stages:
            raise ValueError("a problem needs at least one stage")
        following = [stage.state.numel() for stage in self.stages[1:]] + [0]
        for index, (stage, states) in enumerate(zip(self.stages, following, strict=True)):
            if stage.next_state.numel() != states:
                raise ValueError(
                    f"stage {index} hands on {stage.next_state.numel()} states,"
                    f" but what follows it takes {states}"
                )
        for kind in self.kinds:
            if (function := self.function(kind)).has_free():
                raise ValueError(
                    f"stage {self.stages.index(kind)} uses symbols that are neither its own nor"
                    f" shared: {', '.join(function.get_free())}"
                )

    @property
    def kinds(self) -> list[Stage]:
        """The distinct stages, in the order of their first use."""
        return list(dict.fromkeys(self.stages))

    @property
    def inputs(self) -> dict[str, int]:
        """The length of each of a solver's inputs, in the order that C has them."""
        variables = self._total("state") + self._total("control")
        return {
            **dict.fromkeys(("guess", "lower", "upper"), variables),
            **dict.fromkeys(("constraint_lower", "constraint_upper"), self._total("constraints")),
            "parameters": self._total("parameters"),
            "shared": self.shared.numel(),
        }

    @property
    def outputs(self) -> dict[str, int]:
        """The length of each of a solver's outputs, in the order that C has them."""
        return {
            "variables": self._total("state") + self._total("control"),
            "costates": self._total("next_state"),
            "constraint_multipliers": self._total("constraints"),
        }

    @property
    def is_linear(self) -> bool:
        """In the variables, whatever the parameters."""
        return all(_is_linear(self.function(kind)) for kind in self.kinds)

    def function(self, stage: Stage) -> ca.Function:
        """(state, control, parameters, shared) -> (cost, next_state, constraints)."""
        return ca.Function(
            "stage",
            [stage.state, stage.control, stage.parameters, self.shared],
            [stage.cost, stage.next_state, stage.constraints],
            {"allow_free": True},
        )

    def nlp(self) -> dict[str, ca.SX]:
        """The whole problem for `casadi.nlpsol`.

        Each stage's rows are x_{k+1} - next_state and then its constraints, which is the order in
        which fatrop detects the structure.
        """
        functions = {kind: self.function(kind) for kind in self.kinds}
        states = [ca.SX.sym(f"x{k}", stage.state.numel()) for k, stage in enumerate(self.stages)]
        states.append(_nothing())
        variables, parameters, rows, total = [], [], [], ca.SX(0)
        for k, stage in enumerate(self.stages):
            control = ca.SX.sym(f"u{k}", stage.control.numel())
            own = ca.SX.sym(f"p{k}", stage.parameters.numel())
            cost, next_state, constraints = functions[stage](states[k], control, own, self.shared)
            variables += [states[k], control]
            parameters.append(own)
            rows += [states[k + 1] - next_state, constraints]
            total += cost
        return {
            "x": ca.vertcat(*variables),
            "p": ca.vertcat(*parameters, self.shared),
            "f": total,
            "g": ca.vertcat(*rows),
        }

    def nlp_arguments(self, inputs: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.float64]]:
        """A solver's inputs, as the arguments of an `nlpsol` of `nlp()`."""
        given = {name: np.asarray(inputs[name], dtype=float) for name in self.inputs}
        is_gap = self._is_gap()
        lower, upper = np.zeros((2, is_gap.size))
        lower[~is_gap], upper[~is_gap] = given["constraint_lower"], given["constraint_upper"]
        return {
            "x0": given["guess"],
            "lbx": given["lower"],
            "ubx": given["upper"],
            "lbg": lower,
            "ubg": upper,
            "p": np.concatenate([given["parameters"], given["shared"]]),
        }

    def nlp_outputs(self, solution: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
        """What an `nlpsol` of `nlp()` returned, as a solver's outputs."""
        is_gap, multipliers = self._is_gap(), solution["lam_g"].full().ravel()
        return {
            "variables": solution["x"].full().ravel(),
            "costates": -multipliers[is_gap],
            "constraint_multipliers": multipliers[~is_gap],
        }

    def _is_gap(self) -> NDArray[np.bool_]:
        """Which rows of `nlp()` join two stages."""
        counts = [(stage.next_state.numel(), stage.constraints.numel()) for stage in self.stages]
        return np.repeat([True, False] * len(counts), np.ravel(counts))

    def _total(self, part: str) -> int:
        return sum(int(getattr(stage, part).numel()) for stage in self.stages)


def _is_linear(function: ca.Function) -> bool:
    """In its first two inputs. A Hessian would miss a kink or a jump, so this reads each step."""
    varies: dict[int, bool] = {}
    for step in range(function.n_instructions()):
        operation, operands = function.instruction_id(step), function.instruction_input(step)
        if operation == ca.OP_OUTPUT:
            continue
        flags = [operands[0] < 2] if operation == ca.OP_INPUT else [varies[i] for i in operands]
        if any(flags) and operation not in _SUMS and flags not in _SCALINGS.get(operation, ()):
            return False
        varies |= dict.fromkeys(function.instruction_output(step), any(flags))
    return True


def _column(expression: Any) -> ca.SX:
    return ca.densify(ca.vec(ca.SX(expression))) if ca.SX(expression).numel() else _nothing()
