"""The MILP in hindsight and the regret that rests on it, on cases small enough to work by hand."""

import json
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from benchmarks import bench_raheli, bench_regret
from benchmarks.contracts import as_milp, posed_in_a_run
from benchmarks.fleets import planner_of
from benchmarks.peers import raheli
from benchmarks.peers.network_audit import audit, payments
from benchmarks.peers.network_case import read_case
from benchmarks.peers.network_clock import Clock
from benchmarks.peers.network_keys import UnsupportedError
from benchmarks.peers.network_milp import least_cost
from benchmarks.peers.network_units import KG_PER_NM3
from h2pilot.plants import find_plant_file, open_plant

MONDAY = datetime(2024, 1, 1, tzinfo=UTC)
WIND = "controller.hydrogen_value_per_kg = 5\nwind.farm.rated_power_kw = 500\n"
CELL = "[electrolyzer.cell]\nrated_power_kw = 100\nmin_load = 0.5\n"
MARKET = """
[grid.grid]
max_import_kw = 500
max_export_kw = 0
import_price_per_kwh = 0
market_price = true
"""
DIESEL = """
[generator.diesel]
rated_power_kw = 4
min_load = 0.25
idle_fuel_l_h = 0.5
fuel_l_kwh = 0.25
fuel_price_per_l = 2
start_cost = 1
"""
PEAKY = """
load.house.load_kw = 1
[grid.grid]
max_import_kw = 50
max_export_kw = 0
import_price_per_kwh = 0
"""
MAKER = f"{MARKET}{CELL}specific_energy_kwh_kg = 50\nstart_cost = 0\n"
STOCK = "tank.tank = { max_level_kg = 1000, initial_level_kg = 1000 }\n"
BUYER = "[offtake.buyer]\nprice_per_kg = 2\nmax_flow_kg_h = 10\n"


