"""The commands that run a plant in closed loop."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from h2pilot.cli import options
from h2pilot.cli.progress import progress_bar

if TYPE_CHECKING:
    from h2pilot.report import Run
    from h2pilot.runs.setup import RunOptions


def with_strategy(overrides: tuple[str, ...], strategy: str | None) -> tuple[str, ...]:
    return (*overrides, f"controller.strategy={json.dumps(strategy)}") if strategy else overrides


def run_options_from(backend: str | None, **given: Any) -> "RunOptions":
    from h2pilot.runs.setup import RunOptions

    return RunOptions(backend=backend or "casadi", **given)


@click.command()
@click.argument("plant")
@options.run_options
def simulate(
    plant: str,
    strategy: str | None,
    overrides: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Run the controller against the simulated plant, in memory."""
    from h2pilot.plants import open_plant
    from h2pilot.runs import execute, setup

    prepared = setup.set_up(
        open_plant(plant, with_strategy(overrides, strategy)), run_options_from(**given)
    )
    with progress_bar("Simulating", prepared.timing.steps) as progress:
        run = execute.simulate(prepared, progress)
    show(run, out, as_json)


@click.command()
@click.argument("plants", nargs=-1, required=True, metavar="PLANT [PLANT]...")
@options.run_options
def compare(
    plants: tuple[str, ...],
    strategy: str | None,
    overrides: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Simulate each strategy that fits, or several plant files, side by side, and rank them.

    To choose among the strategies, give --strategy a list such as economic,rules. Several plants
    each keep their own strategy, and get the same input. A bundle stands for its plant file.
    """
    from h2pilot.report import save_comparison
    from h2pilot.report.figures import compared
    from h2pilot.report.terminal import print_comparison
    from h2pilot.runs import comparison, execute

    runs = []
    contenders = comparison.contenders(plants, strategy, overrides)
    for label, prepared in comparison.set_up_alike(contenders, run_options_from(**given)).items():
        with progress_bar(label, prepared.timing.steps) as progress:
            runs.append(replace(execute.simulate(prepared, progress), label=label))
    if as_json:
        summaries = {run.label: run.summary for run in runs}
        click.echo(json.dumps(compared(summaries), indent=2))
    else:
        print_comparison(runs)
    finish(runs, out and save_comparison(out, runs), as_json)


def show(run: "Run", out: Path | None, as_json: bool) -> None:
    from h2pilot.report import save_run

    if as_json:
        click.echo(json.dumps(run.summary, indent=2))
    else:
        from h2pilot.report.terminal import print_summary

        print_summary(run)
    finish([run], out and save_run(out, run), as_json)


def finish(runs: "list[Run]", report: Path | None, as_json: bool) -> None:
    from h2pilot.report.run import by_label, warnings_of

    for warning in warnings_of(by_label(runs)) if as_json else ():
        click.echo(f"WARNING: {warning}", err=True)
    if report:
        click.echo(f"\nReport: {report.resolve()}", err=as_json)
    if any(run.summary["violations"] for run in runs):
        sys.exit(1)
