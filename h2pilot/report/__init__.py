"""What a run is shown as: a summary in the terminal, files in a folder, and a page."""

from h2pilot.report.run import Run
from h2pilot.report.save import save_comparison, save_run

__all__ = ["Run", "save_comparison", "save_run"]
