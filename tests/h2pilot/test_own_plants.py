"""Plants as an engineer writes them from data sheets, with the points that real devices have."""

import copy

import numpy as np
import pytest

from h2pilot.cautions import cautions
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from plant_model.plantfile import read_plant
from plant_model.schema import SettingError
from tests.runs import assert_conserved, column, setup_on, trouble

ISLAND = {
    "format": 1,
    "source": {"sun": {"rated_power_kw": 90}},
    "electrolyzer": {"el": {"rated_power_kw": 40, "specific_energy_kwh_kg": 55}},
    "battery": {"bat": {"capacity_kwh": 40, "rated_power_kw": 20}},
    "load": {"yard": {"load_kw": 3}},
}
GRID = {"max_import_kw": 30, "max_export_kw": 20, "import_price_per_kwh": 0.2}
FARM = ISLAND | {"grid": {"mains": GRID}}
POINTS = {
    "sun": ("power_kw", "limit_kw"),
    "el": ("state", "mode", "setpoint_kw"),
    "bat": ("soc", "setpoint_kw"),
}


def changed(document, **devices):
    document = copy.deepcopy(document)
    document["controller"] = devices.pop("controller", {})
    for tables in (each for each in document.values() if isinstance(each, dict)):
        for name in tables.keys() & devices.keys():
            tables[name] |= devices[name]
    return document


def wired(document, **points):
    def link(unit_id, name):
        channels = points.get(name, POINTS[name])
        if not isinstance(channels, dict):
            channels = {key: {"address": 2 * i, "type": "f32"} for i, key in enumerate(channels)}
        return {"modbus": {"bus": "plc", "unit_id": unit_id, "points": channels}}

    links = {name: link(index + 1, name) for index, name in enumerate(POINTS)}
    return changed(document, **links) | {"bus": {"plc": {"host": "127.0.0.1"}}}


def run_on(document, step_s, available_kw, **options):
    plant = read_plant(document)
    run = simulate(setup_on(plant, step_s, available_kw=available_kw, **options))
    assert not trouble(run)
    assert_conserved(run)
    return run


@pytest.mark.parametrize("slope", [{}, {"specific_energy_slope_kwh_nm3": 0.5}])
def test_a_data_sheets_specific_energy_holds_at_full_load(slope):
    [unit] = read_plant(changed(FARM, el=slope)).units
    assert unit.full_output_kg_h == pytest.approx(40 / 55)
    assert "55.0 kWh/kg" in unit.describe()


def test_a_demand_by_the_day_is_converted_in_the_message():
    with pytest.raises(SettingError) as raised:
        read_plant(FARM | {"tank": {"h2": {"max_level_kg": 9, "hydrogen_demand_kg_day": 7.2}}})
    assert raised.value.remedy == "Write hydrogen_demand_g_min = 5."


def test_meters_in_place_of_offers_change_nothing_at_a_long_cycle():
    metered, told = (
        simulate(set_up(read_plant(each), RunOptions())).summary for each in (wired(FARM), FARM)
    )
    assert metered["cost"] == pytest.approx(told["cost"])
    assert "--board-cycle" in metered["notes"][0]


def test_power_that_the_grid_cannot_take_brings_a_plan_forward():
    no_battery = {key: table for key, table in wired(FARM).items() if key != "battery"}
    run = run_on(no_battery, 5, [0] * 12 + [80] * 48)
    assert column(run, "el.power_kw")[-1] == pytest.approx(40, rel=1e-3)


def test_a_unit_starts_when_its_rest_is_over_and_not_at_the_next_step():
    plant = changed(ISLAND, el={"min_off_time_min": 20})
    del plant["battery"]
    power_kw = column(run_on(plant, 60, [50] * 5 + [3] + [50] * 30), "el.power_kw")
    assert np.flatnonzero(power_kw == 0).tolist() == list(range(5, 25))


def test_with_a_grid_storage_fills_before_anything_is_curtailed():
    run = run_on(FARM, 3600, [85] * 12, perfect=True)
    curtails = column(run, "curtailed_kw") > 1e-6
    assert curtails.any()
    assert column(run, "bat.power_kw")[curtails].min() >= 0
    assert column(run, "bat.soc")[1] > 0.9


@pytest.mark.parametrize("strategy", ["economic", "rules"])
def test_off_grid_the_batterys_reserve_serves_only_the_load(strategy):
    def calm_after_wind(**battery):
        plant = changed(ISLAND, controller={"strategy": strategy}, bat=battery)
        return run_on(plant, 600, [50] * 9 + [6] * 12 + [0] * 30)

    kept = calm_after_wind(reserve_soc=0.525)
    assert kept.summary["load_unserved_kwh"] == pytest.approx(0, abs=1e-9)
    assert column(kept, "bat.soc")[column(kept, "el.power_kw") > 0][6:].min() > 0.52
    assert column(kept, "bat.soc")[-1] < 0.5
    assert calm_after_wind(reserve_soc=0.1).summary["hydrogen_kg"] > kept.summary["hydrogen_kg"]


def test_a_battery_without_a_setpoint_balances_the_bus_by_itself():
    plant = wired(ISLAND, sun=["available_kw"], bat=["soc"])
    assert column(run_on(plant, 600, [60, 0]), "bat.power_kw") == pytest.approx([17, -3])
    assert "bat has no setpoint_kw point" in cautions(read_plant(plant))[0]


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"bat": {"soc": {"address": 0}}}, "each count of this u16 is 1"),
        ({"bat": {"setpoint_kw": {"address": 0}}}, "must reach -20, but this u16 holds 0 to"),
        ({"el": {"setpoint_kw": {"address": 0, "scale": 1e-4}}}, "must reach 40"),
    ],
)
def test_a_point_that_cannot_carry_its_channel_is_refused(points, words):
    with pytest.raises(SettingError, match=words):
        read_plant(wired(FARM, **points))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (wired(FARM, sun=["power_kw"]), "cannot curtail sun"),
        (wired(FARM, sun={"limit_kw": {"address": 40001}}), "counts from 40001"),
        (FARM | {"tank": {"h2": {"max_level_kg": 0.1}}}, "Shorten controller.plan_step_min"),
    ],
)
def test_check_cautions(document, words):
    assert words in " ".join(cautions(read_plant(document)))
    assert not cautions(read_plant(wired(FARM)))


def test_prices_that_the_plant_does_not_use_are_noted(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("time,available_kw,price_per_kwh\n2026-01-01T00:00Z,9,1\n2026-01-01T01:00Z,9,1")
    assert "market_price = true" in set_up(read_plant(FARM), RunOptions([path])).notes[0]
