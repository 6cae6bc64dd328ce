/* Chooses between two modes in each segment of a problem whose one state is a stock, which
 * begins at zero and has soft limits. Then hands the modes to a continuous solver. */
#ifndef H2P_HYBRID_H
#define H2P_HYBRID_H

#include "h2p_solver.h"

#define H2P_HYBRID_PARTS 3 /* of a segment, each with a control of its own */
#define H2P_HYBRID_SAMPLES 9

typedef struct {
    double gain, cost;
} h2p_hybrid_sample;

/* What one segment can do. Its gain and its cost are the sums of those of its parts. */
typedef struct {
    double floor, ceiling; /* as this segment ends */
    double breach_price;   /* for each unit past a limit; zero in the unused segments, which lead */

    /* For each mode and part, points on a convex curve, in order of rising gain. */
    h2p_hybrid_sample samples[2][H2P_HYBRID_PARTS][H2P_HYBRID_SAMPLES];
} h2p_hybrid_row;

/* A function in CasADi's calling convention. */
typedef int h2p_hybrid_function(const double **arguments, double **results, int *integers,
                                double *reals, int memory);

/* For segment k, the input at first + k * stride. */
typedef struct {
    int first, stride;
} h2p_hybrid_place;

typedef struct {
    int segments, inputs, outputs; /* of the continuous solver */
    int first_mode;                /* where its inputs hold each segment's mode */
    int arguments, reals;          /* the lengths of `row`'s one argument and of its scratch */
    const h2p_hybrid_place *places;
    h2p_hybrid_function *row;

    size_t (*continuous_workspace_bytes)(void);
    h2p_status (*continuous_solve)(const double *inputs, double *outputs, void *workspace,
                                   const h2p_options *options, h2p_info *info);
} h2p_hybrid;

size_t h2p_hybrid_workspace_bytes(const h2p_hybrid *problem);

/* The inputs are the continuous solver's, and then each segment's other mode. The outputs are the
 * continuous solver's, and then the chosen modes. `options` and `info` may be NULL. After a
 * failure, every output is NaN. */
h2p_status h2p_hybrid_solve(const h2p_hybrid *problem, const double *inputs, double *outputs,
                            void *workspace, const h2p_options *options, h2p_info *info);

#endif
