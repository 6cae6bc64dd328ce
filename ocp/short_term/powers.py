"""The continuous part of the short-term problem, for a back end: the powers, once the search has
chosen when each unit draws and which way each storage works."""

import casadi as ca

from ocp.mixed import column
from ocp.short_term import model as terms
from ocp.short_term.model import ShortTermModel
from ocp.stagewise import Stage, StagewiseProblem
from plant_model.network import Number

Bounded = tuple[Number, Number, Number]
"""A variable's lower bound, guess and upper bound."""


def powers_problem(model: ShortTermModel) -> StagewiseProblem:
    """The state is each device's last power, and then what each storage's excess has gained."""
    units, storages = len(model.units), len(model.storages)
    before, gain = ca.SX.sym("before", units + storages), ca.SX.sym("gain", storages)
    drawn, curtailed = ca.SX.sym("drawn", units), ca.SX.sym("curtailed")
    charge, discharge = ca.SX.sym("charge", storages), ca.SX.sym("discharge", storages)
    span, joined = ca.SX.sym("span"), ca.SX.sym("joined", units + storages)

    powers, next_gain = ca.vertcat(drawn, charge - discharge), []
    cost = span * terms.curtailment_cost(model.bus, curtailed)
    for i, device in enumerate(model.devices):
        cost += span * terms.power_cost(device, powers[i])
        cost += joined[i] * terms.ripple_cost(device, powers[i] - before[i])
    for i, storage in enumerate(model.storages):
        after, held = terms.storage_step(storage, storage.excess + gain[i], charge[i], discharge[i])
        next_gain.append(after - storage.excess)
        cost += span * held
    state = ca.vertcat(before, gain)
    step = Stage(
        state=state,
        control=ca.vertcat(drawn, charge, discharge, curtailed),
        parameters=ca.vertcat(span, joined),
        next_state=ca.vertcat(powers, *next_gain),
        cost=cost,
        constraints=ca.vertcat(ca.sum1(powers) + curtailed, drawn - before[:units]),
    )
    return StagewiseProblem([*[step] * len(model.spans), Stage(state=state)], model.parameters)


def pose_powers(model: ShortTermModel, name: str) -> ca.Function:
    """(inputs, each unit's `h2p_timing`, the search's powers) -> the back end's inputs."""
    timings = ca.SX.sym("timing", 4, len(model.units))
    found = ca.SX.sym("found", len(model.spans), len(model.devices) + 1)
    initial = [device.power for device in model.devices]
    initial += [0] * len(model.storages)
    variables: list[Bounded] = [(value, value, value) for value in initial]
    rows: list[tuple[Number, Number]] = []
    parameters: list[Number] = []
    drew = [unit.drawing for unit in model.units]
    for step, span in enumerate(model.spans):
        terminal, guesses = step == model.steps, found[step, :].elements()
        rows.append((model.bus.budget, model.bus.budget))
        parameters.append(span)
        for i, unit in enumerate(model.units):
            _, begin, end, ends_on = timings[:, i].elements()
            draws = ends_on if terminal else (begin <= step) * (step < end)
            most = (
                unit.most if terminal else ca.if_else(drew[i], unit.most, terms.first_power(unit))
            )
            variables.append((draws * unit.least, guesses[i], draws * most))
            joined = 0 if terminal else draws * drew[i]
            reach = ca.if_else(joined, unit.ramp, ca.inf)
            rows.append((-reach, reach))
            parameters.append(joined)
            drew[i] = draws
        stored = list(zip(model.storages, guesses[len(model.units) :], strict=False))
        variables += [(0, ca.fmax(x, 0), (x >= 0) * each.most) for each, x in stored]
        variables += [(0, ca.fmax(-x, 0), (x < 0) * -each.least) for each, x in stored]
        variables.append((0, guesses[-1], model.bus.available))
        parameters += [float(not terminal)] * len(stored)
        variables += [(-ca.inf, x, ca.inf) for x in (*guesses[:-1], *[0] * len(stored))]
    lower, guess, upper = zip(*variables, strict=True)
    row_lower, row_upper = zip(*rows, strict=True)
    posed = column([*guess, *lower, *upper, *row_lower, *row_upper, *parameters, model.parameters])
    return ca.Function(name, [model.parameters, timings, found], [posed])


def read_powers(model: ShortTermModel, problem: StagewiseProblem, name: str) -> ca.Function:
    """The back end's variables -> the powers, by device and then by step."""
    variables, step = ca.SX.sym("variables", problem.outputs["variables"]), problem.stages[0]
    size, devices = step.variables.numel(), len(model.devices)
    ends = range(size, variables.numel(), size)
    # The next state begins with the devices' powers, and the control before it is curtailment.
    powers = [ca.vertcat(variables[end : end + devices], variables[end - 1]) for end in ends]
    return ca.Function(name, [variables], [ca.horzcat(*powers).T])
