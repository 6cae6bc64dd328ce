"""The full cost, and the ranks that follow from it."""

import pytest

from tests.bundles import h2pilot, h2pilot_json
from tests.runs import run_example

DEPOT = """
format = 1
controller = { hydrogen_value_per_kg = 2, strategy = "rules" }
electrolyzer.e.rated_power_kw = 100
electrolyzer.e.specific_energy_kwh_kg = 50
electrolyzer.e.start_cost = 3
electrolyzer.e.wear_cost_per_h = 0.5
tank.t.max_level_kg = 100
tank.t.initial_level_kg = 10
tank.t.hydrogen_demand_g_min = 50
tank.t.unmet_cost_per_kg = 30
load.office.load_kw = 10
grid.g = { max_import_kw = 200, max_export_kw = 0, import_price_per_kwh = 0.1 }
"""


@pytest.fixture
def depot(tmp_path):
    (path := tmp_path / "depot.toml").write_text(DEPOT)
    return path


def test_a_day_by_hand(depot):
    """It makes 2 kg/h against a demand of 3, so the tank is empty after 10 h."""
    summary = h2pilot_json("simulate", depot, "--duration", "24h")
    parts = {"e.wear": 12, "e.starts": 3, "t.unmet": 14 * 30, "t.stored": 10 * 5, "g.import": 264}
    assert summary["cost_parts"] == pytest.approx(parts)
    assert (summary["cost"], summary["full_cost"]) == pytest.approx((276, 749))


def test_the_run_that_fails_its_customer_pays_least_and_ranks_last(depot, tmp_path):
    (weak := tmp_path / "weak.toml").write_text(DEPOT.replace("import_kw = 200", "import_kw = 40"))
    compared = h2pilot_json("compare", weak, depot, "--duration", "24h")
    assert compared["runs"][str(weak)]["cost"] < compared["runs"][str(depot)]["cost"]
    assert compared["ranking"] == [str(depot), str(weak)]
    printed = h2pilot("compare", weak, depot, "--duration", "24h")
    assert [x.split()[-1] for x in printed.splitlines() if "Rank" in x][-1] == "1"
    swept = h2pilot_json(
        "sweep", depot, "--duration", "24h", "--jobs", 1, "--vary", "grid.g.max_import_kw=40,200"
    )
    assert [run["rank"] for run in swept["runs"]] == [2, 1]
    assert swept["goals"]["full_cost"] == "min"


def test_without_any_price_the_full_cost_is_the_net_hydrogen():
    summary = run_example("offshore", duration_s=86400).summary
    assert summary["full_cost"] == pytest.approx(-summary["hydrogen_net_kg"])


def test_a_week_with_stores_ranks_the_plan_above_the_rules(data):
    week = data.parent / "cases/stores-week"
    options = ["--input", week / "week.csv", "--duration", "7d", "--forecast", "perfect"]
    compared = h2pilot_json("compare", week / "plant.toml", *options)
    assert compared["runs"]["economic"]["cost"] > compared["runs"]["rules"]["cost"]
    assert compared["ranking"] == ["economic", "rules"]
    assert compared["runs"]["rules"]["cost"] == pytest.approx(66.90, rel=0.01)
