import csv
import json

import pytest
from click.testing import CliRunner

from h2pilot.cli import main
from h2pilot.plants import open_plant
from h2pilot.studies.proportions import producers
from h2pilot.studies.size import blackout_h
from plant_model.devices.water import Pump

SMALL_TANK = "--set=tank.t={max_level_kg=1, hydrogen_demand_g_min=0}"


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """Four days of slow swells, from a calm of four hours a day up to 1,000 kW."""
    path = tmp_path_factory.mktemp("record") / "power.csv"
    powers_kw = [max(0, 100 * (10 - abs(hour % 24 - 12))) for hour in range(96)]
    rows = [f"2024-01-0{h // 24 + 1}T{h % 24:02}:00Z,{kw}" for h, kw in enumerate(powers_kw)]
    path.write_text("\n".join(["time,available_kw", *rows]))
    return path


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def size(example, record, folder, *more):
    return invoke("size", example, "--input", record, "--out", folder, "--json", *more)


@pytest.mark.parametrize(
    ("example", "share", "hours", "more"),
    [
        ("platform", 0.5, 4, []),
        ("platform", 0.3, 1, ["--strategy=economic"]),
        ("platform", 0.4, 2, ["--set=load.quarters.load_kw=20"]),
        ("desalination", 0.4, 2, []),
        ("offshore", 0.5, 3, ["--strategy=rules"]),
    ],
)
def test_the_written_plant_meets_the_request(example, share, hours, more, record, tmp_path):
    asked = [f"--full-load-share={share}", f"--autonomy={hours}h", *more]
    result = size(example, record, tmp_path, *asked)
    assert result.exit_code == 0, result.stderr
    assert (
        invoke("simulate", tmp_path, "--input", record, "--out", tmp_path / "again").exit_code == 0
    )
    plant = open_plant(tmp_path)
    full = [
        all(
            float(row[f"{u.name}.power_kw"]) >= 0.99 * u.alone.full_power_kw
            for u in producers(plant)
        )
        for row in csv.DictReader((tmp_path / "again" / "trace.csv").read_text().splitlines())
    ]
    reported = json.loads(result.stdout)["full_load_share"]
    assert reported == pytest.approx(sum(full) / len(full))
    assert reported >= share
    assert hours <= blackout_h(plant, 0.0, 5 * hours) <= hours + 2


def test_sizes_follow_the_procedure(record, tmp_path):
    size("platform", record, tmp_path, "--full-load-share=0.25", "--autonomy=6")
    plant = open_plant(tmp_path, wired=True)
    intake, osmosis = plant.all(Pump)
    feed_m3_h = 8.94e-3 * sum(unit.full_output_kg_h for unit in plant.units)
    assert plant.unit_rating_kw == pytest.approx(700, rel=0.01)  # exceeded for 7 h in 24
    assert osmosis.flow_m3_h == pytest.approx(1.25 * feed_m3_h, rel=0.01)
    assert intake.flow_m3_h == pytest.approx(1.25 * osmosis.flow_m3_h / 0.34, rel=0.01)
    assert 6 < 0.25 * plant.stores["demi"].maximum / feed_m3_h < 6.5


@pytest.mark.parametrize(
    ("override", "stopped"),
    [("lead_acid.battery.capacity_ah=1000", []), ("water_tank.demi.max_level_m3=0.2", ["osmosis"])],
)
def test_the_blackout_finds_a_store_that_is_too_small(override, stopped):
    assert blackout_h(open_plant("platform"), 0.0, 4, stopped) > 2
    assert blackout_h(open_plant("platform", [override]), 0.0, 4, stopped) < 1


@pytest.mark.parametrize(
    ("example", "more", "words"),
    [
        ("platform", ["--full-load-share=0.95"], "to spare for only 79.1% of power.csv"),
        ("platform", ["--full-load-share=1.5"], "not in the range"),
        ("platform", ["--autonomy=5d"], "longer than the 4 d of the record"),
        ("platform", ["--autonomy=soon"], "not a duration"),
        ("platform", ["--duration=1d", SMALL_TANK], "best of the sizes tried"),
        ("demi-water", [], "Its demands set its output"),
        ("station", [], "has no wind, wave, pv or other source"),
    ],
)
def test_what_cannot_be_met_is_refused(example, more, words, record, tmp_path):
    result = size(example, record, tmp_path, *more)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert not list(tmp_path.iterdir())


def test_a_persons_plant_file_is_not_overwritten(record, tmp_path):
    (tmp_path / "plant.toml").write_text("mine")
    assert size("platform", record, tmp_path).exit_code == 2
    assert (tmp_path / "plant.toml").read_text() == "mine"


@pytest.mark.parametrize("example", ["hut", "alkaline"])
def test_start_up_warm_up_and_a_pressure_gauge_do_not_spoil_the_blackout(example, tmp_path):
    result = invoke(
        "size", example, "--duration=1d", "--strategy=rules", "--out", tmp_path, "--json"
    )
    assert result.exit_code == 0, result.stderr
    assert 2 <= json.loads(result.stdout)["autonomy_h"] < 2.5
