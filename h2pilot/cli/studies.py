"""The commands that take many runs to answer a question."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from h2pilot.cli import options
from h2pilot.cli.progress import progress_bar
from h2pilot.cli.runs import run_options_from, with_strategy


@click.command()
@click.argument("plant")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,C",
    help="A dotted key of the plant file, and its values. Repeatable.",
)
@options.run_options
@click.option("--maximise", multiple=True, metavar="FIGURE", help="A goal. Repeatable.")
@click.option("--minimise", multiple=True, metavar="FIGURE", help="A goal. Repeatable.")
@click.option("--jobs", type=click.IntRange(min=1), help="Runs at once. [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def sweep(
    plant: str,
    vary: tuple[str, ...],
    maximise: tuple[str, ...],
    minimise: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    strategy: str | None,
    overrides: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Simulate every combination of some settings.

    It marks the runs that no other beats: by default on output, starts and cost. --out saves
    sweep.csv and a page of trade-off plots. To resume an interrupted sweep, repeat the command.
    """
    from h2pilot.studies.axes import read_axes
    from h2pilot.studies.sweep import Goal, Sweep
    from h2pilot.studies.sweep_report import print_sweep, save_sweep

    study = Sweep(
        plant, read_axes(vary), run_options_from(**given), with_strategy(overrides, strategy), out
    )
    if study.resumed:
        click.echo(f"Resuming: {study.resumed} of {len(study.cases)} runs are done.", err=True)
    goals = [*(Goal(key, +1) for key in maximise), *(Goal(key, -1) for key in minimise)]
    try:
        with progress_bar("Sweeping", len(study.cases)) as progress:
            study.run(jobs, scheduler, goals, progress)
    except KeyboardInterrupt:
        click.echo("\nInterrupted. Repeat the command to resume.", err=True)
        sys.exit(130)
    if as_json:
        click.echo(json.dumps(study.as_json(), indent=2))
    else:
        print_sweep(study)
    if out:
        click.echo(f"\nReport: {save_sweep(out, study).resolve()}", err=as_json)
    if any(case.error or case.summary["violations"] for case in study.cases):
        sys.exit(1)
