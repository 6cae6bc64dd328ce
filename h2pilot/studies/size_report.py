"""A proposal as lines for the terminal, as JSON and as a plant file."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from h2pilot.report import save_run
from h2pilot.report.save import writing_into
from h2pilot.studies.proportions import producers
from h2pilot.studies.size import Proposal
from plant_model.errors import InputError
from plant_model.files import read_bytes, write_text
from plant_model.plant import Plant
from plant_model.toml_file import MAX_BYTES, dotted

_MARK = "# Sized by h2pilot"


def changes(before: Plant, after: Plant) -> dict[str, tuple[Any, Any]]:
    """By dotted key, the value that it had, or None, and the value proposed."""
    found = {}
    for kind, name in dict.fromkeys((d.KIND, after.table_of[d.name]) for d in after.devices):
        old = before.document.get(kind, {}).get(name, {})
        for key, value in after.document[kind][name].items():
            if old.get(key) != value:
                found[dotted((kind, name, key))] = old.get(key), value
    return found


def as_json(before: Plant, proposal: Proposal) -> dict[str, Any]:
    return {
        "rating_kw": _rating_kw(proposal.plant),
        "full_load_share": proposal.full_load_share,
        "autonomy_h": proposal.autonomy_h,
        "sizes": {key: new for key, (_, new) in changes(before, proposal.plant).items()},
        "summary": proposal.run.summary,
    }


def describe(before: Plant, proposal: Proposal) -> list[str]:
    changed = changes(before, proposal.plant)
    width = max(map(len, changed), default=0)
    lines = [f"Proposed: {_rating_kw(proposal.plant):,.4g} kW of production"]
    for key, (old, new) in changed.items():
        was = "" if old is None else f"  (was {_shown(old)})"
        lines.append(f"  {key:<{width}}  {_shown(new)}{was}")
    return [*lines, f"Confirmed: {_confirmed(proposal)}"]


def check_free(folder: Path) -> None:
    """An earlier proposal may be replaced, but not a plant file that a person wrote."""
    path = folder / "plant.toml"
    if path.exists() and not read_bytes(path, MAX_BYTES).startswith(_MARK.encode()):
        raise InputError("would be overwritten", remedy="Give --out another folder.", file=path)


def save_proposal(folder: Path, proposal: Proposal) -> Path:
    save_run(folder, proposal.run)
    record = "".join(filter(str.isprintable, proposal.run.summary["input"]))
    heading = f"{_MARK} on {record}:\n# {_confirmed(proposal)}\n\n"
    with writing_into(folder):
        write_text(folder / "plant.toml", heading + _toml(proposal.plant))
    return folder / "plant.toml"


def _toml(plant: Plant) -> str:
    """With each plain list on one line, as people write them."""
    return re.sub(
        r'\[\n((?: +(?:[-\w.]+|"[-\w]*"),\n)+) *\]',
        lambda found: f"[{' '.join(found[1].split())[:-1]}]",
        tomli_w.dumps(dict(plant.document)),
    )


def _shown(value: Any) -> str:
    return ", ".join(map(_shown, value)) if isinstance(value, list) else f"{value:,.10g}"


def _rating_kw(plant: Plant) -> float:
    return sum(unit.alone.full_power_kw for unit in producers(plant))


def _confirmed(proposal: Proposal) -> str:
    share = f"full load for {proposal.full_load_share:.1%} of the time"
    autonomy = f", and for {proposal.autonomy_h:.3g} h without power" if proposal.autonomy_h else ""
    return f"{share}{autonomy}."
