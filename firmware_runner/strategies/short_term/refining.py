"""The short-term layer: each cycle, it turns the plan's target into one that suits the gusts."""

from dataclasses import replace

from firmware_runner.board.solving import Solver, SolverLostError
from firmware_runner.control.report import SHORT_TERM_PREFIX, CycleReport
from firmware_runner.control.target import Target
from firmware_runner.native import Result, Status
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.short_term.posing import Poser, Question
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.short_term import SOLVER_NAME

_TOLERANCE = 1e-4
"""How far an answer may be past a limit, as a share of the units' rating."""

# The runner stops waiting long before this. It only ends a solve that nobody is waiting for.
_DEADLINE_S = 5.0


class _UnusableError(Exception):
    pass


class ShortTerm:
    def __init__(self, plant: Plant, fleet: Fleet, solver: Solver, cycle_s: float) -> None:
        self._poser, self._solver = Poser(plant, fleet, cycle_s), solver
        self._scale_kw = plant.unit_rating_kw
        self._length = plant.controller.short_term.horizon_steps + 1
        self._pending = False
        self.storage_kw = [0.0] * len(plant.exchanges)
        """The last setpoints, whoever chose them."""

    def refine(self, target: Target, seen: Observation, report: CycleReport) -> Target:
        """If the answer is late or wrong, that is a fallback, and the plan's target stands."""
        question = self._poser.pose(target, seen, report.planned, self.storage_kw)
        try:
            result = self._ask(question)
            report.solve_ms[SOLVER_NAME] = 1000 * result.elapsed_s
            return self._read(question, result, target, seen.available_kw - seen.load_kw)
        except (SolverLostError, _UnusableError) as error:
            report.fallback = report.fallback or f"{SHORT_TERM_PREFIX}{error}"
            self._solver.reset()
            return target

    def _ask(self, question: Question) -> Result:
        if self._pending:  # the answer to an earlier cycle is of no use, but must be taken
            self._collect()
        self._solver.submit(question.inputs, _DEADLINE_S)
        return self._collect()

    def _collect(self) -> Result:
        self._pending = False
        if result := self._solver.collect():
            return result
        self._pending = True
        raise _UnusableError("the solver was late")

    def _read(self, question: Question, result: Result, target: Target, net_kw: float) -> Target:
        if result.status is not Status.SOLVED:
            reason = result.status.name.lower().replace("_", " ")
            raise _UnusableError(f"the solver stopped: {reason}")
        switches = result.outputs["switch_step"]
        on = [bool(unit.on) != (at == 0) for unit, at in zip(question.units, switches, strict=True)]
        powers = result.outputs["power"][:: self._length]
        _check(question, on, powers)
        powers_kw = [power * self._scale_kw for power in powers[:-1]]
        return replace(
            target,
            modes=[m if runs else State.OFF for m, runs in zip(question.modes, on, strict=True)],
            unit_kw=powers_kw[: len(on)],
            exchange_kw=powers_kw[len(on) :],
            curtailed_kw=max(net_kw - sum(powers_kw), 0.0),
        )


def _check(question: Question, on: list[bool], powers: list[float]) -> None:
    """The solver is not trusted. A value that is not finite fails these tests too."""
    limits = [
        (unit.least, unit.most)
        if runs and not (unit.wait_steps if unit.on else unit.startup_steps)
        else (0.0, 0.0)
        for unit, runs in zip(question.units, on, strict=True)
    ]
    limits += [(storage.least, storage.most) for storage in question.storages]
    limits.append((0.0, question.bus.available))
    for (least, most), power in zip(limits, powers, strict=True):
        if not least - _TOLERANCE <= power <= most + _TOLERANCE:
            raise _UnusableError("its answer is past a limit")
    if not abs(sum(powers) - question.bus.budget) <= _TOLERANCE:
        raise _UnusableError("its answer is out of balance")
