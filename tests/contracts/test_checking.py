"""What `check` says of contracts that are wrong, or cannot be kept."""

import re

import pytest

from tests.bundles import h2pilot

PLANT = """format = 1
electrolyzer.cell = { rated_power_kw = 100, specific_energy_kwh_kg = 50 }
source.wind.rated_power_kw = 50
grid.grid = { max_import_kw = 100, max_export_kw = 0, import_price_per_kwh = 0.1 }
tank.store.max_level_kg = 20
"""
BUYER = "[offtake.buyer]\nmax_flow_kg_h = 10\n"
MORNINGS = 'window = [{ start = "06:00", end = "10:00", days = ["mon", "wed"] }]\n'


def quotas(*each):
    return BUYER + f"quota = [{', '.join(f'{{ period = {keys} }}' for keys in each)}]\n"


def checked(tmp_path, text, status):
    (tmp_path / "plant.toml").write_text(PLANT + text)
    return " ".join(h2pilot("check", tmp_path / "plant.toml", status=status).split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (quotas('"day", min_kg = 9, max_kg = 5'), r"line 8: .*min_kg: is 9. .* most max_kg \(5\)"),
        (quotas('"day"'), "limits nothing"),
        (quotas('"day", min_kg = 1', '"day", max_kg = 2'), "quota.1: is the second for a day"),
        (quotas('"window", min_kg = 1'), "Add the windows"),
        (quotas('"daily", min_kg = 1'), "Did you mean 'day'"),
        (
            BUYER + 'window = [{ start = "22:00", end = "07:00", days = ["sun"] }, '
            '{ start = "06:00", end = "10:00" }]',
            r"line 8: .* overlaps another \(22:00 to 07:00, sun\), on mon from 06:00 to 07:00",
        ),
        (BUYER + 'window = [{ start = "06:00", end = "10:00", days = [] }]', "has no days"),
        ("[offtake.buyer]\nprice_per_kg = 3", "max_flow_kg_h: is missing"),
        (BUYER + 'from_tank = "stor"', "Did you mean 'store'"),
        ('matching = { period = "hour", exempt_price_per_kwh = 0.02 }', "needs the market's price"),
        ('matching = { period = "hour", storage = ["bank"] }', "no battery is called 'bank'"),
        ('matching = { period = "year", volume_period = "month" }', "shorter than the period"),
        ('matching = { period = "hour", time_zone = "Mars" }', "'Mars' is not known"),
        ('site.time_zone = "Mars"', "line 6: site.time_zone: 'Mars' is not known"),
        ("site.latitude_deg = 4", "longitude_deg: is missing"),
        ('matching.period = "hour"\ncontroller.strategy = "hybrid"', "'hybrid' needs"),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, text, message):
    assert re.search(message, checked(tmp_path, text, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (quotas('"day", min_kg = 60'), "quotas take 60 kg a day from store, and at most 48 can"),
        (quotas('"month", min_kg = 1825'), "quotas take 60 kg a day"),
        (
            'matching.period = "hour"\n' + quotas('"day", min_kg = 30'),
            "take 30 kg a day from store, and at most 24 can",
        ),
        (
            quotas('"week", min_kg = 90') + MORNINGS,
            "90 kg a week, and at most 80 can flow in its 8 h",
        ),
        (quotas('"window", min_kg = 30') + MORNINGS, "at most 28 can be held and made in 4 h"),
        (quotas('"day", max_kg = 10', '"week", min_kg = 75'), "10 kg a day allows only 70"),
        (quotas('"day", min_kg = 10', '"week", max_kg = 60'), "makes 70, but it takes at most 60"),
        (quotas('"day", min_kg = 10, max_kg = 40', '"week", min_kg = 280'), ""),
        (quotas('"day", min_kg = 10', '"week", max_kg = 20') + MORNINGS, ""),
    ],
)
def test_a_quota_that_cannot_be_met_gets_a_note_with_the_figures(tmp_path, text, message):
    _, _, notes = checked(tmp_path, text, 0).partition("Note:")
    assert message in notes if message else not notes


def test_a_source_elsewhere_needs_a_grid_and_a_buyer_must_take_the_least_output(tmp_path):
    island = PLANT.replace("grid.grid", "#") + "ppa.far.rated_power_kw = 5"
    narrow = PLANT.replace("tank.store", "#") + "offtake.buyer.max_flow_kg_h = 0.3"
    for text, status, message in ((island, 2, "off grid"), (narrow, 0, "makes less than 0.4")):
        (tmp_path / "plant.toml").write_text(text)
        assert message in h2pilot("check", tmp_path / "plant.toml", status=status)
