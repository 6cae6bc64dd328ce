"""Bills against sums worked by hand. The loads are given, so no decision enters them."""

import csv
import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from h2pilot.plants import open_plant
from plant_model.contracts.periods import LENGTHS_H, Hours, period_span_s
from plant_model.schema import read_table
from plant_model.timetable import DAYS, Period
from tests.bundles import h2pilot_json

IDLE = """
controller = { strategy = "rules", hydrogen_value_per_kg = 0 }
electrolyzer.cell.rated_power_kw = 50
load.site = {}
grid.grid.max_import_kw = 100
grid.grid.max_export_kw = 100
grid.grid.import_price_per_kwh = 0.1
"""
NIGHT = 'grid.grid.tariff = [{ start = "01:00", end = "05:00", import_price_per_kwh = 0.4 }]\n'
CHARGED = "grid.grid.demand_charge = { price_per_kw = 10, window_min = %d }\n"


def in_zone(zone):
    return f'{IDLE}site.time_zone = "{zone}"\n'


def parts(done):
    return {name: x for name, x in done.summary["cost_parts"].items() if abs(x) > 1e-9}


@pytest.mark.parametrize(
    ("start", "day_h", "night_h", "month_h"),
    [("2026-03-29T00:00+01:00", 23, 3, 743), ("2026-10-25T00:00+02:00", 25, 5, 745)],
)
def test_a_day_on_which_the_clocks_change(run, start, day_h, night_h, month_h):
    plant = in_zone("Europe/Berlin") + NIGHT + CHARGED % 15
    done = run(plant, {"load_kw": [10] * day_h}, start)
    assert parts(done) == pytest.approx(
        {
            "grid.import": 10 * (0.4 * night_h + 0.1 * 20),
            "grid.demand_charge": 100 * day_h / month_h,
        }
    )
    rows = list(csv.DictReader(done.trace.hourly_ledger.splitlines()))
    assert [row["import_kwh"] for row in rows] == ["10"] * day_h
    assert len({row["time"] for row in rows}) == day_h
    assert (rows[0]["time"][11:16], rows[-1]["time"][11:16]) == ("00:00", "23:00")


def test_each_month_has_its_own_peak_by_the_local_midnight(run):
    """In UTC, both would be February's."""
    loads_kw = [5, 5, 30, 5, 20, 5, 5, 5]
    done = run(
        in_zone("America/New_York") + CHARGED % 30, {"load_kw": loads_kw}, "2026-02-01T01:00Z"
    )
    by_hand = 10 * 30 * 4 / 744 + 10 * 20 * 4 / 672
    assert parts(done) == pytest.approx({"grid.import": 8.0, "grid.demand_charge": by_hand})
    assert done.summary["peak_import_kw"] == pytest.approx(30)


def test_a_whole_month_pays_the_whole_charge_and_at_least_its_least(run):
    plant = IDLE + "grid.grid.demand_charge = { price_per_kw = 10, min_kw = 12 }\n"
    done = run(plant, {"load_kw": [8] * 672 + [8, 15] * 372}, "2026-02-01T00:00Z")
    assert parts(done)["grid.demand_charge"] == pytest.approx(120 + 150)
    assert done.summary["cost"] == pytest.approx(270 + 0.1 * (8 * 672 + 23 * 372))


@pytest.mark.parametrize(("zone", "peak_kw"), [("UTC", 40), ("Asia/Kathmandu", 32.5)])
def test_windows_keep_to_a_clock_that_is_off_the_hour(run, zone, peak_kw):
    """At +05:45, hours begin at a quarter past in UTC. So one holds 45 minutes of the 40 kW."""
    done = run(in_zone(zone) + CHARGED % 60, {"load_kw": [10, 40, 10, 10]})
    assert done.summary["peak_import_kw"] == pytest.approx(peak_kw)
    assert parts(done)["grid.demand_charge"] == pytest.approx(10 * peak_kw * 4 / 744)


def test_a_tariff_keeps_to_a_clock_that_is_off_the_hour(run):
    """01:00 to 05:00 is 19:30 to 23:30 in UTC."""
    done = run(
        in_zone("Asia/Kolkata") + NIGHT, {"load_kw": [2, 4, 0, 0, 6, 8]}, "2026-01-05T19:00Z"
    )
    assert done.summary["cost"] == pytest.approx(0.4 * (1 + 4 + 3) + 0.1 * (1 + 3 + 8))


def test_a_window_averages_a_short_load(run):
    done = run(IDLE + CHARGED % 15, {"load_kw": [0, 0, 30, 30, 0, 0]}, step_min=5)
    assert done.summary["peak_import_kw"] == pytest.approx(10)


