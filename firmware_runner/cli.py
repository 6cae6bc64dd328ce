"""`python3 BUNDLE COMMAND`, on the board."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path

import click

from firmware_runner.board.bundle import Bundle, open_bundle
from firmware_runner.board.claims import are_claimed, claim_buses
from firmware_runner.operators.local import ask, is_used
from firmware_runner.records.holds import Holds, change_holds, read_holds
from plant_model.errors import InputError, suggest

_OWN_FOLDER = "~/.local/state/h2pilot"
_SERVICE_FOLDER = Path("/var/lib/h2pilot")


def _state_folder(context: click.Context, option: click.Parameter, given: Path | None) -> Path:
    """An operator who names none means the service's, unless a runner of their own is up."""
    own = Path(os.path.expanduser(given or _OWN_FOLDER))  # noqa: PTH111 - it must work without a home
    if given or context.command.name == "run" or not os.path.lexists(_SERVICE_FOLDER):
        return own
    return own if "pid" in ask(own) else _SERVICE_FOLDER


def _address(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 65536):
        raise click.BadParameter("write it as 8490, or as 0.0.0.0:8490 for every network.")
    return host.strip("[]") or "127.0.0.1", int(port)


_state_option = click.option(
    "--state",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    envvar="STATE_DIRECTORY",
    callback=_state_folder,
    help=f"The runner's folder. [default: $STATE_DIRECTORY, else the service's or {_OWN_FOLDER}]",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def commands() -> None:
    """Control the plant that this bundle was built for."""


@commands.command()
@click.option(
    "--forecast", type=click.Path(path_type=Path), help="A plain CSV file, in place of persistence."
)
@_state_option
@click.option("--dry-run", is_flag=True, help="Write nothing, and log what would be written.")
@click.option(
    "--page",
    callback=_address,
    metavar="[HOST:]PORT",
    help="Where the live page listens, in place of the plant file's.",
)
@click.option("--rig", hidden=True)
@click.pass_obj
def run(
    bundle: Bundle,
    forecast: Path | None,
    state: Path,
    dry_run: bool,
    page: tuple[str, int] | None,
    rig: str | None,
) -> None:
    """Control the plant until stopped, and then stop every unit.

    SIGUSR1 ends it with the units still running, for the next runner to pick up.
    """
    from firmware_runner import run as runner
    from firmware_runner.parts import Options
    from firmware_runner.rig import Rig
    from plant_model.plain_csv import read_plain_csv

    settings = bundle.plant.runner
    if settings.page_port and not (page or rig):
        page = settings.page_host, settings.page_port
    known = read_plain_csv(forecast, bundle.plant.series_by_heading) if forecast else None
    runner.run(bundle, Options(state, known, page, dry_run, Rig.from_json(rig) if rig else None))


@commands.command(short_help="Read every point once, and write nothing.")
@click.pass_obj
def probe(bundle: Bundle) -> None:
    """Read every point once, and hint at what may be declared wrongly. It writes nothing."""
    from firmware_runner.checks.snapshot import balance_lines
    from firmware_runner.devices.probe import probe as read_every_point

    with claim_buses(bundle.plant.bus):
        report = read_every_point(bundle.plant)
    click.echo("\n".join([*report.lines, *balance_lines(bundle.plant, report.image)]))
    sys.exit(0 if report.ok else 1)


@commands.command(
    short_help="Hand back the overrides that a dead runner left.",
    context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
)
@click.option("--dry-run", is_flag=True, help="Write nothing.")
@click.pass_obj
def release(bundle: Bundle, dry_run: bool) -> None:
    """Hand back the overrides that a dead runner left in the devices.

    The service calls it with the options of `run`, and so it ignores the others.
    """
    from firmware_runner.devices import ModbusIo

    # A runner that ended well has done it, or has handed its commands over to the next.
    if dry_run or os.environ.get("SERVICE_RESULT") == "success":
        return
    with claim_buses(bundle.plant.bus), closing(ModbusIo(bundle.plant)) as io:
        is_done = io.release()
        for where, problem in io.problems.items():
            click.echo(f"Check {where}: {problem}")
    click.echo("No override is left." if is_done else "An override may be left.")
    sys.exit(0 if is_done else 1)


@commands.command()
@_state_option
@click.option("--json", "as_json", is_flag=True, help="Print it all as JSON.")
def status(state: Path, as_json: bool) -> None:
    """Say what the runner is doing. The exit status is 0 only if it is alive and cycling."""
    from firmware_runner.operators.formats import as_text

    found = ask(state)
    click.echo(json.dumps(found, indent=2) if as_json else as_text(found))
    sys.exit(0 if found["healthy"] else 1)


@commands.command(short_help="Stop every unit, or take some out of service.")
@click.argument("units", nargs=-1)
@_state_option
@click.pass_obj
def pause(bundle: Bundle, units: tuple[str, ...], state: Path) -> None:
    """Stop every unit until `resume`, or take the named UNITS out of service."""
    names = _unit_names(bundle, units)
    _hold(bundle, state, lambda old: Holds(old.paused or not names, old.out_of_service | names))


@commands.command()
@click.argument("units", nargs=-1)
@_state_option
@click.pass_obj
def resume(bundle: Bundle, units: tuple[str, ...], state: Path) -> None:
    """End a pause, or put the named UNITS back into service."""
    held = read_holds(state).out_of_service  # it may name a unit that the plant file has lost
    names = _unit_names(bundle, set(units) - held) | held.intersection(units)
    _hold(bundle, state, lambda old: Holds(old.paused and bool(names), old.out_of_service - names))


def _unit_names(bundle: Bundle, asked: Collection[str]) -> frozenset[str]:
    plant = bundle.plant
    for name in asked:
        if not plant.units_called([name]):
            remedy = suggest(name, [unit.name for unit in plant.units])
            raise InputError(f"no unit is called '{name}'", remedy=remedy)
    return frozenset(plant.units[index].name for index in plant.units_called(asked))


def _require_own_folder(bundle: Bundle, state: Path) -> None:
    if not is_used(state) and are_claimed(bundle.plant.bus):
        cause = "is not the folder of the h2pilot that has this plant's buses"
        raise InputError(cause, remedy="Nothing has changed. Give its --state.", file=state)


def _hold(bundle: Bundle, state: Path, change: Callable[[Holds], Holds]) -> None:
    """Saves the change, and waits for the runner's word that it is in force."""
    _require_own_folder(bundle, state)
    holds = change_holds(state, change)
    names = sorted(holds.out_of_service)
    outcome = f"Control is {'paused' if holds.paused else 'not paused'}."
    outcome += f" Out of service: {', '.join(names) or 'none'}."
    found = ask(state)
    until_s = time.monotonic() + 3 * found.get("cycle_s", 0.0) + 5
    while found["healthy"] and time.monotonic() < until_s:
        if (found["paused"], found["out_of_service"]) == (holds.paused, names):
            click.echo(outcome)
            return
        time.sleep(0.2)
        found = ask(state)
    click.echo(f"Saved, but not confirmed: {found['problem'] or 'the runner has not taken it up'}.")
    click.echo(f"For a runner that uses this folder: {outcome}")
    sys.exit(1)


@commands.command(short_help="Show the contracts' accounts, or set some by hand.")
@click.argument("changes", nargs=-1, metavar="[NAME=VALUE]...")
@_state_option
@click.option("--json", "as_json", is_flag=True, help="Print them as JSON.")
@click.pass_obj
def accounts(bundle: Bundle, changes: tuple[str, ...], state: Path, as_json: bool) -> None:
    """Show the peak, each quota's deliveries and the matching balance, as last saved.

    NAME=VALUE sets one for its present period, as for a plant that is commissioned in mid month.
    """
    from firmware_runner.operators.accounts import account_lines, describe_books
    from firmware_runner.operators.correcting import correct, saved_books

    if not bundle.plant.contracts:
        raise InputError("this plant has no contract, and so no accounts")
    if changes:
        _require_own_folder(bundle, state)
        if not correct(bundle.plant, state, changes):
            click.echo(
                "Saved. A runner that uses this folder takes it up once it is cycling.", err=True
            )
    described = describe_books(bundle.plant, saved_books(bundle.plant, state))
    click.echo(json.dumps(described, indent=2) if as_json else "\n".join(account_lines(described)))


@commands.command(short_help="Check the files, the CPU and the solvers.")
@click.option("--json", "as_json", is_flag=True, help="Print the solve times as JSON.")
@click.pass_obj
def selftest(bundle: Bundle, as_json: bool) -> None:
    """Check the files, the CPU and the solvers, and show this board's solve times."""
    from firmware_runner.board.selftest import describe, self_test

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
