"""Calls a generated solver through ctypes. The C side is declared in `h2p_solver.h`."""

import ctypes
import enum
import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from struct import Struct

Values = Mapping[str, Sequence[float]]


class Status(enum.Enum):
    SOLVED = 0
    ITERATION_CAP = -1
    DEADLINE = -2
    INFEASIBLE = -3
    BAD_INPUT = -4
    NUMERICAL_FAILURE = -5


@dataclass(frozen=True)
class Interface:
    """A solver's name, and the lengths of its inputs and outputs in the order that C has them."""

    name: str
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]


@dataclass(frozen=True)
class Result:
    status: Status
    outputs: dict[str, list[float]]
    objective: float
    iterations: int
    elapsed_s: float


class _Options(ctypes.Structure):
    _fields_ = (
        ("max_iterations", ctypes.c_int),
        ("warm_start", ctypes.c_int),
        ("deadline_s", ctypes.c_double),
        ("tolerance", ctypes.c_double),
    )


class _Info(ctypes.Structure):
    _fields_ = (
        ("iterations", ctypes.c_int),
        ("objective", ctypes.c_double),
        ("elapsed_s", ctypes.c_double),
    )


class NativeSolver:
    """One solver of a shared library, with a workspace of its own."""

    def __init__(self, library: Path, interface: Interface) -> None:
        self.interface = interface
        loaded = ctypes.CDLL(str(library.resolve()))
        workspace_bytes = loaded[f"{interface.name}_workspace_bytes"]
        workspace_bytes.restype = ctypes.c_size_t
        self.workspace_bytes: int = workspace_bytes()
        self._workspace = (ctypes.c_double * math.ceil(self.workspace_bytes / 8))()
        self._solve = loaded[f"{interface.name}_solve"]
        self._solve.argtypes = (ctypes.c_void_p,) * 5
        self._packers = [(name, Struct(f"{size}d").pack) for name, size in interface.inputs.items()]
        self._outputs = array("d", [0.0]) * sum(interface.outputs.values())

    def solve(
        self,
        inputs: Values,
        *,
        deadline_s: float = 0.0,
        max_iterations: int = 0,
        tolerance: float = 0.0,
        warm_start: bool = False,
    ) -> Result:
        """Solve for the named inputs. An option left at zero takes the solver's default."""
        packed = self._pack(inputs)
        options, info = _Options(max_iterations, warm_start, deadline_s, tolerance), _Info()
        status = self._solve(
            packed.buffer_info()[0],
            self._outputs.buffer_info()[0],
            self._workspace,
            ctypes.byref(options),
            ctypes.byref(info),
        )
        return Result(
            Status(status), self._unpack(), info.objective, info.iterations, info.elapsed_s
        )

    def reset(self) -> None:
        ctypes.memset(self._workspace, 0, ctypes.sizeof(self._workspace))

    def _pack(self, inputs: Values) -> "array[float]":
        for name, length in self.interface.inputs.items():
            if len(inputs[name]) != length:
                raise ValueError(f"input '{name}' takes {length} values, not {len(inputs[name])}")
        # `struct` converts floats several times faster than `array`, which aligns them.
        return array("d", b"".join([pack(*inputs[name]) for name, pack in self._packers]))

    def _unpack(self) -> dict[str, list[float]]:
        outputs, first = {}, 0
        for name, length in self.interface.outputs.items():
            outputs[name] = self._outputs[first : first + length].tolist()
            first += length
        return outputs
