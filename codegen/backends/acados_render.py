"""Runs `acados_template` on the `request.json` of the present folder.

This is a program of its own, because that package changes directory, prints, and reads its
settings from the environment.
"""

import json
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np


def render(request: dict[str, Any]) -> None:
    from acados_template import AcadosOcp, AcadosOcpSolver

    stage = ca.Function.deserialize(request["stage"])
    x, u, p = (ca.SX.sym(name, stage.numel_in(i)) for i, name in enumerate("xup"))
    cost, hessian, next_state, rows = stage(x, u, p)

    ocp = AcadosOcp()
    model, limits, options = ocp.model, ocp.constraints, ocp.solver_options
    model.name, model.x, model.u, model.p = request["name"], x, u, p
    ocp.name = model.name  # later versions would add a hash to it
    ocp.code_export_directory = str(Path("written").resolve())
    model.disc_dyn_expr = next_state
    ocp.parameter_values = np.zeros(p.numel())
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_custom_hess = cost, hessian
    model.cost_expr_ext_cost_e = ca.sumsqr(x)  # this state is all padding

    def limit(suffix: str, count: int) -> None:
        """The values are placeholders, which each solve replaces."""
        setattr(limits, f"l{suffix}", -np.ones(count))
        setattr(limits, f"u{suffix}", np.ones(count))

    states, controls = request["bounded_states"], request["bounded_controls"]
    for suffix, indices in (("bx_0", states), ("bx", states), ("bu", controls)):
        if indices:
            setattr(limits, f"idx{suffix}", np.array(indices))
            limit(suffix, len(indices))
    for suffix in ("", "_0"):  # later versions treat the first stage apart
        if rows.numel() and hasattr(model, f"con_h_expr{suffix}"):
            setattr(model, f"con_h_expr{suffix}", rows)
            limit(f"h{suffix}", rows.numel())

    if hasattr(options, "N_horizon"):
        options.N_horizon = request["stages"]
    else:
        ocp.dims.N = request["stages"]
    options.tf = float(request["stages"])  # acados weighs each stage's cost by its time step
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI"
    options.hessian_approx = "EXACT"
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.qp_solver_iter_max = 50
    # The square-root recursion copes with degenerate rows. The classical one is faster, and takes
    # a Hessian that is indefinite, as it is wherever the dynamics or a row multiply two variables.
    moving = ca.vertcat(next_state, rows)
    weighted = ca.dot(ca.SX.sym("weights", moving.numel()), moving)
    coupling = ca.tril(ca.hessian(weighted, ca.vertcat(x, u))[0].sparsity(), False)
    options.qp_solver_ric_alg = int(rows.numel() > 0 and coupling.nnz() == 0)
    AcadosOcpSolver.generate(ocp)


if __name__ == "__main__":
    render(json.loads(Path("request.json").read_text(encoding="utf-8")))
