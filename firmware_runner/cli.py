"""`python3 BUNDLE COMMAND`, on the board."""

import logging
import sys
from pathlib import Path

import click

from firmware_runner.bundle import Bundle, open_bundle
from plant.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def commands() -> None:
    """Control the plant that this bundle was built for."""


@commands.command()
@click.option(
    "--forecast", type=click.Path(path_type=Path), help="A plain CSV file, in place of persistence."
)
@click.option("--rig", hidden=True)
@click.pass_obj
def run(bundle: Bundle, forecast: Path | None, rig: str | None) -> None:
    """Control the plant until stopped, and then leave it in the safe state."""
    from firmware_runner import run as runner
    from plant.plain_csv import read_plain_csv

    known = read_plain_csv(forecast) if forecast else None
    runner.run(bundle, known, runner.Rig.from_json(rig) if rig else None)


def main(folder: Path) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        commands(obj=open_bundle(folder), prog_name=f"python3 {folder.name}")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
