"""The command line. Commands import what they need late, so that `--help` is instant."""

import sys

import click

from h2pilot.cli import board, hil, plants, runs, studies
from plant_model.errors import InputError
from plant_model.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order in which they are used

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)


@click.group(
    cls=_Commands,
    commands=[
        plants.examples,
        plants.init,
        plants.check,
        runs.simulate,
        runs.compare,
        board.build,
        hil.hil,
        board.flash,
        board.rollback,
        studies.sweep,
        studies.size,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="h2pilot")
def main() -> None:
    """Predictive control for renewable hydrogen plants.

    PLANT is a plant file, or the name of an example. Exit status: 0 success, 1 a run that broke a
    limit, 2 bad input.
    """
