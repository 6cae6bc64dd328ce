"""Land on the moon with the least fuel."""

from ocp import Problem, solve

problem = Problem()
height = problem.parameter("height", default=10)
flight_time = problem.variable("flight_time", lower=1, upper=20, guess=4)

descent = problem.phase("descent", duration=flight_time)
h = descent.state("h", initial=height, final=0, lower=0)
v = descent.state("v", initial=-2, final=0)
thrust = descent.control("thrust", lower=0, upper=3)
descent.derivative(h, v)
descent.derivative(v, thrust - 1.5)
problem.minimize(descent.integral(thrust))

if __name__ == "__main__":
    solution = solve(problem, mesh=10, refine_to=1e-6)
    print(f"fuel {solution.objective:.4f}, landing after {solution.value(flight_time):.3f} s")
    print(f"height after 1 s: {solution.sample(h, 1.0):.3f}")
    solution.plot().savefig("lander.png")
