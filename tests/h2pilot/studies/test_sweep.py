import csv
import json
import multiprocessing
import signal
import subprocess
import sys
import time

import distributed
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from h2pilot.cli import main
from h2pilot.plants import open_plant
from h2pilot.runs.execute import simulate
from h2pilot.runs.setup import RunOptions, set_up
from h2pilot.studies import jobs
from h2pilot.studies.axes import read_axes
from h2pilot.studies.sweep import Case, Goal, Sweep, mark_unbeaten
from tests.browser import browser, chromium  # noqa: F401

BATTERY = "lead_acid.battery.capacity_ah"
DAY = RunOptions(duration_s=86400.0)


def sweep(*arguments):
    return CliRunner().invoke(main, ["sweep", *map(str, arguments)])


def write_power(path, hours=24, peak_kw=900):
    rows = (f"2024-01-01T{hour:02}:00Z,{peak_kw * (hour % 5) / 4}" for hour in range(hours))
    path.write_text("\n".join(["time,available_kw", *rows]))
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    varied = ["--vary", f"{BATTERY}=500,-1,3400", "--vary", 'name="=1+$a$","<b>x</b>"']
    return folder, sweep("platform", *varied, "--duration=1d", "--out", folder)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("a.b=1, 2,3,2", ("1", "2", "3")),
        ("a.b=[1,[2,3]],[4]", ("[1,[2,3]]", "[4]")),
        ("""a.b="x,]",'y=,',{p=1,q=2}""", ('"x,]"', "'y=,'", "{p=1,q=2}")),
    ],
)
def test_commas_inside_a_value_do_not_split_it(typed, values):
    assert read_axes([typed]) == [("a.b", values)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "name"], "is not KEY=A,B,C"),
        (["--vary", "name=a,,b"], "is not KEY=A,B,C"),
        (["--vary", "name=a", "--vary", "name=b"], "is varied twice"),
        (["--vary", "controller.horizon=1,2"], "--vary: controller.horizon: is not a known key"),
        (["--vary", "name=a", "--input", "absent.csv"], "absent.csv: cannot be read"),
        (["--vary", "name=a", "--duration=1h", "--maximise", "water"], "Did you mean 'water_m3'"),
        (["--vary", "name=a", "--scheduler", "carrier-pigeon://x"], "no Dask scheduler answers"),
    ],
)
def test_bad_input_is_refused(arguments, words, tmp_path):
    result = sweep("platform", *arguments, "--out", tmp_path)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3, st.booleans()), max_size=25))
def test_the_marked_runs_are_those_that_no_sound_run_beats(points):
    cases = [Case({}, summary=dict(zip([*"abc", "violations"], p, strict=True))) for p in points]
    mark_unbeaten(cases, [Goal("a", +1), Goal("b", -1), Goal("c", +1)])
    for case, (a, b, c, broke) in zip(cases, points, strict=True):
        beaten = any(
            x >= a and y <= b and z >= c and (x, y, z) != (a, b, c) and not unsound
            for x, y, z, unsound in points
        )
        assert case.unbeaten == (not broke and not beaten)


def test_a_failed_run_leaves_the_others_as_simulate_gives_them(saved):
    folder, result = saved
    rows = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    alone = simulate(set_up(open_plant("platform", [f"{BATTERY}=500"]), DAY)).summary
    assert result.exit_code == 1
    assert "Run 3 failed" in result.stdout
    assert [row["verdict"] == "failed" for row in rows] == [False, False, True, True, False, False]
    made_kg = pytest.approx(alone["hydrogen_kg"])
    assert float(rows[0]["hydrogen_kg"]) == made_kg != float(rows[4]["hydrogen_kg"])
    assert rows[2][BATTERY] == "-1"


def test_the_page_shows_its_plots_and_keeps_text_as_text(saved, browser):  # noqa: F811
    browser.get((saved[0] / "report.html").as_uri())
    titles = browser.wait_for("[...document.images].filter(i => i.naturalWidth).map(i => i.alt)")
    assert "Hydrogen made (kg) against Starts" in titles
    assert f"Starts of pump against {BATTERY}" in titles
    assert "<b>x</b>" in browser.wait_for("document.querySelector('table').innerText")
    assert not browser.console_errors()


def test_levelised_cost_is_the_annuity_over_the_output():
    cost = 'electrolyzer.large.cost={capital=1000, per="rated_power_kw", upkeep_share=0.02}'
    finance = "finance={discount_rate=0.08, other_cost_per_year=5e4}"
    plant = open_plant("offshore", [cost, finance, "controller.strategy=rules"])
    summary = simulate(set_up(plant, DAY)).summary
    per_year = 2 * 2134e3 * (0.101852 + 0.02) + 5e4  # the tabled factor for 8% and 20 years
    expected = per_year / 365.25 / summary["hydrogen_kg"]
    assert summary["levelised_cost_per_kg"] == pytest.approx(expected, rel=1e-5)


def test_a_process_that_dies_takes_only_its_own_run():
    job = jobs.Job(open_plant("demi-water").document, RunOptions(duration_s=3600.0))
    before = set(multiprocessing.active_children())
    outcomes = jobs.on_cores(dict.fromkeys("abc", job), cores=1)
    first = next(outcomes)
    [worker] = set(multiprocessing.active_children()) - before
    worker.kill()
    errors = {key: outcome.error for key, outcome in [first, *outcomes]}
    assert errors == {"a": "", "b": "its process died with exit code -9", "c": ""}


def test_an_interrupted_sweep_resumes(tmp_path):
    arguments = ["desalination", f"--vary={BATTERY}=1e3,2e3,3e3,4e3", "--jobs=1", "--json"]
    arguments += ["--duration=6d", f"--out={tmp_path}"]
    journal = tmp_path / "runs.jsonl"
    with subprocess.Popen(
        [sys.executable, "-m", "h2pilot", "sweep", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == "Interrupted. Repeat the command to resume."
    done = journal.read_text().count('"run"')
    with journal.open("a") as file:
        file.write('\n{"run": "cut sho')

    result = sweep(*arguments)
    assert f"Resuming: {done} of 4" in result.stderr
    assert journal.read_text().count('"summary"') == 4
    assert all(run["summary"]["water_m3"] for run in json.loads(result.stdout)["runs"])


def test_runs_are_reused_only_for_the_same_plant_and_input(tmp_path):
    options = RunOptions(inputs=[write_power(tmp_path / "power.csv")])

    def study(values, *overrides):
        return Sweep("platform", read_axes([f"{BATTERY}={values}"]), options, overrides, tmp_path)

    study("1000").run()
    assert study("2000,1000").resumed == 1
    assert study("1000", "lead_acid.battery.voltage_v=240").resumed == 0
    write_power(tmp_path / "power.csv", peak_kw=800)
    assert study("1000").resumed == 0


def test_a_dask_cluster_gives_identical_results(tmp_path):
    power = write_power(tmp_path / "power.csv")
    arguments = ["platform", f"--vary={BATTERY}=1000,3400", "--json", f"--input={power}"]
    arguments += ["--vary=controller.strategy=ladder,economic", f"--forecast={power}"]
    local = sweep(*arguments)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        remote = sweep(*arguments, "--scheduler", cluster.scheduler_address)
    results = [json.loads(result.stdout)["runs"] for result in (local, remote)]
    for run in (*results[0], *results[1]):
        del run["summary"]["solve_ms"]
    assert results[0] == results[1]
    assert len({run["summary"]["hydrogen_kg"] for run in results[1]}) > 2
