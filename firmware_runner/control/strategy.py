"""All that the cycle knows of a strategy."""

from firmware_runner.control.plan import Plan
from firmware_runner.control.report import CycleReport
from firmware_runner.control.target import Setpoints, Target
from firmware_runner.forecasting.scorecard import Scorecard
from firmware_runner.sensing.observation import Observation


class Strategy:
    """From an observation to a target. One that makes no plans needs only `target`."""

    scorecard: Scorecard | None = None
    """The record of the forecast that it plans on."""

    def target(self, seen: Observation, report: CycleReport) -> Target:
        """It says in `report` what the target rests on."""
        raise NotImplementedError

    def carried_out(self, setpoints: Setpoints) -> None:
        """Tells it what was commanded, whoever chose that."""

    def forget(self) -> None:
        """Its plan no longer describes the plant, as after a spell in the safe state."""

    def hurry(self) -> None:
        """Makes its next plan due at once."""

    @property
    def plan(self) -> Plan | None:
        return None

    @property
    def is_failing(self) -> bool:
        """Whether its last attempt at a plan failed."""
        return False
