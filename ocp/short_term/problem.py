"""The short-term problem: a stage for each cycle of the horizon, and a terminal one.

The terminal step gives the last commands their value. It counts as many steps, every unit that is
commanded on draws power in it, and it knows no ripple and no ramp.
"""

import math

import casadi as ca

from ocp.mixed import StageDraft, column
from ocp.short_term import model as terms
from ocp.short_term.model import ShortTermModel
from ocp.stagewise import StagewiseProblem
from plant_model.network import Number
from plant_model.short_term import StorageTerms, UnitTerms

_SLIVER = 1e-7  # once the commands are fixed, some rows would have no interior


class Step(StageDraft):
    """Powers are shares of the units' total rating."""

    def __init__(self, model: ShortTermModel, is_terminal: bool) -> None:
        super().__init__()
        self.model, self.is_terminal = model, is_terminal
        self.index = ca.SX.sym("index")
        self.span = model.spans[-1] if is_terminal else 1.0
        self.commands: list[ca.SX] = []
        """Of each unit: 1 for on."""
        self.powers: list[Number] = []
        """Of each unit, each storage and curtailment."""

    def remember(self, name: str, at_present: Number) -> ca.SX:
        """A state, which the first step takes as it is at present."""
        if self.is_terminal:
            return self.state(name)
        sides = (ca.if_else(self.index == 0, at_present, side * math.inf) for side in (-1, 1))
        return self.state(name, *sides)

    def hand_on(self, state: ca.SX, value: Number) -> None:
        if not self.is_terminal:
            super().hand_on(state, value)

    def at_most(self, name: str, lesser: Number, greater: Number) -> None:
        self.require(name, -math.inf, lesser - greater, _SLIVER)


def draft_step(model: ShortTermModel, is_terminal: bool) -> Step:
    """What a step costs, and what must hold in it."""
    step, bus = Step(model, is_terminal), model.bus
    for index, unit in enumerate(model.units):
        _add_unit(step, f"unit{index}", unit)
    for index, storage in enumerate(model.storages):
        _add_storage(step, f"storage{index}", storage)
    step.powers.append(curtailed := step.control("curtailment.power", 0, bus.available))
    step.cost += step.span * terms.curtailment_cost(bus, curtailed)
    step.require("balance", bus.budget, sum(step.powers), bus.budget)
    return step


def _add_unit(step: Step, name: str, unit: UnitTerms) -> None:
    on, draws = _add_commands(step, name, unit)
    drew = step.remember(f"{name}.drew", unit.drawing)
    before = step.remember(f"{name}.before", unit.drawing * unit.power)
    (share,) = step.shares(f"{name}.share", draws, 1)
    power = unit.least * draws + (unit.most - unit.least) * share
    step.cost += step.span * (terms.power_cost(unit, power) + terms.off_plan_cost(unit, on))
    step.commands.append(on)
    step.powers.append(power)
    step.hand_on(drew, draws)
    step.hand_on(before, power)
    if step.is_terminal:
        return
    # The change is the power's, but for the steps in which the unit begins or ceases to draw.
    change = step.control(f"{name}.change", -unit.ramp, unit.ramp)
    step.cost += terms.ripple_cost(unit, change)
    step.at_most(f"{name}.rise", power - before - change, unit.most * (1 - drew))
    step.at_most(f"{name}.fall", before + change - power, unit.most * (1 - draws))
    first = ca.fmin(unit.least + unit.ramp, unit.most)
    step.at_most(f"{name}.first", power, first + (unit.most - first) * drew)


def _add_commands(step: Step, name: str, unit: UnitTerms) -> tuple[ca.SX, ca.SX]:
    """Whether it is commanded on, and whether it draws. It switches at most once in a horizon."""
    was_on, index = step.remember(f"{name}.was_on", unit.on), step.index
    on_for = step.remember(f"{name}.on_for", 0.0)
    if step.is_terminal:
        draws = step.whole(step.control(f"{name}.draws", 0, 1))
        step.require(f"{name}.ends_on", 0, draws - was_on, 0)
        return draws, draws
    lag, may_run = terms.lag_steps(unit), terms.may_run(unit, index)
    on = step.whole(step.control(f"{name}.on", 0, may_run))
    draws = step.whole(step.control(f"{name}.draws", 0, may_run * (index >= lag)))
    step.hand_on(was_on, on)
    step.hand_on(on_for, on_for + on)
    switches = (1 - 2 * unit.on) * (on - was_on)
    step.at_most(f"{name}.once", 0, switches)
    step.cost += terms.switch_cost(unit, index) * switches

    # It draws exactly when it has been on for longer than its start-up, and still is.
    step.at_most(f"{name}.commanded", draws, on)
    step.at_most(f"{name}.not_early", (lag + 1) * draws, on_for + on)
    if_off = on_for + on - lag - (index + 1 - lag) * draws
    step.at_most(f"{name}.not_late", (index >= lag) * ca.if_else(unit.on, on - draws, if_off), 0)
    return on, draws


def _add_storage(step: Step, name: str, storage: StorageTerms) -> None:
    before = step.remember(f"{name}.before", storage.power)
    gained = step.remember(f"{name}.gained", 0.0)
    charge = step.control(f"{name}.charge", 0, storage.most)
    discharge = step.control(f"{name}.discharge", 0, -storage.least)
    step.oppose(charge, discharge)
    step.powers.append(power := charge - discharge)
    excess, cost = terms.storage_step(storage, storage.excess + gained, charge, discharge)
    step.cost += step.span * (cost + terms.power_cost(storage, power))
    if not step.is_terminal:
        step.cost += terms.ripple_cost(storage, power - before)
    step.hand_on(before, power)
    step.hand_on(gained, excess - storage.excess)


class ShortTermProblem:
    def __init__(self, model: ShortTermModel) -> None:
        self.model = model
        self._drafts = [draft_step(model, is_terminal) for is_terminal in (False, True)]
        step, terminal = (draft.finish([draft.index]) for draft in self._drafts)
        self.steps = [*[step] * model.steps, terminal]
        self.stages = StagewiseProblem(self.steps, model.parameters)

    def read(self, variables: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The commands and the powers, with a row for each device and a column for each step."""
        shared, first, commands, powers = self.model.parameters, 0, [], []
        readers = {
            kind: ca.Function(
                "read", [kind.variables, shared], [column(x.commands), column(x.powers)]
            )
            for kind, x in zip(self.stages.kinds, self._drafts, strict=True)
        }
        for stage in self.steps:
            own = readers[stage](variables[first : first + len(stage.bounds)], shared)
            commands.append(own[0])
            powers.append(own[1])
            first += len(stage.bounds)
        return ca.horzcat(*commands), ca.horzcat(*powers)
