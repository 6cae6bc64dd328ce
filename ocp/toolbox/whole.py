"""A transcription with integer controls, as a problem of `ocp.mixed`."""

from itertools import accumulate

import casadi as ca
import numpy as np

from ocp.mixed import Bounded, MixedStage
from ocp.stagewise import Stage, StagewiseProblem
from ocp.toolbox.transcription import Transcription

_PARTS = ("lower", "upper", "constraint_lower", "constraint_upper", "parameters")


def as_mixed(transcription: Transcription) -> tuple[StagewiseProblem, list[int]]:
    """Each stage takes its bounds as parameters. Also says where each parameter stands among the
    transcription's stage-wise inputs."""
    plain = transcription.stagewise
    integers = set(np.concatenate([*transcription.integers().values()]).tolist())
    next_place = dict(zip(plain.inputs, accumulate(plain.inputs.values(), initial=0), strict=False))
    kinds: dict[Stage, MixedStage] = {}
    places: list[int] = []
    for stage in plain.stages:
        variables, rows = stage.variables.numel(), stage.constraints.numel()
        if stage not in kinds:
            first = next_place["lower"] - plain.inputs["guess"]
            kinds[stage] = _mixed(stage, [i for i in range(variables) if first + i in integers])
        sizes = variables, variables, rows, rows, stage.parameters.numel()
        for part, size in zip(_PARTS, sizes, strict=True):
            places += range(next_place[part], next_place[part] + size)
            next_place[part] += size
    return StagewiseProblem([kinds[stage] for stage in plain.stages]), places


def _mixed(stage: Stage, counts: list[int]) -> MixedStage:
    bounds, rows = (
        [Bounded(f"{name}{i}", ca.SX.sym("low"), x, ca.SX.sym("high")) for i, x in enumerate(own)]
        for name, own in (("x", stage.variables.elements()), ("row", stage.constraints.elements()))
    )
    sides = [getattr(x, side) for own in (bounds, rows) for side in ("lower", "upper") for x in own]
    return MixedStage(
        state=stage.state,
        control=stage.control,
        parameters=ca.vertcat(*sides, stage.parameters),
        next_state=stage.next_state,
        cost=stage.cost,
        constraints=stage.constraints,
        bounds=bounds,
        rows=rows,
        counts=counts,
        shares=[],
        opposites=[],
    )
