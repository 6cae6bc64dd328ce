"""`hil`: a bundle's runner against the simulated plant, a scenario, or the rig alone."""

import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from h2pilot.cli import board, options
from h2pilot.cli.progress import progress_bar
from h2pilot.cli.runs import run_options_from, show, with_strategy
from plant_model.errors import InputError

if TYPE_CHECKING:
    from h2pilot.runs.setup import RunOptions
    from hil.scenarios import Result
    from plant_model.plant import Plant

_SERVED_S = 86400.0

# Each mode's own options, and those that make no sense with it.
_ONLY_WITH = {"scenarios": ("junit",), "serve": ("host", "port", "serial_ports")}
_NOT_WITH = {
    "scenarios": ("serve", "real_time", "forecast", "primers", "duration_s"),
    "serve": ("emulate", "forecast", "primers", "strategy", "backend"),
}


@click.command()
@click.argument("plant", metavar="PLANT|BUNDLE")
@options.run_options
@click.option(
    "--transport",
    type=click.Choice(["tcp", "rtu", "rtu-over-tcp"]),
    default="tcp",
    show_default=True,
    help="RTU is on pseudo-terminals.",
)
@click.option(
    "--real-time", is_flag=True, help="Run at the board's cycle by the clock, not in lockstep."
)
@click.option(
    "--emulate", is_flag=True, help="Run an ARM bundle under qemu. A PLANT is built for pi64."
)
@click.option(
    "--scenario",
    "scenarios",
    multiple=True,
    metavar="NAME|FILE|all",
    help="Inject timed faults, and check what the plant does. Repeatable.",
)
@click.option("--junit", type=options.PATH, metavar="FILE", help="Save the verdicts as JUnit XML.")
@click.option("--serve", is_flag=True, help="Run the rig alone, for a real board to connect to.")
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="Where --serve listens for TCP."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65000),
    default=5020,
    show_default=True,
    help="Of the first bus; the others follow. 0 takes any that are free.",
)
@click.option(
    "--serial-port",
    "serial_ports",
    multiple=True,
    metavar="DEVICE",
    help="Where --serve listens for RTU. Give one for each serial bus.",
)
@click.pass_context
def hil(
    context: click.Context,
    /,
    plant: str,
    strategy: str | None,
    overrides: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    transport: str,
    emulate: bool,
    scenarios: tuple[str, ...],
    junit: Path | None,
    serve: bool,
    host: str,
    port: int,
    serial_ports: tuple[str, ...],
    **given: Any,
) -> None:
    """Run a bundle's runner against the simulated plant, over Modbus."""
    from firmware_runner.board.bundle import is_bundle, open_bundle
    from h2pilot.plants import open_plant
    from h2pilot.runs import execute, setup
    from hil.over_modbus import RunnerFailedError

    _check_options(context)
    chosen = run_options_from(**given)
    if bundle := Path(plant) if is_bundle(Path(plant)) else None:
        if strategy or overrides or given["backend"]:
            cause = "is a bundle, so its strategy, settings and back end are fixed"
            raise InputError(cause, remedy="Give the plant file, or build again.", file=plant)
        built = open_bundle(bundle)
        opened, chosen = built.plant, replace(chosen, backend=built.manifest["backend"])
    else:
        opened = open_plant(plant, with_strategy(overrides, strategy), wired=True)

    if serve:
        duration_s = chosen.duration_s or (None if chosen.inputs else _SERVED_S)
        prepared = setup.set_up(opened, replace(chosen, real_time=True, duration_s=duration_s))
        where = {"host": host, "port": port, "serial_ports": serial_ports}
        run = execute.serve(prepared, transport, where, lambda line: click.echo(line, err=as_json))
        show(run, out, as_json)
    elif scenarios:
        results = _play(scenarios, opened, bundle, chosen, transport, emulate, as_json)
        _sum_up(results, junit, out, as_json)
    else:
        prepared = setup.set_up(opened, chosen)
        try:
            with (
                _bundle_of(opened, bundle, chosen.backend, emulate) as folder,
                progress_bar("Running over Modbus", prepared.timing.steps) as progress,
            ):
                run = execute.run_bundle(prepared, folder, transport, progress)
        except RunnerFailedError as error:
            raise click.ClickException(str(error)) from None
        show(run, out, as_json)


def _check_options(context: click.Context) -> None:
    flags = {each.name or "": each.opts[-1] for each in context.command.params}
    default = click.core.ParameterSource.DEFAULT
    given = {name for name in flags if context.get_parameter_source(name) is not default}
    for mode in _ONLY_WITH:
        relation = "cannot go with" if mode in given else "needs"
        if misfits := given.intersection(_NOT_WITH[mode] if mode in given else _ONLY_WITH[mode]):
            raise click.UsageError(f"{flags[min(misfits)]} {relation} {flags[mode]}.")


@contextmanager
def _bundle_of(plant: "Plant", bundle: Path | None, backend: str, emulate: bool) -> Iterator[Path]:
    if bundle:
        board.check_emulation(bundle, emulate)
        yield bundle
        return
    from h2pilot.building import build

    with tempfile.TemporaryDirectory(prefix="h2pilot-") as scratch:
        build(plant, folder := Path(scratch) / "bundle", backend, "pi64" if emulate else "host")
        yield folder


def _play(
    names: tuple[str, ...],
    plant: "Plant",
    bundle: Path | None,
    chosen: "RunOptions",
    transport: str,
    emulate: bool,
    as_json: bool,
) -> "list[Result]":
    from h2pilot.runs.setup import set_up
    from hil.scenarios import SHIPPED, as_text, play, read_scenario

    scenarios = []
    for name in names:
        if name == "all":
            scenarios += [read_scenario(str(path), plant) for path in SHIPPED.values()]
        elif (scenario := read_scenario(name, plant)).unfit:
            raise InputError(f"{scenario.unfit}, which this plant lacks", file=name)
        else:
            scenarios.append(scenario)
    series = None
    if chosen.inputs or chosen.start_s is not None:
        prepared = set_up(plant, chosen)
        series = prepared.inputs.series
        series = series.between(prepared.timing.start_s, series.end_s)
    results = []
    with _bundle_of(plant, bundle, chosen.backend, emulate) as folder:
        for scenario in scenarios:
            results.append(result := play(scenario, plant, folder, transport, series))
            click.echo(as_text(result), err=as_json)
    return results


def _sum_up(results: "list[Result]", junit: Path | None, out: Path | None, as_json: bool) -> None:
    from h2pilot.report.save import writing_into
    from h2pilot.report.tables import text_rows
    from hil.scenarios import as_junit, as_summary
    from plant_model.files import write_text

    summary = as_summary(results)
    text = json.dumps(summary, indent=2)
    totals = ", ".join(f"{summary[key]} {key}" for key in ("passed", "failed", "skipped"))
    click.echo(text if as_json else f"\nScenarios: {totals}.")
    files = {junit: as_junit(results)} if junit else {}
    if out:
        files |= {out / "junit.xml": as_junit(results), out / "summary.json": text + "\n"}
        for each in (result for result in results if result.cycles):
            rows = [(*each.cycles[0],), *((*row.values(),) for row in each.cycles)]
            files[out / f"{each.name}.cycles.csv"] = text_rows(rows).decode()
    for path, content in files.items():
        with writing_into(path.parent):
            write_text(path, content)
    sys.exit(1 if summary["failed"] else 0)
