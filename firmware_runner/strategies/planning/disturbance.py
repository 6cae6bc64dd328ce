"""Puts what is drawn out of the controller's hands into a plan's series."""

from plant_model.plant import Plant


def count_disturbance(plant: Plant, series: dict[str, list[float]], drawn_kw: float) -> list[float]:
    """It comes off the offer, and the rest joins a load. Returns what no load could take.

    A plan may leave a load unserved, but nothing else. So that is only as much as is firm.
    """
    offers_kw = series["available_kw"]
    series["available_kw"] = [max(kw - drawn_kw, 0.0) for kw in offers_kw]
    lacks_kw = [max(drawn_kw - max(kw, 0.0), 0.0) for kw in offers_kw]
    for load in plant.loads:
        if not load.sheddable:
            name = plant.series_of[load.name][0]
            series[name] = [sum(each) for each in zip(series[name], lacks_kw, strict=True)]
            return [0.0] * len(lacks_kw)
    return [min(kw, plant.firm_supply_kw) for kw in lacks_kw]
