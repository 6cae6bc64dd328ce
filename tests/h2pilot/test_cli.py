"""The commands as a user types them."""

import csv
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from firmware_runner.control.dispatch import Dispatcher
from h2pilot.cli import main
from h2pilot.examples import EXAMPLES


@pytest.fixture
def h2pilot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


def summary(result):
    return json.loads(result.stdout)


def test_help_loads_no_heavy_library():
    heavy = {"casadi", "numpy", "pymodbus", "rich"}
    code = f"import sys, h2pilot.cli; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_is_listed_written_and_understood(h2pilot, example):
    assert f"{example} " in h2pilot("examples").stdout
    h2pilot("init", example, "mine")
    assert "Modbus: ready" in h2pilot("check", "mine/plant.toml").stdout
    assert "exists already" in h2pilot("init", example, "mine", status=2).stderr


def test_out_saves_what_json_prints_beside_the_trace_and_the_report(h2pilot, tmp_path):
    printed = summary(
        h2pilot("simulate", "offshore", "--duration", "48h", "--json", "--out", "run")
    )
    assert printed == json.loads((tmp_path / "run/summary.json").read_text())
    assert printed["synthetic"]
    assert printed["energy_available_kwh"] == pytest.approx(
        printed["energy_electrolysis_kwh"] + printed["energy_curtailed_kwh"]
    )
    rows = list(csv.DictReader((tmp_path / "run/trace.csv").open()))
    assert len(rows) == 48
    assert {"time", "available_kw", "large-2.power_kw", "small.state"} <= rows[0].keys()
    assert (tmp_path / "run/report.html").stat().st_size > 10_000


def test_the_summary_counts_what_the_contract_says(h2pilot, tmp_path):
    rows = [f"2026-01-01T0{hour}:00Z,{kw}" for hour, kw in enumerate([100, 200, 0, 50, 150])]
    (tmp_path / "power.csv").write_text("\n".join(["time,available_kw", *rows]))
    options = ["--input", "power.csv", "--strategy", "rules", "--json"]
    whole = summary(h2pilot("simulate", "offshore", *options))
    hydrogen_kg = sum(0.08988 * kw / (0.778 * kw / 220 + 3.625) for kw in (100, 200, 50, 150))
    assert (whole["starts"], whole["power_travel_kw"], whole["energy_available_kwh"]) == (
        2,
        200,
        500,
    )
    assert whole["hydrogen_kg"] == pytest.approx(hydrogen_kg)
    assert whole["hydrogen_net_kg"] == pytest.approx(hydrogen_kg - 2 * 0.08988 * 220 / 4.403 / 4)
    part = h2pilot(
        "simulate", "offshore", *options, "--start", "2026-01-01T04:00+01:00", "--duration", "1h"
    )
    assert summary(part)["energy_available_kwh"] == 50


def test_compare_runs_each_strategy_that_fits(h2pilot):
    runs = summary(h2pilot("compare", "offshore", "--duration", "20d", "--json"))["runs"]
    assert list(runs) == ["economic", "tracking", "rules"]
    assert runs["economic"]["hydrogen_net_kg"] > runs["rules"]["hydrogen_net_kg"]


def test_a_forecast_file_that_is_the_input_plans_like_a_perfect_one(h2pilot, data):
    year = data / "power/offshore_2016.csv"
    perfect, from_file, persistence = (
        summary(
            h2pilot(
                "simulate",
                "offshore",
                "--input",
                year,
                "--duration",
                "30d",
                "--forecast",
                each,
                "--json",
            )
        )
        for each in ("perfect", year, "persistence")
    )
    assert from_file["hydrogen_net_kg"] == pytest.approx(perfect["hydrogen_net_kg"])
    assert perfect["hydrogen_net_kg"] > persistence["hydrogen_net_kg"]


def test_a_month_of_buoy_data_over_modbus_matches_simulate(h2pilot, data):
    options = ["--input", data / "buoy/44005h2016.txt", "--duration", "720h", "--json"]
    over_modbus, in_memory = (
        summary(h2pilot(command, "offshore", *options)) for command in ("hil", "simulate")
    )
    assert (over_modbus["violations"], over_modbus["fallbacks"]) == (0, 0)
    assert over_modbus["solve_ms"]["planner"]["median"] > 0
    assert over_modbus["hydrogen_kg"] == pytest.approx(in_memory["hydrogen_kg"], rel=1e-3)


