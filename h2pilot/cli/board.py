"""The commands that make a bundle and put it on a board."""

import shlex
import sys
from pathlib import Path

import click

from codegen.targets import HOST, TARGETS
from h2pilot.cli import options
from plant_model.errors import InputError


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
@options.primers
def build(
    plant: str,
    folder: Path,
    target: str,
    backend: str | None,
    overrides: tuple[str, ...],
    primers: tuple[Path, ...],
) -> None:
    """Generate and compile the solvers, and bundle them with the runner."""
    from h2pilot import building
    from h2pilot.building.changes import describe_changes, settings_of
    from h2pilot.plants import open_plant

    opened, before = open_plant(plant, overrides, wired=True), settings_of(folder)
    solvers = building.build(opened, folder, backend or "casadi", target, primers)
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
    from firmware_runner.board.bundle import read_manifest
    from hil.arm_python import needs_emulator

    target = read_manifest(bundle)["target"]
    if emulate and target == HOST:
        remedy = "Leave out --emulate, or build it with the board's --target."
        raise InputError("was built for the laptop", remedy=remedy, file=bundle)
    if needs_emulator(bundle) and not emulate:
        raise InputError(f"was built for {target}", remedy="Add --emulate.", file=bundle)


_ssh = click.option("--ssh", "host", metavar="HOST", help="A running board, as ssh knows it.")
_rootfs = click.option(
    "--rootfs", type=options.PATH, metavar="DIR", help="A card's mounted root partition."
)
_trial = click.option(
    "--trial",
    "trial_s",
    default="30s",
    show_default=True,
    callback=options.duration_in_s,
    metavar="TIME",
    help="With --ssh: how long the release must stay healthy before it is kept.",
)
_dry_run = click.option("--dry-run", is_flag=True, help="Check, and say what would be done.")


@click.command()
@click.argument("bundle", type=options.PATH)
@_ssh
@_rootfs
@click.option("--image", type=options.PATH, metavar="FILE", help="An unpacked OS image file.")
@_trial
@_dry_run
def flash(
    bundle: Path,
    host: str | None,
    rootfs: Path | None,
    image: Path | None,
    trial_s: float,
    dry_run: bool,
) -> None:
    """Install a bundle as a service that starts at boot.

    Over ssh, the board goes back by itself if the new release does not become healthy.
    """
    from firmware_runner.board.bundle import check_hashes, is_bundle, read_manifest

    _require_one({"--ssh": host, "--rootfs": rootfs, "--image": image})
    if not is_bundle(bundle):
        remedy = "Make one with `h2pilot build PLANT -o BUNDLE --target BOARD`."
        raise InputError("is not a bundle", remedy=remedy, file=bundle)
    check_hashes(bundle, read_manifest(bundle))
    if image:
        from codegen.flash.image import install

        install(image, bundle, dry_run=dry_run, say=click.echo)
    else:
        _change_release(bundle, host, rootfs, trial_s, dry_run)


@click.command()
@_ssh
@_rootfs
@_trial
@_dry_run
def rollback(host: str | None, rootfs: Path | None, trial_s: float, dry_run: bool) -> None:
    """Go back to the release before the current one."""
    _require_one({"--ssh": host, "--rootfs": rootfs})
    _change_release(None, host, rootfs, trial_s, dry_run)


def _require_one(places: dict[str, object]) -> None:
    if sum(place is not None for place in places.values()) != 1:
        raise click.UsageError(f"Give exactly one of {', '.join(places)}.")


def _change_release(
    bundle: Path | None, host: str | None, rootfs: Path | None, trial_s: float, dry_run: bool
) -> None:
    from codegen.flash import card, ssh

    if rootfs:
        card.change_release(rootfs, bundle, dry_run=dry_run, say=click.echo)
        return
    try:
        status = ssh.change_release(
            host or "",
            bundle,
            trial_s=trial_s,
            dry_run=dry_run,
            say=click.echo,
            ask_password=lambda: click.prompt(f"Password for sudo on {host}", hide_input=True),
        )
    except ssh.ConnectionLostError as error:
        raise click.ClickException(str(error)) from None
    sys.exit(status)
