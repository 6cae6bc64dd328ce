"""Each mistake is reported by name, by the call that makes it."""

import math
import re
from types import SimpleNamespace

import casadi as ca
import pytest

from ocp import Problem, solve
from plant_model.errors import InputError


@pytest.fixture
def s():
    """Two phases, a and b, with nothing wrong yet."""
    problem = Problem()
    gain = problem.parameter("gain", 1)
    a, b = problem.phase("a", duration=1), problem.phase("b", duration=1)
    x, u, y = a.state("x", initial=0), a.control("u"), b.state("y", initial=0)
    sun, jumpy = a.series("sun", default=0), a.control("jumpy", kind="constant")
    a.derivative(x, u)
    b.derivative(y, gain)
    problem.minimize(a.integral((u - sun) ** 2 + jumpy**2))
    return SimpleNamespace(problem=problem, a=a, b=b, x=x, u=u, y=y, jumpy=jumpy)


MISTAKES = {
    "a.x: this name is taken": lambda s: s.a.control("x"),
    "a.time: this name is taken": lambda s: s.a.state("time"),
    "gain: this name is taken": lambda s: s.problem.phase("gain", duration=1),
    "'x; */' cannot be a name": lambda s: s.a.state("x; */"),
    "a.z: its lower bound, 2, is above its upper": lambda s: s.a.state("z", lower=2, upper=1),
    "a.z: its initial value, 2, is above its upper": lambda s: s.a.state("z", initial=2, upper=1),
    "a.z, scale: must be a positive number": lambda s: s.a.state("z", scale=0),
    "a.z, initial: takes 1 or 2 values, not 3": lambda s: s.a.state("z", size=2, initial=[1, 2, 3]),
    "a.z, upper: cannot depend on 'a.x'": lambda s: s.a.control("z", upper=s.x),
    "a.z, guess: takes numbers": lambda s: s.a.control("z", guess="high"),
    "b.z, initial: cannot depend on 'a.x'": lambda s: s.b.state("z", initial=s.x),
    "cannot depend on 'at_end(b.y)'": lambda s: s.a.state("z", initial=s.b.at_end(s.y)),
    "Did you mean 'constant'?": lambda s: s.a.control("z", kind="constnt"),
    "a.z: an integer control is constant": lambda s: s.a.control("z", integer=True, scale=2),
    "'a.u' is not a state of phase 'a'": lambda s: s.a.derivative(s.u, 1),
    "'a.x' has a derivative already": lambda s: s.a.derivative(s.x, 1),
    "derivative of b.z: cannot depend on 'a.u'": lambda s: s.b.derivative(s.b.state("z"), s.u),
    "derivative of a.z: holds NaN": lambda s: s.a.derivative(s.a.state("z"), s.u * math.nan),
    "'stray' does not belong": lambda s: s.a.integral(ca.SX.sym("stray")),
    "takes numbers or CasADi SX": lambda s: s.a.integral(ca.MX.sym("m")),
    "(a.x+a.u) is not a constraint": lambda s: s.a.subject_to(s.x + s.u),
    "can never hold": lambda s: s.a.subject_to(False),
    "boundary constraint: cannot depend on 'a.x'": lambda s: s.problem.subject_to(s.x <= 1),
    "'a.jumpy' may jump": lambda s: s.a.at_end(s.jumpy),
    "objective: the problem has one already": lambda s: s.problem.maximize(0),
    "c: give one of": lambda s: s.problem.phase("c", duration=1, end=3),
    "c, duration: must be a positive number": lambda s: s.problem.phase("c", end=1),
    "c: it starts where 'b' ends": lambda s: s.problem.phase("c", start=5, end=6),
    "a link goes forward": lambda s: s.problem.link(s.b, s.a),
    "'b' has no state 'yy'. Did you mean 'y'?": lambda s: s.problem.link(s.a, s.b, yy=s.x),
    "'b.y' has an initial value already": lambda s: s.problem.link(s.a, s.b, y=s.x),
    "nothing to link": lambda s: s.problem.link(s.a, s.b),
    "a.z: this state has no derivative": lambda s: (s.a.state("z"), solve(s.problem)),
    "k: nothing depends on this": lambda s: (s.problem.variable("k"), solve(s.problem)),
    "k: has no default": lambda s: (s.problem.parameter("k"), solve(s.problem)),
    "no phase. Add one": lambda s: solve(Problem()),
    "no input 'gian'. Did you mean 'gain'?": lambda s: solve(s.problem, {"gian": 1}),
    "a.sun: takes 1 or 5 values, not 2": lambda s: solve(s.problem, {"sun": [1, 2]}, mesh=2),
    "gain: takes numbers": lambda s: solve(s.problem, {"gain": "two"}),
    "mesh of b: is missing": lambda s: solve(s.problem, mesh={"a": 2}),
    "mesh: there is no phase 'c'": lambda s: solve(s.problem, mesh={"c": 2}),
    "mesh of a: must be a whole number": lambda s: solve(s.problem, mesh=2.5),
    "mesh of a: takes two or more nodes": lambda s: solve(s.problem, mesh=[0, 1, 1]),
    "guess: takes an earlier Solution": lambda s: solve(s.problem, guess={"x": 1}),
    "a.x exists from 0 to 1, not at time 1.5": lambda s: solve(s.problem).sample(s.x, 1.5),
    "mixes the phases 'a' and 'b'": lambda s: solve(s.problem).sample(s.x + s.y, 1),
    "no phase has 'jumpi'": lambda s: solve(s.problem).sample("jumpi", 1),
    "value: cannot depend on 'a.x'": lambda s: solve(s.problem).value(s.x),
    "'a.z' is not part of": lambda s: solve(s.problem).sample(s.a.state("z"), 0),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake(s, message):
    with pytest.raises(InputError, match=re.escape(message)):
        MISTAKES[message](s)


def test_a_refused_call_leaves_the_problem_as_it_was(s):
    with pytest.raises(InputError):
        s.a.state("z", initial=2, upper=1)
    s.a.derivative(s.a.state("z", initial=0), 2)
    assert solve(s.problem).sample("z", 1) == pytest.approx(2)


def test_a_series_cannot_follow_the_clock_in_a_phase_whose_times_are_free():
    problem = Problem()
    phase = problem.phase("p", duration=problem.variable("T", lower=1))
    phase.derivative(phase.state("x"), phase.series("sun"))
    with pytest.raises(InputError, match=r"p\.sun: cannot be a function of time"):
        solve(problem, {"sun": abs})
