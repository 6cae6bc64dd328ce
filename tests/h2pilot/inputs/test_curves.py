import numpy as np
import pytest

from h2pilot.inputs import load_inputs
from h2pilot.plants import open_plant
from plant_model.errors import InputError
from plant_model.plain_csv import read_plain_csv
from plant_model.plantfile import read_plant
from tests.h2pilot.inputs.test_tables import workbook

CURVE = {"wind_speed_m_s": [3, 5.5, 12], "power_kw": [0, 400.5, 2000]}
MATRIX = {
    "wave_height_m": [0.5, 1.5],
    "energy_period_s": [5, 7, 9],
    "power_kw": [[0, 2.5, 3], [4, 5, 6]],
}


@pytest.fixture
def inlined(tmp_path):
    """The table that a file beside the plant file becomes."""

    def run(kind, key, content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "plant.toml").write_text(
            f"format = 1\nelectrolyzer.a.rated_power_kw = 1\n{kind}.b.{key} = 'table'"
        )
        plant = open_plant(tmp_path / "plant.toml")
        assert repr(read_plant(plant.document)) == repr(plant)
        return plant.document[kind]["b"][key]

    return run


@pytest.mark.parametrize(
    "content",
    [
        "wind_speed_m_s,power_kw\n3,0\n5.5,400.5\n12,2000",
        "Type 7\n\nPOWER (MW);Cp;Wind Speed\n2;0,3;12\n0,4005;0,4;5,5\n0;0;3\nBy us".encode(
            "utf-16"
        ),
        "Speed\tPower\n[km/h]\t[W]\n10.8\t-20\n19.8\t400,500\n43.2\t2,000,000",
        workbook([["v (m/s)", "P (kW)"], *zip(*CURVE.values(), strict=True)]),
    ],
    ids=["plain", "reordered", "units row", "xlsx"],
)
def test_power_curves(inlined, content):
    curve = inlined("wind", "power_curve", content)
    assert curve == {key: pytest.approx(values) for key, values in CURVE.items()}


@pytest.mark.parametrize(
    "content",
    [
        "Hs \\ Te,5,7,9\n0.5,,2.5,3\n1.5,4,5,6",
        "Power in W\n;5;7;9\n1,5;4000;5000;6000\n0,5;0;2500;3000",
        "Te \\ Hs,0.5,1.5\n5,0,4\n7,2.5,5\n9,3,6",
        "name: x\nwave_power_matrix:\n- [0, 5, 7, 9]\n- [0.5, 0, 2.5, 3]\n- [1.5, 4, 5, 6]\nn: 1",
        workbook([[], [None, None, 5, 7, 9], [None, 0.5, 0, 2.5, 3], [None, 1.5, 4, 5, 6]]),
    ],
    ids=["plain", "watts", "transposed", "yaml", "xlsx"],
)
def test_power_matrices(inlined, content):
    assert inlined("wave", "power_matrix", content) == MATRIX


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("speed,power\n3,0\n5,9", "power: has no known unit"),
        ("speed,power_kw\n3,0\n#REF!,5\n5,9", "line 3: has a value missing"),
        ("speed,power_kw\n3,0\n3,5\n5,9", "not a rising list"),
        ("speed,power_kw\n3,0\n5,5,400", "line 3: has more cells"),
        ("3,0\n5,9", "no columns for wind speed and power"),
    ],
)
def test_a_bad_curve_is_named(inlined, content, message):
    with pytest.raises(InputError, match=f"table.*{message}"):
        inlined("wind", "power_curve", content)


def test_a_missing_file_points_at_its_key():
    with pytest.raises(InputError, match=r"wind\.turbine\.power_curve: there is no file"):
        open_plant("offshore", ["wind.turbine.power_curve=nowhere.csv"])


def test_the_15_mw_curve(data):
    plant = open_plant(
        "offshore", [f"wind.turbine.power_curve={data}/curves/IEA_Reference_15MW_240.csv"]
    )
    powers_kw = plant.sources[0].power_curve.power_kw
    assert (len(powers_kw), max(powers_kw)) == (59, pytest.approx(14997.6, abs=0.05))


def test_the_buoy_through_the_tables_gives_the_reference_power(data):
    plant = open_plant(
        "offshore",
        [
            f"wind.turbine.power_curve={data}/curves/NREL_Reference_5MW_126.csv",
            "wind.turbine.rated_power_kw=5000.92",  # the curve's own peak
            f"wave.floats.power_matrix={data}/curves/rm3_wave_device.yaml",
        ],
    )
    buoy = load_inputs([data / "buoy/44005h2016.txt"], plant).series
    reference = read_plain_csv(data / "power/offshore_2016.csv")
    buoy_s, hours_s = (s.start_s + 3600 * np.arange(len(s)) for s in (buoy, reference))
    weather = {name: np.interp(hours_s, buoy_s, values) for name, values in buoy.columns.items()}
    offers_kw = [
        sum(plant.offers_kw(dict(zip(weather, row, strict=True)), 0.0))
        for row in zip(*weather.values(), strict=True)
    ]
    errors_kw = np.abs(np.array(offers_kw) - reference.columns["available_kw"])
    assert errors_kw.max() <= 0.0501  # the reference is rounded to 0.1 kW
