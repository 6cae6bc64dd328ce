/* What the planner's own files share. */
#ifndef H2P_PLAN_PARTS_H
#define H2P_PLAN_PARTS_H

#include "h2p_arena.h"
#include "h2p_plan.h"

#define H2P_NO_COST HUGE_VAL /* the cost of what cannot be done */
#define H2P_ROUNDING_H 1e-9

/* A pattern is the mode of each actuator, counted from the actuator's first. */
typedef unsigned char h2p_choice;

/* One call's problem. */
typedef struct {
    const h2p_plan_model *model;
    h2p_plan_inputs in;
    int steps, steps_with_relaxed;
    const h2p_terms *terms;
    h2p_limits *limits;       /* [mode] */
    h2p_switching *switching; /* [group of units] */
    int *first_mode;          /* [actuator] */
    double give_up_at_s;
} h2p_task;

typedef struct {
    h2p_choice *pattern; /* [step][actuator] */
    double *load;        /* [step][actuator] */
    double cost;
    int is_optimal;
} h2p_schedule;

static inline void h2p_evaluate(const h2p_task *task, int step, int mode, double load,
                                h2p_point *point)
{
    const h2p_plan_model *model = task->model;
    const double *arguments[4];
    double *results[1];
    arguments[0] = &load;
    arguments[1] = task->in.devices + model->actuator[model->mode[mode].actuator].first_parameter;
    arguments[2] = task->in.terms;
    arguments[3] = task->in.conditions + step * model->conditions;
    results[0] = (double *)point;
    model->mode[mode].curve(arguments, results, NULL, NULL, 0);
}

static inline double h2p_supply_kw(const h2p_task *task, int step)
{
    return task->in.supply_kw[step] > 0 ? task->in.supply_kw[step] : 0;
}

/* h2p_roster.c: which of a group's identical units run, within their least times and starts. */

typedef struct {
    const h2p_task *task;
    int first_stage;
    double begins_h;     /* of the step being admitted */
    h2p_choice *pattern; /* [step][unit] */
    double *free_at_h;   /* [unit]: when it may next start or stop */
    int *starts;         /* [unit] */
    int *until;          /* [unit]: the next step in which it is not available */
    double *until_h;     /* [unit]: when that begins */
    double *claim;       /* [unit]: how strong its claim to be on is */
} h2p_roster;

void h2p_roster_lay_out(h2p_roster *roster, const h2p_plan_model *model, h2p_arena *memory);
int h2p_roster_can_refuse(const h2p_task *task);
int h2p_roster_admit(void *roster, int stage, double *counts, h2p_conflict *conflict);

/* h2p_pose.c: the plan by the generic search. */

typedef struct {
    h2p_roster roster;
    double *parameters, *hint, *counts;
    h2p_reading *reading; /* [mode] */
    void *workspace;
} h2p_posed;

void h2p_posed_lay_out(h2p_posed *posed, const h2p_plan_model *model, h2p_arena *memory);

/* `chosen` has the modes, or is NULL if they are to be searched for. */
h2p_status h2p_plan_by_search(h2p_posed *posed, const h2p_task *task, const h2p_schedule *chosen,
                              h2p_plan_outputs out, h2p_info *info);

/* The rest is the dynamic programme, for which every group has one member. */

/* h2p_split.c: the best split of a step's power, for any pattern. */

/* Between 33 knots the cost is within about 1e-7 of the optimum. With a large fleet the search is
 * approximate anyway, and the table grows with the square of the fleet. */
#define H2P_FINE_KNOTS 33
#define H2P_COARSE_KNOTS 5

typedef struct {
    double load, power_kw, cost_per_h, value_per_kwh;
} h2p_knot;

typedef struct {
    int knots, rows;
    int free_row; /* the row at which power is worth nothing */
    int step;
    const double *sampled_at; /* the conditions for which it holds at any step, or NULL */
    double least_kw, most_kw; /* what the actuators must and may draw together */
    h2p_knot *knot;           /* [mode][knot], by rising power */
    int *passed;              /* [mode] */
    double *value_per_kwh;    /* [row], falling */
    double *power_kw, *load;  /* [row][mode] */
} h2p_merit_table;

