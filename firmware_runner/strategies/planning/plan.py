"""A plan, and the check that it passes before anything follows it."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import chain

from firmware_runner.control.target import Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now, Observation
from plant_model.devices.base import State
from plant_model.planning import actuator_names
from plant_model.plant import Plant

_TOLERANCE = 1e-4
"""How far a plan may be past a limit, as a share of the units' rating."""

_TIE = 1e-3
"""At an optimum, marginal values are equal but for rounding, which must not decide who takes a
gust. So values within this share are a tie: the units hold still, and storage keeps its energy."""


class RejectedPlanError(Exception):
    pass


@dataclass(slots=True)
class Plan:
    """Each table is by actuator or by store, and then by step."""

    made: Now
    edges_s: list[float]
    available_kw: list[float]
    load_kw: list[float]
    modes: list[list[State]]
    power_kw: list[list[float]]
    value_per_kwh: list[list[float]]
    levels: list[list[float]]
    """At each edge, of the planned stores."""

    def step_at(self, time_s: float) -> int | None:
        step = bisect_right(self.edges_s, time_s + 1e-3) - 1
        return step if 0 <= step < len(self.available_kw) else None

    def shift(self, by_s: float) -> None:
        """Moves it in the time of day, for when the clock is set."""
        self.made = Now(self.made.time_s + by_s, self.made.steady_s)
        self.edges_s = [edge_s + by_s for edge_s in self.edges_s]

    def level_at(self, store: int, step: int, time_s: float) -> float:
        along = (time_s - self.edges_s[step]) / (self.edges_s[step + 1] - self.edges_s[step])
        before, after = self.levels[store][step : step + 2]
        return before + min(along, 1.0) * (after - before)


class PlanChecker:
    """The solver is not trusted: its plan must be finite, within limits, and in balance."""

    def __init__(self, plant: Plant) -> None:
        self._slack_kw = slack_kw = _TOLERANCE * plant.unit_rating_kw
        names, limits_kw = actuator_names(plant), _flow_limits_kw(plant)

        def widened(ends_kw: tuple[float, float]) -> tuple[float, float]:
            return min(ends_kw) - slack_kw, max(ends_kw) + slack_kw

        self._units = [
            (unit.name, {mode: widened(ends) for mode, ends in unit.power_range_kw.items()})
            for unit in plant.units
        ]
        self._flows = [
            (name, names.index(name), *widened(ends)) for name, ends in limits_kw.items()
        ]

    def check(self, plan: Plan) -> None:
        """Raises `RejectedPlanError`."""
        if not math.isfinite(sum(map(sum, chain(plan.power_kw, plan.value_per_kwh, plan.levels)))):
            raise RejectedPlanError("it holds a value that is not finite")
        for (name, limits), modes, row in zip(self._units, plan.modes, plan.power_kw, strict=False):
            for mode, power_kw in zip(modes, row, strict=True):
                low_kw, high_kw = limits[mode]
                if not low_kw <= power_kw <= high_kw:
                    raise RejectedPlanError(f"it runs {name} at {power_kw:.6g} kW, past a limit")
        for name, index, low_kw, high_kw in self._flows:
            if min(plan.power_kw[index]) < low_kw or max(plan.power_kw[index]) > high_kw:
                raise RejectedPlanError(f"it takes {name} past a limit")
        drawn_kw = map(sum, zip(plan.load_kw, *plan.power_kw, strict=True))
        for offer_kw, used_kw in zip(plan.available_kw, drawn_kw, strict=True):
            if not -self._slack_kw <= used_kw <= offer_kw + self._slack_kw:
                raise RejectedPlanError(f"it draws {used_kw:.6g} kW of {offer_kw:.6g} kW available")


def _flow_limits_kw(plant: Plant) -> dict[str, tuple[float, float]]:
    limits = {}
    for storage in (storage for storage in plant.storages if storage.PLANNED):
        limits[f"{storage.name}.charge"] = (0.0, storage.rated_power_kw)
        limits[f"{storage.name}.discharge"] = (-storage.rated_power_kw, 0.0)
    if grid := plant.grid:
        limits[f"{grid.name}.export"] = (0.0, grid.max_export_kw)
        limits[f"{grid.name}.import"] = (-grid.max_import_kw, 0.0)
    return limits


