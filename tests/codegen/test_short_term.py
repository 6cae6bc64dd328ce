"""The generated short-term solver, against the full MIQP."""

import math
import random
from dataclasses import fields, replace

import numpy as np
import pytest

from benchmarks.peers.short_term import Cplex, microgrid, seeded_questions
from benchmarks.peers.short_term_miqp import Miqp
from codegen import backends
from codegen.short_term import generate_short_term
from firmware_runner.native import Status
from ocp.short_term.model import ShortTermModel
from plant_model.settings.short_term import ShortTermSettings
from tests.sanitizers import solve_sanitized

LENGTH = 16


@pytest.fixture(scope="module")
def solver():
    return backends.load(generate_short_term(microgrid()))


@pytest.fixture(scope="module")
def questions():
    return list(seeded_questions(120))


def with_unit(question, index, **terms):
    units = list(question.units)
    units[index] = units[index]._replace(**terms)
    return question._replace(units=units)


def with_settings(plant, **settings):
    controller = replace(plant.controller, short_term=ShortTermSettings(**settings))
    return replace(plant, controller=controller)


def test_the_seeded_states_hold_the_hard_ones(questions):
    def count(holds):
        return sum(map(holds, questions))

    def lowest(q):
        return sum(u.least * u.drawing for u in q.units) + sum(s.least for s in q.storages)

    assert count(lambda q: any(u.on and u.wait_steps for u in q.units)) > 30
    assert count(lambda q: any(u.hold_steps or not u.starts_left for u in q.units)) > 20
    assert count(lambda q: not any(s.least for s in q.storages)) > 3
    assert count(lambda q: not any(s.most for s in q.storages)) > 3
    assert count(lambda q: lowest(q) > q.bus.budget) > 0


def test_it_finds_the_optimum_of_the_full_miqp(solver, questions):
    """But for the rare state in which it pays to stop a unit and start it again."""
    peer, misses = Cplex(microgrid()), 0
    for question in questions:
        found = pytest.approx(solver.solve(question.inputs).objective, rel=1e-4)
        if peer.solve(question.inputs, gap=1e-6) != found:
            misses += 1
            for index in range(3):
                question = with_unit(question, index, min_off_steps=99)
            assert peer.solve(question.inputs, gap=1e-6) == found
    assert misses <= 2


def test_it_searches_when_switching_is_cheap(solver, questions):
    """The plan's commands are then no guide. The fleet's limits allow each unit one switch."""
    peer, changed = Cplex(microgrid()), 0
    cheap = {"start_cost": 1, "stop_cost": 1, "off_plan_cost": 0.01}
    for question in questions[:30]:
        usual = solver.solve(question.inputs).outputs["switch_step"]
        for index in range(3):
            question = with_unit(question, index, min_on_steps=99, min_off_steps=99, **cheap)
        result = solver.solve(question.inputs)
        assert result.objective == pytest.approx(peer.solve(question.inputs), rel=1e-3)
        changed += result.outputs["switch_step"] != usual
    assert changed > 5


def test_the_desktop_reference_agrees(questions):
    """Over a short horizon, since Bonmin is slow."""
    plant, question = with_settings(microgrid(), horizon_steps=4), questions[1]
    optimum = Miqp(ShortTermModel(plant)).solve(question.inputs)
    result = backends.load(generate_short_term(plant)).solve(question.inputs)
    assert optimum.objective == pytest.approx(result.objective, rel=1e-4)
    assert np.ravel(optimum.powers) == pytest.approx(result.outputs["power"], abs=5e-3)


def test_the_back_ends_agree(solver, questions):
    acados = backends.load(generate_short_term(microgrid(), "acados"))
    for question in questions[:60]:
        ours, theirs = solver.solve(question.inputs), acados.solve(question.inputs)
        assert theirs.objective == pytest.approx(ours.objective, rel=1e-5)
        assert theirs.outputs["power"] == pytest.approx(ours.outputs["power"], abs=1e-2)


