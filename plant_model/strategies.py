"""What each strategy says of itself: which plants it fits, and which solvers it needs."""

from collections.abc import Callable
from typing import NamedTuple

from plant_model.devices.water import Pump
from plant_model.network import HYDROGEN, WATER
from plant_model.plant import Plant


class StrategyKind(NamedTuple):
    needs: str
    """What a plant must have, in words."""
    fits: Callable[[Plant], bool]
    solvers: tuple[str, ...] = ()
    """The first makes its plans. Any other refines them, in a plant that it suits."""
    tracks: bool = False
    """Whether it holds each unit's output near a target, in place of counting money."""
    whole_day: bool = False
    """Whether its phases fill the night too."""


def _only_makes_hydrogen(plant: Plant) -> bool:
    all_make = len(plant.makers(HYDROGEN)) == len(plant.units)
    return all_make and plant.is_island and not (plant.unit_flows or plant.contracts)


def _phased(solver: str, *, reversible: bool = False) -> StrategyKind:
    def fits(plant: Plant) -> bool:
        [unit, *_], media = plant.units, [store.medium for store in plant.stores.values()]
        parts = len(plant.sources) + len(plant.loads) + 3
        return (
            bool(plant.sources and not plant.is_island and media == [HYDROGEN])
            and (len(plant.devices) == parts and not plant.contracts)
            and (unit.full_output_kg_h > 0 and unit.backs_up == reversible)
            and [load.sheddable for load in plant.loads] in ([], [False])
        )

    unit = "reversible cell" if reversible else "electrolyzer"
    needs = f"one {unit}, a source, a tank and a grid, and nothing else but a load"
    return StrategyKind(needs, fits, (solver,), whole_day=reversible)


STRATEGIES = {
    "economic": StrategyKind(
        "an electrolyzer, or another unit than pumps",
        lambda plant: plant.units != plant.all(Pump),
        ("planner", "short_term"),
    ),
    "tracking": StrategyKind(
        "a plant without a grid, a tank or a contract",
        _only_makes_hydrogen,
        ("planner", "short_term"),
        True,
    ),
    "single-phase": _phased("phases"),
    "variable-window": _phased("phases"),
    "fixed-window": _phased("phases"),
    "hybrid": _phased("hybrid"),
    "three-phase": _phased("phases", reversible=True),
    "ladder": StrategyKind(
        "a battery, and a table [ladder] with its stages",
        lambda plant: bool(plant.ladder and plant.planned_bus_stores),
    ),
    "priority": StrategyKind(
        "a water tank", lambda plant: any(each.medium == WATER for each in plant.stores.values())
    ),
    "rules": StrategyKind("", lambda plant: True),
}


def strategy_of(plant: Plant) -> StrategyKind:
    return STRATEGIES[plant.controller.strategy]


def strategies_for(plant: Plant) -> list[str]:
    return [name for name, kind in STRATEGIES.items() if kind.fits(plant)]
