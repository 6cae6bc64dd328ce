"""Simulates every combination of some settings, and finds the runs that no other beats."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from codegen.toolchain import cache_folder
from h2pilot.plants import open_plant
from h2pilot.report.figures import ranks
from h2pilot.runs.setup import RunOptions, rates_of, set_up
from h2pilot.studies import jobs
from h2pilot.studies.axes import Axis, combinations
from h2pilot.studies.journal import Journal, conditions_of, fingerprint
from plant_model.errors import InputError, suggest


class Goal(NamedTuple):
    key: str
    sign: int
    """+1 if more is better, and −1 if less is."""


# Of each group, the first figure that the runs have.
_USUAL_GOALS = (
    (Goal("hydrogen_kg", +1), Goal("water_m3", +1)),
    (Goal("starts", -1),),
    (Goal("levelised_cost_per_kg", -1), Goal("levelised_cost_per_m3", -1)),
    (Goal("full_cost", -1),),
)


@dataclass
class Case:
    values: dict[str, str]
    """Of the varied keys."""
    run: str = ""
    """Its name in the journal; empty if these values make no plant."""
    summary: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    unbeaten: bool = False
    rank: int | None = None
    """By full cost."""

    @property
    def verdict(self) -> str:
        if self.error or self.summary["violations"]:
            return "failed" if self.error else "broke a limit"
        return "unbeaten" if self.unbeaten else "beaten"

    @property
    def figures(self) -> dict[str, float]:
        """The summary's numbers, with `starts_of` spelled out as `starts_of.<kind>`."""
        numbers = {key: x for key, x in self.summary.items() if type(x) in (int, float)}
        by_kind = self.summary.get("starts_of", {})
        return numbers | {f"starts_of.{kind}": count for kind, count in by_kind.items()}


class Sweep:
    def __init__(
        self,
        plant: str | Path,
        axes: Sequence[Axis],
        options: RunOptions,
        overrides: Sequence[str] = (),
        folder: Path | None = None,
    ) -> None:
        """Raises `InputError` if no run can work. With a `folder`, finished runs stay in it."""
        self.axes = axes
        self.cases = [Case(values) for values in combinations(axes)]
        self.goals: list[Goal] = []
        self._jobs: dict[str, jobs.Job] = {}
        conditions, refusals, rates = "", [], None
        # One valuation for all: the unvaried plant's, or if that cannot run, the first that can.
        with suppress(InputError):
            rates = rates_of(set_up(open_plant(plant, overrides), options))
        for case in self.cases:
            varied = [f"{key}={value}" for key, value in case.values.items()]
            try:
                opened = open_plant(plant, [*overrides, *varied])
                if not conditions:
                    setup = set_up(opened, options)
                    rates = rates or rates_of(setup)
                    conditions = conditions_of(options)
            except InputError as error:
                if error.file == "--set" and not any(o.startswith(error.key) for o in overrides):
                    error.file = "--vary"
                refusals.append(error)
                case.error = str(error)
            else:
                case.run = fingerprint(conditions, opened.document, rates)
                self._jobs[case.run] = jobs.Job(opened.document, options, rates)
        if not self._jobs:
            raise refusals[0]
        self._keeps_journal = folder is not None
        aside = cache_folder() / "sweeps" / f"{fingerprint(*self._jobs)}.jsonl"
        self._journal = Journal(folder / "runs.jsonl" if folder else aside)
        self.resumed = sum(case.run in self._journal.summaries for case in self.cases)

    def run(
        self,
        cores: int | None = None,
        scheduler: str | None = None,
        goals: Sequence[Goal] = (),
        progress: Callable[[int], None] = lambda done: None,
    ) -> None:
        journal, errors = self._journal, {}
        left = {run: job for run, job in self._jobs.items() if run not in journal.summaries}
        outcomes = (
            jobs.on_cluster(left, scheduler)
            if scheduler and left
            else jobs.on_cores(left, cores or jobs.core_count())
        )
        for done, (run, outcome) in enumerate(outcomes, len(self.cases) - len(left) + 1):
            if outcome.error:
                errors[run] = outcome.error
            else:
                journal.add(run, outcome.summary)
            progress(done)
        for case in self.cases:
            case.summary = journal.summaries.get(case.run, {})
            case.error = errors.get(case.run, case.error)
        self.goals = self._checked(goals)
        mark_unbeaten(self.cases, self.goals)
        for case, rank in zip(self.cases, ranks([c.summary for c in self.cases]), strict=True):
            case.rank = rank
        if not (self._keeps_journal or errors):
            journal.path.unlink(missing_ok=True)

    @property
    def figure_keys(self) -> list[str]:
        return list(dict.fromkeys(key for case in self.cases for key in case.figures))

    @property
    def shown_keys(self) -> list[str]:
        """The goals, and the starts by kind of unit if there are several kinds."""
        kinds = [key for key in self.figure_keys if key.startswith("starts_of.")]
        return list(dict.fromkeys([*(goal.key for goal in self.goals), *(kinds[1:] and kinds)]))

    def _checked(self, goals: Sequence[Goal]) -> list[Goal]:
        known = self.figure_keys
        for goal in goals:
            if known and goal.key not in known:
                remedy = f"{suggest(goal.key, known)} The runs are kept for the next try."
                option = "--maximise" if goal.sign > 0 else "--minimise"
                raise InputError("is not a figure", remedy=remedy, file=option, key=goal.key)
        usual = ([goal for goal in group if goal.key in known] for group in _USUAL_GOALS)
        return list(goals) or [group[0] for group in usual if group]

    def as_json(self) -> dict[str, Any]:
        return {
            "goals": {goal.key: "max" if goal.sign > 0 else "min" for goal in self.goals},
            "runs": [
                {"values": case.values, "unbeaten": case.unbeaten, "rank": case.rank}
                | ({"error": case.error} if case.error else {"summary": case.summary})
                for case in self.cases
            ],
        }


def mark_unbeaten(cases: Sequence[Case], goals: Sequence[Goal]) -> None:
    """A run is beaten by one that is as good on every goal and better on one.

    A run that failed or broke a limit is out of the race.
    """

    def scores(figures: Mapping[str, float]) -> list[float]:
        return [g.sign * figures[g.key] if g.key in figures else -math.inf for g in goals]

    sound = [case for case in cases if case.summary and not case.summary["violations"]]
    front: list[list[float]] = []
    # From the best down, since only an earlier run can then beat a later one.
    for case in sorted(sound, key=lambda case: scores(case.figures), reverse=True):
        own = scores(case.figures)
        case.unbeaten = not any(
            other != own and all(a >= b for a, b in zip(other, own, strict=True)) for other in front
        )
        if case.unbeaten:
            front.append(own)
