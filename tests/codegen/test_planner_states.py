"""Plans for plants with stores or warmth: against a MILP, and the limits that they must keep."""

import random
from functools import cache
from itertools import groupby

import numpy as np
import pytest

from benchmarks.fleets import planner_of, pose
from benchmarks.stores import PLANTS, pose_day, random_day, store_plant
from codegen.solvers import build_solvers
from firmware_runner.native import Status
from h2pilot.runs.execute import simulate
from plant_model.network import State
from plant_model.planning import actuator_names
from plant_model.plantfile import read_plant
from tests.runs import column, run_example, setup_on, trouble

HOURS = 12


@cache
def planned(name, backend="casadi"):
    document, plant = store_plant(name, HOURS)
    return document, plant, planner_of(plant, backend)


def posed(name, seed):
    document, plant, _ = planned(name)
    return pose_day(document, plant, random_day(random.Random(seed), document, HOURS))


def by_step(result, name, steps=HOURS):
    return np.reshape(result.outputs[name], (steps, -1))


def variant(name, controller=None, **changes):
    """One of those plants, with other keys for its electrolyzers."""
    document, _ = store_plant(name, HOURS)
    stack = document["electrolyzer"]["stack"] | changes
    controller = document["controller"] | (controller or {})
    return read_plant(document | {"controller": controller, "electrolyzer": {"stack": stack}})


def enough(result):
    """The search ends at a gap of 0.1% of the turnover."""
    return 1e-3 * result.outputs["turnover"][0]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", PLANTS)
def test_a_plan_is_as_good_as_the_milps(name, seed):
    inputs, milp = posed(name, seed)
    result = planned(name)[2].solve(inputs)
    assert result.objective == pytest.approx(milp.solve(1e-7, 60).fun, abs=enough(result))


@pytest.mark.parametrize("name", PLANTS)
def test_the_gap_that_a_short_search_reports_is_no_less_than_the_true_one(name):
    for seed in range(10):
        inputs, milp = posed(name, seed)
        short = planned(name)[2].solve(inputs | {"nodes": [2]})
        assert short.status is Status.SOLVED
        bound = short.objective - short.outputs["gap"][0] * short.outputs["turnover"][0]
        assert bound <= milp.solve(1e-7, 60).fun + 1e-3 * enough(short)


@pytest.mark.parametrize("name", ["battery and tank", "warm-up"])
def test_both_back_ends_find_the_same_cost(name):
    for seed in range(3):
        inputs = posed(name, seed)[0] | {"nodes": [100]}
        ours, theirs = (planned(name, each)[2].solve(inputs) for each in ("casadi", "acados"))
        assert theirs.objective == pytest.approx(ours.objective, abs=enough(ours))


@pytest.mark.parametrize("nodes", [1, 10])
def test_each_unit_keeps_its_least_times_its_starts_and_its_outages(nodes):
    solver, starts = planned("wear limits")[2], 0
    for seed in range(30):
        rng, (inputs, _) = random.Random(seed), posed("wear limits", seed)
        available = np.ones((HOURS, 3))
        available[(first := rng.randrange(HOURS)) : first + 2, rng.randrange(3)] = 0
        allowed = [rng.randrange(3) for _ in range(3)]
        changes = {"available": available.ravel(), "max_starts": allowed * HOURS, "nodes": [nodes]}
        result = solver.solve(inputs | changes)
        assert result.status is Status.SOLVED
        modes = by_step(result, "mode")
        assert (modes <= available).all()
        for unit, was_on in enumerate(inputs["mode"]):
            spells = [(on, len(list(hours))) for on, hours in groupby([was_on, *modes[:, unit]])]
            assert all(hours >= (3 if on else 2) for on, hours in spells[1:-1])
            assert sum(on for on, _ in spells[1:]) <= allowed[unit]
            starts += sum(on for on, _ in spells[1:])
    assert starts > 10


def test_a_run_that_has_begun_is_held_unless_the_power_fails():
    plant = variant("off grid, fuel cells", min_on_time_min=180)
    levels, held = {"battery": 50, "tank": 10}, {"hold_h": [0, 0, 3, 0, 0, 0]}

    def modes(hold, **levels):
        inputs = pose(
            plant, [0] * HOURS, [1, 1, 1, 0, *[State.FAULT] * 2], levels, load_kw=[0] * HOURS
        )
        return by_step(planner_of(plant).solve(inputs | hold | {"stores": dear(inputs)}), "mode")

    def dear(inputs):
        """The battery's charge is worth twice as much as the hydrogen that it could make."""
        return [*inputs["stores"][:5], 0.2, 0.2, *inputs["stores"][7:]]

    assert not modes({}, **levels).any()
    assert modes(held, **levels).sum(axis=0).tolist() == [0, 0, 3, 0, 0, 0]
    assert not modes(held, battery=0, tank=10).any()


