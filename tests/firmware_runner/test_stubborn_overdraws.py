"""Faults that hide each other. An overdraw ends within `settle_s` and two readings, for good."""

from types import SimpleNamespace

import pytest

from benchmarks.storm import storm_bundle
from benchmarks.storm.in_memory import InMemoryStage
from tests.firmware_runner.field import LIMIT_KW, Field

MOST_KW = LIMIT_KW + 2.3  # with the feedback's deadband


def settled(sun_kw, soc=0.93, strategy="rules", **options):
    field = Field(strategy, **options)
    field.sun_kw, field.soc = sun_kw, soc
    field.run(40)
    return field


def scale(field, channel, factor):
    field.lies[channel] = lambda kw: factor * kw


def hide_load(field, load_kw):
    field.lies["house.load_kw"] = lambda kw: kw - load_kw
    field.house_kw += load_kw


def assert_ends_in_time(imports_kw):
    """One that comes back within ten cycles is the same one."""
    began, last = None, -99
    for cycle in (cycle for cycle, kw in enumerate(imports_kw) if kw > MOST_KW):
        began, last = began if cycle <= last + 10 else cycle, cycle
        assert cycle - began < 7, [round(kw, 1) for kw in imports_kw]


@pytest.mark.parametrize("factor", [-1, 0.5, 2])
@pytest.mark.parametrize(("sun_kw", "house_kw"), [(20, 25), (140, 15)])
def test_a_batterys_wrong_meter_hides_a_load(factor, sun_kw, house_kw):
    field = settled(sun_kw, soc=0.6)
    field.house_kw = house_kw
    field.run(20)
    scale(field, "battery.power_kw", factor)
    field.run(10)
    hide_load(field, 30)
    assert_ends_in_time(field.run(60))


def test_a_grid_meter_that_is_far_too_large_proves_no_offer():
    field = settled(15.9, soc=0.5)
    field.habits["battery"] = lambda kw: kw if kw > 1 else 0.0
    scale(field, "grid.power_kw", 1000)
    assert_ends_in_time(field.run(60))


def test_a_grid_meter_that_shows_double_does_not_make_the_loop_swing():
    field = settled(70, strategy="economic", battery=False)
    scale(field, "grid.power_kw", 2)
    field.freeze("sun.available_kw")
    field.sun_kw = 57.0
    assert_ends_in_time(field.run(60))


def test_an_error_that_looks_like_a_reversed_grid_meter_is_put_to_the_test():
    grid = {"max_import_kw": LIMIT_KW, "max_export_kw": 30, "import_price_per_kwh": 0.3}
    field = settled(120, battery=False, grid={"grid": grid})
    hide_load(field, 30)
    imports_kw = field.run(60)
    assert imports_kw[0] == pytest.approx(15)
    assert_ends_in_time(imports_kw)


def test_what_a_steady_grid_meter_has_shown_is_kept_if_it_seems_frozen():
    field = settled(105, battery=False)
    field.freeze("sun.available_kw")
    field.sun_kw = 60.0
    field.run(30)
    field.freeze("grid.power_kw")
    field.run(10)
    field.lies["house.load_kw"] = lambda kw: kw + 20
    assert max(field.run(60)) < MOST_KW


def test_no_unit_is_started_or_turned_up_just_after_a_fault_has_overdrawn():
    field = settled(45, battery=False)
    hide_load(field, 20)
    field.run(4)
    before_kw, field.sun_kw = sum(field.units_kw.values()), 140.0
    field.run(8)
    assert sum(field.units_kw.values()) == pytest.approx(before_kw)
    field.run(80)
    assert sum(field.units_kw.values()) > 85


def test_a_charge_that_freezes_near_the_top_is_not_passed():
    field = settled(150, soc=0.9)
    field.freeze("battery.soc")
    field.run(600)
    battery = field.plant.stores["battery"]
    assert 0.92 < field.soc < battery.maximum / battery.capacity + 0.002


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    return {
        name: storm_bundle(name, tmp_path_factory.mktemp(name) / "bundle")
        for name in ("depot", "hut")
    }


class Played(InMemoryStage):
    """One of the storm's plants, with its units running and its battery nearly full."""

    def __init__(self, bundle, sun):
        super().__init__(bundle)
        self.simulated.bus.is_stiff = True
        self.begin("level", "battery", fill=0.98)
        if "tank" in self.simulated.levels:  # so that plans run at the grid's limit
            self.begin("level", "tank", fill=0)
        self.set_running()
        self.begin("power", "", factor=sun)
        self.run(10)

    def begin(self, kind, device, **details):
        self.set_fault(kind, device, SimpleNamespace(**details), on=True)

    def run(self, cycles):
        """In how many the units went short."""
        moments = [self.step() for _ in range(cycles)]
        return sum("the units drew more power than there was" in x.broken for x in moments)

    def imports_kw(self, cycles):
        return [self.step().values["grid.power_kw"] for _ in range(cycles)]


@pytest.mark.parametrize("has_meter", [True, False], ids=["with the grid's meter", "without"])
@pytest.mark.parametrize("load", [0.7, 1])
def test_a_unit_in_manual_ignores_a_cut_that_is_too_small_to_tell(bundles, load, has_meter):
    depot = Played(bundles["depot"], sun=0.3)
    if not has_meter:
        depot.begin("dropped", "grid")
    depot.run(4)
    depot.begin("by-hand", "unit-1", load=load)
    assert_ends_in_time(depot.imports_kw(30))


def test_a_large_error_is_not_forgotten_while_the_grid_is_at_its_limit(bundles):
    depot = Played(bundles["depot"], sun=0.008)
    depot.begin("meter-scaled", "sun", factor=1000)
    assert max(depot.imports_kw(60)[12:]) < MOST_KW


def test_a_unit_that_goes_short_on_an_island_is_cut(bundles):
    hut = Played(bundles["hut"], sun=1.2)
    hut.begin("meter-frozen", "roof")
    hut.run(2)
    hut.begin("power", "", factor=0.25)
    assert 0 < hut.run(40) < 5


def test_a_unit_that_goes_short_on_an_island_is_not_taken_to_want_less(bundles):
    hut = Played(bundles["hut"], sun=1.2)
    hut.begin("by-hand", "module", load=0.7)
    hut.run(12)
    hut.begin("power", "", factor=0.02)
    hut.set_fault("by-hand", "module", None, on=False)
    assert hut.run(40) < 5


def test_an_islands_reversed_meter_is_found_once_a_lost_unit_no_longer_hides_it(bundles):
    hut = Played(bundles["hut"], sun=0.17)
    hut.begin("dropped", "diesel")
    hut.run(6)
    hut.set_fault("dropped", "diesel", None, on=False)
    hut.begin("meter-scaled", "battery", factor=-1)
    assert hut.run(20) < 5
    assert "reversed" in hut.controller.witness.alarms["meter battery"]


def test_an_islands_reversed_meter_is_found_when_units_go_short_as_it_seems_to_charge(bundles):
    hut = Played(bundles["hut"], sun=0.25)
    hut.begin("meter-scaled", "laundry", factor=2)  # so that the slip does not fit at first
    hut.run(1)
    hut.begin("meter-scaled", "battery", factor=-1)
    hut.run(5)
    hut.set_fault("meter-scaled", "laundry", None, on=False)
    assert hut.run(20) < 5
    assert "reversed" in hut.controller.witness.alarms["meter battery"]
