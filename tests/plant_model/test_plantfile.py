"""The plant file: what it means, and what a mistake in it is told."""

import codecs
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from plant_model.errors import InputError

PLANT = """\
format = 1
name = "Señal"

[source.wind]
rated_power_kw = 100

[electrolyzer.unit]
count = 2
rated_power_kw = 40
min_load = 0.25
"""


@pytest.fixture
def opened(tmp_path):
    def open_text(text, *overrides):
        (tmp_path / "plant.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_plant(tmp_path / "plant.toml", overrides)

    return open_text


def test_count_makes_numbered_units_and_a_list_gives_each_its_own_value(opened):
    plant = opened(PLANT.replace("0.25", "[0.25, 0.5]"))
    assert [(u.name, u.rated_power_kw, u.min_load) for u in plant.units] == [
        ("unit-1", 40, 0.25),
        ("unit-2", 40, 0.5),
    ]


def test_a_start_costs_a_quarter_hour_of_full_output_unless_it_is_given(opened):
    assert opened(PLANT).units[0].start_cost_kg == pytest.approx(40 / 4.4 * 0.08988 / 4)
    assert opened(PLANT + "start_cost_kg = 0").units[0].start_cost_kg == 0


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (
            "min_load",
            "min_laod",
            10,
            "electrolyzer.unit.min_laod: is not a known key. Did you mean 'min_load'?",
        ),
        ("power_kw = 40", "power_mw = 0.04", 9, "Write rated_power_kw = 40."),
        ("min_load = 0.25", "min_on_time_h = 2", 10, "Write min_on_time_min = 120."),
        ("0.25", "25", 10, "It must be above 0 and at most 1. For 25%, write 0.25."),
        ("= 40", "= -40", 9, "It must be above 0."),
        ("= 40", "= nan", 9, "finite"),
        ("= 40", '= "40 kW"', 9, "plain number"),
        ("= 40", "= 40 kW", 9, "Write the number alone"),
        ("0.25", "0,25", 10, "decimal point"),
        ('"Señal"', "“Señal”", 2, "straight quotes"),
        ("count = 2", "count = 2.5", 8, "whole number"),
        ("0.25", "[0.2, 0.3, 0.4]", 10, "as many as count (2)"),
        ("rated_power_kw = 40\n", "", 7, "rated_power_kw: is missing"),
        ("[electrolyzer.unit]", "[electrolyser.unit]", 7, "Did you mean 'electrolyzer'?"),
        ("[electrolyzer.unit]", "[electrolyzer]", 7, "as in [electrolyzer.first]"),
        ("[source.wind]", "[source.unit-2]", 7, "the name 'unit-2' is used twice"),
        ("[source.wind]", "[electrolyzer.unit]", 7, "the name electrolyzer.unit is used twice"),
        ("format = 1", "format = 2", 1, "a later format needs a later h2pilot"),
        ("format = 1", 'format = "1"', 1, "without quotes"),
        ("= 40", "= 40000", 7, "at most 100 kW can reach it"),
        ("0.25\n", '0.25\n[controller]\nstrategy = "econmic"', 12, "Did you mean 'economic'?"),
        ("0.25\n", "0.25\n[tank.a]\nmax_level_kg = 1\nmin_level_kg = 2", 13, "below max_level_kg"),
        (
            "0.25\n",
            '0.25\n[[maintenance]]\ndevice = "unit"\nstart = 2026-01-01\nend = 2026-01-02\n'
            '[[maintenance]]\ndevice = "unit-3"\nstart = 2026-01-01\nend = 2026-01-02',
            16,
            "no unit is called 'unit-3'",
        ),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(opened, old, new, line, words):
    with pytest.raises(InputError) as raised:
        opened(PLANT.replace(old, new))
    assert f"plant.toml, line {line}: " in str(raised.value)
    assert words in str(raised.value)


def test_a_mix_that_makes_no_sense_is_refused(opened):
    with pytest.raises(InputError, match="nothing supplies the plant"):
        opened(PLANT.replace("[source.wind]\nrated_power_kw = 100", ""))
    cell = (
        "[reversible_cell.a]\ncells = 5\ncell_area_cm2 = 100\nmin_current_a = 9\nmax_current_a = 90"
    )
    with pytest.raises(InputError, match="needs a tank, and the plant has none"):
        opened(PLANT + cell)


def test_set_changes_a_dotted_key_and_owns_its_mistakes(opened):
    plant = opened(PLANT, "electrolyzer.unit.count=3", "controller.strategy=rules")
    assert (len(plant.units), plant.controller.strategy) == (3, "rules")
    with pytest.raises(InputError, match=r"--set: controller\.horizon: .* 'horizon_h'"):
        opened(PLANT, "controller.horizon=3")
    with pytest.raises(InputError, match=r"--set: .* 'unit'"):
        opened(PLANT, "electrolyzer.unti.min_load=0.3")
    with pytest.raises(InputError, match="KEY=VALUE"):
        opened(PLANT, "horizon_h")


@pytest.mark.parametrize(
    "saved",
    [
        PLANT.encode("utf-8-sig"),
        PLANT.encode("utf-16"),
        codecs.BOM_UTF16_BE + PLANT.encode("utf-16-be"),
        PLANT.encode("cp1252"),
        PLANT.replace("\n", "\r\n").encode(),
        PLANT.replace(" = ", "\N{NO-BREAK SPACE}= ").encode(),
    ],
)
def test_a_file_as_an_editor_saves_it_gives_the_same_plant(opened, saved):
    clean, other = opened(PLANT), opened(saved)
    assert other.document == clean.document


@given(st.data())
def test_any_value_in_any_place_gives_a_plant_or_a_clear_error(tmp_path_factory, data):
    lines = EXAMPLES[data.draw(st.sampled_from(sorted(EXAMPLES)))].read_text().splitlines()
    place = data.draw(st.sampled_from([i for i, line in enumerate(lines) if " = " in line]))
    values = ["0", "-1", "1e-300", "1e14", "inf", "true", '""', "[]", "[1, 2]", "{}", "2026-01-01"]
    lines[place] = f"{lines[place].partition(' = ')[0]} = {data.draw(st.sampled_from(values))}"
    path = tmp_path_factory.mktemp("plant") / "plant.toml"
    path.write_text("\n".join(lines))
    try:
        outcome = open_plant(path).units
    except InputError as error:
        outcome = error.file
    assert outcome


@pytest.mark.parametrize(
    ("hour", "weekday", "price"),
    [(23, 4, 0.1), (3, 5, 0.1), (3, 4, 0.3), (12, 4, 0.3), (23, 5, 0.3)],
)
def test_a_tariff_period_may_pass_midnight_in_local_time(opened, hour, weekday, price):
    grid = opened(
        PLANT
        + """
        [grid.g]
        max_import_kw = 1
        max_export_kw = 1
        import_price_per_kwh = 0.3
        time_zone = "Europe/Madrid"
        tariff = [{ start = "22:00", end = "06:00", days = ["fri"], import_price_per_kwh = 0.1 }]
        """
    ).exchanges[-1]
    monday_midnight_in_madrid_s = 1_782_684_000  # 2026-06-29, in summer time
    time_s = monday_midnight_in_madrid_s + 86400 * weekday + 3600 * hour
    assert grid.conditions(time_s, 0.5) == (price, 0)
    assert replace(grid, market_price=True).conditions(time_s, 0.5) == (price + 0.5, 0.5)
