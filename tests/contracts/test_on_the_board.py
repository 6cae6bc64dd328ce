"""The accounts in a real runner, over Modbus on loopback, and across whatever interrupts it."""

import csv
import json
import random
import shutil
import signal
from datetime import UTC, datetime

import pytest

from benchmarks.endurance import built
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.records.disk import Disk
from firmware_runner.records.saved_books import SavedBooks
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from h2pilot.plants import open_plant
from h2pilot.runs.execute import run_with
from hil.in_memory import InMemoryPilot
from hil.loop import Timing
from hil.over_modbus import ModbusPilot
from hil.simulation import SimulatedPlant
from plant_model.books import Books
from plant_model.contracts.base import Usage
from plant_model.series import Series

TEN_S = datetime(2026, 1, 13, 9, tzinfo=UTC).timestamp()
"""Ten o'clock on a Tuesday at both examples' sites, within the trailers' window."""
CYCLE_S = 5


class Site:
    """An example's runner and its simulated plant, at the board's cycle."""

    def __init__(self, example, folder, overrides, start_s=TEN_S, **inputs):
        self.plant = open_plant(example, overrides)
        self.inputs, self.time_s = {name: [value] for name, value in inputs.items()}, start_s
        self.simulated = SimulatedPlant(self.plant, Series(start_s, 1e9, self.inputs), CYCLE_S, 0)
        bundle = built(example, folder / "bundle", overrides)
        self.pilot = ModbusPilot(self.plant, bundle, Timing(start_s, 0, CYCLE_S, CYCLE_S))
        self.pilot.learns = False  # or it would wait for a sun that never comes

    def run(self, span_s, **inputs):
        for name, value in inputs.items():
            self.inputs[name][0] = value
        for _ in range(span_s // CYCLE_S):
            commands, _ = self.pilot.exchange(self.time_s, self.simulated.measure(self.time_s))
            self.row, broken = self.simulated.advance(self.time_s, commands)
            assert not broken
            self.time_s += CYCLE_S

    def restart(self):
        self.pilot.stop_runner(signal.SIGKILL)
        self.pilot.start_runner()

    def saved(self):
        self.pilot.stop_runner()
        books = Books(self.plant)
        SavedBooks(self.pilot.state_folder, books)
        return books


def standings(books):
    return {f"{contract.name}.{each.key}": each.value for contract, each in books.standings()}


LAB = [
    "grid.grid.demand_charge.min_kw=10",
    "grid.grid.demand_charge.price_per_kw=500",
    "battery.rack.initial_soc=0.1",
    "tank.bundle.initial_level_kg=1.8",
    "controller.hydrogen_value_per_kg=40",
    "fuel_cell.cell.startup_s=1200",
]


@pytest.mark.parametrize("strategy", ["economic", "rules"])
@pytest.mark.parametrize(("late_s", "is_killed"), [(720, False), (870, False), (720, True)])
def test_a_load_step_late_in_a_window_sets_no_new_peak(tmp_path, strategy, late_s, is_killed):
    """The units draw all that the line allows. The battery is empty, so they must give way."""
    overrides = [*LAB, f"controller.strategy={strategy}"]
    site = Site("lab", tmp_path, overrides, available_kw=0.0, load_kw=2.0)
    with site.pilot:
        site.run(late_s - 60)
        if is_killed:
            site.restart()
        site.run(60)
        assert site.row["grid.power_kw"] > 9.7
        site.run(1200 - late_s, load_kw=7.0)
    assert 9.7 < site.row["grid.peak_kw"] <= 10


def test_a_kill_loses_under_a_minute_of_each_account_and_counts_nothing_twice(tmp_path):
    overrides = ["controller.strategy=rules", 'matching.period="month"']
    inputs = {"available_kw": 9000.0, "price_per_kwh": 0.05}
    site, chance = Site("contract", tmp_path, overrides, TEN_S - 400, **inputs), random.Random(1)
    with site.pilot:
        for span_s in (CYCLE_S * chance.randrange(30, 50), 205, 65):
            site.run(span_s)
            site.restart()
        site.run(100)
        kept = standings(site.saved())
        ledger = (site.pilot.state_folder / "ledger/2026-01.csv").read_text()
    truth = standings(site.simulated.contracts.books)
    for name, outlet in (("pipeline.day_kg", "pipeline"), ("trailers.window_kg", "trailers")):
        a_minute_kg = site.row[f"{outlet}.flow_kg_h"] / 60
        assert a_minute_kg > 0
        assert truth[name] - 3 * a_minute_kg <= kept[name] <= truth[name] + 1e-3
    [hour] = csv.DictReader(ledger.splitlines())
    assert hour["time"] == "2026-01-13T09:00:00+01:00"
    assert 280 <= 3600 * float(hour["metered_h"]) <= 400.01


def usage(import_kw=0.0, flow_kg_h=0.0):
    flows = {"pipeline": flow_kg_h, "trailers": 0.0}
    return Usage(import_kw, 0.0, 100.0, 60.0, 1.0, {}, {}, {}, flows)


class Keeper:
    """The books and their files, as a runner has them."""

    def __init__(self, folder, example="contract", *overrides):
        self.books, self.disk = Books(open_plant(example, overrides)), Disk(folder)
        self.files = SavedBooks(folder, self.books)

    def run(self, from_s, span_s, **rates):
        for time_s in range(int(from_s) + 15, int(from_s + span_s) + 1, 15):
            self.books.post(time_s - 15, time_s, usage(**rates))
            self.books.turn(time_s)
            self.files.after_cycle(self.disk, Now(time_s, time_s), True)
            self.disk.flush()
        return self


def ledger_of(folder, name="2026-01"):
    return list(csv.DictReader((folder / f"ledger/{name}.csv").read_text().splitlines()))


@pytest.mark.parametrize("cut", ["before the row", "within the row", "after the row"])
def test_a_power_cut_as_an_hour_is_written_leaves_its_row_once(tmp_path, cut):
    Keeper(tmp_path).run(TEN_S - 600, 4200)
    path = tmp_path / "ledger/2026-01.csv"
    *earlier, last = path.read_text().splitlines(keepends=True)
    left = {"before the row": "", "within the row": last[:30] + "\0" * 9}.get(cut, last)
    path.write_text("".join(earlier) + left)
    Keeper(tmp_path).run(TEN_S + 7000, 230)
    rows = ledger_of(tmp_path)
    assert [row["time"][11:13] for row in rows] == ["09", "10", "11"]
    assert [float(row["electrolysis_kwh"]) for row in rows] == pytest.approx([10, 60, 200 / 60])


def test_rows_wait_while_the_ledger_cannot_be_written(tmp_path):
    (tmp_path / "ledger").touch()
    keeper = Keeper(tmp_path).run(TEN_S - 60, 120)
    assert "accounts" in keeper.disk.problems
    (tmp_path / "ledger").unlink()
    keeper.run(TEN_S + 60, 60)
    assert (len(ledger_of(tmp_path)), keeper.disk.problems) == (1, {})


def test_retuning_keeps_the_sums_and_a_rollback_finds_those_that_it_dropped(tmp_path):
    Keeper(tmp_path).run(TEN_S - 135, 195, flow_kg_h=120)
    retuned = ['offtake.pipeline.quota=[{period="week",min_kg=1}]', 'site.time_zone="UTC"']
    added = "ppa.far.rated_power_kw=5"
    keeper = Keeper(tmp_path, "contract", *retuned, added).run(TEN_S + 3540, 90)
    assert standings(keeper.books)["pipeline.week_kg"] == pytest.approx(6, abs=0.51)
    assert "far.generation_kwh" in ledger_of(tmp_path, "2026-01.2")[0]
    assert len(ledger_of(tmp_path)) == 1
    assert standings(Keeper(tmp_path).books)["pipeline.day_kg"] == pytest.approx(6, abs=0.51)


def test_a_damaged_file_is_set_aside_and_the_one_before_is_used(tmp_path):
    Keeper(tmp_path, "lab").run(TEN_S, 1000, import_kw=8)
    for text in ("{", '{"format": 1, "accounts": {"grid": {"peak": 3}}}'):
        shutil.copytree(tmp_path, folder := tmp_path.with_name(f"copy{len(text)}"))
        (folder / "accounts.json").write_text(text)
        keeper = Keeper(folder, "lab").run(TEN_S + 1200, 15)
        assert standings(keeper.books)["grid.peak_kw"] == pytest.approx(8)
        assert "The one before it is used" in keeper.files.problems["accounts"]
        assert (folder / "accounts.damaged.json").read_text() == text


def test_a_later_releases_accounts_are_kept(tmp_path):
    (tmp_path / "accounts.json").write_text(later := json.dumps({"format": 2}))
    Keeper(tmp_path).run(TEN_S, 15)
    assert (tmp_path / "accounts.later.json").read_text() == later


def test_a_clock_that_runs_ahead_and_comes_back_loses_no_period():
    books = Books(plant := open_plant("contract"))
    books.post(TEN_S, TEN_S + 3600, usage(flow_kg_h=100))
    books.post(TEN_S + 40 * 86400, TEN_S + 40 * 86400 + 5, usage())
    books.post(TEN_S + 3600, TEN_S + 5400, usage(flow_kg_h=100))
    assert standings(books)["pipeline.day_kg"] == pytest.approx(150)
    assert books.totals(plant.contracts[0], books.until_s)["shortfall"] == 0


def test_a_clock_that_is_set_back_within_a_window_makes_no_peak():
    books = Books(open_plant("lab"))
    for _ in range(3):
        books.post(TEN_S, TEN_S + 840, usage(import_kw=8))
    assert standings(books)["grid.peak_kw"] == pytest.approx(8)


@pytest.mark.parametrize("learns", [False, True])
def test_a_meter_that_is_known_to_lie_is_not_booked(tmp_path, learns):
    site = Site("lab", tmp_path, LAB, available_kw=0.0, load_kw=2.0)
    site.pilot.learns = learns
    measure = site.simulated.measure
    with site.pilot:
        site.run(120)
        site.simulated.measure = lambda time_s: (
            (image := measure(time_s)) | {"grid.power_kw": 40 * image["grid.power_kw"]}
        )
        site.run(120)
        assert standings(site.saved())["grid.peak_kw"] < 10 * 240 / 900 + 0.1


@pytest.mark.parametrize("back_d", [1, 20, 400])
def test_a_clock_that_is_set_back_for_a_while_loses_no_period(back_d):
    books = Books(plant := open_plant("contract"))
    books.post(TEN_S, TEN_S + 3600, usage(flow_kg_h=100))
    books.post(TEN_S - back_d * 86400, TEN_S - back_d * 86400 + 60, usage())
    books.post(TEN_S + 3660, TEN_S + 5460, usage(flow_kg_h=100))
    assert standings(books)["pipeline.day_kg"] == pytest.approx(150)
    assert books.totals(plant.contracts[0], books.until_s)["shortfall"] == 0


@pytest.mark.parametrize("buyer_takes", [True, False])
def test_a_flow_meter_at_zero_is_doubted_only_if_the_tank_loses_the_gas(prepared, buyer_takes):
    plant = """
    controller = { strategy = "rules", simulation_cycle_s = 60 }
    electrolyzer.cell.rated_power_kw = 100
    source.sun.rated_power_kw = 100
    tank.store = { max_level_kg = 200, initial_level_kg = 190 }
    [offtake.buyer]
    price_per_kg = 5
    max_flow_kg_h = 10
    quota = [{ period = "day", max_kg = 20 }]
    """
    setup = prepared(plant, {"available_kw": [0] * 6})
    controller = make_controller(setup.plant, 60, make_forecast(setup.plant, 60), {})
    honest = InMemoryPilot(controller, setup.timing)

    class Blind:
        def exchange(self, time_s, image):
            commands, reports = honest.exchange(time_s, image | {"buyer.flow_kg_h": 0.0})
            return commands | {"buyer.valve": float(buyer_takes)}, reports

    summary = run_with(Blind(), setup, "simulate").summary
    assert (summary["violations"], bool(controller.bookkeeper.flow_meters.alarms)) == (
        0,
        buyer_takes,
    )
    assert summary["hydrogen_delivered_kg"] == pytest.approx(20 * buyer_takes)
    assert standings(controller.bookkeeper.books)["buyer.day_kg"] == pytest.approx(20 * buyer_takes)
