"""How wrong a run's forecasts were, by lead time."""

import numpy as np

from firmware_runner.forecasting.scorecard import LEADS_H, foreseen_key
from hil.trace import Trace
from plant_model.plant import Plant
from plant_model.units import HOUR_S


def forecast_errors(plant: Plant, trace: Trace) -> dict[str, dict[str, float]]:
    """For each series that varied: the mean absolute error of each hour's mean, by lead."""
    hours = ((trace.start_s + trace.step_s * np.arange(len(trace)) + 1e-3) // HOUR_S).astype(int)
    errors: dict[str, dict[str, float]] = {}
    for name in plant.series_defaults:
        actual = np.asarray(trace.planned.get(foreseen_key(name, 0), ()))[: len(trace)]
        if not np.isfinite(actual).any() or np.nanmin(actual) == np.nanmax(actual):
            continue
        for lead_h in (h for h in LEADS_H if foreseen_key(name, h) in trace.planned):
            misses = np.asarray(trace.planned[foreseen_key(name, lead_h)])[: len(trace)] - actual
            known = np.isfinite(misses)
            _, hour, counts = np.unique(hours[known], return_inverse=True, return_counts=True)
            if known.any():
                error = abs(np.bincount(hour, misses[known]) / counts).mean()
                errors.setdefault(name, {})[f"{lead_h}h"] = float(error)
    return errors
