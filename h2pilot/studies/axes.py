"""What `--vary KEY=A,B,C` means."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from plant_model.errors import InputError

MAX_RUNS = 100_000

_PIECE = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


class Axis(NamedTuple):
    key: str
    values: tuple[str, ...]
    """As typed, so that each means what it would after `--set`."""


def read_axes(assignments: Sequence[str]) -> list[Axis]:
    axes: list[Axis] = []
    for assignment in assignments:
        key, *rest = _split(assignment, "=")
        values = _split("=".join(rest), ",")
        if not key or not all(values):
            remedy = "Write a dotted key and its values, such as controller.horizon_h=6,12,24."
            raise InputError("is not KEY=A,B,C", remedy=remedy, file="--vary", key=assignment)
        if any(axis.key == key for axis in axes):
            remedy = "List all its values in one --vary."
            raise InputError("is varied twice", remedy=remedy, file="--vary", key=key)
        axes.append(Axis(key, tuple(dict.fromkeys(values))))
    if (runs := math.prod(len(axis.values) for axis in axes)) > MAX_RUNS:
        cause = f"makes {runs:,} runs, and the limit is {MAX_RUNS:,}"
        raise InputError(cause, remedy="Vary fewer keys or values.", file="--vary")
    return axes


def combinations(axes: Sequence[Axis]) -> list[dict[str, str]]:
    keys = [axis.key for axis in axes]
    every = product(*(axis.values for axis in axes))
    return [dict(zip(keys, values, strict=True)) for values in every]


def _split(text: str, separator: str) -> list[str]:
    """At each separator that is outside quotes and brackets."""
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == separator and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]
