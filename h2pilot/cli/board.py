"""The commands that make a bundle and put it on a board."""

from pathlib import Path

import click

from h2pilot.cli import options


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
    type=click.Choice(["host"]),
    default="host",
    show_default=True,
    help="The CPU to build for.",
)
@options.backend
@options.overrides
def build(
    plant: str, folder: Path, target: str, backend: str | None, overrides: tuple[str, ...]
) -> None:
    """Generate and compile the solvers, and bundle them with the runner."""
    from codegen.bundle import build_bundle
    from h2pilot.plants import open_plant

    build_bundle(open_plant(plant, overrides, wired=True), folder, backend or "casadi")
    click.echo(f"Built {folder} for {target}. Try it with `h2pilot hil {folder}`.")
