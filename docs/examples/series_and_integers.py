"""An electrolyzer follows the sun. It runs between half and full load, or not at all."""

import numpy as np

from ocp import Problem, solve

problem = Problem()
day = problem.phase("day", start=6, end=18)  # hours
sun_kw = day.series("sun_kw")
tank_g = day.state("tank_g", initial=problem.parameter("tank_now_g"), upper=200, scale=100)
on = day.control("on", lower=0, upper=1, integer=True)
stack_kw = day.control("stack_kw", kind="discontinuous")
day.subject_to(stack_kw >= 0.5 * on, stack_kw <= 1.0 * on)
day.derivative(tank_g, 20 * stack_kw - 4)
problem.minimize(day.integral((stack_kw - sun_kw) ** 2))


def sun(hour):
    cloud = 1 - 0.9 * np.exp(-((hour - 13.5) ** 2))
    return 1.2 * np.sin(np.pi * (hour - 6) / 12) ** 2 * cloud


solution = solve(problem, {"sun_kw": sun, "tank_now_g": 100}, mesh=12)
print("on:", "".join(f"{x:.0f}" for x in solution.outputs["day.on"]))
solution.plot("on", "tank_g", "stack_kw", grid_kw=stack_kw - sun_kw).savefig("day.png")
