"""An edit to the short-term formulation reaches the decisions of the generated solver."""

import math
import random
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from benchmarks.peers.short_term import Cplex, microgrid, seeded_questions
from codegen import backends
from codegen.short_term import by_search, generate_short_term
from firmware_runner.native import Status
from h2pilot.runs.execute import simulate
from ocp.short_term import model as terms
from ocp.short_term import problem
from ocp.short_term.model import ShortTermModel
from ocp.short_term.separable import is_separable
from plant_model.settings.short_term import ShortTermSettings
from tests.runs import column, setup_on, trouble
from tests.sanitizers import solve_sanitized

STEPS = 6


def short_sighted(steps=STEPS, units=3):
    plant, settings = microgrid(units), ShortTermSettings(horizon_steps=steps)
    return replace(plant, controller=replace(plant.controller, short_term=settings))


def stated(plant):
    return problem.ShortTermProblem(ShortTermModel(plant))


@pytest.fixture
def edit(monkeypatch):
    """Has a function change each step, as an edit at the end of `draft_step` would."""
    original = problem.draft_step

    def apply(change):
        def edited(model, is_terminal):
            change(step := original(model, is_terminal))
            return step

        monkeypatch.setattr(problem, "draft_step", edited)

    return apply


def dear_first_unit(step):
    step.cost += 1e4 * step.commands[0]


def capped_second_unit(step):
    step.require("cap", -math.inf, step.powers[1], 0.2)


def steady_question():
    """All three units run at the plan's powers, which are what there is."""
    question = next(seeded_questions(1))
    running = {"on": 1, "drawing": 1, "wait_steps": 0, "hold_steps": 0, "planned_on": 1}
    units = [
        unit._replace(power=0.9 * unit.most, planned_power=0.9 * unit.most, **running)
        for unit in question.units
    ]
    bus = question.bus._replace(budget=0.9, available=0.9)
    return question._replace(units=units, bus=bus)


@pytest.mark.parametrize("backend", backends.BACKENDS)
def test_the_commands_follow_a_new_cost_and_the_powers_a_new_constraint(edit, backend):
    def decided(backend):
        solver = backends.load(generate_short_term(short_sighted(), backend))
        outputs = solver.solve(steady_question().inputs).outputs
        return outputs["switch_step"], np.reshape(outputs["power"], (-1, STEPS + 1))

    switch_steps, powers = decided("casadi")
    assert switch_steps == [STEPS] * 3
    assert powers[1].min() > 0.25
    edit(lambda step: (dear_first_unit(step), capped_second_unit(step)))
    switch_steps, powers = decided(backend)
    assert switch_steps == [0, STEPS, STEPS]
    assert powers[1] == pytest.approx(0.2, abs=1e-4)
    assert powers.sum(axis=0) == pytest.approx(0.9, abs=1e-5)


def test_an_edited_controller_runs_the_plant(edit):
    def most_share():
        plant = short_sighted()
        run = simulate(setup_on(plant, 1.0, available_kw=[plant.unit_rating_kw] * 60))
        assert not trouble(run)
        return column(run, f"{plant.units[1].name}.power_kw").max() / plant.unit_rating_kw

    assert most_share() > 0.21
    edit(lambda step: (dear_first_unit(step), capped_second_unit(step)))
    assert most_share() == pytest.approx(0.2, abs=1e-3)


def altered(part, name, change):
    """An edit to a row or a control that is there. The terminal step may lack it."""

    def apply(step):
        own = getattr(step, part)
        own[:] = [change(x, step) if x.name == name else x for x in own]

    return apply


def added(cost):
    def apply(step):
        step.cost += cost(step)

    return apply


def without_row(name):
    return altered("_rows", name, lambda row, _: row._replace(value=0 * row.value))


def scaled_limit(name, factor):
    return altered("_controls", name, lambda x, step: x._replace(upper=x.upper * factor(step)))


EDITS = {
    "a cost": dear_first_unit,
    "a row": capped_second_unit,
    "a state": lambda step: step.hand_on(used := step.remember("used", 0), used + step.powers[0]),
    "a control": lambda step: step.control("unit0.boost", 0, 1),
    "a slight cost": added(lambda step: 1e-6 * step.powers[3]),
    "a cost that joins two devices": added(lambda step: step.powers[0] * step.powers[3]),
    "a cost in one step": added(lambda step: (step.index == 4) * step.powers[0]),
    "a cost in the last step": added(lambda step: step.is_terminal * step.powers[0]),
    "a cost past a rare power": added(lambda step: ca.fmax(step.powers[3] - 50, 0) ** 2),
    "a cost in a rare state": added(lambda step: (step.model.bus.budget > 50) * step.powers[0]),
    "a tighter ramp": scaled_limit("unit2.change", lambda _: 0.99),
    "a looser ramp in one step": scaled_limit("unit2.change", lambda step: 1 + (step.index == 2)),
    "a looser battery": scaled_limit("storage0.charge", lambda _: 1.01),
    "no curtailment": scaled_limit("curtailment.power", lambda _: 0),
    "a loose balance": altered("_rows", "balance", lambda row, _: row._replace(lower=-math.inf)),
    "both ways at once": lambda step: step._opposites.pop(),
    **{
        f"no row {name}": without_row(f"unit1.{name}")
        for name in ("once", "commanded", "not_early", "not_late", "first", "rise", "ends_on")
    },
}


@pytest.mark.parametrize("name", EDITS)
def test_no_edit_is_left_to_the_lanes(edit, name):
    edit(EDITS[name])
    assert not is_separable(stated(short_sighted()))


def test_the_lanes_follow_a_shared_term_while_it_keeps_their_form(monkeypatch):
    monkeypatch.setattr(terms, "curtailment_cost", lambda bus, curtailed: 3 * curtailed**2)
    assert is_separable(stated(short_sighted()))
    monkeypatch.setattr(terms, "curtailment_cost", lambda bus, curtailed: curtailed**4)
    assert not is_separable(stated(short_sighted()))


@pytest.mark.parametrize(("steps", "units"), [(2, 3), (3, 10), (15, 3), (60, 4)])
def test_the_lanes_serve_the_problem_as_it_is(steps, units):
    assert is_separable(stated(short_sighted(steps, units)))


def test_the_generic_search_finds_the_optimum_of_the_full_miqp():
    solver, peer = backends.load(by_search(stated(microgrid()), "casadi")), Cplex(microgrid())
    for question in seeded_questions(24):
        optimum = peer.solve(question.inputs)
        assert solver.solve(question.inputs).objective == pytest.approx(optimum, rel=1e-3)


def test_the_generic_search_under_the_sanitizers(program, tmp_path):
    rng, code = random.Random(0), by_search(stated(short_sighted(2)), "casadi")
    cases = [{k: list(x) for k, x in each.inputs.items()} for each in seeded_questions(30)]
    for case in cases[5:]:
        values = rng.choice(list(case.values()))
        values[rng.randrange(len(values))] = rng.choice([-1, 0.5, 1e300, math.inf, math.nan])
    answers = solve_sanitized(program("gcc"), tmp_path, code.sources, code.interface, cases)
    assert len(answers) == len(cases)
    assert [Status(status) for status, _ in answers[:5]] == [Status.SOLVED] * 5
