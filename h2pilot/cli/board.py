"""The commands that make a bundle and put it on a board."""

import shlex
from pathlib import Path

import click

from codegen.targets import HOST, TARGETS
from h2pilot.cli import options
from plant.errors import InputError


@click.command()
@click.argument("plant")
@click.option(
    "-o",
    "--out",
    "folder",
    type=options.PATH,
    required=True,
    metavar="BUNDLE",
    help="The folder to write.",
)
@click.option(
    "--target",
    type=click.Choice(TARGETS),
    default=HOST,
    show_default=True,
    help="The board. pi64 and pi32 are a Raspberry Pi with a 64-bit and a 32-bit system.",
)
@options.backend
@options.overrides
def build(
    plant: str, folder: Path, target: str, backend: str | None, overrides: tuple[str, ...]
) -> None:
    """Generate and compile the solvers, and bundle them with the runner."""
    from h2pilot import building
    from h2pilot.building.changes import describe_changes, settings_of
    from h2pilot.plants import open_plant

    opened, before = open_plant(plant, overrides, wired=True), settings_of(folder)
    solvers = building.build(opened, folder, backend or "casadi", target)
    if before and (after := settings_of(folder)):
        click.echo("\n".join(describe_changes(before, after)))
    if len(compiled := solvers.compiled) > 4:
        click.echo(f"Compiled {len(compiled)} C files.")
    else:
        click.echo(f"Compiled {', '.join(compiled)}." if compiled else "Nothing needed compiling.")
    command = f"h2pilot hil {shlex.quote(str(folder))}{' --emulate' * (target != HOST)}"
    click.echo(f"Built {folder} for {target}. Try it with `{command}`.")


def check_emulation(bundle: Path, emulate: bool) -> None:
    """`hil` emulates only when it is asked to, since that downloads an ARM Python."""
    from firmware_runner.bundle import read_manifest
    from hil.arm_python import needs_emulator

    target = read_manifest(bundle)["target"]
    if emulate and target == HOST:
        remedy = "Leave out --emulate, or build it with the board's --target."
        raise InputError("was built for the laptop", remedy=remedy, file=bundle)
    if needs_emulator(bundle) and not emulate:
        raise InputError(f"was built for {target}", remedy="Add --emulate.", file=bundle)
