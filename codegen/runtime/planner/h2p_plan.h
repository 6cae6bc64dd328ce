/* A planner for anything that shares one power budget.
 *
 * An actuator runs in one of its modes, at a load within that mode's limits. Units come first and
 * have several modes, of which mode 0 is off; the other actuators have one. Stores fill and drain.
 * What a mode costs and draws is known only to the generated functions. */
#ifndef H2P_PLAN_H
#define H2P_PLAN_H

#include "h2p_solver.h"

#define H2P_MAX_MODES 3
#define H2P_MAX_STORES 16

/* The calling convention of CasADi's generated code. */
typedef int h2p_plan_function(const double **arguments, double **results, int *, double *, int);

typedef struct {
    /* (load, own parameters, terms, conditions, store prices) -> h2p_point */
    h2p_plan_function *curve;
    int actuator;
    int control; /* its load's place among a stage's controls, or -1 for off and standby */
} h2p_mode;

typedef struct {
    int first_mode, modes;
    int first_parameter, parameters;
    int opposite; /* the actuator that may not work at the same time, or -1 */
} h2p_actuator;

/* The stage-wise solver that sets the loads of a whole plan. h2p_loads.c has its layout. */
typedef struct {
    size_t (*workspace_bytes)(void);
    h2p_status (*solve)(const double *, double *, void *, const h2p_options *, h2p_info *);
    int inputs, outputs, shared, loads;
} h2p_load_solver;

typedef struct {
    int steps, units, actuators, modes, stores, conditions;
    const h2p_actuator *actuator;
    const h2p_mode *mode;
    /* (device parameters, terms) -> h2p_limits of each mode, h2p_switching of each unit */
    h2p_plan_function *constants;
    const h2p_load_solver *load_solver; /* may be NULL if there are no stores */
    int inputs, outputs;
} h2p_plan_model;

/* The structs below hold only doubles, and lie over arrays of them. */

typedef struct {
    double cost_per_h, cost_slope; /* with what flows into the stores credited at their prices */
    double power_kw, power_slope;
    double inflow_per_h[H2P_MAX_STORES];
} h2p_point;

typedef struct {
    double min_load, max_load;
} h2p_limits;

typedef struct {
    double cost[H2P_MAX_MODES][H2P_MAX_MODES]; /* [from][to] */
    double min_on_h, min_off_h;
} h2p_switching;

typedef struct {
    double power_scale_kw, cost_scale_per_h;
    double early_stop_cost; /* a least run time gives way when the power fails */
    /* The generated functions read on from here. */
} h2p_terms;

typedef struct {
    double level, floor, ceiling;
    double worth; /* a typical price of its contents */
    double for_generated_code[4];
} h2p_store;

typedef struct {
    /* How many steps to plan, and how many more follow as an outlook: those only show what the
     * stores' contents will be worth, and get no modes. */
    const double *steps;
    const double *step_h;     /* [step] */
    const double *supply_kw;  /* [step]: may be spilled */
    const double *demand_kw;  /* [step] */
    const double *conditions; /* [step][condition] */
    const double *drain;      /* [step][store], per hour */
    const double *mode;       /* [unit]: at present */
    const double *hold_h;     /* [unit]: for how long it must stay as it is */
    const double *available;  /* [step][unit]: 0 if it must be off */
    const double *max_starts; /* [step][unit]: from now until the end of that step */
    /* These three follow each other, and are the load solver's shared parameters. */
    const double *terms, *stores, *devices;
} h2p_plan_inputs;

typedef struct {
    double *mode;          /* [step][unit] */
    double *power_kw;      /* [step][actuator] */
    double *value_per_kwh; /* [step][actuator]: what drawing a little more would gain */
    double *level;         /* [step][store]: as the step ends */
} h2p_plan_outputs;

size_t h2p_plan_workspace_bytes(const h2p_plan_model *model);

/* `in.steps` and `out.mode` are the first of the model's inputs and outputs. An iteration is one
 * search for modes. After a failure the outputs are zero: everything is off. */
h2p_status h2p_plan_solve(const h2p_plan_model *model, h2p_plan_inputs in, h2p_plan_outputs out,
                          void *workspace, const h2p_options *options, h2p_info *info);

#endif
