"""Draws a solution."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from ocp.toolbox.trajectory import Trajectory

_FRACTIONS = np.linspace(0, 1, 17)


def plot(
    paths: Sequence[Trajectory], panels: Mapping[str, Sequence[tuple[Trajectory, ca.SX]]]
) -> Figure:
    """Panels on one time axis, with a colour for each phase and a dot at each node."""
    figure, axes = pyplot.subplots(
        len(panels),
        sharex=True,
        squeeze=False,
        figsize=(8, 0.8 + 1.6 * len(panels)),
        layout="constrained",
    )
    lines = {}
    for panel, (label, pieces) in zip(axes[:, 0], panels.items(), strict=True):
        for path, expression in pieces:
            times = path.across_segments(path.phase.stated.time, _FRACTIONS)
            for element in ca.vertsplit(expression):
                values = path.across_segments(element, _FRACTIONS)
                colour = f"C{paths.index(path)}"
                lasting = path.steps > 0
                t, y = times[:, lasting], values[:, lasting]
                lines[path] = panel.plot(t.ravel("F"), y.ravel("F"), color=colour)[0]
                panel.plot(t[[0, -1]].ravel(), y[[0, -1]].ravel(), ".", color=colour, markersize=4)
        for path in paths[1:]:
            panel.axvline(path.nodes[0], color="0.6", linewidth=0.8, linestyle=":")
        panel.set_ylabel(label if len(label) <= 24 else f"{label[:23]}…")
        panel.grid(alpha=0.25)
    axes[-1, 0].set_xlabel("time")
    figure.align_ylabels()
    if len(paths) > 1:
        drawn = [path for path in paths if path in lines]
        names = [path.phase.name for path in drawn]
        figure.legend(
            [lines[x] for x in drawn], names, loc="outside upper center", ncols=6, frameon=False
        )
    return figure
