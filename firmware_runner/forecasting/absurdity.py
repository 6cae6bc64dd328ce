"""Finds a forecast that cannot be meant, as one in the wrong unit."""

import math
from statistics import median

from plant_model.plant import Plant
from plant_model.series import Series

_MOST_RATINGS = 3.0
_MOST_TIMES_USUAL = 100.0


def absurdity(plant: Plant, series: Series, usual: dict[str, float]) -> str:
    """`usual` is the size that each of the plant's signals has had, or zero if that is unknown."""
    ratings_kw = {f"{each.name}.available_kw": each.rated_power_kw for each in plant.sources}
    ratings_kw["available_kw"] = plant.source_rating_kw
    for name, values in series.columns.items():
        if not (sizes := [abs(x) for x in values if not math.isnan(x)]):
            continue
        if max(sizes) > _MOST_RATINGS * (ratings_kw.get(name) or math.inf):
            return f"{name} reaches {max(sizes):,.6g}, and the rating is {ratings_kw[name]:,.6g}"
        if median(sizes) > _MOST_TIMES_USUAL * (usual.get(name) or math.inf):
            return f"{name} is about {median(sizes):,.6g}, and has been about {usual[name]:,.3g}"
    return ""
