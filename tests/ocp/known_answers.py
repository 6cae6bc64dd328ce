"""Seven optimal-control problems whose optimum is known.

Each has one constant as a parameter. `nearby` moves it by 5%, for tests of starting from the
solution of a neighbouring problem. Bryson-Denham and the hypersensitive problem follow PSOPT's
examples, the lander mpopt's, and the rocket TrajectoLab's, whose published optimum it must meet.
The other optima are analytic.
"""

import math
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from ocp import Problem


@dataclass(frozen=True)
class Known:
    problem: Problem
    optimum: float
    tolerance: float
    """Absolute, on `mesh`."""
    mesh: object
    nearby: dict
    variables: dict = field(default_factory=dict)
    """The optimal value of each free variable."""


def double_integrator():
    problem = Problem()
    distance = problem.parameter("distance", 1)
    move = problem.phase("move", duration=1)
    x = move.state("x", initial=0, final=distance)
    v = move.state("v", initial=0, final=0)
    u = move.control("u")
    move.derivative(x, v)
    move.derivative(v, u)
    problem.minimize(move.integral(u**2))
    return Known(problem, 12, 1e-8, 10, {"distance": 1.05})


def bryson_denham():
    problem = Problem()
    limit = problem.parameter("limit", 1 / 9)
    move = problem.phase("move", duration=1)
    x = move.state("x", initial=0, final=0, upper=limit)
    v = move.state("v", initial=1, final=-1)
    u = move.control("u")
    move.derivative(x, v)
    move.derivative(v, u)
    problem.minimize(move.integral(u**2 / 2))
    return Known(problem, 4, 1e-4, 40, {"limit": 1.05 / 9})


def brachistochrone():
    problem = Problem()
    g = problem.parameter("g", 9.80665)
    tf = problem.variable("tf", lower=0.5, upper=10, guess=2)
    slide = problem.phase("slide", duration=tf)
    x = slide.state("x", initial=0, final=10)
    y = slide.state("y", initial=10, final=5)
    v = slide.state("v", initial=0, guess=[0, 10])
    theta = slide.control("theta", lower=0, upper=math.pi, guess=1)
    slide.derivative(x, v * ca.sin(theta))
    slide.derivative(y, -v * ca.cos(theta))
    slide.derivative(v, g * ca.cos(theta))
    problem.minimize(tf)
    return Known(problem, 1.8016031225, 1e-6, 20, {"g": 1.05 * 9.80665}, {"tf": 1.8016031225})


def hypersensitive():
    """The mesh has 170 segments, graded towards both ends."""
    problem = Problem()
    target = problem.parameter("target", 1.5)
    rest = problem.phase("rest", duration=10_000)
    x = rest.state("x", initial=1, final=target)
    u = rest.control("u")
    rest.derivative(x, -(x**3) + u)
    problem.minimize(rest.integral((x**2 + u**2) / 2))
    layer = 20 * np.linspace(0, 1, 81) ** 2
    mesh = np.concatenate([layer, np.linspace(20, 9980, 11)[1:-1], 10_000 - layer[::-1]])
    return Known(problem, 3.3620569049, 1e-4, mesh, {"target": 1.05 * 1.5})


def goddard():
    """Full thrust, a singular arc, and a coast, to the greatest height."""
    max_thrust, g, c, h0 = 193.044, 32.174, 1580.9425279876559, 23800
    problem = Problem()
    sigma = problem.parameter("sigma", 5.49153484923381e-5)
    guesses = [(0, 0, 3), (4000, 700, 1.5), (11000, 800, 1), (18000, 0, 1)]
    before = None
    for index, (name, seconds) in enumerate([("bang", 10), ("singular", 10), ("coast", 20)]):
        duration = problem.variable(f"{name}_s", lower=1, upper=40, guess=seconds, scale=10)
        phase = problem.phase(name, duration=duration)
        heights, speeds, masses = zip(*guesses[index : index + 2], strict=True)
        start_h, start_v, start_m = (None, None, None) if before else guesses[0]
        h = phase.state("h", initial=start_h, guess=heights, scale=10_000)
        v = phase.state("v", initial=start_v, guess=speeds, scale=1000)
        m = phase.state("m", initial=start_m, guess=masses)
        drag = sigma * v**2 * ca.exp(-h / h0)
        thrust = max_thrust if name == "bang" else 0
        if name == "singular":
            thrust = phase.control("thrust", lower=0, upper=max_thrust, guess=100, scale=100)
            gain = (c**2 * (1 + v / c) / (h0 * g) - 1 - 2 * c / v) / (
                1 + 4 * c / v + 2 * c**2 / v**2
            )
            phase.subject_to(thrust == drag + m * g * (1 + gain), scale=100)
            problem.subject_to(phase.at_end(m * g - (1 + v / c) * drag) == 0, scale=100)
        phase.derivative(h, v)
        phase.derivative(v, (thrust - drag) / m - g)
        phase.derivative(m, -thrust / c)
        if before:
            problem.link(before, phase)
        before = phase
    problem.subject_to(phase.at_end(m) == 1, phase.at_end(v) == 0)
    problem.maximize(phase.at_end(h), scale=10_000)
    durations = np.diff([0, 13.751270, 21.987363, 42.887912])
    variables = dict(zip(["bang_s", "singular_s", "coast_s"], durations, strict=True))
    return Known(problem, 18550.872, 0.01, 20, {"sigma": 1.05 * 5.49153484923381e-5}, variables)


def moon_lander():
    problem = Problem()
    height = problem.parameter("height", 10)
    tf = problem.variable("tf", lower=1, upper=20, guess=4)
    descent = problem.phase("descent", duration=tf)
    h = descent.state("h", initial=height, final=0)
    v = descent.state("v", initial=-2, final=0)
    u = descent.control("u", lower=0, upper=3)
    descent.derivative(h, v)
    descent.derivative(v, u - 1.5)
    problem.minimize(descent.integral(u))
    return Known(problem, 2 * math.sqrt(17), 1e-3, 20, {"height": 10.5}, {"tf": 4.1641408342})


def hand_over():
    """A jump and a change of dimension, at a free time."""
    problem = Problem()
    target = problem.parameter("target", 4)
    t1 = problem.variable("t1", lower=0.2, upper=1.8, guess=0.7)
    first = problem.phase("first", end=t1)
    p = first.state("p", initial=0, final=1)
    v = first.state("v", initial=0)
    u = first.control("u")
    first.derivative(p, v)
    first.derivative(v, u)
    second = problem.phase("second", end=2)
    y = second.state("y", final=target)
    w = second.control("w")
    second.derivative(y, w)
    problem.link(first, second, y=v / 2 + 0.7)
    problem.minimize(first.integral(u**2) + second.integral(w**2))
    return Known(problem, 9.12, 1e-7, 5, {"target": 4.2}, {"t1": 1})


ALL = (
    double_integrator,
    bryson_denham,
    brachistochrone,
    hypersensitive,
    goddard,
    moon_lander,
    hand_over,
)
