"""The generated planner against independent optima, and on inputs that it must survive."""

import math
import random
from itertools import groupby

import pytest

from benchmarks.fleets import fleet_plant, planner_of, pose, random_power_kw, random_unit
from benchmarks.peers.enumeration import least_cost
from benchmarks.peers.hindsight import most_net_hydrogen_kg
from benchmarks.stores import pose_day, random_day, store_plant
from codegen.planner import generate_planner
from codegen.solvers import build_solvers
from firmware_runner.native import Status
from h2pilot.plants import open_plant
from ocp.planner.model import PlantModel
from plant_model.network import State
from tests.sanitizers import solve_sanitized


def tracked_unit(rng):
    unit = random_unit(rng)
    full_nm3_h = unit["rated_power_kw"] / 4.4
    return unit | {
        "tracking_target_nm3_h": full_nm3_h * rng.uniform(0.9, 1.2),
        "tracking_weight": 10 ** rng.uniform(-1, 1),
        "tracking_off_weight": full_nm3_h**2 * rng.uniform(0, 0.1),
        "tracking_switch_weight": full_nm3_h**2 * rng.uniform(0, 0.3),
    }


def worn_unit(rng):
    limits = {
        "min_on_time_min": rng.choice([0, 120, 180]),
        "min_off_time_min": rng.choice([0, 120]),
    }
    return tracked_unit(rng) | limits | rng.choice([{}, {"max_starts_per_day": 1}])


