import pytest

from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.sensing.observation import Now
from firmware_runner.strategies import make_controller
from h2pilot.plants import open_plant

CYCLE_S = 5.0


class Bench:
    """A controller, fed readings one cycle at a time. Its units do as they are told."""

    def __init__(self, example, *overrides, running=()):
        self.plant = open_plant(example, overrides)
        self.controller = make_controller(
            self.plant, CYCLE_S, make_forecast(self.plant, CYCLE_S), {}
        )
        self.running, self.faulty, self.time_s = set(running), set(), 0.0

    def cycle(self, dod=0.5, available_kw=1000.0, times=1, **fills):
        image = {"turbine.available_kw": available_kw, "floats.available_kw": 0.0}
        image["battery.soc"] = 1 - dod
        for name in self.plant.unit_flows:
            store = self.plant.stores[name]
            image[store.channel] = fills.get(name, 0.5) * store.capacity
        names = [unit.name for unit in self.plant.units]
        for _ in range(times):
            for name in names:
                image[f"{name}.state"] = 5.0 if name in self.faulty else float(name in self.running)
            self.time_s += CYCLE_S
            self.commands, _ = self.controller.cycle(Now(self.time_s, self.time_s), image)
            self.running = {name for name in names if self.commands[f"{name}.mode"]}
        return self

    def count(self, table):
        return sum(self.plant.table_of[name] == table for name in self.running)

    @property
    def sections(self):
        return "".join(sorted(self.running & set("abc")))


# The lower stage, the upper one, and the depths of discharge at which the plant goes up and down.
RUNGS = [
    ("", "b", 0.8, 0.85),
    ("b", "bc", 0.6, 0.65),
    ("bc", "a", 0.45, 0.5),
    ("a", "ac", 0.3, 0.35),
    ("ac", "ab", 0.2, 0.25),
    ("ab", "abc", 0.05, 0.2),
]


@pytest.mark.parametrize(("lower", "upper", "enter", "leave"), RUNGS)
def test_each_transition_of_the_ladder(lower, upper, enter, leave):
    bench = Bench("desalination", running=lower)
    for dod, expected in (
        (enter + 0.001, lower),
        (enter, upper),
        (leave - 0.001, upper),
        (leave, lower),
    ):
        assert bench.cycle(dod).sections == expected, dod


def test_the_ladder_moves_one_stage_in_a_cycle():
    bench, stages = Bench("desalination"), [upper for _, upper, _, _ in RUNGS]
    assert [bench.cycle(0.0).sections for _ in range(7)] == [*stages, "abc"]
    assert [bench.cycle(0.9).sections for _ in range(7)] == [*stages[-2::-1], "", ""]


def test_pumps_join_and_leave_one_by_one_within_a_stage():
    bench = Bench("desalination", running="a")
    steps = [(0.46, 0), (0.45, 1), (0.41, 1), (0.4, 2), (0.36, 2), (0.35, 3)]
    steps += [(0.39, 3), (0.4, 2), (0.44, 2), (0.45, 1), (0.49, 1)]
    for dod, pumps in steps:
        assert (bench.cycle(dod).count("intake"), bench.sections) == (pumps, "a"), dod


def test_pump_thresholds_can_be_given():
    bench = Bench("desalination", f"ladder.pump_dod={[[0.9, 0.9, 0.1]] * 6}", running="a")
    assert bench.cycle(0.46, times=4).count("intake") == 2


@pytest.mark.parametrize(
    ("dod", "fills", "pumps"),
    [
        (0.83, [0.26, 0.25, 0.34, 0.36], [0, 3, 3, 0]),
        (0.0, [0.89, 0.9, 0.81, 0.79], [3, 0, 0, 3]),
    ],
    ids=["all run while the tank is low", "none runs while it is high"],
)
def test_the_tank_overrides_the_pumps_stages(dod, fills, pumps):
    bench = Bench("desalination")
    assert [bench.cycle(dod, times=8, seawater=fill).count("intake") for fill in fills] == pumps


def test_sections_wait_for_an_empty_tank_to_recover():
    bench = Bench("desalination", running="a")
    seen = [bench.cycle(0.4, seawater=fill).sections for fill in (0.02, 0.01, 0.09, 0.11)]
    assert seen == ["a", "", "", "a"]


def test_a_spent_battery_rests_the_pumps_until_it_recovers():
    bench = Bench("desalination")
    seen = [
        bench.cycle(dod, available_kw=50, seawater=0.2).count("intake")
        for dod in (0.9, 0.945, 0.9, 0.83)
    ]
    assert seen == [3, 0, 0, 3]


