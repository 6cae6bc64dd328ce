"""The commands that list, write and check plant files."""

from pathlib import Path

import click

from h2pilot.cli import options
from h2pilot.examples import EXAMPLES, summary
from plant_model.errors import InputError, suggest
from plant_model.files import write_text


@click.command()
def examples() -> None:
    """List the example plants."""
    width = max(map(len, EXAMPLES))
    for name in EXAMPLES:
        click.echo(f"{name:<{width}}  {summary(name)}")


@click.command()
@click.argument("example")
@click.argument("folder", type=options.PATH, default=".", metavar="[DIR]")
def init(example: str, folder: Path) -> None:
    """Write DIR/plant.toml, a commented example to start from."""
    if example not in EXAMPLES:
        raise InputError(f"there is no example '{example}'", remedy=suggest(example, EXAMPLES))
    path = folder / "plant.toml"
    if path.exists():
        raise InputError(
            "exists already", remedy="Move it away, or name another folder.", file=path
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_text(path, EXAMPLES[example].read_text(encoding="utf-8"))
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, remedy="Name another folder.", file=path) from None
    click.echo(f"Wrote {path}. Edit it, and then run `h2pilot check` on it.")


@click.command()
@click.argument("plant")
@options.inputs
@options.overrides
def check(plant: str, inputs: tuple[Path, ...], overrides: tuple[str, ...]) -> None:
    """Validate a plant and its input, and say what was understood."""
    from h2pilot.plants import describe_plant, open_plant

    opened = open_plant(plant, overrides)
    lines = describe_plant(opened)
    if inputs:
        from h2pilot.inputs import load_inputs
        from h2pilot.inputs.needs import check_complete, notes_on_unused

        loaded = load_inputs(inputs, opened, complete=False)
        lines += ["", *loaded.describe(), *notes_on_unused(opened, loaded.series.columns)]
        try:
            check_complete(opened, loaded.series.columns)
        except InputError as error:
            lines.append(f"Not enough for a run: the input {error}")
    click.echo("\n".join(lines))
