"""A sweep's plots, as SVG: goal against goal, and each figure against each varied key."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from h2pilot.report.chart import BLUE, DISTINCT, GREY, INK, RED
from h2pilot.report.figures import figure_for
from h2pilot.studies.axes import Axis
from h2pilot.studies.sweep import Case, Sweep

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#eceff2",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.hashsalt": "h2pilot",
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
}
_MOST_NUMBERED = 40
_NEAR = 0.08  # of an axis
# The width of a picture, and of a legend's marker.
_LEGEND_LETTERS, _MARKER_LETTERS = 62, 7


class Picture(NamedTuple):
    title: str
    svg: bytes


def pictures(sweep: Sweep) -> dict[str, list[Picture]]:
    """By heading."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sections = {"Trade-offs": list(_trade_offs(sweep))}
        for axis in (axis for axis in sweep.axes if axis.values[1:]):
            sections[f"Effect of {axis.key}"] = list(_effects(sweep, axis))
    return {heading: drawn for heading, drawn in sections.items() if drawn}


def _trade_offs(sweep: Sweep) -> Iterator[Picture]:
    keys = [goal.key for goal in sweep.goals]
    for x_key in keys[1:]:
        figure, plot = _blank(_label(x_key), _label(keys[0]))
        numbered = {
            number: case
            for number, case in enumerate(sweep.cases, start=1)
            if x_key in case.figures and keys[0] in case.figures
        }
        places = {n: (case.figures[x_key], case.figures[keys[0]]) for n, case in numbered.items()}
        for label, colour, marker in (
            ("beaten", GREY, "."),
            ("broke a limit", RED, "x"),
            ("unbeaten", BLUE, "o"),
        ):
            if own := [places[n] for n, case in numbered.items() if case.verdict == label]:
                plot.plot(*zip(*own, strict=True), marker, color=colour, label=label)
        front = {places[n]: n for n in reversed(numbered) if numbered[n].unbeaten}
        if len(front) <= _MOST_NUMBERED:
            _number(plot, front)
        yield _finished(figure, plot, f"{_label(keys[0])} against {_label(x_key)}")


def _number(plot: Axes, numbers: dict[tuple[float, float], int]) -> None:
    """Points that are too near for a label each share one, above the highest."""
    (left, right), (bottom, top) = plot.get_xlim(), plot.get_ylim()
    near_x, near_y = _NEAR * (right - left), _NEAR * (top - bottom)
    groups: dict[tuple[float, float], list[int]] = {}
    for (x, y), number in sorted(numbers.items(), key=lambda each: -each[0][1]):
        near = (at for at in groups if abs(at[0] - x) < near_x and abs(at[1] - y) < near_y)
        groups.setdefault(next(near, (x, y)), []).append(number)
    for place, group in groups.items():
        text = ", ".join(map(str, sorted(group)))
        plot.annotate(text, place, (0, 6), textcoords="offset points", ha="center")


def _effects(sweep: Sweep, axis: Axis) -> Iterator[Picture]:
    """One line for each combination of the other keys."""
    numbers = _numbers(axis.values)
    place = dict(zip(axis.values, numbers or range(len(axis.values)), strict=True))
    lines: dict[str, list[Case]] = {}
    for case in sorted(sweep.cases, key=lambda case: place[case.values[axis.key]]):
        others = (value for key, value in case.values.items() if key != axis.key)
        lines.setdefault(", ".join(others), []).append(case)
    few = len(lines) <= len(DISTINCT)
    keys = sweep.shown_keys
    if any(key.startswith("starts_of.") for key in keys):
        keys = [key for key in keys if key != "starts"]
    for key in keys:
        figure, plot = _blank(axis.key, _label(key))
        for index, (label, cases) in enumerate(lines.items()):
            plot.plot(
                [place[case.values[axis.key]] for case in cases],
                [case.figures.get(key, math.nan) for case in cases],
                marker="o",
                markersize=4 if few else 2,
                linewidth=(1.5 if few else 0.5) if numbers else 0,
                color=DISTINCT[index] if few else GREY,
                label=label if few else "",
            )
        if not numbers:
            plot.set_xticks(range(len(axis.values)), axis.values, rotation=20, ha="right")
        legend = "\n".join(other.key for other in sweep.axes if other is not axis)
        yield _finished(figure, plot, f"{_label(key)} against {axis.key}", legend)


def _numbers(values: Sequence[str]) -> list[float]:
    """Empty unless all are finite numbers."""
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return []
    return numbers if math.isfinite(sum(numbers)) else []


def _label(key: str) -> str:
    figure = figure_for(key)
    return f"{figure.name} ({figure.unit})" if figure.unit else figure.name


def _blank(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.2, 3.2), layout="constrained")
    plot = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    plot.margins(0.08)
    for axis in (plot.xaxis, plot.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return figure, plot


def _finished(figure: Figure, plot: Axes, title: str, legend: str = "") -> Picture:
    if labels := plot.get_legend_handles_labels()[1]:
        across = max(_LEGEND_LETTERS // (max(map(len, labels)) + _MARKER_LETTERS), 1)
        figure.legend(
            loc="outside upper center", ncols=across, title=legend or None, columnspacing=1
        )
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return Picture(title, svg.getvalue())
