#include "h2p_export.h"

#include <math.h>

#include "h2p_arena.h"

/* The workspace is the stage-wise solver's, followed by these. */
typedef struct {
    double *guess, *stagewise_inputs, *stagewise_outputs, *reals;
    const double **arguments;
    double **results;
    int *integers;
    size_t bytes;
} memory;

static memory lay_out(const h2p_export *solver, void *workspace)
{
    memory m;
    h2p_arena arena = {workspace, 0};
    h2p_take(&arena, solver->stagewise_workspace_bytes(), 1);
    H2P_TAKE(&arena, m.guess, solver->outputs);
    H2P_TAKE(&arena, m.stagewise_inputs, solver->stagewise_inputs);
    H2P_TAKE(&arena, m.stagewise_outputs, solver->stagewise_outputs);
    H2P_TAKE(&arena, m.reals, solver->reals);
    H2P_TAKE(&arena, m.arguments, solver->pointers);
    H2P_TAKE(&arena, m.results, solver->pointers);
    H2P_TAKE(&arena, m.integers, solver->integers);
    m.bytes = arena.used;
    return m;
}

size_t h2p_export_workspace_bytes(const h2p_export *solver)
{
    return lay_out(solver, NULL).bytes;
}

static h2p_status prepare(const h2p_export *solver, memory *m, const double *inputs,
                          const double *guess)
{
    double conflicts, mistakes;
    for (size_t i = 0; i < solver->inputs; i++)
        if (isnan(inputs[i]))
            return H2P_BAD_INPUT; /* fmin and fmax would hide it from here on */

    m->arguments[0] = inputs;
    m->results[0] = m->guess;
    solver->guess(m->arguments, m->results, m->integers, m->reals, 0);
    for (size_t i = 0; guess && i < solver->outputs; i++)
        if (isfinite(guess[i]))
            m->guess[i] = guess[i];

    m->arguments[1] = m->guess;
    m->results[0] = m->stagewise_inputs;
    m->results[1] = &conflicts;
    m->results[2] = &mistakes;
    solver->pack(m->arguments, m->results, m->integers, m->reals, 0);
    return mistakes ? H2P_BAD_INPUT : conflicts ? H2P_INFEASIBLE : H2P_SOLVED;
}

h2p_status h2p_export_solve(const h2p_export *solver, const double *inputs, const double *guess,
                            double *outputs, void *workspace, const h2p_options *options,
                            h2p_info *info)
{
    static const h2p_options defaults = {0, 0, 0, 0};
    const double began_s = h2p_clock_s();
    h2p_info report = {0, 0, 0};
    memory m = lay_out(solver, workspace);

    h2p_status status = prepare(solver, &m, inputs, guess);
    if (status == H2P_SOLVED) {
        h2p_options rest = options ? *options : defaults;
        if (rest.deadline_s > 0) /* never zero, which would mean no limit */
            rest.deadline_s = fmax(rest.deadline_s - (h2p_clock_s() - began_s), 1e-12);
        status = solver->stagewise_solve(m.stagewise_inputs, m.stagewise_outputs, workspace, &rest,
                                         &report);
    }
    if (status == H2P_SOLVED) {
        m.arguments[1] = m.stagewise_outputs;
        m.results[0] = outputs;
        solver->unpack(m.arguments, m.results, m.integers, m.reals, 0);
        report.objective *= solver->objective_scale;
    } else {
        for (size_t i = 0; i < solver->outputs; i++)
            outputs[i] = NAN;
        report.objective = NAN;
    }
    report.elapsed_s = h2p_clock_s() - began_s;
    if (info)
        *info = report;
    return status;
}
