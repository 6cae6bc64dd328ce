"""Short forms of the ordeals in benchmarks/bench_runner.py."""

from benchmarks import endurance


def test_a_storm_of_faults(offshore_bundle):
    found = endurance.storm(offshore_bundle, 800, seed=3, timeout_s=1.0)
    assert found.faults > 15
    assert found.bases["safe state"] > 20
    assert found.bad_commands == 0
    assert 0 < found.cycles_to_safe <= 3
    assert 0 < found.cycles_to_control <= 3
    assert found.growth_mb < 1
    assert found.largest_mb < 40


def test_state_and_history_survive_kills(offshore_bundle):
    found = endurance.kills(offshore_bundle, 4, seed=1)
    assert found.unreadable == 0
    assert found.history_rows >= 8