class PlanReader:
    """Reads the present target off a plan."""

    def __init__(self, plant: Plant, fleet: Fleet) -> None:
        self._members = fleet.members
        self._place = {name: index for index, name in enumerate(actuator_names(plant))}
        self._storages = [self._pair(each.name, "charge", "discharge") for each in plant.storages]
        self._grid = self._pair(plant.grid.name, "export", "import") if plant.grid else None

    def _pair(self, device: str, draws: str, supplies: str) -> tuple[int, int] | None:
        names = f"{device}.{draws}", f"{device}.{supplies}"
        return (self._place[names[0]], self._place[names[1]]) if names[0] in self._place else None

    def target(self, plan: Plan, step: int, seen: Observation) -> Target:
        def power_and_prices(pair: tuple[int, int] | None) -> tuple[float, tuple[float, float]]:
            if pair is None:  # it takes what would be curtailed, and gives as a last resort
                return 0.0, (1e-12, math.inf)
            drawn_kw = plan.power_kw[pair[0]][step] + plan.power_kw[pair[1]][step]
            return drawn_kw, (plan.value_per_kwh[pair[0]][step], plan.value_per_kwh[pair[1]][step])

        modes = [self._mode(plan, step, index, seen) for index in range(len(self._members))]
        storages = [power_and_prices(pair) for pair in self._storages]
        exported_kw, grid_prices = power_and_prices(self._grid)
        drawn_kw = [powers_kw[step] for powers_kw in plan.power_kw]
        curtailed_kw = plan.available_kw[step] - plan.load_kw[step] - sum(drawn_kw)
        priced = [*range(len(modes)), *chain(*filter(None, [*self._storages, self._grid]))]
        nudge = _TIE * max(abs(plan.value_per_kwh[index][step]) for index in priced)
        storages = [(kw, (gain + nudge, loss + nudge)) for kw, (gain, loss) in storages]
        if storages and not self._grid:
            # A plan that foresees plenty does not mind when storage fills, but it may be wrong.
            curtailed_kw = 0.0
            storages = [(kw, (max(a, 1e-12), max(b, 1e-12))) for kw, (a, b) in storages]
        return Target(
            modes=modes,
            unit_kw=drawn_kw[: len(modes)],
            unit_worth=self._unit_worth(plan, step, 2 * nudge),
            storage_kw=[power_kw for power_kw, _ in storages],
            storage_prices=[prices for _, prices in storages],
            grid_kw=-exported_kw,
            grid_prices=grid_prices,
            curtailed_kw=curtailed_kw,
        )

    def _mode(self, plan: Plan, step: int, index: int, seen: Observation) -> State:
        member, modes = self._members[index], plan.modes[index]
        if not member.mode and member.switched_s >= plan.made.steady_s and modes[step]:
            return State.OFF  # it had to stop, and waits for a plan that knows
        if modes[step] or not member.unit.startup_s:
            return modes[step]
        # A plan shows when a unit draws power, so the command goes out a start-up earlier.
        starting = member.mode and member.ready_s > seen.now.steady_s
        if member.mode and not starting:
            return State.OFF
        lead_s = member.unit.startup_s + (plan.edges_s[-1] - plan.edges_s[-2] if starting else 0.0)
        last = bisect_right(plan.edges_s, seen.now.time_s + lead_s + 1e-3)
        return next((mode for mode in modes[step:last] if mode), State.OFF)

    def _unit_worth(self, plan: Plan, step: int, band: float) -> dict[State, Worth]:
        values: dict[State, list[float]] = {}
        for member, modes, worth in zip(
            self._members, plan.modes, plan.value_per_kwh, strict=False
        ):
            if not member.unit.is_on_off:
                values.setdefault(modes[step], []).append(worth[step])
        means = {mode: sum(each) / len(each) for mode, each in values.items()}
        return {mode: Worth(mean - band, mean + band) for mode, mean in means.items()}
