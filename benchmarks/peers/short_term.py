"""Seeded states for the short-term controller, and CPLEX on its full MIQP."""

import random
import time
from collections.abc import Iterator, Mapping
from itertools import pairwise
from operator import attrgetter

import casadi as ca
import cplex
import numpy as np

from benchmarks.peers.short_term_miqp import Miqp
from firmware_runner.control.target import Target
from firmware_runner.native import Values
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.member import Member
from firmware_runner.sensing.observation import Now, Observation
from firmware_runner.strategies.short_term.posing import Poser, Question
from h2pilot.plants import open_plant
from ocp.short_term.model import ShortTermModel
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.plantfile import read_plant

_NOW = Now(0.0, 0.0)
_WEAR_LIMITS = {
    "ramp_kw_s": 0.1,
    "min_on_time_min": 0.1,
    "min_off_time_min": 0.1,
    "max_starts_per_day": 2,
}
_LEAN = {
    "mip.limits.cutpasses": -1,
    "mip.strategy.probe": -1,
    "mip.strategy.heuristiceffort": 0,
    "preprocessing.repeatpresolve": 0,
    "preprocessing.symmetry": 0,
    "preprocessing.relax": 0,
    "read.datacheck": 0,
}


def microgrid(units: int = 3, strategy: str = "economic", **large: float) -> Plant:
    """The example, grown to so many units, with other settings for the large ones."""
    example, growth = open_plant("microgrid").document, units / 3

    def grown(kind: str, *keys: str) -> dict[str, dict[str, float]]:
        return {
            name: {key: growth * table[key] for key in keys}
            for name, table in example[kind].items()
        }

    small, counts = units // 3, {"large": units - units // 3}
    electrolyzers = {
        name: {
            **{key: x for key, x in table.items() if not isinstance(x, dict | list)},
            "count": counts.get(name, small),
            **(large if name == "large" else {}),
        }
        for name, table in example["electrolyzer"].items()
    }
    return read_plant(
        {
            "format": 1,
            "controller": {**example["controller"], "strategy": strategy},
            "electrolyzer": electrolyzers,
            "source": grown("source", "rated_power_kw"),
            "battery": grown("battery", "rated_power_kw", "capacity_kwh"),
            "ultracapacitor": grown("ultracapacitor", "rated_power_kw", "capacity_kwh"),
        }
    )


def seeded_questions(count: int, units: int = 3, seed: int = 0) -> Iterator[Question]:
    """Both objectives; a third of the states have wear limits, and a sixth a long start-up."""
    variants = ({}, {}, {}, _WEAR_LIMITS, _WEAR_LIMITS, {"startup_s": 120})
    plants = [
        microgrid(units, name, **keys) for keys in variants for name in ("economic", "tracking")
    ]
    chance = random.Random(seed)
    for index in range(count):
        yield _question(plants[index % len(plants)], chance)


def _question(plant: Plant, chance: random.Random) -> Question:
    fleet = Fleet(plant, 1.0)
    target = Target([], [], [], [], [], [])
    for member in fleet.members:
        _set_history(member, chance)
        wanted = bool(member.mode) != (chance.random() < 0.25)
        target.modes.append(State.PRODUCING if wanted else State.OFF)
        target.unit_kw.append(wanted * chance.uniform(*member.unit.power_range_kw[State.PRODUCING]))

    levels, planned, storage_kw = {}, {}, []
    for storage in plant.exchanges:
        store = plant.stores[storage.name]
        near = chance.uniform(0, 0.03)
        fill = chance.choice([0.0, near, chance.random(), chance.random(), 1 - near, 1.0])
        levels[store.name] = store.minimum + fill * (store.maximum - store.minimum)
        planned[store.channel] = levels[store.name] / store.capacity + chance.gauss(0, 0.02)
        target.exchange_kw.append(
            storage.PLANNED * chance.uniform(-0.5, 0.5) * storage.rated_power_kw
        )
        storage_kw.append(chance.uniform(-0.5, 0.5) * storage.rated_power_kw)

    drawn_kw = sum(member.power_kw for member in fleet.members)
    steady_kw, dropped_kw = drawn_kw * chance.uniform(0.8, 1.2), drawn_kw * chance.uniform(0, 0.4)
    any_kw = chance.uniform(0, plant.source_rating_kw)
    kw = chance.choice([steady_kw, steady_kw, any_kw, dropped_kw, 0.0])
    seen = Observation(_NOW, {"available_kw": kw}, [kw], 0.0, kw, [], levels, [])
    return Poser(plant, fleet, 1.0).pose(target, seen, planned, storage_kw)