def test_import_and_export_may_follow_series_of_their_own(run):
    plant = f"""{IDLE}
    source.sun.rated_power_kw = 20
    grid.grid.market_price = true
    grid.grid.separate_export_price = true
    grid.grid.import_market_factor = 1.2
    grid.grid.export_market_factor = 0.9
    """
    columns = {"available_kw": [0, 15], "load_kw": [10, 10], "price_per_kwh": [0.2, 0.3]}
    done = run(plant, columns | {"grid.export_price_per_kwh": [0.5, 0.05]})
    assert parts(done) == pytest.approx({"grid.import": 3.4, "grid.export": -0.225})


def test_a_source_elsewhere_is_settled_against_the_market(run):
    plant = (
        IDLE
        + "grid.grid.market_price = true\nppa.far = { rated_power_kw = 9, price_per_kwh = 0.05 }"
    )
    columns = {"load_kw": [0, 0], "price_per_kwh": [0.02, 0.09], "far.generation_kw": [9, 4]}
    assert parts(run(plant, columns)) == pytest.approx({"far.settlement": 0.27 - 0.16})


def test_the_ledger_is_saved_and_adds_up_to_the_summary(tmp_path):
    summary = h2pilot_json("simulate", "contract", "--duration", "50h", "--out", tmp_path)
    rows = list(csv.DictReader((tmp_path / "ledger.csv").read_text().splitlines()))

    def total(*names):
        return sum(float(row[name]) for row in rows for name in names)

    routes = [name for name in rows[0] if name.startswith("matching.")]
    assert total("metered_h") == 50
    assert total(*routes) == pytest.approx(summary["energy_electrolysis_kwh"])
    assert total("electrolysis_kwh") == pytest.approx(summary["energy_electrolysis_kwh"])
    assert total("hydrogen_kg") == pytest.approx(summary["hydrogen_kg"])
    assert total("pipeline.delivered_kg", "trailers.delivered_kg") == pytest.approx(
        summary["hydrogen_delivered_kg"]
    )
    assert summary["hydrogen_kg"] > 0
    h2pilot_json("simulate", "offshore", "--duration", "2h", "--out", tmp_path)
    assert not (tmp_path / "ledger.csv").exists()


@pytest.mark.parametrize("name", ["Europe/Berlin", "Asia/Kathmandu", "America/Santiago"])
def test_periods_follow_without_a_gap_and_windows_add_up(name):
    """Santiago changes its clocks at midnight."""
    zone, chance = ZoneInfo(name), random.Random(name)
    keys = [{"start": "22:30", "end": "02:30", "days": ["sat"]}, {"start": "09:00", "end": "10:00"}]
    windows = [read_table(Period, {"days": [*DAYS], **each}) for each in keys]
    hours = Hours(windows, zone)
    assert hours.turn_s(0.0)[1] > 0  # where `size` begins its trials
    for day in [*chance.sample(range(365), 20), 87, 94, 248, 297]:
        time_s = (
            datetime(2026, 1, 1, tzinfo=UTC).timestamp() + 86400 * day + 900 * chance.randrange(9)
        )
        for period in LENGTHS_H:
            begin_s, end_s = period_span_s(period, zone, time_s)
            assert begin_s <= time_s < end_s
            assert period_span_s(period, zone, end_s)[0] == end_s
            assert period_span_s(period, zone, begin_s - 1)[1] == begin_s
        quarters = (datetime.fromtimestamp(time_s + 900 * k, zone) for k in range(96))
        by_clock = sum(any(each.covers(local) for each in windows) for local in quarters)
        # An end in the hour that is skipped or repeated may be taken either way.
        assert hours.open_s(time_s, time_s + 86400) == pytest.approx(900 * by_clock, abs=1800)


@pytest.mark.parametrize(
    ("table", "zones"),
    [
        ("site", ["Asia/Tokyo"] * 3),
        ("grid.grid", ["Asia/Tokyo", "Asia/Tokyo", "UTC"]),
        ("controller.phases", ["UTC", "UTC", "Asia/Tokyo"]),
    ],
)
def test_only_the_sites_zone_reaches_every_table(table, zones):
    """Plant files that state a zone for the tariff or for the phases alone keep their meaning."""
    plant = open_plant("solar", ["controller.phases={}", f'{table}.time_zone="Asia/Tokyo"'])
    kept = plant.zone, plant.exchanges[-1].zone, plant.controller.phases.zone
    assert list(map(str, kept)) == zones
