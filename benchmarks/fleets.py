"""Random off-grid fleets, and their planner on a given forecast. The tests use them too."""

from codegen.solvers import build_solvers
from firmware_runner.forecasting.forecast import make_forecast
from firmware_runner.native import NativeSolver
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Now, Observer
from firmware_runner.strategies.planning.planner import RollingPlanner
from plant_model.plantfile import read_plant
from plant_model.series import Series

HOUR_S = 3600.0


def random_unit(rng):
    rated_kw = rng.uniform(150, 250) * rng.choice([1, 3, 10])
    return {
        "rated_power_kw": rated_kw,
        "min_load": rng.uniform(0.1, 0.4),
        "specific_energy_base_kwh_nm3": rng.uniform(3.4, 3.9),
        "specific_energy_slope_kwh_nm3": rng.uniform(0.5, 1.0),
        "start_cost_kg": rated_kw / 50 * rng.uniform(0.05, 0.5),
    }


def fleet_plant(units, **controller):
    return read_plant(
        {
            "format": 1,
            "controller": controller,
            "source": {"wind": {"rated_power_kw": 1e9}},
            "electrolyzer": {f"unit-{index}": unit for index, unit in enumerate(units)},
        }
    )


def random_power_kw(rng, plant, hours):
    """A random walk, from a calm to more than the fleet can take."""
    share, shares = rng.uniform(0, 1.1), []
    for _ in range(hours):
        share = min(max(share + rng.gauss(0, 0.2), -0.05), 1.2)
        shares.append(max(share, 0.0))
    return [share * plant.unit_rating_kw for share in shares]


def planner_of(plant, backend="casadi"):
    built = build_solvers(plant, backend)
    return NativeSolver(built.library, built.interfaces[0])


def pose(*arguments, **series):
    """The planner's inputs as the runner makes them."""
    planner, seen = planner_seeing(*arguments, **series)
    return planner.pose(seen)


def planner_seeing(plant, available_kw, states=(), levels=None, step_s=HOUR_S, **series):
    """The runner's planner with these series as its forecast, and the plant's state as observed."""
    now, levels = Now(0.0, 0.0), levels or {}
    series = {name: values for name, values in series.items() if name in plant.signals}
    image = {f"{source.name}.available_kw": 0.0 for source in plant.sources}
    image |= {plant.signals[name].channel: values[0] for name, values in series.items()}
    image |= {s.channel: levels[s.name] / s.level_per_reading for s in plant.planned_stores}
    for unit, state in zip(plant.units, states or [0] * len(plant.units), strict=True):
        image[f"{unit.name}.state"] = state
    fleet = Fleet(plant, step_s)
    fleet.observe(now, image, levels)
    future = Series(0.0, step_s, {"available_kw": available_kw, **series}, is_whole_future=True)
    planner = RollingPlanner(plant, fleet, make_forecast(plant, step_s, future), step_s)
    return planner, Observer(plant, step_s).observe(now, image)
