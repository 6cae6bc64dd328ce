"""Where the power goes in one step of the simulated plant."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hil.units import TOLERANCE
from plant_model.devices.exchange import Exchange
from plant_model.plant import Plant
from plant_model.units import HOUR_S
from plant_model.wiring import is_wired


@dataclass(slots=True)
class Powers:
    delivered_kw: float
    """By the sources."""
    drawn_kw: float
    """By the loads and the units."""
    exchange_kw: list[float]

    @property
    def surplus_kw(self) -> float:
        return self.delivered_kw - self.drawn_kw - sum(self.exchange_kw)


class SimulatedBus:
    def __init__(self, plant: Plant, levels: Mapping[str, float], step_s: float) -> None:
        self._plant, self._levels, self._step_h = plant, levels, step_s / HOUR_S
        exchanges = list(enumerate(plant.exchanges))
        self._stored, self._firm = (
            exchanges[: len(plant.bus_stores)],
            exchanges[len(plant.bus_stores) :],
        )
        self.is_stiff = False
        """Whether what is firm passes any power, as a real grid does until its fuse blows."""
        self._unsteered = {
            i for i, x in self._stored if is_wired(plant) and not plant.is_steered(x)
        }

    def settle(
        self, offered_kw: float, drawn_kw: float, commands: Mapping[str, float], broken: list[str]
    ) -> Powers:
        """What is firm takes up any difference. Past its limits, the sources are curtailed, and
        storage leaves its setpoints as a grid-forming inverter does. A surplus may remain."""
        powers = Powers(offered_kw, drawn_kw, [0.0] * len(self._plant.exchanges))
        if self._stored:
            self._follow_setpoints(powers, commands, broken)
        for index, exchange in self._firm:
            low_kw, high_kw = (-math.inf, math.inf) if self.is_stiff else exchange.limits_kw
            powers.exchange_kw[index] = min(max(powers.surplus_kw, low_kw), high_kw)
        powers.delivered_kw -= min(max(powers.surplus_kw, 0.0), powers.delivered_kw)
        for index, exchange in self._stored:
            if surplus_kw := powers.surplus_kw:
                (low_kw, high_kw), set_kw = self._range_kw(exchange), powers.exchange_kw[index]
                powers.exchange_kw[index] = min(
                    max(set_kw + surplus_kw, min(low_kw, set_kw)), max(high_kw, set_kw)
                )
        return powers

    def _range_kw(self, exchange: Exchange) -> tuple[float, float]:
        store, level = self._plant.stores[exchange.name], self._levels[exchange.name]
        return exchange.power_range_kw(store.maximum - level, level - store.minimum, self._step_h)

    def _follow_setpoints(
        self, powers: Powers, commands: Mapping[str, float], broken: list[str]
    ) -> None:
        """Storage without a setpoint holds the grid's, as a hybrid inverter does, or balances."""
        firm_kw = sum(
            each.METER_SIGN * commands.get(f"{each.name}.setpoint_kw", math.nan)
            for _, each in self._firm
        )
        held_kw = dict.fromkeys(self._unsteered, 0.0)
        for index, exchange in self._stored:
            if index in held_kw:
                continue
            power_kw, (low_kw, high_kw) = (
                commands.get(f"{exchange.name}.setpoint_kw"),
                exchange.limits_kw,
            )
            if power_kw is None:
                held_kw |= {index: firm_kw} if self._firm and not math.isnan(firm_kw) else {}
            elif low_kw <= power_kw / (1 + 2 * TOLERANCE) <= high_kw:
                level, capacity = (
                    self._levels[exchange.name],
                    self._plant.stores[exchange.name].capacity,
                )
                low_kw, high_kw = exchange.power_range_kw(capacity - level, level, self._step_h)
                powers.exchange_kw[index] = min(max(power_kw, low_kw), high_kw)
            else:
                broken.append(f"{exchange.name} was given a setpoint outside its limits")
        for index in sorted(held_kw):
            low_kw, high_kw = self._range_kw(self._plant.exchanges[index])
            powers.exchange_kw[index] = min(
                max(powers.surplus_kw - held_kw[index], low_kw), high_kw
            )
