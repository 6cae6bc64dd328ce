/* A planner for anything that shares one power budget.
 *
 * An actuator runs in one of its modes, at a load within that mode's limits. Units come first and
 * have several modes, of which mode 0 is off; the other actuators have one. Stores fill and drain.
 * What a mode costs and draws is known only to the generated functions, from ocp/planner/. */
#ifndef H2P_PLAN_H
#define H2P_PLAN_H

#include "h2p_mixed.h"

#define H2P_MAX_MODES 3

/* The calling convention of CasADi's generated code. */
typedef int h2p_plan_function(const double **arguments, double **results, int *, double *, int);

typedef struct {
    /* (load, own parameters, terms, conditions) -> h2p_point. Only the programme has it. */
    h2p_plan_function *curve;
    int actuator;
    int is_working; /* which off and standby are not */
} h2p_mode;

typedef struct {
    int first_mode, modes;
    int first_parameter, parameters;
    int group;       /* identical actuators share a group, and its modes */
    int first_count; /* among a step's counts, of the group's members in mode 1 */
    int opposes;     /* whether it and the actuator before it may not both work */
} h2p_actuator;

typedef struct {
    int steps, units, actuators, modes, stores, aims, conditions;
    const h2p_actuator *actuator;
    const h2p_mode *mode;
    /* (device parameters, terms) -> h2p_limits of each mode, h2p_switching of each group of units
     */
    h2p_plan_function *constants;

    /* The problem for the generic search, or NULL. */
    const h2p_mixed_problem *problem;
    /* (variables, parameters, shared, costates) of a stage -> h2p_reading of each mode, each
     * store's level and each aim, the stage's cost */
    h2p_plan_function *readout;

    /* Whether the dynamic programme chooses the modes. The problem then only sets the loads. */
    int has_programme;
    int has_states; /* without any, `hint` and `is_cold` are empty */
    int inputs, outputs;
} h2p_plan_model;

/* The structs below hold only doubles, and lie over arrays of them. */

typedef struct {
    double cost_per_h, cost_slope;
    double power_kw, power_slope;
} h2p_point;

typedef struct {
    double min_load, max_load;
} h2p_limits;

typedef struct {
    double cost[H2P_MAX_MODES][H2P_MAX_MODES]; /* [from][to] */
    double min_on_h, min_off_h;
    double end_worth[H2P_MAX_MODES]; /* of being left in each mode */
} h2p_switching;

typedef struct {
    double power_scale_kw, cost_scale_per_h;
    double early_stop_cost; /* a least run time gives way when the power fails */
    /* The generated functions read on from here. */
} h2p_terms;

typedef struct {
    double power_kw, value_per_kwh; /* of an actuator in this mode */
    double mean_power_kw;           /* of its whole group, whatever their modes */
    double is_cold;                 /* whether its warmth is what limits its load */
} h2p_reading;

typedef struct {
    /* How many steps to plan, and how many more follow with their modes relaxed: those only show
     * what the states will be worth. The programme keeps them whole too. */
    const double *steps;
    const double *nodes;      /* the generic search's budget, or 0 for the usual one */
    const double *step_h;     /* [step] */
    const double *supply_kw;  /* [step]: may be spilled */
    const double *demand_kw;  /* [step] */
    const double *conditions; /* [step][condition] */
    const double *drain;      /* [step][store], per hour */
    const double *available;  /* [step][unit]: 0 if it must be off, and otherwise 1 */
    const double *max_starts; /* [step][unit]: from now until the end of that step */
    const double *hint;       /* [step][unit]: the last plan's mode, or -1 */
    /* The rest follow each other, and are the problem's shared parameters. */
    const double *mode;   /* [unit]: at present */
    const double *hold_h; /* [unit]: for how long it must stay on */
    const double *warmth; /* [unit] */
    const double *terms, *stores, *devices;
} h2p_plan_inputs;

typedef struct {
    double *mode;          /* [step][unit] */
    double *power_kw;      /* [step][actuator]: it and `level` go on through the relaxed steps */
    double *value_per_kwh; /* [step][actuator]: what drawing a little more would gain */
    double *is_cold;       /* [step][unit], as in h2p_reading; only with states */
    double *level;         /* [step][store, and then aim]: a level is as the step ends */
    /* The most that a better plan could save, as a share of the turnover; -1 if it is not known. */
    double *gap;
    double *turnover; /* each step's net cost, taken as positive; only the generic search sums it */
} h2p_plan_outputs;

size_t h2p_plan_workspace_bytes(const h2p_plan_model *model);

/* `in.steps` and `out.mode` are the first of the model's inputs and outputs. An iteration is a
 * node of the search. After a failure the outputs are zero: everything is off. */
h2p_status h2p_plan_solve(const h2p_plan_model *model, h2p_plan_inputs in, h2p_plan_outputs out,
                          void *workspace, const h2p_options *options, h2p_info *info);

#endif