typedef struct {
    double cost_per_h;
    int row;
} h2p_split;

void h2p_table_lay_out(h2p_merit_table *table, const h2p_plan_model *model, h2p_arena *memory);
void h2p_table_move_to(h2p_merit_table *table, const h2p_task *task, int step);
int h2p_table_split(const h2p_merit_table *table, const h2p_task *task, const h2p_choice *pattern,
                    h2p_split *split, double *loads);
void h2p_table_bound(const h2p_merit_table *table, const h2p_task *task, int row, double *by_mode,
                     double *offset);

/* h2p_ranking.c: the order in which a large fleet's units are worth running. */

typedef struct {
    double cost, power_kw;
} h2p_option;

typedef struct {
    h2p_option *option;              /* [step][mode][coarse knot] */
    h2p_option *best;                /* [step][mode] */
    double *to_go, *later;           /* [step][mode]: a unit's cost from a step on, and after it */
    double *merit;                   /* [step][mode] */
    double *price, *move, *drawn_kw; /* [step] */
} h2p_ranking;

void h2p_ranking_lay_out(h2p_ranking *ranking, const h2p_plan_model *model, h2p_arena *memory);
void h2p_rank_units(h2p_ranking *ranking, const h2p_task *task, h2p_merit_table *table);

/* h2p_patterns.c: the patterns that are worth trying. */

typedef struct {
    int count, capacity;
    h2p_choice *pattern; /* [pattern][actuator] */
    char *twin;          /* [unit] */
    int *order;          /* [unit] */
    double *key;         /* [unit] */
} h2p_patterns;

void h2p_patterns_lay_out(h2p_patterns *list, const h2p_plan_model *model, h2p_arena *memory);
int h2p_patterns_enumerate(h2p_patterns *list, const h2p_task *task, const char *remembers);
void h2p_patterns_shortlist(h2p_patterns *list, const h2p_task *task, const h2p_merit_table *table,
                            const double *merit, const h2p_choice *present, const char *held);
void h2p_patterns_add(h2p_patterns *list, const h2p_task *task, const h2p_choice *pattern);

/* h2p_labels.c: partial plans, of which only those that may yet win are kept. */

typedef struct h2p_label {
    double cost;
    double rank; /* its cost, and for a large fleet an estimate of the cost to come */
    const struct h2p_label *parent;
    double *free_at_h;     /* [unit]: when it may next start or stop */
    h2p_choice *pattern;   /* [actuator] */
    unsigned char *starts; /* [unit] */
} h2p_label;

typedef struct {
    int count, width, has_overflowed;
    h2p_label *label; /* by rising rank; there is room for `width` and a draft */
} h2p_generation;

typedef struct {
    int timers;      /* whether any unit remembers */
    char *remembers; /* [unit]: whether its past limits its future */
    double
        *catch_up; /* [mode][H2P_MAX_MODES]: most that it can cost to have been in another mode */
} h2p_dominance;

void h2p_dominance_prepare(h2p_dominance *rules, const h2p_task *task);
void h2p_generation_offer(h2p_generation *generation, const h2p_task *task,
                          const h2p_dominance *rules);

/* h2p_search.c: the modes of every step, by dynamic programming. */

typedef struct {
    h2p_merit_table table;
    h2p_ranking ranking;
    h2p_patterns patterns;
    h2p_dominance dominance;
    h2p_label *labels;
    char *storage;
    char *held;     /* [unit] */
    double *bounds; /* [2][mode] */
    double *leeway; /* [mode][2] */
} h2p_search;

void h2p_search_lay_out(h2p_search *search, const h2p_plan_model *model, h2p_arena *memory);

h2p_status h2p_search_modes(h2p_search *search, const h2p_task *task, h2p_schedule *found);

#endif