@pytest.mark.parametrize("nodes", [1, 10])
def test_prices_below_zero_do_not_make_a_battery_work_both_ways(nodes):
    _, plant, solver = planned("battery and tank")
    series = {"load_kw": [5] * HOURS, "price_per_kwh": [-0.6] * HOURS}
    inputs = pose(plant, [0] * HOURS, (), {"battery": 95, "tank": 30}, **series)
    result = solver.solve(inputs | {"nodes": [nodes]})
    power_kw = dict(zip(actuator_names(plant), by_step(result, "power_kw").T, strict=True))
    charge_kw, discharge_kw = power_kw["battery.charge"], power_kw["battery.discharge"]
    assert not (charge_kw * discharge_kw).any()
    expected_kwh = 95 + np.cumsum(0.95 * charge_kw + discharge_kw / 0.95)
    battery = [store.name for store in plant.planned_stores].index("battery")
    assert by_step(result, "level")[:, battery] == pytest.approx(expected_kwh, abs=0.05)


def windy_plant(outlook_h=0, **unit):
    stack = {"rated_power_kw": 1000, "specific_energy_kwh_kg": 50, "start_cost": 1} | unit
    controller = {"plan_step_min": 15, "horizon_h": 6, "outlook_h": outlook_h}
    return read_plant(
        {
            "format": 1,
            "controller": controller | {"hydrogen_value_per_kg": 5},
            "source": {"wind": {"rated_power_kw": 1000}},
            "electrolyzer": {"stack": stack},
            "grid": {
                "grid": {"max_import_kw": 200, "max_export_kw": 0, "import_price_per_kwh": 0.12}
            },
        }
    )


def test_a_cold_unit_is_warmed_on_dear_power_before_the_wind_comes():
    def run(**unit):
        wind_kw = [0.0] * 12 + [1000.0] * 12
        done = simulate(setup_on(windy_plant(**unit), 900, perfect=True, available_kw=wind_kw))
        assert not trouble(done)
        return column(done, "stack.power_kw")

    assert not run()[:12].any()
    warmed_kw = run(warm_up={"cold_max_load": 0.2, "warms_in_min": 60, "cools_in_h": 2})
    assert warmed_kw == pytest.approx([0] * 8 + [200] * 4 + [1000] * 12, abs=1)


def test_standby_holds_the_warmth_through_a_lull():
    warm_up = {"cold_max_load": 0.3, "warms_in_min": 60, "cools_in_h": 0.2}
    wind_kw = [1000.0] * 8 + [0.0] * 6 + [1000.0] * 10

    def states(**unit):
        plant = windy_plant(min_load=0.3, standby_power_kw=20, **unit)
        return column(
            simulate(setup_on(plant, 900, perfect=True, available_kw=wind_kw)), "stack.state"
        )

    assert set(states()[8:14]) == {State.OFF}
    assert set(states(warm_up=warm_up)[8:14]) == {State.STANDBY}


def test_a_battery_is_worth_the_import_that_it_will_save():
    _, plant, solver = planned("battery and tank")
    series = {"load_kw": [20] * HOURS, "price_per_kwh": [0.2, *[0.25] * (HOURS - 1)]}
    result = solver.solve(pose(plant, [0] * HOURS, (), {"battery": 10, "tank": 10}, **series))
    value = by_step(result, "value_per_kwh")[0, actuator_names(plant).index("battery.charge")]
    assert value == pytest.approx(0.95**2 * (0.25 + 0.05 - 0.01), rel=0.01)


def test_a_load_is_shed_whole_or_not_at_all():
    _, plant, solver = planned(name := "off grid, generator, shedding")
    shares = []
    for seed in range(10):
        inputs = posed(name, seed)[0]
        shed_kw = by_step(solver.solve(inputs), "power_kw")[
            :, actuator_names(plant).index("shop.shed")
        ]
        shares += [*-shed_kw / np.reshape(inputs["conditions"], (HOURS, -1))[:, -1]]
    assert set(np.round(shares, 4)) == {0, 1}


