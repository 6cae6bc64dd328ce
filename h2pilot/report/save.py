"""Writes the folder that `--out` names."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from h2pilot.report.figures import compared
from h2pilot.report.run import Run, distinct
from plant_model.errors import InputError
from plant_model.files import write_text


def save_run(folder: str | Path, run: Run) -> Path:
    """Writes summary.json, trace.csv and report.html, and events.csv and ledger.csv if any."""
    # Late, so that a run that only prints its summary does not wait for their libraries.
    from h2pilot.report import page, tables

    folder = Path(folder)
    with writing_into(folder):
        _write_json(folder / "summary.json", run.summary)
        tables.write_trace(folder / "trace.csv", run.trace)
        if run.trace.events:
            tables.write_events(folder / "events.csv", run.trace)
        else:
            tables.remove_earlier(folder / "events.csv", tables.EVENTS_HEADER)
        if run.trace.hourly_ledger:
            write_text(folder / "ledger.csv", run.trace.hourly_ledger)
        else:
            tables.remove_earlier(folder / "ledger.csv", b"time,metered_h,")
        write_text(folder / "report.html", page.run_page(run))
    return folder / "report.html"


def save_comparison(folder: str | Path, runs: Sequence[Run]) -> Path:
    """Saves each run in a subfolder, and a summary.json and a report.html of them all."""
    from h2pilot.report import page

    folder = Path(folder)
    labelled = dict(zip(distinct(run.label for run in runs), runs, strict=True))
    subfolders = distinct(re.sub(r"\W+", "-", label)[:50].strip("-") or "run" for label in labelled)
    with writing_into(folder):
        for subfolder, run in zip(subfolders, runs, strict=True):
            save_run(folder / subfolder, run)
        _write_json(
            folder / "summary.json", compared({x: run.summary for x, run in labelled.items()})
        )
        write_text(folder / "report.html", page.comparison_page(labelled, subfolders))
    return folder / "report.html"


def _write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"cannot hold the results ({error.strerror})",
            remedy="Give --out a folder that you may write to, on a disk with room.",
            file=folder,
        ) from None
