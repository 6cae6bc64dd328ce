"""A run in which plans keep failing says so wherever it is read."""

import json

import pytest
from click.testing import CliRunner
from selenium.webdriver.common.by import By

from h2pilot.cli import main
from h2pilot.runs.failures import failures
from hil.trace import Event, Trace
from ocp.planner import problem
from tests.browser import browser, chromium  # noqa: F401

PLANT = """
format = 1
controller.horizon_h = 2
source.wind.rated_power_kw = 100
electrolyzer.stack.rated_power_kw = 100
"""
SAID = "6 of 6 plans failed, because the solver stopped: infeasible. Meanwhile the last good plan"


@pytest.fixture
def command(tmp_path, monkeypatch):
    """With a row in the formulation that no plan can meet."""
    original = problem.draft_step

    def edited(model):
        (step := original(model)).require("too much", 2, step.power_kw / 100)
        return step

    def run(name, *options):
        plant = str(tmp_path / "plant.toml")
        result = CliRunner().invoke(main, [name, plant, "--duration", "6h", *map(str, options)])
        assert result.exit_code == 0, result.output
        return result

    monkeypatch.setattr(problem, "draft_step", edited)
    (tmp_path / "plant.toml").write_text(PLANT)
    return run


def test_the_terminal_ends_with_it_and_the_page_begins_with_it(command, tmp_path, browser):  # noqa: F811
    assert command("simulate").stdout.splitlines()[-1].startswith(f"WARNING: {SAID}")
    command("simulate", "--out", tmp_path / "run")
    browser.get((tmp_path / "run/report.html").as_uri())
    first = browser.find_element(By.CSS_SELECTOR, "main > :first-child")
    assert first.text.startswith(f"Warning. {SAID}")


def test_the_json_has_the_counts_and_standard_error_the_warning(command):
    result = command("simulate", "--json")
    summary = json.loads(result.stdout)
    assert summary["failures"]["plans"]["causes"] == {"the solver stopped: infeasible": 6}
    assert summary["warnings"][0].startswith(SAID)
    assert SAID in result.stderr


def test_a_comparison_names_the_run(command):
    said = command("compare", "--strategy", "economic,rules").stdout
    assert f"WARNING: economic: {SAID}" in said
    assert said.count("WARNING") == 1


def trace_with(tries, failed, text="the solver crashed", solver="planner"):
    solves = [(float(time_s), 1.0) for time_s in range(tries) if time_s not in failed]
    events = [Event(float(time_s), "fallback", text.format(time_s)) for time_s in failed]
    return Trace(0.0, 1.0, {}, solves={solver: solves}, events=events)


@pytest.mark.parametrize(
    ("tries", "failed", "warns"),
    [
        (24, [], False),
        (24, [3, 4], False),
        (24, [3, 9, 20], True),
        (1, [0], True),
        (1000, range(0, 1000, 50), False),
        (1000, range(500, 510), True),
    ],
)
def test_a_rare_failure_is_counted_but_is_no_warning(tries, failed, warns):
    found = failures(trace_with(tries, failed))
    assert bool(found["warnings"]) == warns
    counts = [(each["failed"], each["tried"]) for each in found["failures"].values()]
    assert counts == [(len(failed), tries)] * bool(failed)


def test_the_short_term_solver_is_counted_apart_and_causes_are_told_by_their_words():
    found = failures(trace_with(9, [1, 2, 5], "short term: it draws {} kW", "short_term"))
    assert found["failures"].keys() == {"short_term"}
    assert found["failures"]["short_term"]["causes"] == {"it draws 1 kW": 3}
    assert found["warnings"][0].startswith("3 of 9 short-term solves failed, because it draws")
