"""The field layer: follows a day's plan, and says when it is out of date."""

from firmware_runner.control.plan import Plan
from firmware_runner.control.target import NO_WORTH, Target, Worth
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Observation
from firmware_runner.strategies.phased.planner import DayPlan
from firmware_runner.strategies.phased.supervisor import idle_mode
from firmware_runner.strategies.planning.reading import PlanReader
from firmware_runner.strategies.planning.replanning import Planning
from plant_model.devices.unit import hydrogen_kg_h
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.strategies import strategy_of
from plant_model.units import HOUR_S

# Ranks in place of prices: the grid takes up any difference, as far as it can.
_GRID = (2.0, 3.0)
_UNIT = {State.PRODUCING: Worth(-1.0, 4.0), State.GENERATING: Worth(1.0, 4.0)}

# Shares of the tank's range.
_RESERVE = 0.05  # kept from the grid while no plan looks ahead, outside the operating range
_CLEARANCE = 0.1  # how far it is steered back from a limit
_STRAY = 0.01  # how far it may be from the plan


class PhasedReader(PlanReader):
    """The phases know nothing of the night or of the tank's limits, so this minds those too."""

    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        super().__init__(plant, fleet, cycle_s)
        (self._unit,), (self._tank,) = plant.units, plant.stores.values()
        self._cycle_h = cycle_s / HOUR_S
        self._floor_kg, self._ceiling_kg = self._tank.limits(plant.controller.store_margin / 2)
        producing = self._unit.mode[State.PRODUCING]
        self._least_kg_h = hydrogen_kg_h(producing.flow(producing.min_load))
        self._topping_up = self._paused = self._spent = False

    def target(self, plan: Plan, step: int, seen: Observation) -> Target:
        assert isinstance(plan, DayPlan)
        unit, supply_kw = self._unit, seen.available_kw - seen.load_kw
        own = self.step_of(plan, step, 0, seen)
        mode = State.OFF if own is None else plan.modes[0][own]
        self._mind_tank(mode, 0.0 if step in plan.working else _RESERVE, seen)
        if self._topping_up:
            mode, power_kw = State.PRODUCING, unit.full_power_kw
        else:
            if self._paused and mode is State.PRODUCING:
                mode = idle_mode(unit)
            elif self._spent and mode is State.GENERATING:
                mode = State.OFF
            power_kw = self._power_kw(plan, step, mode, seen)
        worth, served = (
            _UNIT.get(mode or self._members[0].mode, NO_WORTH),
            [True] * len(seen.loads_kw),
        )
        return Target([mode], [power_kw], [worth], [supply_kw - power_kw], [_GRID], served)

    def _power_kw(self, plan: DayPlan, step: int, mode: State, seen: Observation) -> float:
        """The plan's trajectory, moved by the forecast's error as far as the mode can follow."""
        low_kw, high_kw = sorted(self._unit.power_range_kw[mode])
        if low_kw == high_kw:
            return low_kw

        def within(power_kw: float) -> float:
            return low_kw if power_kw < low_kw else high_kw if power_kw > high_kw else power_kw

        time_s = seen.now.time_s
        if mode is State.GENERATING:
            measured_kw, foreseen_kw = -seen.load_kw, -plan.foreseen_kw("load_kw", time_s)
        else:
            measured_kw = seen.available_kw - seen.load_kw
            foreseen_kw = plan.foreseen_kw("supply_kw", time_s)
        planned_kw = within(plan.unit_kw(step, time_s + self._cycle_s / 2))
        return within(planned_kw + within(measured_kw) - within(foreseen_kw))

    def _mind_tank(self, planned: State, reserve: float, seen: Observation) -> None:
        tank, level_kg = self._tank, seen.levels[self._tank.name]
        fill = tank.fill(level_kg)
        demand_kg_h = self._plant.drain_per_h(tank, seen.series)
        if level_kg + (self._least_kg_h - demand_kg_h) * self._cycle_h > self._ceiling_kg:
            self._paused = True
        elif fill < tank.fill(self._ceiling_kg) - _CLEARANCE:
            self._paused = False

        lead_h = 1.5 * self._cycle_h + self._unit.startup_s / HOUR_S
        if tank.fill(level_kg - demand_kg_h * lead_h) < reserve:
            self._topping_up = self._spent = True
        elif fill > reserve + _CLEARANCE or (
            planned is State.PRODUCING and level_kg > self._floor_kg
        ):
            self._topping_up = False
        # Hydrogen that was just made from the grid is not for a fuel cell to turn back.
        self._spent = self._spent and planned is not State.PRODUCING


class PhasedPlanning(Planning):
    """Outside the operating range, only a surprise brings a new plan."""

    def _is_due(self, seen: Observation) -> bool:
        plan = self.plan
        if isinstance(plan, DayPlan) and not self.failing:
            step = plan.step_at(seen.now.time_s)
            if step is None or step >= plan.working.start > 0:
                return True  # a new day, or the beginning of the range
            if step not in plan.working and not self._has_strayed(plan, step, seen):
                return False
        return super()._is_due(seen)

    def _has_strayed(self, plan: Plan, step: int, seen: Observation) -> bool:
        assert isinstance(plan, DayPlan)
        plant, time_s = self._plant, seen.now.time_s
        (unit,), (tank,) = plant.units, plant.stores.values()
        measured_kw = seen.available_kw - seen.load_kw
        foreseen_kw = plan.foreseen_kw("supply_kw", time_s)
        least_kw = unit.power_range_kw[State.PRODUCING][0]
        timed = strategy_of(plant).whole_day
        if not timed and (measured_kw >= least_kw) != (foreseen_kw >= least_kw):
            return True
        if step not in plan.working:
            return False
        (member,) = self._members
        if plan.modes[0][step] and not member.mode and member.switched_s >= plan.made.steady_s:
            return True  # a unit that has stopped starts only on a newer plan
        stray_kg = abs(seen.levels[tank.name] - plan.level_at(0, step, time_s))
        # Beyond the unit's full power, more or less supply changes nothing.
        stray_kw = abs(min(measured_kw, unit.full_power_kw) - min(foreseen_kw, unit.full_power_kw))
        return (
            stray_kg > _STRAY * tank.span
            or stray_kw > plant.controller.replan_deviation * unit.full_power_kw
        )
