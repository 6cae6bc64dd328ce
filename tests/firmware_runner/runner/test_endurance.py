"""Short forms of the ordeals in benchmarks/bench_runner.py."""

import sys

import pytest

from benchmarks import endurance
from benchmarks.bench_false_alarms import run_both
from benchmarks.storm import play_storm, storm_bundle
from benchmarks.storm.judge import PREVENTABLE
from tests.bundles import altered


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    return storm_bundle("depot", tmp_path_factory.mktemp("depot") / "bundle")


def test_the_storm_blames_a_runner_without_feedback(depot, tmp_path):
    [path] = (x.relative_to(depot) for x in depot.rglob("firmware_runner/checks/witness.py"))
    change = {path.as_posix(): lambda text: text.replace("feedback.apply(seen)", "pass")}
    found = play_storm(altered(depot, tmp_path / "broken", change), 220, seed=2)
    assert f"an overdraw {PREVENTABLE}" in found.blamed


def test_a_storm_of_faults(depot):
    found = play_storm(depot, 1000, seed=2)
    assert found.faults.total() > 15
    assert found.bases["safe state"] > 10
    assert found.blamed == {}
    assert 0 < found.cycles_to_safe <= 3
    assert 0 < found.cycles_to_control <= 3
    assert found.growth_mb < 1
    assert found.largest_mb < 40


def test_a_healthy_plant_raises_no_alarm_and_gains_no_start(tmp_path):
    (alarms, starts), (_, plain_starts) = run_both("workshop", 9, sys.executable, tmp_path)
    assert alarms == []
    assert 0 < starts <= plain_starts


def test_state_and_history_survive_kills(offshore_bundle):
    found = endurance.kills(offshore_bundle, 4, seed=1)
    assert found.unreadable == 0
    assert found.history_rows >= 8
