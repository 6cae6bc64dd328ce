"""How a solve ends."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ocp.toolbox.expressions import Array
from plant_model.errors import InputError

if TYPE_CHECKING:
    from ocp.toolbox.solution import Solution


class Status(enum.Enum):
    """Why there is no solution."""

    INFEASIBLE = "no point that meets the constraints was found"
    ITERATION_CAP = "the solver reached its cap on iterations"
    DEADLINE = "the deadline passed"
    BAD_INPUT = "an input is NaN, or otherwise makes no sense"
    NUMERICAL_FAILURE = "the solver could make no progress"
    SEGMENT_CAP = "refinement reached its cap on segments before its tolerance"


class SolveError(Exception):
    """A solve failed. On the desktop, `last_iterate` shows where it stopped; it is no solution."""

    def __init__(
        self, status: Status, detail: str = "", last_iterate: Solution | None = None
    ) -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
        self.last_iterate = last_iterate

    def __str__(self) -> str:
        return f"{self.status.name}: {self.status.value}" + (
            f" ({self.detail})" if self.detail else ""
        )


def time_allowed_s(deadline_s: float | None) -> float:
    """A caller who passes on what is left of its own time may have none left."""
    if deadline_s is None:
        return math.inf
    if math.isnan(deadline_s):
        raise InputError("must be a number of seconds", key="deadline_s")
    if deadline_s <= 0:
        raise SolveError(Status.DEADLINE)
    return deadline_s


def nan_in(inputs: Mapping[str, Array]) -> str:
    """Names the inputs that hold NaN, if there are any."""
    names = [name for name, values in inputs.items() if np.isnan(values).any()]
    return f"NaN in {', '.join(names)}" if names else ""
