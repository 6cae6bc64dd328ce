"""Stage-wise problems for the back ends' tests and benchmarks, and Ipopt as their judge."""

import casadi as ca
import numpy as np

from ocp.stagewise import Stage, StagewiseProblem

INF = np.inf


def ipopt(problem, tolerance=1e-9):
    """A function from inputs to Ipopt's (objective, outputs), or to None if it fails."""
    options = {"print_level": 0, "sb": "yes", "tol": tolerance, "bound_relax_factor": 1e-10}
    solver = ca.nlpsol("judge", "ipopt", problem.nlp(), {"ipopt": options, "print_time": False})

    def solve(inputs):
        solution = solver(**problem.nlp_arguments(inputs))
        solved = solver.stats()["success"]
        return (float(solution["f"]), problem.nlp_outputs(solution)) if solved else None

    return solve


def inputs_of(stages, shared=()):
    """Joins each stage's (lower, upper, constraint_lower, constraint_upper, parameters)."""
    names = ("lower", "upper", "constraint_lower", "constraint_upper", "parameters")
    inputs = dict(zip(names, map(np.concatenate, zip(*stages, strict=True)), strict=True))
    return {**inputs, "guess": np.clip(0, inputs["lower"], inputs["upper"]), "shared": list(shared)}


def plant(units, steps):
    """Electrolyzers, a battery, a grid and a tank with soft limits: nearly a linear programme."""
    charge, level = ca.vertsplit(state := ca.SX.sym("state", 2))
    flows, loads = ca.SX.sym("flows", 7), ca.SX.sym("loads", units)
    into, out, bought, sold, spilt, short, over = ca.vertsplit(flows)
    available, price, demand = ca.vertsplit(own := ca.SX.sym("own", 3))
    bend, worth = ca.vertsplit(shared := ca.SX.sym("shared", 2))
    made = ca.sum1(ca.DM(1 - 0.01 * (np.arange(units) // 2)) * loads - bend * loads**2)
    step = Stage(
        state=state,
        control=ca.vertcat(flows, loads),
        parameters=own,
        next_state=ca.vertcat(charge + 0.95 * into - out / 0.95, level + made - demand),
        cost=price * (bought - 0.5 * sold) + 0.01 * (into + out) + 20 * (short + over),
        constraints=ca.vertcat(
            available + out + bought - into - sold - spilt - ca.sum1(loads), level + short - over
        ),
    )
    end = Stage(state=state, cost=-worth * (level + 0.9 * charge), unbounded=[1])
    return StagewiseProblem([step] * steps + [end], shared)


def plant_day(problem, seed, size=1.0):
    """A random day for `plant`, with units switched off, idle stores and dark hours."""
    random = np.random.default_rng(seed)
    units = problem.stages[0].control.numel() - 7
    rating = size / units
    battery, grid = size * random.choice([0, 0.5, 2]), size * random.choice([0, 0.3, 2])
    on_share, relaxed = random.choice([0, 0.5, 0.9, 1]), random.random() < 0.5
    start = [battery * random.choice([0, 0.4, 1]), size * random.choice([0, 1, 2, 5])]
    stages = []
    for k in range(len(problem.stages) - 1):
        available = size * max(0, np.sin(k / 4) + random.normal(0.3, 0.3))
        on = random.random(units) < on_share
        least = 0 if relaxed else 0.2 * rating
        on &= np.cumsum(on) * least <= available + grid
        lower = [*(start if k == 0 else [0, -INF]), *[0] * 7, *on * least]
        upper = [*(start if k == 0 else [battery, INF]), battery / 2, battery / 2, grid, grid]
        upper += [available, INF, INF, *on * rating]
        own = [available, random.choice([-0.05, 0.1, 0.3, 0.3]), 0.3 * size]
        stages.append((lower, upper, [0, 0.5 * size], [0, 4 * size], own))
    stages.append(([0, -INF], [battery, INF], [], [], []))
    return inputs_of(stages, [random.choice([0, 0.001, 0.15]) / rating, 0.25])


def swing_up(steps=40):
    """A pendulum on a cart, from hanging to upright: far from convex."""
    state, force, mass = ca.SX.sym("state", 4), ca.SX.sym("force"), ca.SX.sym("mass")

    def rate(x):
        sine, cosine = ca.sin(x[1]), ca.cos(x[1])
        push = (force + mass * sine * (0.5 * x[3] ** 2 + 9.81 * cosine)) / (1 + mass * sine**2)
        return ca.vertcat(x[2], x[3], push, -2 * (push * cosine + 9.81 * sine))

    step_s = 2 / steps
    following = state + step_s * rate(state + step_s / 2 * rate(state))
    step = Stage(state=state, control=force, next_state=following, cost=step_s * force**2)
    upright = [1, np.pi, 0, 0]
    stages = [([0, 0, 0, 0, -20], [0, 0, 0, 0, 20], [], [], [])]
    stages += [([-2, -INF, -INF, -INF, -20], [2, INF, INF, INF, 20], [], [], [])] * (steps - 1)
    stages.append(([-INF] * 4, [INF] * 4, upright, upright, []))
    problem = StagewiseProblem([step] * steps + [Stage(state=state, constraints=state)], mass)
    return problem, inputs_of(stages, [0.3])


def one_stage(cost, rows, guess, lower=-INF, upper=INF):
    """A plain NLP. `cost` and `rows` take the variables; `rows` gives (lower, value, upper)s."""
    x = ca.SX.sym("x", len(guess))
    least, values, most = zip(*rows(*ca.vertsplit(x)), strict=True)
    stage = Stage(control=x, cost=cost(*ca.vertsplit(x)), constraints=ca.vertcat(*values))
    ones = np.ones(len(guess))
    inputs = inputs_of([(ones * lower, ones * upper, least, most, [])])
    return StagewiseProblem([stage]), {**inputs, "guess": guess}


HARD = {
    # Hock and Schittkowski, Test Examples for Nonlinear Programming Codes, 1981
    "hs6": lambda: one_stage(
        lambda a, b: (1 - a) ** 2, lambda a, b: [(0, 10 * (b - a**2), 0)], [-1.2, 1]
    ),
    "hs27": lambda: one_stage(
        lambda a, b, c: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2,
        lambda a, b, c: [(0, a + c**2 + 1, 0)],
        [2, 2, 2],
    ),
    "hs39": lambda: one_stage(
        lambda a, b, c, d: -a,
        lambda a, b, c, d: [(0, b - a**3 - c**2, 0), (0, a**2 - b - d**2, 0)],
        [2, 2, 2, 2],
    ),
    "hs71": lambda: one_stage(
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [(25, a * b * c * d, INF), (40, a**2 + b**2 + c**2 + d**2, 40)],
        [1, 5, 5, 1],
        1,
        5,
    ),
    # Full steps raise both the cost and the violation.
    "maratos": lambda: one_stage(
        lambda a, b: 2 * (a**2 + b**2 - 1) - a, lambda a, b: [(1, a**2 + b**2, 1)], [0.6, 0.8]
    ),
    # Wächter and Biegler, 2000: no method that only follows Newton steps gets to feasibility.
    "jamming": lambda: one_stage(
        lambda a, b, c: a,
        lambda a, b, c: [(0, a**2 - b - 1, 0), (0, a - c - 0.5, 0)],
        [-2, 3, 1],
        [-INF, 0, 0],
    ),
    "repeated row": lambda: one_stage(
        lambda a, b: a**2 + 3 * b**2, lambda a, b: [(1, a + b, 1), (3, 3 * a + 3 * b, 3)], [5, 1]
    ),
    "no interior": lambda: one_stage(
        lambda a, b: (a - 1) ** 2 - b, lambda a, b: [(-INF, a + b, 0)], [1, 1], 0
    ),
    "outside the domain": lambda: one_stage(
        lambda a, b: a - ca.log(a) + b**2, lambda a, b: [(-INF, a * b, INF)], [30, 1]
    ),
}


def chain(steps=6):
    """A convex problem whose states copy a control, copy a state, and move."""
    state, control, own = ca.SX.sym("x", 3), ca.SX.sym("u", 2), ca.SX.sym("own", 5)
    variables = ca.vertcat(state, control)
    step = Stage(
        state=state,
        control=control,
        parameters=own,
        next_state=ca.vertcat(control[0], state[1], 0.9 * state[2] + state[0] + control[1]),
        cost=ca.sumsqr(variables - own) + ca.exp(0.3 * (state[0] - control[1])),
        constraints=ca.vertcat(state[2] + 0.5 * state[1], control[0] - 2 * control[1] + state[0]),
    )
    return StagewiseProblem([step] * steps + [Stage(state=state, cost=ca.sumsqr(state))])


def chain_inputs(problem, seed):
    """Random bounds of every sort, around a trajectory that meets them."""
    random = np.random.default_rng(seed)

    def around(values):
        below, above = random.choice([0.1, 0.5, INF], (2, values.size)) * random.uniform(1, 2)
        is_fixed = random.random(values.size) < 0.08
        return np.where(is_fixed, values, values - below), np.where(
            is_fixed, values, values + above
        )

    stages, state = [], random.normal(size=3)
    for stage in problem.stages:
        control, own = (random.normal(size=x.numel()) for x in (stage.control, stage.parameters))
        _, following, rows = (
            x.full().ravel() for x in problem.function(stage)(state, control, own, [])
        )
        stages.append((*around(np.concatenate([state, control])), *around(rows), own))
        state = following
    return inputs_of(stages)
