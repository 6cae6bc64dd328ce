"""A sweep as a table in the terminal, and as a CSV, a summary and a page in a folder."""

import base64
import json
import re
import textwrap
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from h2pilot.report.figures import RANK, Row, figure_for, figure_row
from h2pilot.report.run import warnings_of
from h2pilot.report.save import writing_into
from h2pilot.report.terminal import plain_text, print_warnings
from h2pilot.studies.sweep import Sweep
from plant_model.files import replacing, write_text
from plant_model.units import HOUR_S, format_duration

_MARKS = {"unbeaten": "*", "beaten": "", "broke a limit": "!", "failed": "x"}


def print_sweep(sweep: Sweep) -> None:
    console, columns = Console(), _columns(sweep)
    table = Table("", "Run", box=None, padding=(0, 0, 0, 2))
    headings = [re.split(r"(?<=\.)(?!\d)", axis.key) for axis in sweep.axes]
    headings += [[*textwrap.wrap(each.name, 10), *filter(None, [each.unit])] for each in columns]
    for lines in headings:
        table.add_column(Text("\n").join(map(plain_text, lines)), justify="right")
    for index, case in enumerate(sweep.cases):
        cells = [*case.values.values(), *(column.cells[index].text for column in columns)]
        table.add_row(*map(plain_text, (_MARKS[case.verdict], str(index + 1), *cells)))
    # Wider than the terminal if need be, since a number must not be cut.
    console.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    shared = "; ".join(f"{heading}: {text}" for heading, text in _settings(sweep).items())
    console.print(plain_text(shared), end="\n\n", soft_wrap=True)
    console.print(table)
    console.print()
    console.print(plain_text(f"* {_race(sweep)}"), soft_wrap=True)
    for number, case in enumerate(sweep.cases, start=1):
        if case.verdict in ("failed", "broke a limit"):
            words = f"{_MARKS[case.verdict]} Run {number} {case.verdict}"
            console.print(
                plain_text(f"{words}: {case.error}" if case.error else f"{words}."), soft_wrap=True
            )
    print_warnings(console, _warnings(sweep))


def _warnings(sweep: Sweep) -> list[str]:
    return warnings_of({f"Run {number}": c.summary for number, c in enumerate(sweep.cases, 1)})


def save_sweep(folder: Path, sweep: Sweep) -> Path:
    # Late, so that a sweep that only prints its table does not wait for their libraries.
    from h2pilot.report.page import fill_template
    from h2pilot.report.tables import text_rows
    from h2pilot.studies.sweep_plots import pictures

    keys, cases = sweep.figure_keys, sweep.cases
    rows: list[list[object]] = [["run", *cases[0].values, "verdict", *keys, "error", "rank"]]
    for number, case in enumerate(cases, start=1):
        figures = map(case.figures.get, keys)
        values = map(_typed, case.values.values())
        rows.append([number, *values, case.verdict, *figures, case.error, case.rank])
    with writing_into(folder):
        with replacing(folder / "sweep.csv") as draft:
            draft.write_bytes(text_rows(rows))
        write_text(folder / "summary.json", json.dumps(sweep.as_json(), indent=2) + "\n")
        settings = _settings(sweep)
        page = fill_template(
            "sweep.html",
            title=settings.pop("Plant", "Sweep"),
            settings=settings,
            synthetic=any(case.summary.get("synthetic") for case in cases),
            notes=list(dict.fromkeys(n for case in cases for n in case.summary.get("notes", ()))),
            warnings=_warnings(sweep),
            charts=None,
            cases=cases,
            columns=_columns(sweep),
            race=_race(sweep),
            sections={
                heading: [(title, base64.b64encode(svg).decode()) for title, svg in drawn]
                for heading, drawn in pictures(sweep).items()
            },
        )
        write_text(folder / "report.html", page)
    return folder / "report.html"


def _typed(value: str) -> object:
    """A number as a number, so that a negative one is not taken for a formula."""
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            continue
    return value


def _columns(sweep: Sweep) -> list[Row]:
    """The figures that are plotted, and any that show trouble."""
    troubles = [
        key
        for key in sweep.figure_keys
        if figure_for(key).is_trouble and any(c.figures.get(key, 0) > 1e-6 for c in sweep.cases)
    ]
    columns = [
        figure_row(figure_for(key), [case.figures.get(key) for case in sweep.cases])
        for key in dict.fromkeys([*sweep.shown_keys, *troubles])
    ]
    return [*columns, figure_row(RANK, [case.rank for case in sweep.cases])]


def _race(sweep: Sweep) -> str:
    goals = ", ".join(f"{'max' if goal.sign > 0 else 'min'} {goal.key}" for goal in sweep.goals)
    return f"Unbeaten: no other run is better on one goal and as good on the rest ({goals})."


def _settings(sweep: Sweep) -> dict[str, str]:
    """Those that all runs share."""
    each = [
        {
            "Plant": summary["plant"],
            "Strategy": summary["strategy"],
            "Forecast": summary["forecast"],
            "Input": summary["input"],
            "Duration": format_duration(summary["duration_h"] * HOUR_S),
            "Cycle": format_duration(summary["cycle_s"]),
        }
        for case in sweep.cases
        if (summary := case.summary)
    ] or [{}]
    return {key: text for key, text in each[0].items() if all(o[key] == text for o in each)}
