"""The scenarios can fail: each of these breaks, planted in a bundle's runner, is found by one."""

import pytest

from benchmarks.endurance import built
from firmware_runner.board.bundle import open_bundle
from hil.scenarios import play, read_scenario
from tests.bundles import altered

SETTINGS = ["controller.strategy=rules", "electrolyzer.module.min_off_time_min=1"]
SETTINGS += ["grid.grid.max_import_kw=2", "battery.battery.rated_power_kw=1"]  # a limit to break
BREAKS = {
    "the safe state is only reported": (
        "meter-silent",
        "run.py",
        "if commands and not",
        "if commands and report.basis != 'safe state' and not",
    ),
    "rests are ignored": (
        "least-rest",
        "sensing/member.py",
        "60 * self.unit.min_off_time_min",
        "0",
    ),
    "there is no feedback": ("meter-frozen", "checks/witness.py", "feedback.apply(seen)", "pass"),
    "a reversed meter is not named": ("meter-reversed", "checks/slips.py", '"reversed"', '"odd"'),
    "an operator is fought": (
        "unit-switched-off",
        "sensing/fleet.py",
        "if member.mode and state == State.OFF and has_run",
        "if False and has_run",
    ),
    "a pause is ignored": ("pause", "records/records.py", "= self.holds.paused", "= False"),
    "a stop leaves the units on": ("stop", "run.py", "if parts.stop.hands_over:", "if True:"),
}


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return built("workshop", tmp_path_factory.mktemp("sound") / "bundle", SETTINGS)


def failures(bundle, scenario):
    plant = open_bundle(bundle).plant
    verdicts = dict(play(read_scenario(scenario, plant), plant, bundle, "tcp").verdicts)
    assert verdicts
    assert "the runner keeps running" not in verdicts
    return [that for that, failure in verdicts.items() if failure]


@pytest.mark.parametrize("name", BREAKS)
def test_a_break_fails_a_scenario_that_the_sound_runner_passes(bundle, tmp_path, name):
    scenario, file, sound, broken = BREAKS[name]
    [path] = (path.relative_to(bundle) for path in bundle.rglob(f"firmware_runner/{file}"))
    assert sound in (bundle / path).read_text()
    change = {path.as_posix(): lambda text: text.replace(sound, broken)}
    assert failures(bundle, scenario) == []
    assert failures(altered(bundle, tmp_path / "broken", change), scenario)
