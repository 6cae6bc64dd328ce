"""A network that cannot work is refused with the device and the cause, and all mistakes at once."""

import pytest

from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from tests.bundles import h2pilot

PEM, BACK = "electrolyzer.pem", "compressor.back"
LOOP = f'{BACK} = {{ from_tank = "store", to_tank = "buffer", max_flow_kg_h = 1 }}'


@pytest.mark.parametrize(
    ("example", "change", "key", "words"),
    [
        ("station", "tank.spare.max_level_kg=5", "tank.spare", "nothing fills it"),
        ("station", f"{PEM}.to_tank=store", "tank.buffer", "nothing fills it"),
        ("station", LOOP, BACK, "closes a loop"),
        ("station", "compressor.main.to_tank=buffer", "compressor.main.to_tank", "also its from"),
        ("station", "compressor.main.to_tank=stor", "compressor.main.to_tank", "mean 'store'"),
        ("station", f'{PEM}.to_tank=""', f"{PEM}.to_tank", "Name its tank: buffer, store"),
        (
            "station",
            "tank.buffer={max_level_kg=9}",
            "compressor.main.specific",
            "pressure in buffer",
        ),
        ("station", "tank.store.reserve_kg=900", "tank.store.reserve_kg", "below max_level_kg"),
        ("station", f"{PEM}.efficiency_curve.hydrogen_nm3_h=[13,30,29,100]", PEM, "flow fall"),
        ("station", f"{PEM}.efficiency_curve.hydrogen_nm3_h=[13,30]", PEM, "has 2 values"),
        ("station", f"{PEM}.efficiency_curve.hydrogen_kg_h=[1,2,3,4]", PEM, "repeats"),
        ("station", f"{PEM}.min_load=0.05", f"{PEM}.efficiency_curve", "reach from min_load"),
        ("station", f"{PEM}.specific_energy_kwh_kg=55", PEM, "beside efficiency_curve"),
        ("station", f"{PEM}.start_cost_kg=1", f"{PEM}.start_cost", "repeats start_cost_kg"),
        ("station", f"{PEM}.resume_s=5", f"{PEM}.resume_s", "no standby"),
        ("station", f"{PEM}.startup_power_kw=5", PEM, "without startup_s"),
        (
            "alkaline",
            "electrolyzer.cellblock.warm_up.cold_max_load=0.1",
            "cellblock",
            "never start",
        ),
        (
            "alkaline",
            "electrolyzer.cellblock.efficiency_curve.load=[25,40,60,80,100]",
            "load",
            "100%",
        ),
        ("alkaline", "fuel_cell.f.rated_power_kw=5", "fuel_cell.f.from_tank", "plant has none"),
        ("hut", "fuel_cell.cell.efficiency_curve.efficiency=[46,53,44]", "fuel_cell.cell", "unit"),
        ("hut", "load.laundry.sheddable=false", "load.laundry.sheddable", "has a relay"),
    ],
)
def test_what_cannot_work_is_refused(example, change, key, words):
    with pytest.raises(InputError) as raised:
        open_plant(example, [change])
    assert not raised.value.others
    assert key in raised.value.key
    assert words in str(raised.value)


def test_all_the_mistakes_of_a_file_are_listed_once_each_in_its_order(tmp_path):
    slips = {
        'strategy = "economic"': 'strategy = "economical"',
        "start_cost = 8": "start_cots = 8",
        "wear_cost_per_h = 2": "wear_cost_per_h = -2",
        'to_tank = "buffer"': 'to_tank = "bufer"',
        "min_pressure_bar = 8": "min_pressure_bar = 80",
        'end = "07:30"': 'end = "half past"',
        'days = ["mon", "tue", "wed", "thu", "fri"]': 'days = ["monday"]',
        "max_import_kw = 600": "max_import_mw = 0.6",
        "unit_id = 5": "unit_id = 500",
    }
    text = EXAMPLES["station"].read_text()
    for right, wrong in slips.items():
        text = text.replace(right, wrong, 1)
    (path := tmp_path / "plant.toml").write_text(text)
    printed = h2pilot("check", path, status=2).splitlines()
    lines = [text[: text.index(wrong)].count("\n") + 1 for wrong in slips.values()]
    assert [int(each.split("line ")[1].split(":")[0]) for each in printed] == lines


def test_mistakes_of_the_whole_network_are_listed_together():
    changes = [LOOP, "tank.spare.max_level_kg=5", "priority.order=['pump']", "runner.page_port=-1"]
    with pytest.raises(InputError) as raised:
        open_plant("station", changes)
    keys = {each.key for each in (raised.value, *raised.value.others)}
    assert keys == {BACK, "tank.spare", "priority.order", "runner.page_port"}