def _set_history(member: Member, chance: random.Random) -> None:
    """Off, starting up or running, since a moment ago or for long."""
    unit, since_s = member.unit, chance.choice([chance.randint(1, 5), 1000])
    least_kw, most_kw = unit.power_range_kw[State.PRODUCING]
    doing = chance.choice(["off", "starting", "running", "running"])
    began_s = (
        chance.randint(1, int(unit.startup_s)) if doing == "starting" else unit.startup_s + since_s
    )
    power_kw = chance.uniform(least_kw, most_kw) if doing == "running" else least_kw
    member.starts_s.extend([-5000.0] * chance.randint(0, 1))
    member.record(Now(0.0, -began_s), State.PRODUCING, power_kw)
    if doing == "off":
        member.record(Now(0.0, -since_s), State.OFF, 0.0)


class Cplex:
    """On one thread. Its free edition takes up to five units."""

    def __init__(self, plant: Plant) -> None:
        self._miqp = Miqp(ShortTermModel(plant))
        x, p, f, g = (self._miqp.problem[key] for key in "xpfg")
        hessian, gradient = ca.hessian(f, x)
        self._matrices = ca.Function("qp", [x, p], [hessian, gradient, f, ca.jacobian(g, x), g])

    def solve(self, inputs: Values, gap: float = 1e-4) -> float:
        """The optimum, which is infinite if there is none."""
        return _run(self._posed(inputs), {"mip.tolerances.mipgap": gap})[0]

    def race(self, inputs: Values) -> tuple[float, float]:
        """The optimum, and the shorter time of a solve by default and a lean one."""
        posed = self._posed(inputs)
        optimum, default_s = _run(posed, {})
        return optimum, min(default_s, _run(posed, _LEAN)[1])

    def _posed(self, inputs: Values) -> cplex.Cplex:
        given = self._miqp.arguments(inputs)
        hessian, gradient, constant, rows, offset = self._matrices(0, given["p"])
        lower, upper = ((given[key] - offset).full().ravel() for key in ("lbg", "ubg"))
        posed = cplex.Cplex()
        posed.variables.add(
            obj=gradient.elements(),
            lb=given["lbx"].elements(),
            ub=given["ubx"].elements(),
            types="".join("B" if binary else "C" for binary in self._miqp.discrete),
        )
        senses = "".join(np.where(lower == upper, "E", "L"))
        posed.linear_constraints.add(_columns(rows.T), senses, upper.tolist())
        posed.objective.set_quadratic(_columns(hessian))
        posed.objective.set_offset(float(constant))
        return posed


def _run(posed: cplex.Cplex, settings: Mapping[str, float]) -> tuple[float, float]:
    """The objective of a fresh copy, and the CPU seconds that its solve alone took."""
    with cplex.Cplex(posed) as peer:
        for mute in (peer.set_log_stream, peer.set_results_stream, peer.set_warning_stream):
            mute(None)
        for name, value in {"threads": 1, **settings}.items():
            attrgetter(name)(peer.parameters).set(value)
        began_s = time.process_time()
        peer.solve()
        elapsed_s = time.process_time() - began_s
        found = peer.solution.is_primal_feasible()
        return peer.solution.get_objective_value() if found else np.inf, elapsed_s


def _columns(matrix: ca.DM) -> list[list[list[float]]]:
    matrix = ca.sparsify(matrix)
    starts, rows, values = matrix.colind(), matrix.row(), matrix.nonzeros()
    return [[rows[a:b], values[a:b]] for a, b in pairwise(starts)]
