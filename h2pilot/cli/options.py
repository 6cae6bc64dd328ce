"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from plant_model.units import parse_duration_s, parse_time

F = TypeVar("F", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)


def _time_s(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else parse_time(text).timestamp()
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"'{text}' is not a time. Write it as 2016-03-01T06:00Z."
        ) from None


def duration_in_s(
    context: click.Context, option: click.Parameter, text: str | None
) -> float | None:
    if text is None:
        return None
    try:
        duration_s = parse_duration_s(text)
    except ValueError as error:
        raise click.BadParameter(f"{error}. Write it as 90s, 30min, 48h or 7d.") from None
    if not 0 < duration_s < 1e10:
        raise click.BadParameter("it must be above zero, and below 300 years.")
    return duration_s


inputs = click.option(
    "--input",
    "inputs",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Weather, power, load or prices. Repeatable.",
)
backend = click.option(
    "--backend",
    type=click.Choice(["casadi", "acados"]),
    help="The continuous solver. [default: casadi]",
)
overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a dotted key of the plant file. Repeatable.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")

primers = click.option(
    "--prime",
    "primers",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A history or a typical year, from which the forecaster learns first. Repeatable.",
)

_RUN_OPTIONS = (
    inputs,
    click.option("--strategy", metavar="NAME", help="In place of the plant file's."),
    click.option(
        "--forecast",
        multiple=True,
        default=["learnt"],
        show_default=True,
        metavar="learnt|persistence|perfect|FILE",
        help="What the planner is told of the future. Repeatable, for several files.",
    ),
    primers,
    backend,
    click.option(
        "--start",
        "start_s",
        callback=_time_s,
        metavar="TIME",
        help="ISO 8601; UTC unless it says otherwise.",
    ),
    click.option(
        "--duration",
        "duration_s",
        callback=duration_in_s,
        metavar="48h",
        help="By default, the whole input.",
    ),
    click.option(
        "--board-cycle", is_flag=True, help="Control at the board's cycle, not the simulation's."
    ),
    overrides,
    click.option(
        "--out", type=PATH, metavar="DIR", help="Save summary.json, trace.csv and report.html."
    ),
    as_json,
)


def run_options(command: F) -> F:
    for option in reversed(_RUN_OPTIONS):
        command = option(command)
    return command
