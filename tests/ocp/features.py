"""Small problems that each need one feature, with optima worked out by hand.

Each function gives (problem, inputs, optimum), for a mesh of `SEGMENTS`.
"""

import math

import casadi as ca
import numpy as np

from ocp import Problem

SEGMENTS = 8


def integrator(problem, name="p", times=None, **state):
    """x' = u, with the integral of u² as the third result."""
    phase = problem.phase(name, **(times or {"duration": 1}))
    x, u = phase.state("x", **state), phase.control("u")
    phase.derivative(x, u)
    return phase, x, phase.integral(u**2)


def distant_boundary_terms():
    """Only x(3) − x(0) = 3 and the cost (x(0) − 1)² tie the three phases together."""
    problem = Problem()
    (a, xa, ja), (b, _, jb), (c, xc, jc) = (integrator(problem, name) for name in "abc")
    problem.link(a, b)
    problem.link(b, c)
    problem.subject_to(c.at_end(xc) == a.at_start(xa) + 3)
    problem.minimize(ja + jb + jc + (a.at_start(xa) - 1) ** 2)
    return problem, {}, 3


def isoperimetric():
    """The most area under x for ∫u² = 12, with both ends at zero: x = 6t(1 − t)."""
    problem = Problem()
    phase, x, effort = integrator(problem, initial=0, final=0, guess=[0, 1, 0])
    problem.subject_to(effort <= 12)
    problem.maximize(phase.integral(x))
    return problem, {}, 1


def nonlinear_in_an_integral():
    problem = Problem()
    _, _, effort = integrator(problem, initial=0, final=2)
    problem.minimize(problem.parameter("weight") * effort**2 + effort)
    return problem, {"weight": 3}, 52


def free_constant():
    """A free limit on the speed, paid for: covering 2 in unit time needs a limit of 2."""
    problem = Problem()
    limit = problem.variable("limit", lower=0, guess=5, scale=10)
    phase = problem.phase("p", duration=1)
    x, u = phase.state("x", initial=0, final=2), phase.control("u", upper=limit)
    phase.derivative(x, u)
    problem.minimize(limit**2)
    return problem, {}, 4


def time_after_a_free_switch():
    """The integral of t from T to T + 1 is T + 1/2, and (T − 2)² + T + 1/2 is least at 3/2."""
    problem = Problem()
    switch = problem.variable("switch", guess=1)
    _, _, effort = integrator(problem, "a", {"duration": switch}, initial=0, final=0)
    later = problem.phase("b", duration=1)
    y = later.state("y", initial=0)
    later.derivative(y, later.time)
    problem.minimize(effort + (switch - 2) ** 2 + later.at_end(y))
    return problem, {}, 2.25


def vectors():
    """Two double integrators, in columns: 12 for each squared unit of distance."""
    problem = Problem()
    target = problem.parameter("target", size=2)
    phase = problem.phase("p", duration=1)
    x = phase.state("x", size=2, initial=0, final=target)
    v = phase.state("v", size=2, initial=[0, 0], final=np.zeros(2))
    u = phase.control("u", size=2, lower=-100)
    phase.derivative(ca.vertcat(x, v), ca.vertcat(v, u))
    problem.minimize(phase.integral(ca.sumsqr(u)))
    return problem, {"target": [1, 2]}, 60


def feedback():
    """The scalar regulator, whose cost is tanh(1) for x' = u, here seen in y = x·e^(−t)."""
    problem = Problem()
    phase = problem.phase("p", duration=1)
    y, w = phase.state("y", initial=1), phase.control("w")
    phase.derivative(y, w - y)
    problem.minimize(phase.integral((y**2 + w**2) * ca.exp(2 * phase.time)))
    return problem, {}, math.tanh(1)


def series_and_stepped_bounds():
    """u follows t, except that it is held at 0 in the second half, at a cost of ∫t² = 7/24."""
    problem = Problem()
    phase = problem.phase("p", duration=1)
    wish, most = phase.series("wish"), phase.series("most", kind="constant")
    u = phase.control("u", lower=-most, upper=most, kind="discontinuous")
    problem.minimize(phase.integral((u - wish) ** 2))
    return problem, {"wish": lambda t: t, "p.most": lambda t: 5.0 * (t < 0.5)}, 7 / 24


def run_time_lengths():
    """A constant speed over a duration of 4, whatever the lengths, even with empty segments."""
    problem = Problem()
    phase = problem.phase("p", start=10, run_time_lengths=True)
    x = phase.state("x", initial=0, final=2)
    u = phase.control("u", lower=-5, upper=5, kind="constant")
    phase.derivative(x, u)
    problem.minimize(phase.integral(u**2 + phase.time) + phase.duration)
    return problem, {"lengths": [1, 0.5, 0, 0.25, 0.25, 2, 0, 0]}, 1 + 48 + 4


def start_on_a_bound():
    problem = Problem()
    level = problem.parameter("level")
    phase, x, effort = integrator(problem, initial=level, lower=0, upper=1)
    problem.minimize(effort + (phase.at_end(x) - 4) ** 2)
    return problem, {"level": 0}, 1 + 9


ALL = (
    distant_boundary_terms,
    isoperimetric,
    nonlinear_in_an_integral,
    free_constant,
    time_after_a_free_switch,
    vectors,
    feedback,
    series_and_stepped_bounds,
    run_time_lengths,
    start_on_a_bound,
)
