"""The worked example of a kind of device: one file and its listing, and it works everywhere."""

import csv
from pathlib import Path

import pytest

from tests.bundles import h2pilot, h2pilot_json

PLANT = """
format = 1
controller = { simulation_cycle_s = 900, hydrogen_value_per_kg = 4 }
pv.roof.rated_power_kw = 12
electrolyzer.module.rated_power_kw = 5

[grid.mains]
max_import_kw = 11
max_export_kw = 0
import_price_per_kwh = 0.4
tariff = [{ start = "00:00", end = "05:00", import_price_per_kwh = 0.1 }]

[water_heater.boiler]
rated_power_kw = 4
volume_l = 500
heat_demand_kw = 0.8

[water_heater.boiler.modbus]
bus = "plant"
unit_id = 3
points.state.address = 0
points.mode.address = 1
points.load = { address = 2, scale = 0.001 }
points.temperature_c = { address = 3, scale = 0.01 }
points.heat_demand_kw = { address = 4, scale = 0.01 }

[electrolyzer.module.modbus]
bus = "plant"
unit_id = 2
points.state.address = 0
points.mode.address = 1
points.load = { address = 2, scale = 0.001 }

[pv.roof.modbus]
bus = "plant"
unit_id = 1
points.available_kw = { address = 0, scale = 0.01 }
points.limit_kw = { address = 1, scale = 0.01 }

[bus.plant]
host = "127.0.0.1"
"""
KWH_PER_K = 500 * 4.186 / 3600


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)
    rows = [
        f"2026-01-0{1 + h // 24}T{h % 24:02}:00Z,0,{3 * (h % 24 in (7, 19))}" for h in range(72)
    ]
    Path("dark.csv").write_text("\n".join(["time,available_kw,boiler.heat_demand_kw", *rows]))


def trace(name):
    return [
        float(row[name]) for row in csv.DictReader(Path("run/trace.csv").read_text().splitlines())
    ]


def test_it_is_understood_and_its_mistakes_are_named():
    assert "4 kW into 500 L, 45 to 85 °C" in h2pilot("check", "plant.toml")
    message = h2pilot("check", ".", "--set", "water_heater.boiler.min_temperature_c=90", status=2)
    assert "max_temperature_c" in message


@pytest.mark.parametrize("strategy", ["economic", "rules"])
def test_its_heat_adds_up_and_its_demand_is_met(strategy):
    options = ["--input", "dark.csv", "--forecast", "perfect", "--strategy", strategy]
    summary = h2pilot_json("simulate", ".", *options, "--out", "run")
    assert (summary["violations"], summary["fallbacks"]) == (0, 0)
    temperatures_c = trace("boiler.temperature_c")
    gained_kwh = KWH_PER_K * (temperatures_c[-1] - 65)
    assert sum(trace("boiler.power_kw")) / 4 == pytest.approx(18 + gained_kwh, abs=0.01)
    assert 45 <= min(temperatures_c) <= max(temperatures_c) <= 85
    assert "Temperature of boiler" in Path("run/report.html").read_text()


def test_a_plan_heats_while_power_is_cheap():
    h2pilot("simulate", ".", "--input", "dark.csv", "--forecast", "perfect", "--out", "run")
    powers_kw = trace("boiler.power_kw")
    assert (
        sum(kw for step, kw in enumerate(powers_kw) if step % 96 < 20) > 0.95 * sum(powers_kw) > 0
    )


def test_it_is_compared_and_swept():
    options = ["--input", "dark.csv", "--forecast", "perfect"]
    assert h2pilot_json("compare", ".", *options)["ranking"] == ["economic", "rules"]
    h2pilot("sweep", ".", *options, "--vary", "water_heater.boiler.heat_per_kwh=1,3", "--out", "s")
    element, pump = csv.DictReader(next(Path("s").glob("*.csv")).read_text().splitlines())
    assert float(pump["full_cost"]) < float(element["full_cost"])


def test_it_runs_from_a_bundle_over_modbus():
    options = ["--input", "dark.csv", "--duration", "1d", "--forecast", "perfect"]
    simulated, wired = (h2pilot_json(command, ".", *options) for command in ("simulate", "hil"))
    assert wired["violations"] == 0
    assert wired["full_cost"] == pytest.approx(simulated["full_cost"], abs=0.02)


def test_nothing_else_in_the_source_names_it():
    root = Path(__file__).parents[2]
    packages = ["plant_model", "ocp", "codegen", "firmware_runner", "hil", "h2pilot"]
    files = [path for name in packages for path in (root / name).rglob("*.py")]
    naming = {
        path.name for path in files if "waterheater" in path.read_text().lower().replace("_", "")
    }
    assert naming == {"water_heater.py", "__init__.py"}
