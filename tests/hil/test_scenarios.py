import re
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from benchmarks.endurance import built
from firmware_runner.board.bundle import open_bundle
from firmware_runner.devices.probe import probe
from h2pilot.examples import EXAMPLES
from h2pilot.plants import open_plant
from hil.scenarios import SHIPPED, play, read_scenario
from hil.scenarios.stage import steady_input
from plant_model.modbus import Bus
from tests.bundles import h2pilot, h2pilot_json

OWN = """\
format = 1
duration = "6 cycles"

[[fault]]
kind = "unit-fault"
device = "module-2"
at = "10s"

[[expect]]
that = "it <trips>"
at = "2 cycles"
device = "module-2"
state = "fault"

[[expect]]
that = "nothing is amiss"
value = "alarms"
maximum = 0
"""


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    return built("workshop", tmp_path_factory.mktemp("workshop") / "bundle")


FITTING = [name for name in SHIPPED if name not in ("blackout", "least-rest")]


@pytest.mark.parametrize(
    ("name", "transport"), [*((name, "tcp") for name in FITTING), ("cable-pulled", "rtu")]
)
def test_the_workshop_passes(workshop, name, transport):
    plant = open_bundle(workshop).plant
    result = play(read_scenario(name, plant), plant, workshop, transport)
    assert result.verdicts
    assert [verdict for verdict in result.verdicts if verdict[1]] == []


@pytest.mark.parametrize("example", ["hut", "station", "alkaline"])
def test_the_networks_pass_every_scenario_that_fits(example, tmp_path):
    results = h2pilot_json("hil", example, "--scenario", "all", "--out", tmp_path)
    assert results["failed"] == 0
    assert results["passed"] >= 22


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_shipped_scenarios_can_be_read_for_every_example(example):
    plant = open_plant(example)
    assert sum(not read_scenario(name, plant).unfit for name in SHIPPED) >= 14


def test_a_failed_expectation_is_printed_saved_and_sets_the_exit_status(workshop, tmp_path):
    (path := tmp_path / "own.toml").write_text(OWN)
    printed = h2pilot("hil", workshop, "--scenario", path, "--junit", tmp_path / "j.xml", status=1)
    assert "pass  it <trips>" in printed
    assert "FAIL  nothing is amiss: at cycle 2 (10 s), alarms is 2" in printed
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [case.get("name") for case in suite.findall("testcase[failure]")] == ["nothing is amiss"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("unit-fault", "unit-falt", "line 5: fault.0.kind: .*Did you mean 'unit-fault'"),
        ('"module-2"\nat', '"tank"\nat', "line 6: fault.0.device"),
        ("10s", "10 parsecs", "line 7: fault.0.at: '10 parsecs' is not a time"),
        ("10s", "10h", "line 7: fault.0.at: is not before its end"),
        ('state = "fault"', "", "expect.0: checks nothing"),
        ("maximum = 0", "", "line 17: expect.1.value: goes with a minimum"),
        ('"alarms"', '"alarmz"', "line 17: expect.1.value: .*Did you mean 'alarms'"),
    ],
)
def test_a_mistake_is_named_with_its_line(workshop, tmp_path, old, new, message):
    (path := tmp_path / "own.toml").write_text(OWN.replace(old, new))
    assert re.search(message, h2pilot("hil", workshop, "--scenario", path, status=2))


def test_options_that_do_not_fit_are_refused():
    assert "--junit needs --scenario" in h2pilot("hil", "solar", "--junit", "x", status=2)
    assert "cannot go with" in h2pilot("hil", "solar", "--scenario", "all", "--serve", status=2)
    assert "needs a tank" in h2pilot("hil", "offshore", "--scenario", "tank-overfull", status=2)


def test_the_served_rig_prints_its_map_answers_and_sums_up_at_ctrl_c():
    command = [sys.executable, "-m", "h2pilot", "hil", "microgrid", "--serve", "--port", "0"]
    with subprocess.Popen(
        [*command, "--duration", "2min"],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as rig:
        try:
            printed = ""
            while "requests" not in printed:
                printed += rig.stdout.readline() or pytest.fail(printed)
            assert re.search(r"holding 1\S* +write setpoint_kw +f32", printed)
            port = int(re.search(r"bus.plant is on 127.0.0.1:(\d+)", printed)[1])
            bus = Bus(host="127.0.0.1", port=port, timeout_s=10)
            assert probe(open_plant("microgrid"), {"plant": bus}).ok
        finally:
            rig.send_signal(signal.SIGINT)
        assert "Hydrogen" in rig.stdout.read()
    assert rig.returncode == 0


def test_a_station_on_a_dear_tariff_has_a_unit_running():
    grid = [
        "grid.grid.market_price=false",
        "grid.grid.import_price_per_kwh=0.5",
        'grid.grid.tariff=[{start="02:00", end="05:00", import_price_per_kwh=0.4}]',
        "grid.grid.time_zone=UTC",
    ]
    assert steady_input(open_plant("station", grid)).start_s % 86400 == 2 * 3600
    h2pilot("hil", "station", "--scenario=restart", *(f"--set={each}" for each in grid))