FLEETS = {
    "dissimilar": lambda rng: [tracked_unit(rng) for _ in range(4)],
    "identical": lambda rng: [tracked_unit(rng) | {"count": 3}, tracked_unit(rng)],
    "with wear limits": lambda rng: [worn_unit(rng) for _ in range(4)],
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fleet", FLEETS)
@pytest.mark.parametrize("strategy", ["economic", "tracking"])
def test_objective_equals_enumeration_with_ipopt(strategy, fleet, seed):
    rng = random.Random(f"{strategy} {fleet} {seed}")
    plant = fleet_plant(FLEETS[fleet](rng), strategy=strategy, horizon_h=8, tracking_horizon_h=8)
    power_kw = random_power_kw(rng, plant, 8)
    running = [rng.randrange(2) for _ in plant.units]

    result = planner_of(plant).solve(pose(plant, power_kw, running))

    assert result.status is Status.SOLVED
    assert result.objective == pytest.approx(
        least_cost(plant.units, power_kw, running, strategy), rel=1e-6, abs=1e-9
    )


def test_sixty_dissimilar_units_come_within_a_fifth_of_a_percent_of_the_bound():
    rng = random.Random(60)
    plant = fleet_plant([random_unit(rng) for _ in range(60)])
    power_kw = random_power_kw(rng, plant, 24)
    net_kg = -planner_of(plant).solve(pose(plant, power_kw)).objective
    bound_kg = most_net_hydrogen_kg(plant.units, power_kw, relative_gap=3e-4, time_limit_s=120)
    assert 0.998 * bound_kg <= net_kg <= bound_kg


@pytest.mark.parametrize("seed", range(3))
def test_many_identical_units_are_counted_and_their_plan_is_proved(seed):
    rng = random.Random(seed)
    plant = fleet_plant([random_unit(rng) | {"count": 12} for _ in range(2)], horizon_h=8)
    power_kw = random_power_kw(rng, plant, 8)
    result = planner_of(plant).solve(pose(plant, power_kw))
    bound_kg = most_net_hydrogen_kg(plant.units, power_kw, relative_gap=3e-4, time_limit_s=120)
    assert len(PlantModel(plant).groups) == 2
    assert 0 <= result.outputs["gap"][0] <= 1.1e-3
    assert 0.997 * bound_kg <= -result.objective <= bound_kg


@pytest.mark.parametrize("count", [1, 30])
def test_a_large_fleet_keeps_its_least_times(count):
    rng = random.Random(1)
    limits = {"min_on_time_min": 180, "min_off_time_min": 120, "count": count}
    plant = fleet_plant([random_unit(rng) | limits for _ in range(60 // count)])
    power_kw = [plant.unit_rating_kw * share for share in [0.9, 0.05, 0.6, 0.02, 0.02, 1.0] * 4]
    modes = planner_of(plant).solve(pose(plant, power_kw)).outputs["mode"]
    assert any(modes)
    for unit in range(60):
        spells = [(mode, len(list(hours))) for mode, hours in groupby(modes[unit::60])]
        assert all(hours >= 3 for mode, hours in spells[:-1] if mode)
        assert all(hours >= 2 for mode, hours in spells[1:-1] if not mode)


@pytest.fixture(scope="module")
def six():
    return open_plant("offshore-six")


@pytest.mark.parametrize("power_kw", [0.0, -500.0, 20.0])
def test_too_little_power_switches_everything_off(six, power_kw):
    inputs = {**pose(six, [0.0] * 24, [1] * 6), "supply_kw": [power_kw] * 24}
    result = planner_of(six).solve(inputs)
    assert result.status is Status.SOLVED
    assert not any(result.outputs["mode"] + result.outputs["power_kw"])


def test_huge_power_runs_every_unit_at_its_rating(six):
    result = planner_of(six).solve(pose(six, [1e300] * 24))
    assert result.outputs["power_kw"] == pytest.approx([u.rated_power_kw for u in six.units] * 24)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_power_that_is_no_number_is_refused_and_the_next_solve_succeeds(six, bad):
    solver, inputs = planner_of(six), pose(six, [3000.0] * 24)
    before = solver.solve(inputs)
    refused = solver.solve({**inputs, "supply_kw": [3000.0] * 23 + [bad]})
    assert refused.status is Status.BAD_INPUT
    assert not any(refused.outputs["mode"] + refused.outputs["power_kw"])
    assert solver.solve(inputs).outputs == before.outputs


def test_unavailable_units_stay_off(six):
    result = planner_of(six).solve(pose(six, [5000.0] * 24, [State.FAULT] * 6))
    assert result.status is Status.SOLVED
    assert not any(result.outputs["mode"])


def test_an_expired_deadline_is_named(six):
    result = planner_of(six).solve(pose(six, [5000.0] * 24), deadline_s=1e-12)
    assert result.status is Status.DEADLINE


def test_retuning_compiles_nothing(six):
    retuned = ["electrolyzer.large.start_cost_kg=3", "electrolyzer.small.min_load=0.3"]
    assert build_solvers(open_plant("offshore-six", retuned)).library == build_solvers(six).library


def spoil(rng, inputs):
    """One input replaced by something extreme."""
    name = rng.choice([name for name, values in inputs.items() if values])
    values = list(inputs[name])
    values[rng.randrange(len(values))] = rng.choice([math.nan, math.inf, -1.0, 0.0, 1e300, 7.5])
    return {**inputs, name: values}


@pytest.mark.parametrize("units", [4, 12])
def test_the_search_is_clean_under_the_sanitizers(program, tmp_path, units):
    rng = random.Random(units)
    plants = [
        fleet_plant([make(rng) for _ in range(units)]) for make in (random_unit, worn_unit) * 5
    ]
    sound = [pose(plant, random_power_kw(rng, plant, 24)) for plant in plants]
    generated = generate_planner(plants[0])
    cases = sound + [spoil(rng, rng.choice(sound)) for _ in range(200)]
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    solver = planner_of(plants[0])
    assert results[: len(sound)] == [(0, pytest.approx(solver.solve(x).objective)) for x in sound]


@pytest.mark.parametrize("example", ["workshop", "offshore"])
def test_planning_with_an_outlook_is_clean_under_the_sanitizers(
    program, tmp_path, record_plans, example
):
    plant = open_plant(example, ["controller.horizon_h=3", "controller.outlook_h=8"])
    rng, sound = random.Random(0), record_plans(plant, "perfect", 12 * 3600)
    generated = generate_planner(plant)
    cases = sound + [spoil(rng, rng.choice(sound)) for _ in range(60)] + sound[:1]
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    assert {status for status, _ in results[: len(sound)]} == {0}
    assert results[-1] == results[0]


def test_a_search_that_least_runs_defeat_still_finds_a_fair_plan(program, tmp_path):
    """Nearly every start would have to last through a lull."""
    rng = random.Random(1)
    plant = fleet_plant([random_unit(rng) | {"count": 20, "min_on_time_min": 180}])
    shares = [0.9, 0.05, 0.6, 0.02, 0.02, 1.0, 0.8, 0.7] * 3
    inputs = pose(plant, [plant.unit_rating_kw * share for share in shares]) | {"nodes": [5]}
    steady = pose(plant, [plant.unit_rating_kw * share for share in ([0] * 5 + [0.7] * 3) * 3])
    generated = generate_planner(plant)
    cases = [steady, inputs] + [spoil(rng, inputs) for _ in range(100)]
    (_, steady_cost), (status, cost), *_ = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    assert status == 0
    assert cost < steady_cost < 0


def test_sharing_out_identical_units_is_clean_under_the_sanitizers(program, tmp_path):
    rng, (document, plant) = random.Random(0), store_plant("wear limits", 6)
    sound = [pose_day(document, plant, random_day(rng, document, 6))[0] for _ in range(10)]
    generated = generate_planner(plant)
    cases = sound + [spoil(rng, rng.choice(sound)) for _ in range(300)]
    results = solve_sanitized(
        program("gcc"), tmp_path, generated.sources, generated.interface, cases
    )
    assert {status for status, _ in results[: len(sound)]} == {0}
