"""`python3 BUNDLE COMMAND`, on the board."""

import json
import logging
import sys
from pathlib import Path

import click

from firmware_runner.bundle import Bundle, open_bundle
from plant.errors import InputError


_state_option = click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STATE_DIRECTORY",
    default="~/.local/state/h2pilot",
    show_default=True,
    callback=lambda context, option, folder: folder.expanduser(),
    help="The runner's folder, for what must survive a restart.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def commands() -> None:
    """Control the plant that this bundle was built for."""


@commands.command()
@click.option(
    "--forecast", type=click.Path(path_type=Path), help="A plain CSV file, in place of persistence."
)
@_state_option
@click.option("--rig", hidden=True)
@click.pass_obj
def run(bundle: Bundle, forecast: Path | None, state: Path, rig: str | None) -> None:
    """Control the plant until stopped, and then leave it in the safe state.

    SIGUSR1 ends it with the units still running, for the next runner to pick up.
    """
    from firmware_runner import run as runner
    from plant.plain_csv import read_plain_csv

    known = read_plain_csv(forecast) if forecast else None
    runner.run(bundle, state, known, runner.Rig.from_json(rig) if rig else None)


@commands.command()
@_state_option
@click.option("--json", "as_json", is_flag=True, help="Print it all as JSON.")
def status(state: Path, as_json: bool) -> None:
    """Say what the runner is doing. The exit status is 0 only if it is alive and cycling."""
    from firmware_runner.status.local import ask

    found = ask(state)
    click.echo(json.dumps(found, indent=2) if as_json else found["problem"] or found["bundle"])
    sys.exit(0 if found["healthy"] else 1)


@commands.command()
@click.option("--json", "as_json", is_flag=True, help="Print the solve times as JSON.")
@click.pass_obj
def selftest(bundle: Bundle, as_json: bool) -> None:
    """Check the files, the CPU and the solvers, and show this board's solve times."""
    from firmware_runner.selftest import describe, self_test

    tests = self_test(bundle)
    solvers = {"solvers": [vars(test) for test in tests]}
    click.echo(json.dumps(solvers, indent=2) if as_json else "\n".join(describe(bundle, tests)))


def main(folder: Path) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        commands(obj=open_bundle(folder), prog_name=f"python3 {folder.name}")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