def test_without_stores_too_a_plan_gives_the_units_what_a_shed_load_frees():
    """The house comes first, and the wind leaves too little for all of the shop."""
    plant = read_plant(
        {
            "format": 1,
            "controller": {"horizon_h": HOURS, "hydrogen_value_per_kg": 5},
            "source": {"wind": {"rated_power_kw": 100}},
            "electrolyzer": {"stack": {"rated_power_kw": 100, "min_load": 0.1}},
            "load": {"house": {}, "shop": {"sheddable": True}},
        }
    )
    loads_kw = {
        plant.series_of[name][0]: [kw] * HOURS for name, kw in (("house", 20), ("shop", 50))
    }
    result = planner_of(plant).solve(pose(plant, [45] * HOURS, **loads_kw))
    power_kw = dict(zip(actuator_names(plant), by_step(result, "power_kw").T, strict=True))
    assert power_kw["shop.shed"] == pytest.approx(-50)
    assert power_kw["stack"] == pytest.approx(25, rel=1e-4)


@pytest.mark.parametrize(
    "warm_up", [None, {"cold_max_load": 0.9, "warms_in_min": 30, "cools_in_h": 1}]
)
@pytest.mark.parametrize(
    ("outlook_h", "lull_h", "state"),
    [(6, 10, State.STANDBY), (0, 36, State.STANDBY), (0, 48, State.OFF)],
)
def test_a_unit_stands_by_through_a_lull_beyond_the_horizon_if_that_is_cheaper_than_a_start(
    warm_up, outlook_h, lull_h, state
):
    """A start costs as much as 42 h of standby. The first plant sees no more than its horizon."""
    unit = {"start_cost": 50, "standby_power_kw": 10} | ({"warm_up": warm_up} if warm_up else {})
    wind_kw = [1000.0] * 8 + [0.0] * 4 * lull_h + [1000.0] * 8
    plant = windy_plant(outlook_h or 72 * bool(warm_up), **unit)  # warm-up has none by default
    done = simulate(setup_on(plant, 900, perfect=True, available_kw=wind_kw))
    assert set(column(done, "stack.state")[8:-9]) == {state}  # then it may warm up


def depot_run(demand_kg_h, price_per_kwh):
    """A kg takes 50 kWh and is said to be worth 2. The tank holds days of demand."""
    grid = {"max_import_kw": 150, "max_export_kw": 0, "market_price": True}
    plant = read_plant(
        {
            "format": 1,
            "controller": {"hydrogen_value_per_kg": 2},
            "electrolyzer": {"stack": {"rated_power_kw": 150, "specific_energy_kwh_kg": 50}},
            "tank": {"tank": {"max_level_kg": 200, "initial_level_kg": 100}},
            "grid": {"grid": grid | {"import_price_per_kwh": 0}},
        }
    )
    series = {"hydrogen_demand_g_min": np.divide(demand_kg_h, 0.06), "price_per_kwh": price_per_kwh}
    return column(simulate(setup_on(plant, 3600, perfect=True, **series)), "stack.power_kw")


def test_cheap_hours_are_used_for_a_demand_that_outlasts_the_plan():
    power_kw = depot_run([1] * 48, [0.1] * 4 + [0.3] * 44)
    assert power_kw[:4] == pytest.approx(150)


def test_a_collection_that_the_tank_can_meet_buys_nothing_in_a_spike():
    power_kw = depot_run([0] * 6 + [90] + [0] * 41, [0.1] * 2 + [5.0] * 2 + [0.1] * 44)
    assert not power_kw[2:4].any()


def test_retuning_compiles_nothing():
    warm_up = {"cold_max_load": 0.5, "warms_in_min": 20, "cools_in_h": 1}
    changes = {"min_on_time_min": 240, "startup_s": 60, "start_cost": 3, "warm_up": warm_up}
    retuned = variant("warm-up", {"commit_h": 3, "plan_nodes": 50, "replan_min": 30}, **changes)
    assert build_solvers(retuned).library == build_solvers(variant("warm-up")).library


def test_identical_units_are_one_count_however_many_they_are():
    def solved(count):
        plant = variant("tank alone", count=count, rated_power_kw=100 / count, start_cost=4 / count)
        series = {"load_kw": [5] * HOURS, "price_per_kwh": [0.01, 0.2] * (HOURS // 2)}
        solver = planner_of(plant)
        return solver.workspace_bytes, solver.solve(
            pose(plant, [0] * HOURS, (), {"tank": 1}, **series)
        )

    (few_bytes, few), (many_bytes, many) = solved(4), solved(200)
    assert many.objective <= few.objective + 1e-2
    assert many_bytes < 2 * few_bytes


def test_the_summary_gives_the_plans_gaps():
    def gaps(example, *overrides):
        return run_example(example, *overrides, duration_s=6 * 3600).summary.get("plan_gap")

    assert gaps("offshore") == {"median": 0, "max": 0}
    assert gaps("offshore", "controller.strategy=rules") is None
    with_stores = gaps("workshop")
    assert 0 <= with_stores["median"] <= with_stores["max"] < 0.1
