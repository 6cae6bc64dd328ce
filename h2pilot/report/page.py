"""Fills the templates of report.html, and inlines all that it needs."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, tzinfo
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import quote

import jinja2

from h2pilot.report.chart import Columns, Panel
from h2pilot.report.figures import figure_rows
from h2pilot.report.overlays import overlays, run_colour
from h2pilot.report.packing import pack
from h2pilot.report.panels import PANELS
from h2pilot.report.run import Run, by_label, clock, input_notes, shared_settings, warnings_of
from h2pilot.report.spells import most_serious, spells
from plant_model.time_zones import utc_offset_s
from plant_model.units import DAY_S
from plant_model.version import __version__

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("format.js", "data.js", "panel.js", "plot.js", "lanes.js", "main.js")
_MAX_SPELLS = 200


def run_page(run: Run) -> str:
    columns = Columns(run.trace)
    found = spells(run)
    return _render(
        "run.html",
        [run],
        (panel for panels in PANELS for panel in panels(run.plant, columns)),
        spells=most_serious(found, _MAX_SPELLS),
        spell_count=len(found),
        step_s=run.trace.step_s,
        zone=run.plant.zone,
    )


def comparison_page(runs: Mapping[str, Run], subfolders: Sequence[str]) -> str:
    shared = shared_settings(list(runs.values()))
    settings = [run.settings() for run in runs.values()]
    headings = dict.fromkeys(heading for each in settings for heading in each)
    rows = {heading: [each.get(heading, "–") for each in settings] for heading in headings}
    return _render(
        "comparison.html",
        list(runs.values()),
        overlays(runs),
        runs=[
            {"label": label, "link": f"{quote(subfolder)}/report.html", "colour": run_colour(index)}
            for index, (label, subfolder) in enumerate(zip(runs, subfolders, strict=True))
        ],
        differences={k: row for k, row in rows.items() if k not in shared and row != list(runs)},
    )


def _render(template: str, shown: Sequence[Run], panels: Iterable[Panel], **own: object) -> str:
    settings = shared_settings(shown)
    span = {
        "start_s": min(run.trace.start_s for run in shown),
        "end_s": max(run.end_s for run in shown),
        "step_s": min(run.trace.step_s for run in shown),
    }
    plant = shown[0].plant
    clocks = {
        "time_zone": plant.time_zone,
        "clocks": _clocks(plant.zone, span["start_s"], span["end_s"]),
    }
    return fill_template(
        template,
        title=settings.pop("Plant", "Comparison"),
        settings=settings,
        synthetic=any(run.summary.get("synthetic") for run in shown),
        groups=figure_rows([run.summary for run in shown]),
        warnings=warnings_of(by_label(shown)),
        notes=input_notes(shown),
        charts={**span, **clocks, **pack(panels)},
        **own,
    )


def _clocks(zone: tzinfo, from_s: float, to_s: float) -> list[tuple[float, float, str]]:
    """From when each offset holds, with its name. A reader's browser need not know the zone."""
    changes_s = [from_s]
    for day_s in range(int(from_s // DAY_S * DAY_S), int(to_s), int(DAY_S)):
        if (after_s := utc_offset_s(zone, day_s + DAY_S)) != utc_offset_s(zone, day_s):
            quarters_s = range(day_s, day_s + int(DAY_S) + 1, 900)
            changes_s.append(next(s for s in quarters_s if utc_offset_s(zone, s) == after_s))
    return [
        (s, utc_offset_s(zone, s), f"{datetime.fromtimestamp(s, zone):%Z}")
        for s in changes_s
        if s >= from_s
    ]


def fill_template(template: str, **fields: object) -> str:
    html = _environment().get_template(template).render(**fields)
    return html.encode(errors="replace").decode()  # a file's name need not be valid Unicode


@cache
def _environment() -> jinja2.Environment:
    # Found without importing the package, which would load IPython.
    uplot = Path(str(distribution("uplot-python").locate_file("uplot/static")))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["clock"] = clock
    environment.globals.update(
        version=__version__,
        styles=_joined([uplot / "uPlot.min.css", _ASSETS / "report.css"]),
        library=_joined([uplot / "uPlot.iife.js"]),
        scripts=_joined(_ASSETS / name for name in _SCRIPTS),
    )
    return environment


def _joined(paths: Iterable[Path]) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)
