/* Wraps a stage-wise solver so that it takes and gives only a problem's own named values. */
#ifndef H2P_EXPORT_H
#define H2P_EXPORT_H

#include "h2p_solver.h"

/* A function in CasADi's calling convention. */
typedef int h2p_export_function(const double **arguments, double **results, int *integers,
                                double *reals, int memory);

typedef struct {
    size_t inputs, outputs, stagewise_inputs, stagewise_outputs;
    size_t pointers, integers, reals; /* the most scratch that one of the three functions needs */
    double objective_scale;

    h2p_export_function *guess;  /* inputs -> a guess, laid out as the outputs are */
    h2p_export_function *pack;   /* (inputs, guess) -> (stage-wise inputs, conflicts, mistakes) */
    h2p_export_function *unpack; /* (inputs, stage-wise outputs) -> outputs */

    size_t (*stagewise_workspace_bytes)(void);
    h2p_status (*stagewise_solve)(const double *inputs, double *outputs, void *workspace,
                                  const h2p_options *options, h2p_info *info);
} h2p_export;

size_t h2p_export_workspace_bytes(const h2p_export *solver);

/* `guess`, `options` and `info` may be NULL, and `guess` may be `outputs` itself. Where the guess
 * is not finite, the problem's own is used. After a failure, every output is NaN. */
h2p_status h2p_export_solve(const h2p_export *solver, const double *inputs, const double *guess,
                            double *outputs, void *workspace, const h2p_options *options,
                            h2p_info *info);

#endif
