"""The last stage of a plan: what the states that it leaves are worth."""

import casadi as ca

from ocp.mixed import MixedStage, StageDraft
from ocp.planner.model import PlantModel
from ocp.planner.warmth import worth_of_warmth
from plant_model.network import Number
from plant_model.planning import StoreTerms

_LAYERS = 16


def end_stage(model: PlantModel, step: MixedStage) -> MixedStage:
    end, worth = StageDraft(), 0.0
    left = {state.name(): end.state(state.name()) for state in step.state.elements()}
    for index, store in enumerate(model.stores):
        worth += _worth_of_store(end, f"store{index}", store, left[f"store{index}.fill"])
    for group in model.groups[: model.unit_groups]:
        for mode in range(1, len(group.curves)):
            worth += model.end_worth(group, mode) * left[f"{group.mode_name(mode)}.before"]
        if group.device.warm_up:
            worth += worth_of_warmth(model, group) * left[f"{group.name}.warmth"]
    end.cost -= worth / model.terms.cost_scale_per_h
    return end.finish()


def _worth_of_store(end: StageDraft, name: str, store: StoreTerms, fill: ca.SX) -> Number:
    """Its price falls as it fills, layer by layer. The outer layers go on past its limits."""
    worth, rest = 0.0, fill
    for index in range(_LAYERS):
        least = 0 if index else -ca.inf
        most = 1 / _LAYERS if index < _LAYERS - 1 else ca.inf
        layer = end.control(f"{name}.layer{index}", least, most)
        tilt = (store.end_price_full - store.end_price_empty) * (index + 0.5) / _LAYERS
        worth, rest = worth + (store.end_price_empty + tilt) * layer, rest - layer
    end.require(f"{name}.layers", 0, rest, 0)
    return worth * (store.ceiling - store.floor)
