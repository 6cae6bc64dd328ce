"""Opens what a user calls PLANT: a plant file with the files that it names, or an example."""

from collections.abc import Iterable
from pathlib import Path

from h2pilot.cautions import cautions
from h2pilot.examples import EXAMPLES
from h2pilot.profiles import inline_profiles
from plant_model.devices.unit import Unit
from plant_model.errors import InputError, suggest
from plant_model.planning import plan_steps
from plant_model.plant import Plant
from plant_model.plantfile import read_plant
from plant_model.schema import Mistakes, SettingError
from plant_model.short_term import suits_short_term
from plant_model.strategies import strategies_for, strategy_of
from plant_model.toml_file import dotted, read_toml
from plant_model.units import format_duration, format_time
from plant_model.wiring import require_points


def find_plant_file(plant: str | Path) -> Path:
    """A file comes before an example of the same name, and a folder's plant.toml after it."""
    path = Path(plant)
    for candidate in (path, EXAMPLES.get(str(plant)), path / "plant.toml"):
        if candidate and candidate.is_file():
            return candidate
    raise InputError(
        "is neither a plant file nor an example", remedy=suggest(str(plant), EXAMPLES), file=plant
    )


def open_plant(plant: str | Path, overrides: Iterable[str] = (), *, wired: bool = False) -> Plant:
    """The plant, with each `KEY=VALUE` of `overrides` applied.

    With `wired`, it must have the Modbus points that controlling it takes.
    """
    file = read_toml(find_plant_file(plant))
    for assignment in overrides:
        file.override(assignment)
    with file.locating_errors():
        mistakes = Mistakes()
        if any(kind in file.tables for kind in ("wind", "wave")):
            from h2pilot.inputs.curves import inline_curves  # late: it brings numpy

            inline_curves(file.tables, file.path.parent, mistakes)
        inline_profiles(file.tables, file.path.parent, mistakes)
        opened = read_plant(file.tables, mistakes)
        if wired:
            require_points(opened)
        return opened


def describe_plant(plant: Plant) -> list[str]:
    """What `check` prints."""
    settings = plant.controller
    rows = [(device.name, device.KIND, device.describe()) for device in plant.devices]
    name_width, kind_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines = [plant.name]
    for device, (name, kind, size) in zip(plant.devices, rows, strict=True):
        first, *further = size.split("\n")
        if isinstance(device, Unit) and (warm_up := device.warm_up):
            further.append(warm_up.describe())
        lines.append(f"  {name:<{name_width}}  {kind:<{kind_width}}  {first}")
        lines += [f"{'':<{name_width + 6}}{line}" for line in further]
    if plant.matching:
        lines.append(f"Matching: {plant.matching.describe()}")
    for window in plant.maintenance:
        start, end = (format_time(moment.timestamp()) for moment in (window.start, window.end))
        lines.append(f"Maintenance: {window.device}, {start} to {end}")
    others = ", ".join(name for name in strategies_for(plant) if name != settings.strategy)
    lines.append(f"Strategy: {settings.strategy} (also fit: {others})")
    if "planner" in strategy_of(plant).solvers:
        lines.append(f"Plan: {plan_steps(plant)} steps of {format_duration(settings.plan_step_s)}")
    if suits_short_term(plant, settings.cycle_s):
        lines.append(f"Short term: {settings.short_term.horizon_steps} steps of one cycle")
    on_board, simulated = map(format_duration, (settings.cycle_s, settings.simulation_cycle_s))
    lines.append(f"Cycle: {on_board} on the board, {simulated} in simulation")
    try:
        require_points(plant)
    except SettingError as error:
        lines.append(f"Modbus: not ready for `build` or `hil`: {dotted(error.path)} {error.cause}")
    else:
        lines.append(f"Modbus: ready, on {', '.join(bus.endpoint for bus in plant.bus.values())}")
    return lines + cautions(plant)
