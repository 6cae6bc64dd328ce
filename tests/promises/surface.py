"""The public surface, as lines of text. `python -m tests.promises.surface` records what is new."""

import enum
import importlib
import inspect
import re
from pathlib import Path

import click

from docs.write_reference import shown, table_in
from firmware_runner import cli as board_cli
from h2pilot import cli as laptop_cli
from plant_model.devices import KINDS, VARIANTS
from plant_model.plant import Plant
from plant_model.plantfile import Wiring
from plant_model.schema import keys_of

RECORD = Path(__file__).with_name("surface.txt")

PYTHON_API = {
    "ocp": ["Phase", "Problem", "Solution", "SolveError", "Status", "solve"],
    "ocp.stagewise": ["Stage", "StagewiseProblem"],
    "codegen.export": ["ExportedSolver", "export"],
    "codegen.backends": ["generate", "load"],
    "firmware_runner.native": ["Interface", "NativeSolver", "Result", "Status"],
    "plant.errors": ["InputError"],
}
MADE_BY_USERS = ("Problem", "Stage", "StagewiseProblem", "Interface", "NativeSolver")


def arguments(name, function):
    """One line each, so that an optional argument can be added without a break."""
    needed, parameters = [], inspect.signature(function).parameters.values()
    for place, each in enumerate(parameters):
        where = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
        if each.default is not each.empty:
            yield f"python {name}({each.name}={each.default!r}){where}"
        else:
            needed.append(str(each.replace(annotation=each.empty)))
    yield f"python {name}({', '.join(needed)})"


def python_lines(name, value):
    if isinstance(value, enum.EnumType):
        yield from (f"python {name}.{member}" for member in value.__members__)
    elif inspect.isfunction(value):
        yield from arguments(name, value)
    else:
        yield f"python {name}"


def documented_members(name, kind, manual):
    """A class's other attributes are not public."""
    for member, value in inspect.getmembers(kind):
        is_constructor = member == "__init__" and kind.__name__ in MADE_BY_USERS
        if is_constructor or re.search(rf"[.`]{member}\(|`{member}`", manual):
            yield from python_lines(f"{name}.{member}", value)


def command_lines(name, command):
    yield f"command {name}"
    for option in command.params:
        for flag in option.opts if isinstance(option, click.Option) and not option.hidden else ():
            yield f"command {name} {flag}"
            choices = getattr(option.type, "choices", ())
            yield from (f"command {name} {flag} {choice}" for choice in choices)
    for subcommand in getattr(command, "commands", {}).values():
        yield from command_lines(f"{name} {subcommand.name}", subcommand)


def key_lines(path, table, seen):
    """A table that many share, such as `modbus`, is spelled out where it is first met."""
    for name, key in keys_of(table).items():
        yield f"key {path}{name} = {shown(key.default)}".rstrip(" =").replace("*", "")
        yield from (f"key {path}{name} may be {choice}" for choice in key.rule.choices)
        if (inner := table_in(key.annotation)) and inner not in seen:
            seen.add(inner)
            yield from key_lines(f"{path}{name}.", inner, seen)


def surface():
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join((docs / page).read_text() for page in ("toolbox.md", "backends.md"))
    lines, seen = [], set()
    for module, names in PYTHON_API.items():
        for name in names:
            value = getattr(importlib.import_module(module), name)
            lines += python_lines(f"{module}.{name}", value)
            if inspect.isclass(value) and not isinstance(value, enum.EnumType):
                lines += documented_members(f"{module}.{name}", value, manual)
    lines += command_lines("h2pilot", laptop_cli.main)
    lines += command_lines("BUNDLE", board_cli.commands)
    lines += key_lines("", Plant, seen)
    for kind, device in (*KINDS.items(), *((each.KIND, each) for each in VARIANTS)):
        lines += key_lines(f"{kind}.", device, seen)
        lines += key_lines(f"{kind}.", Wiring, seen)
    return set(lines)


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
