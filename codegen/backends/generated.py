"""What a back end hands over."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from codegen.toolchain import Sources
from firmware_runner.native import Interface


@dataclass(frozen=True)
class Generated:
    """A solver's C, which defines `<name>_workspace_bytes` and `<name>_solve` of `h2p_solver.h`.

    The sources are the same from run to run, and hold no paths. Solvers of different names can
    share one library: merge their sources by file name, and join their flags.
    """

    sources: Sources
    interface: Interface
    flags: Sequence[str] = ()
    """For the compiler, after the sources."""
    libraries: Sequence[Path] = ()
    """Shared libraries that must lie beside the compiled solver, under these file names."""
