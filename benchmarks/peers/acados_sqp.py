"""acados as its own users run it: its SQP loop, in a process of its own, with no padding.

It takes a problem of one phase from the toolbox. The segments are its stages, and the junctions
before and after them become bounds on its first and last state. It needs `make` and a C compiler.
"""

import contextlib
import os
import pickle
import platform
import subprocess
import sys
import tempfile

import casadi as ca
import numpy as np

FAR = 100.0  # stands for an infinite bound, which this version does not know


@contextlib.contextmanager
def native_acados(problem, inputs, tolerance, **settings):
    """A run, as in `benchmarks.peers.nlp`. The settings are among acados's `solver_options`."""
    from codegen.backends import acados_install  # not in the worker

    acados = acados_install.find(platform.machine())
    environment = os.environ | {
        "ACADOS_SOURCE_DIR": str(acados.root),
        "ACADOS_PYTHON_INTERFACE_PATH": str(acados.package),
        "TERA_PATH": str(acados.renderer),
        "LD_LIBRARY_PATH": str(acados.root / "lib"),
        "PYTHONPATH": str(acados.package.parent),
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [sys.executable, "-P", __file__],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as worker,
    ):

        def ask(request=None):
            pickle.dump(request, worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        ask({**_restated(problem, inputs), "tolerance": tolerance, "settings": settings})
        yield ask


def _restated(problem, inputs):
    first, *segments, last = problem.stages
    segment, states = segments[0], last.state.numel()
    assert set(segments) == {segment}
    assert first.constraints.numel() == last.constraints.numel() == last.control.numel() == 0
    assert last.cost.is_zero()

    # Each first state is a known value, or copies a variable that the first junction chooses.
    chosen, known = first.control.numel(), first.parameters.numel()
    junction, own = problem.function(first), inputs["parameters"][:known]
    copies = ca.evalf(ca.jacobian(first.next_state, first.control)).full()
    given = junction([], np.zeros(chosen), own, [])[1].full().ravel()
    request = {}
    for name, tighter in (("guess", None), ("lower", np.maximum), ("upper", np.minimum)):
        values = np.clip(inputs[name], -FAR, FAR)
        rows = np.append(values[chosen:], np.zeros(segment.control.numel()))
        rows = rows.reshape(len(segments) + 1, -1)
        start = given + copies @ values[:chosen]
        rows[0, :states] = tighter(rows[0, :states], start) if tighter else start
        request[name] = rows
    for name in ("constraint_lower", "constraint_upper"):
        request[name] = np.clip(inputs[name], -FAR, FAR).reshape(len(segments), -1)
    parameters = inputs["parameters"][known : known + len(segments) * segment.parameters.numel()]
    first_cost = junction([], ca.mtimes(copies.T, segment.state), own, [])[0]
    stage = ca.Function(
        "stage",
        [segment.state, segment.control, segment.parameters],
        [first_cost, segment.cost, segment.next_state, segment.constraints],
    )
    return {**request, "parameters": parameters.reshape(len(segments), -1), "stage": stage}


def _build(request):
    from acados_template import AcadosOcp, AcadosOcpSolver

    x, u, p = (ca.SX.sym(name, request["stage"].numel_in(i)) for i, name in enumerate("xup"))
    first_cost, cost, next_state, rows = request["stage"](x, u, p)
    lower, upper, segments, n = (
        request["lower"],
        request["upper"],
        len(request["parameters"]),
        x.numel(),
    )
    is_bounded = (lower > -FAR) | (upper < FAR)
    row_lower, row_upper = request["constraint_lower"], request["constraint_upper"]
    used_rows = np.flatnonzero(((row_lower > -FAR) | (row_upper < FAR)).any(axis=0))

    ocp = AcadosOcp()
    model, limits, options = ocp.model, ocp.constraints, ocp.solver_options
    model.name, model.x, model.u, model.p, model.disc_dyn_expr = "peer", x, u, p, next_state
    ocp.parameter_values, ocp.dims.N = request["parameters"][0], segments
    ocp.cost.cost_type_0 = ocp.cost.cost_type = "EXTERNAL"
    model.cost_expr_ext_cost_0, model.cost_expr_ext_cost = first_cost + cost, cost
    bounds = {}
    for suffix, stages, columns in (
        ("bx_0", range(1), np.arange(n)),
        ("bx", range(1, segments), np.arange(n)),
        ("bx_e", range(segments, segments + 1), np.arange(n)),
        ("bu", range(segments), n + np.arange(u.numel())),
    ):
        if (indices := np.flatnonzero(is_bounded[np.ix_(stages, columns)].any(axis=0))).size:
            setattr(limits, f"idx{suffix}", indices)
            bounds[suffix] = stages, lower[:, columns[indices]], upper[:, columns[indices]]
    limits.idxbxe_0 = np.flatnonzero((lower == upper)[0, limits.idxbx_0])
    if used_rows.size:
        model.con_h_expr = rows[used_rows.tolist()]
        bounds["h"] = range(segments), row_lower[:, used_rows], row_upper[:, used_rows]
    for suffix, (stages, least, most) in bounds.items():
        setattr(limits, f"l{suffix}", least[stages[0]])
        setattr(limits, f"u{suffix}", most[stages[0]])
    options.tf = float(segments)  # acados weighs each stage's cost by its time step
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP"
    options.hessian_approx, options.tol = "EXACT", request["tolerance"]
    for name, value in request["settings"].items():
        setattr(options, name, value)

    solver = AcadosOcpSolver(ocp, verbose=False)
    for suffix, (stages, least, most) in bounds.items():
        for k in stages:
            solver.constraints_set(k, f"l{suffix[:2]}", least[k])
            solver.constraints_set(k, f"u{suffix[:2]}", most[k])
    for k, parameters in enumerate(request["parameters"]):
        solver.set(k, "p", parameters)
    return solver


def _serve():
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # acados prints
    request = pickle.load(sys.stdin.buffer)
    solver, states = _build(request), request["stage"].numel_in(0)
    while True:
        solver.reset()
        for k, guess in enumerate(request["guess"]):
            solver.set(k, "x", guess[:states])
            if k < len(request["parameters"]):
                solver.set(k, "u", guess[states:])
        failed = solver.solve()
        seconds = float(np.ravel(solver.get_stats("time_tot"))[0])
        pickle.dump((seconds, np.nan if failed else solver.get_cost()), answers)
        answers.flush()
        if not sys.stdin.buffer.peek(1):
            return
        pickle.load(sys.stdin.buffer)


if __name__ == "__main__":
    _serve()
