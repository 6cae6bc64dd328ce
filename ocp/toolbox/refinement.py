"""Chooses a finer mesh from the error estimates on the present one."""

from collections.abc import Mapping

import numpy as np

from ocp.toolbox.expressions import Array

_ORDER = 4  # of a segment's error in its length
_MOST_PIECES = 4
# A large error spills into its neighbours, so those far below the worst wait for a later round.
_SHARE_OF_WORST = 0.05


def refined(
    mesh: Mapping[str, Array], errors: Mapping[str, Array], tolerance: float
) -> dict[str, Array]:
    """Split the worst segments into as many equal pieces as their errors call for."""
    worst = max(float(x.max()) for x in errors.values())
    finer = {}
    for phase, nodes in mesh.items():
        wanted = np.ceil((errors[phase] / tolerance) ** (1 / _ORDER)).clip(1, _MOST_PIECES)
        pieces = np.where(errors[phase] >= _SHARE_OF_WORST * worst, wanted, 1).astype(int)
        counted = np.append(0, np.cumsum(pieces))
        finer[phase] = np.interp(np.arange(counted[-1] + 1), counted, nodes)
    return finer
