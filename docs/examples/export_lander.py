"""Compile the lander, call it from Python, and write its C for `call_lander.c`."""

from first_problem import problem

from codegen.export import export
from ocp import SolveError

solver = export(problem, mesh=50, name="lander")
for height in (10, 9.5, 0.5):
    try:
        solution = solver.solve({"height": height}, warm_start=True, deadline_s=1)
        print(f"from {height} m: fuel {solution.objective:.4f}")
    except SolveError as error:
        print(f"from {height} m: {error.status.name}")
solver.write("lander")
