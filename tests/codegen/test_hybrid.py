"""`hybrid`'s search, against Bonmin and against trying every choice of modes."""

import functools
import itertools
import math

import numpy as np
import pytest

from benchmarks.peers.solar import branch_and_bound, posed
from codegen import backends, phased
from codegen.phased import generate_hybrid, generate_phased
from firmware_runner.native import Status
from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from ocp.phased import draft_day
from plant_model.network import State
from plant_model.planning import parameter_values
from tests.sanitizers import solve_sanitized

ROOM, STANDBY = 15, State.STANDBY.value


def solar(strategy, *more):
    return open_plant("solar", (f'controller.strategy="{strategy}"', *more))


@functools.cache
def generated(strategy, segment_min):
    generate = generate_hybrid if strategy == "hybrid" else generate_phased
    return generate(solar(strategy, f"controller.phases.segment_min={segment_min}"), "casadi")


@functools.cache
def solver(strategy, segment_min=60):
    return backends.load(generated(strategy, segment_min))


@functools.cache
def series_of(path):
    return load_inputs([path], solar("hybrid")).series


def small_day(seed, used=7):
    """Its tank holds a few segments' worth, so that both limits are in the way."""
    random, unused = np.random.default_rng(seed), ROOM - used

    def padded(values, each=1):
        return [*[0.0] * (each * unused), *values]

    floor, ceiling = -random.uniform(0, 1), random.uniform(0.2, 1)
    return {
        "unit": parameter_values(solar("hybrid").units[0]),
        "day.lengths": padded(random.uniform(0.5, 1, used)),
        "day.mode": padded([1] * used),
        "day.other_mode": padded([2] * used),
        "day.most_load": padded([1] * used),
        "day.supply": padded(
            np.repeat(random.uniform(0, 1.3, used), 3) * random.uniform(0.7, 1.3, 3 * used), 3
        ),
        "day.demand": padded(random.uniform(0, 1, used) * random.uniform(0.3, 1.3)),
        "day.breach_price": padded([40] * used),
        "day.floor": padded([-math.inf, *[-math.inf, floor] * used], 2),
        "day.ceiling": padded([math.inf, *[math.inf, ceiling] * used], 2),
    }


def test_beside_every_choice_of_modes():
    gaps = []
    for day in map(small_day, range(25)):
        every = [
            solver("single-phase").solve(day | {"day.mode": [*[0] * (ROOM - 7), *modes]})
            for modes in itertools.product((1, 2), repeat=7)
        ]
        assert {result.status for result in every} == {Status.SOLVED}
        gaps.append(solver("hybrid").solve(day).objective - min(each.objective for each in every))
    assert np.quantile(np.abs(gaps), 0.85) < 1e-6
    assert max(gaps) < 1e-4  # the gap at which the search stops


@pytest.mark.parametrize(
    ("file", "day", "hour", "level_kg"),
    [
        ("pv_day/day.csv", 1, 7.25, 0.1435),
        *(("power/solar_january.csv", day, 9, 0.1435) for day in (12, 13, 17, 19, 23)),
        ("power/solar_january.csv", 12, 9, 0.045),  # the floor is in the way
        ("power/solar_january.csv", 21, 9, 0.2),  # the ceiling is
    ],
)
def test_as_good_as_branch_and_bound(data, file, day, hour, level_kg):
    plant, series = (
        solar("hybrid", f"tank.tank.initial_level_kg={level_kg}"),
        series_of(data / file),
    )
    inputs = posed(plant, series, series.start_s + 3600 * (24 * (day - 1) + hour))
    _, theirs = branch_and_bound(plant.units[0], inputs)()
    assert solver("hybrid", 5).solve(inputs).objective == pytest.approx(theirs, rel=1e-3)


def dear_standby(day):
    day.cost_per_h += day.rate(lambda state, _: 1e3 * (state == STANDBY))


def little_standby(day):
    waited_h = day.phase.state("waited_h", initial=0, upper=2.5)
    day.phase.derivative(waited_h, day.rate(lambda state, _: state == STANDBY))


@pytest.mark.parametrize("backend", backends.BACKENDS)
@pytest.mark.parametrize(("change", "idle"), [(dear_standby, []), (little_standby, [2, 4])])
def test_the_modes_follow_an_edit_of_the_formulation(monkeypatch, change, idle, backend):
    def edited(unit, *, chooses):
        change(day := draft_day(unit, chooses=chooses))
        return day

    def idle_hours(solver):
        result = solver.solve(day)
        assert result.status is Status.SOLVED
        return np.flatnonzero(np.less(result.outputs["day.keeps_mode"][-7:], 0.5)).tolist()

    plant, unused = solar("hybrid", "controller.phases.segment_min=60"), [0.0] * (ROOM - 7)
    day = small_day(0) | {
        "day.lengths": unused + [1] * 7,
        "day.supply": np.repeat([*unused, 0.9, 0.2, 0.05, 0.8, 0.1, 0.22, 0.7], 3),
        "day.floor": [-math.inf] * (2 * ROOM + 1),
        "day.ceiling": [math.inf] * (2 * ROOM + 1),
    }
    assert idle_hours(solver("hybrid")) == [1, 2, 4, 5]
    monkeypatch.setattr(phased, "draft_day", edited)
    assert idle_hours(backends.load(generate_hybrid(plant, backend))) == idle


def test_a_deadline_leaves_no_plan():
    result = solver("hybrid").solve(small_day(0), deadline_s=1e-9)
    assert result.status is Status.DEADLINE
    assert all(math.isnan(value) for values in result.outputs.values() for value in values)


def test_under_the_sanitizers(program, tmp_path):
    day, code = small_day(1), generated("hybrid", 60)
    good = [day, small_day(2, used=ROOM), small_day(3, used=1), small_day(4, used=0)]
    bad = [
        day | {name: [value] * len(day[name])}
        for name, value in [
            *((name, math.nan) for name in day),
            ("day.supply", math.inf),
            ("day.breach_price", math.inf),
            ("day.lengths", -1.0),
        ]
    ]
    crossed = [day | {"day.floor": [value] * len(day["day.floor"])} for value in (5.0, math.inf)]
    cases = good + bad + crossed
    results = solve_sanitized(program("gcc"), tmp_path, code.sources, code.interface, cases)
    statuses = [Status.SOLVED] * len(good) + [Status.BAD_INPUT] * len(bad) + [Status.INFEASIBLE] * 2
    assert [Status(status) for status, _ in results] == statuses
    expected = [solver("hybrid").solve(case).objective for case in good]
    assert [objective for _, objective in results[: len(good)]] == pytest.approx(expected)