@pytest.mark.parametrize("stage", range(4))
def test_each_transition_of_the_platform(stage):
    bench = Bench("platform", running=[f"stack-{n + 1}" for n in range(stage)])
    enter, leave = bench.plant.ladder.enter_dod[stage], bench.plant.ladder.leave_dod[stage]
    seen = [bench.cycle(dod).count("stack") for dod in (enter + 0.001, enter, leave - 0.001, leave)]
    assert seen == [stage, stage + 1, stage + 1, stage]


@pytest.mark.parametrize("strategy", ["ladder", "rules"])
@pytest.mark.parametrize(("tank", "unit"), [("demi", "osmosis"), ("seawater", "intake")])
def test_a_supply_runs_from_its_low_mark_to_its_high_mark(strategy, tank, unit):
    bench = Bench("platform", f"controller.strategy={strategy}")
    seen = [bench.cycle(**{tank: fill}).count(unit) for fill in (0.26, 0.25, 0.89, 0.9, 0.5)]
    assert seen == [0, 1, 1, 0, 0]


def test_an_identical_unit_stands_in_for_a_faulty_one():
    bench = Bench("platform")
    bench.faulty = {"stack-1"}
    assert bench.cycle(bench.plant.ladder.enter_dod[0]).running == {"stack-2"}


def test_a_stacks_setpoint_leaves_out_the_compressor():
    assert Bench("platform").cycle(0.2).commands["stack-1.setpoint_kw"] == pytest.approx(
        110.28, 1e-4
    )


LOW, HIGH = 0.2, 0.92
PUMP, FIRST, SECOND = "intake", "first-stage", "second-stage"


def contest(first, second, running=(), **fills):
    """The one table that gets power for one unit, when all are alike but for their places."""
    sizes = ["pump.intake", f"reverse_osmosis.{FIRST}", f"reverse_osmosis.{SECOND}"]
    order = f"priority.order={[first, second]}"
    bench = Bench("demi-water", order, *(f"{s}.rated_power_kw=100" for s in sizes), running=running)
    bench.faulty = {n for n, t in bench.plant.table_of.items() if t not in (first, second)}
    [winner] = bench.cycle(available_kw=150, **fills).running
    return bench.plant.table_of[winner]


@pytest.mark.parametrize(
    ("listed_first", "winner", "fills"),
    [
        pytest.param(SECOND, PUMP, {"seawater": LOW}, id="low seawater raises the pump"),
        pytest.param(FIRST, SECOND, {"seawater": LOW}, id="low seawater lowers stage 1"),
        pytest.param(PUMP, FIRST, {"fresh": LOW}, id="low fresh raises stage 1"),
        pytest.param(SECOND, PUMP, {"fresh": LOW}, id="low fresh lowers stage 2"),
        pytest.param(PUMP, SECOND, {"demi": LOW}, id="low demi raises stage 2"),
        pytest.param(PUMP, SECOND, {"seawater": HIGH}, id="high seawater lowers the pump"),
        pytest.param(SECOND, FIRST, {"seawater": HIGH}, id="high seawater raises stage 1"),
        pytest.param(FIRST, PUMP, {"fresh": HIGH}, id="high fresh lowers stage 1"),
        pytest.param(PUMP, SECOND, {"fresh": HIGH}, id="high fresh raises stage 2"),
        pytest.param(SECOND, PUMP, {"demi": HIGH}, id="high demi lowers stage 2"),
    ],
)
def test_each_priority_rule(listed_first, winner, fills):
    assert contest(listed_first, winner) == listed_first
    assert contest(listed_first, winner, **fills) == winner


def test_a_running_unit_keeps_its_power_unless_a_tank_needs_it():
    assert contest(PUMP, SECOND, running=[f"{SECOND}-1"]) == SECOND
    assert contest(PUMP, SECOND, running=[f"{SECOND}-1"], seawater=LOW) == PUMP


@pytest.mark.parametrize(
    ("available_kw", "counts"),
    [(0, (0, 0, 0)), (40, (0, 0, 1)), (130, (1, 0, 2)), (206, (1, 1, 0)), (437, (1, 2, 2))],
)
def test_power_goes_down_the_list_and_skips_what_does_not_fit(available_kw, counts):
    bench = Bench("demi-water").cycle(available_kw=available_kw)
    assert tuple(map(bench.count, (PUMP, FIRST, SECOND))) == counts


def test_a_full_tank_stops_its_supply_until_it_has_fallen_by_its_band():
    bench = Bench("demi-water")
    assert [bench.cycle(demi=f).count(SECOND) for f in (0.98, 0.995, 0.76, 0.74)] == [2, 0, 0, 2]