@pytest.mark.parametrize("startup_steps", [0, 1, 10, 14, 15, 600])
def test_a_unit_draws_exactly_when_its_start_up_ends(solver, questions, startup_steps):
    off = {"on": 0, "drawing": 0, "hold_steps": 0, "starts_left": 1, "planned_on": 1}
    question = with_unit(questions[0], 0, startup_steps=startup_steps, **off)
    question = question._replace(bus=question.bus._replace(budget=1, available=1))
    outputs = solver.solve(question.inputs).outputs
    assert outputs["switch_step"][0] == 0
    drawing = [power > 0 for power in outputs["power"][:LENGTH]]
    assert drawing == [step >= startup_steps for step in range(LENGTH - 1)] + [True]


def test_a_large_fleet_keeps_its_limits_and_the_balance():
    solver = backends.load(generate_short_term(microgrid(30)))
    for question in seeded_questions(60, 30):
        powers = np.reshape(solver.solve(question.inputs).outputs["power"], (-1, LENGTH))
        assert powers.sum(axis=0) == pytest.approx(question.bus.budget, abs=1e-8)
        for unit, own in zip(question.units, powers, strict=False):
            drawn = own[:-1][own[:-1] > 0]
            assert np.all((unit.least - 1e-9 <= drawn) & (drawn <= unit.most + 1e-9))
            assert np.all(abs(np.diff(drawn)) <= unit.ramp + 1e-9)


def test_it_solves_however_it_is_tuned(solver, questions):
    chance = random.Random(0)

    def retuned(terms):
        weights = {name: x for name, x in terms._asdict().items() if name.endswith("_weight")}
        return terms._replace(**{k: x * 10 ** chance.uniform(-2, 2) for k, x in weights.items()})

    for question in questions * 10:
        units, storages = (list(map(retuned, x)) for x in (question.units, question.storages))
        question = question._replace(bus=retuned(question.bus), units=units, storages=storages)
        result = solver.solve(question.inputs)
        assert result.status is Status.SOLVED
        drawn = np.reshape(result.outputs["power"], (-1, LENGTH)).sum(axis=0)
        assert abs(drawn - question.bus.budget).max() < 1e-8


def test_an_answer_owes_nothing_to_earlier_calls(solver, questions):
    """A restarted worker must repeat a run exactly, although the solver reuses its own guesses."""
    forwards = [solver.solve(each.inputs).outputs for each in questions]
    backwards = [solver.solve(each.inputs).outputs for each in reversed(questions)]
    assert forwards == backwards[::-1]


def test_weights_and_limits_compile_nothing():
    plant = microgrid(3, "tracking", startup_s=600, ramp_kw_s=0.1)
    weights = {f.name: 7.0 for f in fields(ShortTermSettings) if f.name.endswith("_weight")}
    retuned = generate_short_term(with_settings(plant, **weights))
    assert retuned.sources == generate_short_term(microgrid()).sources


def test_each_failure_is_named(solver, questions):
    question = questions[0]
    overdrawn = question._replace(bus=question.bus._replace(budget=-5))
    assert solver.solve(overdrawn.inputs).status is Status.INFEASIBLE
    assert solver.solve(question.inputs, deadline_s=1e-12).status is Status.DEADLINE
    for spoiled in ({"power": math.nan}, {"least": 9}, {"power_weight": 0}, {"ramp": -1}):
        assert solver.solve(with_unit(question, 0, **spoiled).inputs).status is Status.BAD_INPUT
    assert solver.solve(question.inputs).status is Status.SOLVED


def test_under_the_sanitizers(solver, questions, program, tmp_path):
    """With sound states, and with the same after a few numbers are replaced by nonsense."""
    chance, cases = random.Random(0), [question.inputs for question in questions]
    for question in questions * 3:
        inputs = {name: list(values) for name, values in question.inputs.items()}
        for values in chance.choices(list(inputs.values()), k=2):
            nonsense = chance.choice([0, -1, 0.5, 1e-300, 1e300, -1e300, math.inf, math.nan])
            values[chance.randrange(len(values))] = nonsense
        cases.append(inputs)
    generated = generate_short_term(microgrid())
    answers = solve_sanitized(program("gcc"), tmp_path, generated.sources, solver.interface, cases)
    assert len(answers) == len(cases)
    expected = [(0, pytest.approx(solver.solve(each.inputs).objective)) for each in questions]
    assert answers[: len(questions)] == expected
