import tomllib

import pytest
import tomli_w

from h2pilot.plants import open_plant
from h2pilot.profiles import PROFILES
from plant_model.errors import InputError
from plant_model.plantfile import read_plant
from tests.modbus_wire import PROFILED, wired

SIZES = {
    "electrolyzer": "",
    "source": "rated_power_kw = 10",
    "pv": "rated_power_kw = 10",
    "battery": "capacity_kwh = 10\nrated_power_kw = 5",
    "grid": "max_import_kw = 9\nmax_export_kw = 9\nimport_price_per_kwh = 0.1",
    "load": "",
}
BARE = """format = 1
bus.plant.host = "127.0.0.1"
source.other.rated_power_kw = 10
[electrolyzer.x]
rated_power_kw = 2.4
"""
USES = [
    (name, kind)
    for name, path in PROFILES.items()
    for kind in tomllib.loads(path.read_text())
    if kind != "format"
]


@pytest.mark.parametrize(("profile", "kind"), USES)
def test_the_rig_emulates_each_part_of_each_profile(profile, kind):
    link = f'modbus = {{ profile = "{profile}", bus = "plant", unit_id = 7 }}'
    name = "x" if kind == "electrolyzer" else "y"
    with wired(f"[{kind}.{name}]\n{SIZES[kind]}\n{link}", text=BARE) as wire:
        image = {
            f"{name}.{channel}": 1 if channel == "state" else 0.75
            for channel in wire.rig.devices[name].measurements
        }
        wire.rig.publish(image)
        assert image
        assert (wire.cycle(), wire.io.problems) == (pytest.approx(image), {})
    assert "not been tried on hardware" in PROFILES[profile].read_text()


def test_points_can_be_changed_added_and_removed_and_the_board_needs_no_profile(tmp_path):
    (tmp_path / "plant.toml").write_text(PROFILED)
    grid = "grid.grid.modbus"
    plant = open_plant(
        tmp_path,
        [
            f'{grid}.points.setpoint_kw={{ address = 2700, type = "i16", stored = true }}',
            f"{grid}.refresh_s=false",
            f"{grid}.points.power_kw=false",
            f"{grid}.points.price_per_kwh.address=9",
        ],
    )
    points = plant.links[plant.exchanges[-1].name].points
    assert list(points) == ["setpoint_kw", "price_per_kwh"]
    assert (points["setpoint_kw"].address, points["setpoint_kw"].scale) == (2700, 0.001)
    written = tomli_w.dumps(plant.document)
    assert "profile" not in written
    on_board = read_plant(tomllib.loads(written))
    assert on_board.links == plant.links


def test_a_users_own_profile_is_found_beside_the_plant_file_and_its_errors_are_its_own(tmp_path):
    (tmp_path / "plant.toml").write_text(PROFILED.replace("eastron-sdm630", "meter.toml"))
    own = "format = 1\n[load]\nunit_id = 3\npoints.load_kw = { address = 77 }\n"
    (tmp_path / "meter.toml").write_text(own)
    plant = open_plant(tmp_path)
    assert plant.links[plant.loads[0].name].points["load_kw"].address == 77
    (tmp_path / "meter.toml").write_text(own.replace("address", "adress"))
    with pytest.raises(InputError, match=r"meter.toml, line 4: .* Did you mean 'address'"):
        open_plant(tmp_path)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ('"eastron-sdm63"', "Did you mean 'eastron-sdm630'"),
        ('"gone.toml"', "A path counts from"),
        ('"enapter-el4"', "no points for a load. It has them for: electrolyzer"),
        ("3", "is not text"),
    ],
)
def test_a_wrong_profile_is_named_with_its_line(tmp_path, profile, words):
    (tmp_path / "plant.toml").write_text(PROFILED.replace('"eastron-sdm630"', profile))
    with pytest.raises(InputError, match=rf"plant.toml, line \d+: load.house.modbus.*{words}"):
        open_plant(tmp_path)