def test_a_bundle_runs_as_built_and_with_a_perfect_forecast(h2pilot):
    h2pilot(
        "build",
        "offshore",
        "-o",
        "my bundle",
        "--set",
        "electrolyzer.large.count=1",
        "--set",
        "electrolyzer.large.tracking_off_weight=1",
    )
    options = ["--duration", "10d", "--forecast", "perfect", "--json"]
    built = summary(h2pilot("hil", "my bundle", *options))
    in_memory = summary(h2pilot("simulate", "my bundle/plant.toml", *options))
    assert built["hydrogen_kg"] == pytest.approx(in_memory["hydrogen_kg"], rel=1e-6)
    assert "fixed" in h2pilot("hil", "my bundle", "--strategy", "rules", status=2).stderr


@pytest.mark.parametrize(
    ("run", "tolerances"),
    [
        ("offshore", {"hydrogen_kg": 1e-4, "full_cost": 1e-4}),
        # Each plan with stores stops within 0.1% of the least cost, and many are as good.
        ("solar --duration 12h", {"hydrogen_kg": 1e-2, "full_cost": 3e-3}),
    ],
)
def test_the_acados_back_end_does_as_well_over_modbus(h2pilot, run, tolerances):
    default, acados = (
        summary(h2pilot("hil", *run.split(), "--backend", each, "--json"))
        for each in ("casadi", "acados")
    )
    assert acados["fallbacks"] == 0
    for key, rel in tolerances.items():
        assert acados[key] == pytest.approx(default[key], rel=rel)


def test_over_modbus_the_units_shed_within_a_board_cycle_of_a_drop(h2pilot, tmp_path):
    rows = [f"2026-01-01T00:00:{second:02}Z,{4400 if second < 22 else 700}" for second in range(40)]
    (tmp_path / "drop.csv").write_text("\n".join(["time,available_kw", *rows]))
    ran = summary(h2pilot("hil", "offshore", "--input", "drop.csv", "--board-cycle", "--json"))
    assert (ran["cycle_s"], ran["violations"]) == (5, 0)
    assert ran["energy_electrolysis_kwh"] == pytest.approx(ran["energy_available_kwh"], rel=1e-5)


def test_a_run_that_breaks_a_limit_exits_with_1(h2pilot, monkeypatch):
    fit = Dispatcher.fit

    def overdo(self, *arguments):
        setpoints = fit(self, *arguments)
        setpoints.unit_kw = [1.1 * power_kw for power_kw in setpoints.unit_kw]
        return setpoints

    monkeypatch.setattr(Dispatcher, "fit", overdo)
    assert summary(h2pilot("simulate", "offshore", "--json", status=1))["violations"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate ofshore", "Did you mean 'offshore'?"),
        ("init ofshore", "Did you mean 'offshore'?"),
        ("simulate offshore --strategy trackng", "Did you mean 'tracking'?"),
        ("simulate solar --strategy tracking", "needs a plant without a grid"),
        ("simulate offshore --forecast perfct", "Did you mean 'perfect'?"),
        ("simulate offshore --duration 48", "48h"),
        ("simulate offshore --start yesterday", "is not a time"),
        ("simulate offshore --input absent.csv", "absent.csv: cannot be read"),
        ("simulate offshore --input day.csv --duration 3h", "longer than the 2 h of input"),
        ("simulate offshore --input day.csv --start 2027-01-01", "covers 2026-01-01T00:00:00Z to"),
        ("simulate offshore --duration 1h --out day.csv/run", "cannot hold the results"),
        ("build offshore -o .", "is not a bundle"),
        ("build bare.toml -o bundle", "bare.toml, line 3: electrolyzer.a.modbus"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(h2pilot, tmp_path, arguments, words):
    (tmp_path / "day.csv").write_text(
        "time,available_kw\n2026-01-01T00:00Z,1\n2026-01-01T01:00Z,2\n"
    )
    (tmp_path / "bare.toml").write_text(
        "format = 1\nsource.s.rated_power_kw = 9\nelectrolyzer.a.rated_power_kw = 9"
    )
    assert words in h2pilot(*arguments.split(), status=2).stderr


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_runs_under_each_strategy_and_over_modbus(h2pilot, example):
    span = "2min" if example == "microgrid" else "4h"
    options = ["--start", "2026-06-01T09:00Z", "--duration", span, "--forecast", "perfect"]
    runs = summary(h2pilot("compare", example, *options, "--json"))["runs"]
    over_modbus = summary(h2pilot("hil", example, *options, "--json"))
    for run in (*runs.values(), over_modbus):
        assert (run["violations"], run["fallbacks"]) == (0, 0), run["strategy"]
    product = "hydrogen_kg" if "hydrogen_kg" in over_modbus else "water_m3"
    assert over_modbus[product] == pytest.approx(runs[over_modbus["strategy"]][product], rel=0.02)
    assert over_modbus[product] > 0
