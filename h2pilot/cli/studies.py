"""The commands that take many runs to answer a question."""

import json
import math
import sys
from pathlib import Path
from typing import Any

import click

from h2pilot.cli import options
from h2pilot.cli.progress import progress_bar
from h2pilot.cli.runs import run_options_from, with_strategy
from plant_model.units import HOUR_S, parse_duration_s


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

    It ranks the runs by full cost, and marks those that no other beats: by default on output,
    starts and cost. --out saves sweep.csv and a page of trade-off plots. To resume an interrupted
    sweep, repeat the command.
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


def _hours(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        return parse_duration_s(f"{text}h" if text[-1:].isdigit() else text) / HOUR_S
    except ValueError:
        raise click.BadParameter(f"'{text}' is not a duration. Write it as 90min or 4h.") from None


@click.command()
@click.argument("plant")
@click.option(
    "--full-load-share",
    "share",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.4,
    show_default=True,
    help="Of the time, with every electrolyzer at full load.",
)
@click.option(
    "--autonomy",
    "autonomy_h",
    callback=_hours,
    default="2h",
    show_default=True,
    metavar="TIME",
    help="At full load, on the battery and the water tanks alone.",
)
@options.run_options
def size(
    plant: str,
    share: float,
    autonomy_h: float,
    strategy: str | None,
    overrides: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Size a plant for its sources and a weather record.

    It proposes electrolyzers, water flows, tanks and battery, confirms them in closed loop, and
    writes plant.toml into --out, by default the folder `sized`.
    """
    from h2pilot.plants import open_plant
    from h2pilot.report import Run
    from h2pilot.report.terminal import print_summary
    from h2pilot.runs import execute, setup
    from h2pilot.studies import size_report
    from h2pilot.studies.size import propose

    def run(trial: setup.Setup) -> Run:
        title = f"Trying {trial.plant.unit_rating_kw:,.0f} kW"
        with progress_bar(title, trial.timing.steps) as progress:
            return execute.simulate(trial, progress)

    if math.isnan(share):
        raise click.BadParameter("it must be a number.", param_hint="--full-load-share")
    opened, out = open_plant(plant, with_strategy(overrides, strategy)), out or Path("sized")
    size_report.check_free(out)
    proposal = propose(opened, run_options_from(**given), share, autonomy_h, run)
    written = size_report.save_proposal(out, proposal)
    if as_json:
        click.echo(json.dumps(size_report.as_json(opened, proposal), indent=2))
    else:
        print_summary(proposal.run)
        click.echo("\n".join(["", *size_report.describe(opened, proposal)]))
    click.echo(f"\nPlant file: {written.resolve()}", err=as_json)