def write_table(path, columns):
    rows = [["time", *columns]] + [
        [(MONDAY + timedelta(hours=hour)).isoformat(), *map(str, cells)]
        for hour, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    path.write_text("".join(",".join(row) + "\n" for row in rows))


@pytest.fixture
def case(tmp_path):
    def read(plant, columns, **options):
        (tmp_path / "plant.toml").write_text(plant)
        write_table(tmp_path / "input.csv", columns)
        return read_case(tmp_path / "plant.toml", tmp_path / "input.csv", **options)

    return read


def test_it_imports_nothing_of_the_product():
    script = "import sys, benchmarks.bench_regret; print(*sys.modules)"
    root = Path(__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert {path.parent.name for path in root.glob("*/__init__.py")} & set(loaded) == {"benchmarks"}


def test_identical_units_start_only_where_it_pays(case):
    plant = WIND + CELL + "count = 2\nspecific_energy_kwh_kg = 50\nstart_cost = 12"
    # A unit earns 10 in an hour. 40 kW runs none, and the last hour does not repay a start.
    best = least_cost(case(plant, {"available_kw": [200, 200, 100, 40, 200]}))
    assert best.plan["cell.on"] == pytest.approx([2, 2, 1, 0, 0])
    assert (best.cost, best.bound, best.turnover) == pytest.approx((24 - 50, 24 - 50, 24 + 50))


def test_a_list_gives_each_unit_its_own_value(case):
    plant = WIND + CELL + "count = 2\nspecific_energy_kwh_kg = [100, 50]\nstart_cost = 0"
    best = least_cost(case(plant, {"available_kw": [100, 100]}))
    assert best.plan["cell-2.power_kw"] == pytest.approx([100, 100])


def test_standby_saves_a_start(case):
    plant = WIND + CELL + "specific_energy_kwh_kg = 50\nstart_cost = 4\nstandby_power_kw = 5"
    assert least_cost(case(plant, {"available_kw": [100, 5, 100]})).cost == pytest.approx(4 - 20)
    assert least_cost(case(plant, {"available_kw": [100, 4, 100]})).cost == pytest.approx(8 - 20)


@pytest.mark.parametrize(("kwh_kg", "made_kg"), [([50, 50, 62.5], 1.55), ([100, 100, 50], 1.375)])
def test_a_curve_is_linear_between_its_points_whichever_way_it_bends(case, kwh_kg, made_kg):
    curve = f"efficiency_curve = {{ load = [0.5, 0.75, 1], specific_energy_kwh_kg = {kwh_kg} }}"
    # Halfway from 1.5 to 1.6 kg/h, or from 0.75 to 2.
    best = least_cost(case(WIND + CELL + f"start_cost = 0\n{curve}", {"available_kw": [87.5, 0]}))
    assert best.cost == pytest.approx(-5 * made_kg)


def test_base_and_slope_are_bounded_closely_and_a_start_costs_a_quarter_hour(case):
    plant = WIND + CELL + "specific_energy_base_kwh_nm3 = 4\nspecific_energy_slope_kwh_nm3 = 1"
    best = least_cost(case(plant, {"available_kw": [70, 100]}))
    exact = -5 * KG_PER_NM3 * (70 / 4.7 + 100 / 5 - 100 / 5 / 4)
    assert best.bound <= exact
    assert best.cost == pytest.approx(exact, rel=1e-3)


def test_a_battery_loses_both_ways_and_ends_at_the_level_given(case):
    plant = f"""{MARKET}
        [battery.bank]
        capacity_kwh = 100
        rated_power_kw = 50
        efficiency = 0.8
        wear_cost_per_kwh = 0.05
        [load.house]
    """
    house = case(plant, {"price_per_kwh": [0.1, 1], "load_kw": [0, 16]})
    assert least_cost(house).cost == pytest.approx(16 / 0.64 * 0.1 + 16 * 0.05)
    assert least_cost(house, {"bank": 30}).cost == pytest.approx(16 * 0.05)
    with pytest.raises(ValueError, match="cannot end above"):
        least_cost(house, {"bank": 99})
    with pytest.raises(ValueError, match="no store"):
        least_cost(house, {"tank": 1})


def test_the_cheaper_load_is_shed_before_a_generator_serves_it(case):
    plant = f"""{DIESEL}
        [load.critical]
        unserved_cost_per_kwh = 50
        [load.comfort]
        load_kw = 1
        sheddable = true
        unserved_cost_per_kwh = 0.4
    """
    best = least_cost(case(plant, {"critical.load_kw": [2, 0]}))
    assert best.plan["comfort.unserved_kw"] == pytest.approx([1, 1])
    assert best.cost == pytest.approx(1 + 2 * (0.5 + 2 * 0.25) + 2 * 0.4)


def test_a_fuel_cell_uses_only_what_the_last_level_leaves(case):
    plant = """
        tank.tank = { max_level_kg = 5, initial_level_kg = 1 }
        load.house = { unserved_cost_per_kwh = 3 }
        [fuel_cell.fc]
        rated_power_kw = 2
        min_load = 0.5
        efficiency_curve = { load = [0.5, 1], hydrogen_g_kwh = [50, 75] }
        start_cost = 0.3
        wear_cost_per_h = 0.1
    """
    house = case(plant, {"load_kw": [2, 2]})
    assert least_cost(house).cost == pytest.approx(4 * 3)
    assert least_cost(house, {"tank": 0.8}).cost == pytest.approx(
        0.3 + 0.2 + 1 * 3
    )  # 100 g buy 1.5 kWh
    assert least_cost(house, {"tank": 0}).plan["tank.level_kg"] == pytest.approx([0.85, 0.7])


def test_a_compressor_carries_the_timetable_and_the_buffer_limits_the_cheap_hour(case):
    plant = f"""{MARKET}{CELL}
        specific_energy_kwh_kg = 50
        start_cost = 0
        to_tank = "buffer"
        [tank.buffer]
        max_level_kg = 0.5
        initial_level_kg = 0
        [compressor.main]
        from_tank = "buffer"
        to_tank = "store"
        max_flow_kg_h = 1
        specific_energy_kwh_kg = 2
        start_cost = 1
        [tank.store]
        max_level_kg = 10
        timetable = [{{ start = "02:00", end = "03:00", kg = 3 }}]
    """
    prices = {"price_per_kwh": [0.1, 1, 0.2]}
    best = least_cost(case(plant, prices))
    # The compressor must run throughout, and the electrolyzer can rest only on 1 kg in the buffer.
    assert best.plan["store.level_kg"] == pytest.approx([6, 7, 5])
    assert best.cost == pytest.approx(1 + 52 * 1.3)
    roomy = case(plant.replace("max_level_kg = 0.5", "max_level_kg = 1"), prices)
    assert least_cost(roomy).cost == pytest.approx(1 + 102 * 0.1 + 2 * 1 + 52 * 0.2)


def test_a_timetable_keeps_its_days_and_zone_and_yields_to_the_input(case):
    plant = """
        [tank.store]
        max_level_kg = 10
        time_zone = "Europe/Paris"
        timetable = [
            { start = "22:30", end = "02:30", days = ["sun"], kg = 8 },
            { start = "01:00", end = "04:00", days = ["tue"], kg = 9 },
        ]
    """
    assert case(plant, {"x": [0] * 3}).tanks["store"].demand_kg_h == pytest.approx([2, 1, 0])
    measured = case(plant, {"store.hydrogen_demand_g_min": [0, 50]})
    assert measured.tanks["store"].demand_kg_h == pytest.approx([0, 3])


def test_the_first_tariff_that_fits_wins_and_a_meter_runs_one_way(case):
    plant = """
        load.house.load_kw = 1
        [grid.grid]
        max_import_kw = 5
        max_export_kw = 5
        import_price_per_kwh = 1
        tariff = [
            { start = "01:00", end = "02:00", import_price_per_kwh = 2, export_price_per_kwh = 9 },
            { start = "01:00", end = "03:00", import_price_per_kwh = 4 },
        ]
    """
    assert least_cost(case(plant, {"x": [0] * 4})).cost == pytest.approx(1 + 2 + 4 + 1)


def test_shorter_steps_let_a_unit_run_for_part_of_an_hour(case):
    plant = f"""{MARKET}{CELL}
        specific_energy_kwh_kg = 50
        start_cost = 0
        [tank.tank]
        max_level_kg = 5
        hydrogen_demand_g_min = {500 / 60}
    """
    prices = {"price_per_kwh": [1, 0]}
    assert least_cost(case(plant, prices, duration_s=3600)).cost == pytest.approx(50)
    assert least_cost(case(plant, prices, duration_s=3600, step_s=1800)).cost == pytest.approx(25)


def demand_charge(keys):
    return f'{PEAKY}demand_charge = {{ price_per_kw = 744, period = "month", {keys} }}\n'


@pytest.mark.parametrize(
    ("keys", "billed_kw"),
    [("window_min = 15", 8), ("window_min = 120", 5), ("window_min = 60, min_kw = 9", 9)],
)
def test_a_demand_charge_is_on_the_highest_window_and_pro_rata(case, keys, billed_kw):
    # Four of January's 744 hours. The two highest lie in different windows of two hours.
    best = least_cost(case(demand_charge(keys), {"load_kw": [2, 8, 6, 0]}))
    assert best.parts["grid.demand_charge"] == pytest.approx(4 * billed_kw)


def test_a_battery_levels_the_peak(case):
    battery = "[battery.bank]\ncapacity_kwh = 20\nrated_power_kw = 5\nefficiency = 1\n"
    best = least_cost(case(demand_charge("window_min = 15") + battery, {"load_kw": [2, 8]}))
    assert best.cost == pytest.approx(2 * 5)


def test_a_month_ends_in_the_sites_zone_before_the_grids(case):
    plant = demand_charge("window_min = 30") + 'time_zone = "America/Noronha"\n'
    loads = {"load_kw": [1, 2, 3, 4]}
    # December has two more hours in Noronha, and three and a half in St John's.
    assert least_cost(case(plant, loads)).cost == pytest.approx(2 * 2 + 2 * 4)
    sited = 'site.time_zone = "America/St_Johns"\n' + plant
    assert least_cost(case(sited, loads)).cost == pytest.approx(3.5 * 4 + 0.5 * 4)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_day_follows_summer_time(day, hours):
    clock = Clock(datetime.fromisoformat(f"{day}T00:00Z").timestamp(), 3600, 12, "Europe/Paris")
    assert np.diff(clock.calendar("day")).tolist() == [[3600 * hours]]
    assert len(clock.windows(900)) == 4 * 12


def test_the_market_has_a_factor_each_way(case):
    plant = MARKET + "import_market_factor = 1.2\nexport_market_factor = 0\n"
    grid = case(plant + "export_price_per_kwh = 0.07", {"price_per_kwh": [1, -1]}).grids["grid"]
    assert grid.import_price_per_kwh == pytest.approx([1.2, -1.2])
    assert grid.export_price_per_kwh == pytest.approx([0.07, 0.07])


@pytest.mark.parametrize(
    ("period", "sold_kg"),
    [("window", 12 + 6), ("day", 12 + 6), ("week", 12 * 6 / 12), ("month", 12 * 6 / (4 * 14))],
)
def test_a_most_is_pro_rata_by_the_time_that_is_open(case, period, sold_kg):
    # The input ends amid Tuesday's window. January 2024 has 14 of these days.
    window = 'window = [{ start = "06:00", end = "10:00", days = ["mon", "tue", "fri"] }]\n'
    plant = f'{STOCK}{BUYER}{window}quota = [{{ period = "{period}", max_kg = 12 }}]'
    best = least_cost(case(plant, {"x": [0] * 32}), {"tank": 0})
    assert best.parts["buyer.sales"] == pytest.approx(-2 * sold_kg)
    assert set(np.flatnonzero(best.plan["buyer.flow_kg_h"])) <= {6, 7, 8, 9, 30, 31}


def test_each_least_that_is_missed_costs_and_one_without_a_cost_must_be_met(case):
    quotas = 'quota = [{ period = "day", min_kg = 120 }, { period = "week", min_kg = 672 }]\n'
    plant, hours = STOCK + BUYER + quotas, {"x": [0, 0]}
    best = least_cost(case(plant + "shortfall_cost_per_kg = 3", hours), {"tank": 994})
    assert best.parts == pytest.approx({"buyer.sales": -12, "buyer.shortfall": 3 * (4 + 2)})
    with pytest.raises(RuntimeError, match="no plan"):
        least_cost(case(plant, hours), {"tank": 994})


def test_without_a_tank_the_offtake_takes_all_and_prices_a_start(case):
    plant = f"""{MARKET}{CELL}
        specific_energy_kwh_kg = 50
        start_cost_kg = 0.5
        [offtake.buyer]
        price_per_kg = 4
        quota = [{{ period = "day", max_kg = 36 }}]
    """
    prices = {"price_per_kwh": [0.02, 0.01]}
    best = least_cost(case(plant, prices))
    assert best.plan["buyer.flow_kg_h"] == pytest.approx([1, 2])
    assert best.cost == pytest.approx(0.5 * 4 + 1 + 1 - 3 * 4)
    valued = case("controller.hydrogen_value_per_kg = 6\n" + plant, prices)
    assert least_cost(valued).cost == pytest.approx(0.5 * 6 + 1 + 1 - 3 * 4)


@pytest.mark.parametrize(
    ("matching", "power_kw"),
    [
        ('period = "hour"', [100, 0, 0]),
        ('period = "hour"\nexempt_price_per_kwh = 0.02', [100, 100, 0]),
        ('period = "month"', [100, 70, 0]),
        ('period = "month"\nexempt_price_per_kwh = 0.02', [100, 100, 0]),
    ],
)
def test_matching_counts_what_is_delivered_outside_exempt_hours(case, matching, power_kw):
    # Of the first hour's 300 kW, 100 are used and 30 sold: the rest is curtailed.
    plant = WIND + MAKER.replace("max_export_kw = 0", "max_export_kw = 30")
    columns = {"available_kw": [300, 40, 0], "price_per_kwh": [0.03, 0.02, 0.04]}
    best = least_cost(case(f"{plant}[matching]\n{matching}", columns))
    assert best.plan["cell.power_kw"] == pytest.approx(power_kw)


def test_a_plant_that_cannot_curtail_sells_at_a_loss(case):
    plant = WIND + MARKET.replace("max_export_kw = 0", "max_export_kw = 500")
    windy = case(plant, {"available_kw": [10, 10], "price_per_kwh": [1, -2]})
    assert least_cost(windy).cost == pytest.approx(-10)
    assert least_cost(windy, curtails=False).cost == pytest.approx(10)


def test_the_published_stack_has_its_published_efficiencies():
    curve = raheli.true_curve(bench_raheli.PLANT).in_segments(2)
    assert curve.power_kw == pytest.approx([150, 282, 1000], abs=0.5)
    assert 1000 * curve.flow_kg_h / curve.power_kw == pytest.approx(
        [18.594, 19.779, 17.547], abs=2e-3
    )


def test_a_year_is_cut_at_a_calm_at_no_loss(case, monkeypatch):
    monkeypatch.setattr(raheli, "SHORTEST_PIECE_H", 1)
    columns = {
        "available_kw": [1000] * 10 + [5] + [1000] * 13,
        "price_per_kwh": [0] * 5 + [1] + [0] * 18,
    }
    day = case(bench_raheli.PLANT.read_text(encoding="utf-8").replace("379", "999"), columns)
    curve = raheli.true_curve(bench_raheli.PLANT)
    scored = raheli.score(day, curve, raheli.best_schedule(day, curve.in_segments(1), True))
    # The dear hour is spent in standby, and the calm one off.
    assert scored.starts == 2
    assert scored.profit == pytest.approx(22 * 17.547 * 2.1 + 990 - 2 * 50, abs=0.1)


def test_the_plan_that_is_timed_is_the_same_problem_for_the_peer():
    path = find_plant_file("contract")
    plant, document = open_plant(path), tomllib.loads(path.read_text(encoding="utf-8"))
    inputs = posed_in_a_run(plant, duration_s=6 * 3600)[-1]
    ours, best = planner_of(plant).solve(inputs), as_milp(document, plant, inputs).solve(1e-8, 60)
    assert ours.objective == pytest.approx(best.fun, abs=1e-3 * ours.outputs["turnover"][0])


def test_a_trace_is_billed_and_audited(case):
    plant = f"""{STOCK}{WIND}{demand_charge("window_min = 60")}{CELL}
        specific_energy_kwh_kg = 50
        start_cost = 0
        {BUYER}
        shortfall_cost_per_kg = 3
        window = [{{ start = "00:00", end = "01:00" }}]
        quota = [{{ period = "window", max_kg = 4 }}, {{ period = "day", min_kg = 9 }}]
        [matching]
        period = "hour"
        exempt_price_per_kwh = 0.02
    """
    site = case(plant, {"available_kw": [0, 0], "load_kw": [0, 0], "price_per_kwh": [1, 0.02]})
    half_hours = {
        "time": [0] * 4,
        "available_kw": [120, 60, 0, 0],
        "curtailed_kw": [10, 0, 0, 0],
        "cell.state": ["producing"] * 4,
        "cell.power_kw": [100, 100, 50, 0],
        "grid.power_kw": [-10, 40, 50, 0],
        "buyer.flow_kg_h": [11, 1, 2, 0],
        "tank.unmet_kg_h": [0] * 4,
        "house.unserved_kw": [0] * 4,
    }
    trace = {name: np.array(cells) for name, cells in half_hours.items()}
    assert audit(site, trace, 0.5) == pytest.approx((15 / 125, 2 + 0.5, 1, 2, 25))
    paid = {name: amount for name, amount in payments(site, trace, 0.5).items() if amount}
    assert paid == pytest.approx(
        {"grid.demand_charge": 2 * 25, "buyer.sales": -2 * 7, "buyer.shortfall": 3 * 2}
    )


@pytest.mark.parametrize(
    ("plant", "named"),
    [
        ("pump.well.rated_power_kw = 1", "pump"),
        (MARKET + "surcharge = 1", "surcharge"),
        (MARKET, "price_per_kwh"),
        (WIND, "available_kw"),
        (CELL, "hydrogen_value_per_kg"),
        ("tank.tank.min_level_kg = 1", "max_level_kg"),
        ('matching = { period = "hour", premium_per_kg = 1 }', "premium_per_kg"),
        ('matching.period = "week"', "hour, month, year"),
        (demand_charge("window_min = 15, ratchet = 0.8"), "ratchet"),
        (STOCK + BUYER + 'window = [{ start = "00:30", end = "02:00" }]', "within a step"),
        (BUYER + BUYER.replace("buyer", "other"), "only one offtake"),
    ],
)
def test_what_it_cannot_state_is_refused(case, plant, named):
    with pytest.raises(UnsupportedError, match=named):
        case(plant, {"x": [0, 0]})


def test_a_load_without_a_price_must_be_served(case):
    with pytest.raises(RuntimeError, match="no plan"):
        least_cost(case(DIESEL + "[load.house]", {"load_kw": [1, 5]}))


@pytest.mark.parametrize(("starts", "verdict"), [(1, "agree"), (2, "`diesel.starts` is 2.0000")])
def test_regret_is_counted_to_the_runs_own_last_level(case, tmp_path, capsys, starts, verdict):
    battery = "[battery.bank]\ncapacity_kwh = 10\nrated_power_kw = 5\nefficiency = 1\n"
    case(DIESEL + battery + "[load.house]", {"load_kw": [2, 2]})
    trace = {
        "diesel.state": ["generating"] * 2,
        "diesel.power_kw": [-1, -1],
        "bank.power_kw": [-1, -1],
        "bank.soc": [0.4, 0.3],
        "house.unserved_kw": [0, 0],
    }
    write_table(tmp_path / "trace.csv", trace)
    parts = {"diesel.fuel": 3, "diesel.starts": starts, "bank.stored": 7}
    summary = {"strategy": "rules", "duration_h": 2, "cycle_s": 3600, "cost_parts": parts}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    bench_regret.main([str(tmp_path / name) for name in ("plant.toml", "input.csv", "")])
    # One hour at 2 kW would have done, for 3; one at 4 kW keeps the first level, for 4.
    assert f"| 4.00 | 3.00 | 4.00 | 25.00% | 25.00% | {verdict}" in capsys.readouterr().out


def test_absent_reference_data_is_said_and_is_no_failure(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(bench_regret, "REFERENCES", {"hut": (tmp_path / "a", tmp_path / "b", [])})
    bench_regret.main([])
    assert "Skipped hut" in capsys.readouterr().out
