"""The plant file's `[controller]` table."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.schema import AUTO, Table, setting
from plant_model.settings.phases import PhaseSettings
from plant_model.settings.short_term import ShortTermSettings
from plant_model.units import HOUR_S


@dataclass(frozen=True, kw_only=True)
class ControllerSettings(Table):
    strategy: str = setting("what the controller aims at; `check` lists those that fit", "economic")
    cycle_s: float = setting("time between cycles on the board", 5.0, minimum=0.05, maximum=HOUR_S)
    settle_s: float = setting(
        "longest that a device takes to follow a command, and its meter to show that",
        5.0,
        minimum=0,
        maximum=120,
    )
    simulation_cycle_s: float = setting(
        "time between cycles in `simulate` and lockstep; by default a plan step", AUTO, minimum=0.05
    )
    plan_step_min: float = setting("length of a plan's steps", 60.0, minimum=1, maximum=360)
    price_steps: int = setting(
        "further steps that a plan may take, to end one wherever a price or a window changes",
        12,
        minimum=0,
        maximum=200,
    )
    horizon_h: float = setting("how far `economic` looks ahead", 24.0, above=0, maximum=168)
    commit_h: float = setting(
        "with stores or warm-up, how far it chooses whole modes; by default 12 h, or 24 steps",
        AUTO,
        above=0,
    )
    plan_nodes: int | None = setting(
        "and how many nodes its search may solve; by default 1000, or 12 if it is not linear",
        None,
        minimum=1,
        maximum=5000,
    )
    outlook_h: float = setting(
        "how far it reads a forecast, more coarsely; 0 leaves that to the plant and its contracts",
        0.0,
        minimum=0,
        maximum=384,
    )
    outlook_step_h: float = setting("length of those further steps", 2.0, minimum=1, maximum=24)
    persistence_horizon_h: float = setting(
        "how far, when its only forecast is that nothing changes", 4.0, above=0
    )
    tracking_horizon_h: float = setting("how far `tracking` looks ahead", 3.0, above=0, maximum=168)
    replan_min: float = setting("longest time between plans; by default a step", AUTO, above=0)
    replan_deviation: float = setting(
        "replan when the power strays from the plan by this share of the units' rating",
        0.2,
        above=0,
    )
    solve_deadline_s: float = setting("a plan that takes longer is dropped", 20.0, above=0)
    hydrogen_value_per_kg: float | None = setting(
        "what hydrogen is worth; by default its energy, at midway between the grid's prices",
        None,
        minimum=0,
    )
    confidence: float = setting(
        "with which [the stores are to last](learning.md#the-margin), although forecasts are wrong",
        0.99,
        minimum=0.5,
        maximum=0.99999,
    )
    store_margin: float = setting(
        "share of each store's range that is kept clear at both ends", 0.01, minimum=0, maximum=0.4
    )
    power_filter_s: float = setting(
        "off grid with storage, the units follow the power through this lag", 180.0, minimum=0
    )
    phases: PhaseSettings = setting("the strategies that plan a day in phases", PhaseSettings())
    short_term: ShortTermSettings = setting(
        "the controller between the plan and the commands", ShortTermSettings()
    )

    @property
    def plan_step_s(self) -> float:
        return 60 * self.plan_step_min

    def steps_in(self, horizon_h: float) -> int:
        return max(1, math.ceil(horizon_h * HOUR_S / self.plan_step_s - 1e-9))

    def completed(self) -> Self:
        return self.with_defaults(
            simulation_cycle_s=self.plan_step_s,
            replan_min=self.plan_step_min,
            commit_h=min(12.0, 24 * self.plan_step_s / HOUR_S),
        )
