"""Throw a ball as gently as possible, so that it bounces once and lands in a basket."""

from ocp import Problem, solve

problem = Problem()


def flight(name):
    seconds = problem.variable(f"{name}_s", lower=0.1, upper=5, guess=1)
    phase = problem.phase(name, duration=seconds)
    x, y = phase.state("x"), phase.state("y", lower=0, guess=1)
    vx, vy = phase.state("vx", guess=3), phase.state("vy", guess=[4, -4])
    phase.derivative([x, y, vx, vy], [vx, vy, 0, -9.81])
    return phase, x, y, vx, vy


throw, x, y, vx, vy = flight("throw")
problem.subject_to(throw.at_start(x) == 0, throw.at_start(y) == 2, throw.at_end(y) == 0)
problem.minimize(throw.at_start(vx**2 + vy**2))

rebound, x2, y2, _, vy2 = flight("rebound")
problem.link(throw, rebound, vy=-0.8 * vy)  # x, y and vx simply continue
problem.subject_to(rebound.at_end(x2) == 8, rebound.at_end(y2) == 1, rebound.at_end(vy2) <= 0)

solution = solve(problem, mesh=4)
print(f"throw at {solution.objective**0.5:.3f} m/s")
print(f"bounce at {solution.value(throw.at_end(x)):.3f} m")
solution.plot("x", "y", "vy").savefig("ball.png")
