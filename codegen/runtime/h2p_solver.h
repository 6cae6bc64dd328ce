/* The interface of every h2pilot solver. C99 and libm; no heap and no global state. */
#ifndef H2P_SOLVER_H
#define H2P_SOLVER_H

#include <stddef.h>

/* The outputs are a solution only after H2P_SOLVED. */
typedef enum {
    H2P_SOLVED = 0,
    H2P_ITERATION_CAP = -1,
    H2P_DEADLINE = -2,
    H2P_INFEASIBLE = -3,
    H2P_BAD_INPUT = -4, /* an input is NaN, or otherwise makes no sense */
    H2P_NUMERICAL_FAILURE = -5
} h2p_status;

/* A zero in any field asks for the solver's default. */
typedef struct {
    int max_iterations;
    int warm_start;    /* non-zero: begin from the last solution that this workspace holds */
    double deadline_s; /* time allowed, from the call; the default is no limit */
    double tolerance;
} h2p_options;

typedef struct {
    int iterations;
    double objective;
    double elapsed_s;
} h2p_info;

/* Seconds on a clock that never steps back. */
double h2p_clock_s(void);

/* A solver called NAME has two functions. The caller owns the workspace: NAME_workspace_bytes()
 * bytes, aligned for double and zeroed before the first call. */
#define H2P_DECLARE_SOLVER(NAME)                                                                   \
    size_t NAME##_workspace_bytes(void);                                                           \
    h2p_status NAME##_solve(const double *inputs, double *outputs, void *workspace,                \
                            const h2p_options *options, h2p_info *info)

#endif
