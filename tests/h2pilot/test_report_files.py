import csv
import json
import subprocess
import sys
from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from h2pilot.report import save_comparison, save_run, tables
from h2pilot.report.figures import figure_rows
from h2pilot.report.spells import most_serious, spells
from h2pilot.report.terminal import print_comparison, print_summary
from hil.trace import Event, Trace
from plant_model.errors import InputError
from tests.h2pilot.made_up_runs import START_S, made_up_run, renamed


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_a_run_is_saved_as_three_files(tmp_path):
    run, folder = made_up_run(30_000, 60.0), tmp_path / "new" / "out"
    assert save_run(folder, run) == folder / "report.html"
    assert names_in(folder) == {"summary.json", "trace.csv", "report.html"}
    assert json.loads((folder / "summary.json").read_text()) == run.summary
    rows = read_csv(folder / "trace.csv")
    assert list(rows[0]) == ["time", *run.trace.columns]
    assert [rows[0]["time"], rows[-1]["time"]] == ["2016-01-01T00:00:00Z", "2016-01-21T19:59:00Z"]
    available_kw = [float(row["available_kw"]) for row in rows]
    np.testing.assert_allclose(available_kw, run.trace.columns["available_kw"], atol=1e-7)


def test_states_are_words_and_gaps_are_empty(tmp_path):
    columns = {
        "available_kw": array("d", [np.nan, -1e-15, np.inf, 0.1 + 0.2, 1, 2, 3]),
        "a.state": [0, 1, 2, 3, 4, 5, np.nan],
    }
    tables.write_trace(tmp_path / "t.csv", Trace(START_S, 0.5, columns))
    rows = read_csv(tmp_path / "t.csv")
    assert rows[1]["time"] == "2016-01-01T00:00:00.500Z"
    assert [row["available_kw"] for row in rows[:4]] == ["", "0.0", "", "0.3"]
    words = ["off", "producing", "standby", "generating", "starting", "fault", ""]
    assert [row["a.state"] for row in rows] == words


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=20))
def test_numbers_keep_nine_digits_of_their_column(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("csv") / "t.csv"
    tables.write_trace(path, Trace(START_S, 1.0, {"available_kw": values}))
    read = [float(row["available_kw"]) for row in read_csv(path)]
    assert read == pytest.approx(values, abs=1e-9 * max(1, *map(abs, values)))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", '=a,"b"'])
def test_a_name_is_never_a_formula(tmp_path, name):
    save_run(tmp_path, renamed(made_up_run(events=[Event(START_S, "note", name)]), name))
    assert f"'{name}.power_kw" in read_csv(tmp_path / "trace.csv")[0]
    assert read_csv(tmp_path / "events.csv")[0]["text"] == f"'{name}"


def test_an_earlier_runs_events_go_but_a_users_file_stays(tmp_path):
    save_run(tmp_path, made_up_run(events=[Event(START_S, "fallback", "late")]))
    assert "events.csv" in names_in(tmp_path)
    save_run(tmp_path, made_up_run())
    assert "events.csv" not in names_in(tmp_path)
    (tmp_path / "events.csv").write_text("mine")
    save_run(tmp_path, made_up_run())
    assert (tmp_path / "events.csv").read_text() == "mine"


def test_an_unwritable_folder_is_bad_input_and_leaves_no_draft(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: cannot hold the results"):
        save_comparison(tmp_path / "file", [made_up_run()])
    (tmp_path / "out" / "trace.csv").mkdir(parents=True)
    with pytest.raises(InputError, match="out: cannot hold the results"):
        save_run(tmp_path / "out", made_up_run())
    assert names_in(tmp_path / "out") == {"summary.json", "trace.csv"}


def test_each_compared_run_gets_a_subfolder_of_its_own(tmp_path):
    labels = ["rules", "Rules", "rules", "../a/plant.toml", "..", "summary.json"]
    save_comparison(tmp_path, [made_up_run(label=label) for label in labels])
    summaries = json.loads((tmp_path / "summary.json").read_text())["runs"]
    assert [summary["strategy"] for summary in summaries.values()] == labels
    subfolders = {path.parent.name for path in tmp_path.glob("*/report.html")}
    assert subfolders == {"rules", "Rules-2", "rules-3", "a-plant-toml", "run", "summary-json"}


def test_a_year_of_hours_makes_a_small_page(tmp_path):
    assert save_run(tmp_path, made_up_run(8784)).stat().st_size < 400_000


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([412345.6, 9.9], ["412,346", "10"]),
        ([0.51234, None], ["0.5123", "–"]),
        ([-1e-12, 0.0], ["0", "0"]),
        ([-12.345678, float("nan")], ["-12.35", "–"]),
    ],
)
def test_the_figures_of_a_row_share_their_decimals(values, texts):
    [[row]] = figure_rows([{"cost": value} for value in values]).values()
    assert [cell.text for cell in row.cells] == texts


def test_consecutive_events_of_one_subject_are_one_spell():
    events = [
        Event(START_S + 3600 * hour, "violation", f"{unit} drew {100.5 + hour} kW")
        for hour in (1, 2, 3, 9)
        for unit in ("stack-1", "stack-2")
    ]
    found = spells(made_up_run(events=[Event(START_S, "fallback", "late"), *events]))
    assert [spell.count for spell in found] == [1, 3, 3, 1, 1]
    assert {spell.kind for spell in most_serious(found, 4)} == {"violation"}


def test_the_summary_shows_figures_trouble_and_names_as_they_are(capsys):
    events = [Event(START_S + 7200 * n, "violation", "[red]too hot") for n in range(8)]
    run = renamed(made_up_run(events=events), "[/bold] :smile: \x1b[2J")
    print_summary(replace(run, summary={**run.summary, "synthetic": True, "hydrogen_kg": 12.3456}))
    printed = capsys.readouterr().out
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert lines[0] == "[/bold] :smile: [2J"
    assert "Hydrogen made 12.35 kg" in lines
    assert "Violation at 2016-01-01 02:00 UTC: [red]too hot" in lines
    assert "... and 3 more." in lines
    assert "synthetic weather" in printed


def test_a_comparison_fits_a_narrow_terminal_without_cutting_a_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    labels = ["economic", "single-phase", "variable-window", "fixed-window", "[b]hybrid", "rules"]
    print_comparison([made_up_run(label=label) for label in labels])
    words = capsys.readouterr().out.split()
    assert words.count("1,234") == len(labels)
    assert set(labels) <= set(words)


def test_the_terminal_summary_loads_no_plotting_code():
    code = "import sys, h2pilot.report.terminal; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"h2pilot.report.page", "jinja2", "numpy", "orjson"} & set(loaded)
