/* The order of the search. It solves the relaxed problem, and rounds that. It then dives: it splits
 * a node, and goes on with the cheaper side. When a dive ends, the next begins at the open node
 * with the least bound. */
#include <math.h>
#include <string.h>

#include "h2p_mixed_parts.h"

#define DEFAULT_NODES 200
#define TREE_SIZE (2 * H2P_MOST_NODES + 3)
#define SLIGHT 10 /* times the gap that is enough */

typedef struct node {
    const struct node *parent;
    h2p_cut cut;
    double distance; /* as in h2p_branching */
    double bound;
} node;

/* A node that has been solved and split. */
typedef struct {
    node *sides;       /* the one that promises more comes first; NULL if there are none */
    double *variables; /* its relaxed solution */
} split;

typedef struct {
    h2p_mixed m;
    node *tree, **open; /* the nodes that wait are a heap, by least bound */
    int size, open_count;
    double unproved; /* the least bound of the nodes that were given up */
    split lead, side[2];
} search;

static size_t lay_out(search *s, const h2p_mixed_problem *problem, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    h2p_mixed *m = &s->m;
    memset(s, 0, sizeof *s);
    m->problem = problem;
    m->total = h2p_totals(problem->relaxed);
    const int variables = m->total.variable, limits = 2 * (variables + m->total.constraint);
    m->output_count = variables + m->total.value - problem->relaxed->stages;
    if (problem->solve) {
        m->workspace = h2p_take(&memory, problem->workspace_bytes(), 1);
        H2P_TAKE(&memory, m->inputs,
                 variables + limits + m->total.parameter + problem->relaxed->shared);
    }
    if ((m->uses_simplex = problem->is_linear))
        h2p_simplex_lay_out(&m->simplex, problem->relaxed, &memory);
    m->scratch = h2p_take_scratch(&memory, problem->relaxed);
    H2P_TAKE(&memory, m->values, m->total.value);
    H2P_TAKE(&memory, m->cuttable, 2 * variables);
    H2P_TAKE(&memory, m->limits, limits);
    H2P_TAKE(&memory, m->lower, variables);
    H2P_TAKE(&memory, m->upper, variables);
    H2P_TAKE(&memory, m->outputs, m->output_count);
    H2P_TAKE(&memory, m->best, m->output_count);
    H2P_TAKE(&memory, m->experience, 2 * variables);
    H2P_TAKE(&memory, m->counts, variables);
    H2P_TAKE(&memory, m->carry, variables);
    H2P_TAKE(&memory, m->tried, H2P_MOST_ROUNDINGS);
    H2P_TAKE(&memory, s->tree, TREE_SIZE);
    H2P_TAKE(&memory, s->open, TREE_SIZE);
    H2P_TAKE(&memory, s->lead.variables, variables);
    H2P_TAKE(&memory, s->side[0].variables, variables);
    H2P_TAKE(&memory, s->side[1].variables, variables);
    return memory.used;
}

size_t h2p_mixed_workspace_bytes(const h2p_mixed_problem *problem)
{
    search measured;
    return lay_out(&measured, problem, NULL);
}

static void put_off(search *s, node *n)
{
    int place = s->open_count++;
    for (; place && n->bound <= s->open[(place - 1) / 2]->bound; place = (place - 1) / 2)
        s->open[place] = s->open[(place - 1) / 2];
    s->open[place] = n;
}

static node *take_least(search *s)
{
    node *const least = s->open[0], *const last = s->open[--s->open_count];
    int place = 0;
    for (int child = 1; child < s->open_count; place = child, child = 2 * child + 1) {
        child += child + 1 < s->open_count && s->open[child + 1]->bound < s->open[child]->bound;
        if (last->bound <= s->open[child]->bound)
            break;
        s->open[place] = s->open[child];
    }
    s->open[place] = last;
    return least;
}

static void put_off_sides(search *s, split *f)
{
    for (int i = 2; f->sides && i--;)
        put_off(s, f->sides + i);
    f->sides = NULL;
}

static double bound_of(const split *f)
{
    return f->sides ? h2p_min(f->sides[0].bound, f->sides[1].bound) : HUGE_VAL;
}

static double cutoff(const search *s)
{
    return s->m.best_objective - s->m.enough_gap;
}

static double proved_bound(const search *s)
{
    const double open = s->open_count ? s->open[0]->bound : HUGE_VAL;
    return h2p_min(h2p_min(s->unproved, s->m.best_objective), h2p_min(open, bound_of(&s->lead)));
}

static int is_poor(const search *s)
{
    return s->m.best_objective - proved_bound(s) > s->m.task->poor_gap;
}

static int can_spend(const search *s, int nodes)
{
    const h2p_mixed_task *task = s->m.task;
    const double budget = (double)task->nodes * (is_poor(s) ? H2P_OVERRUN : 1);
    return s->m.nodes + nodes <= h2p_min(budget, H2P_MOST_NODES) &&
           h2p_clock_s() < task->give_up_at_s;
}

static void move_to(search *s, const node *n)
{
    h2p_mixed *m = &s->m;
    h2p_node_reset(m);
    for (; n->parent; n = n->parent) {
        m->lower[n->cut.variable] = h2p_max(m->lower[n->cut.variable], n->cut.lower);
        m->upper[n->cut.variable] = h2p_min(m->upper[n->cut.variable], n->cut.upper);
    }
}

static void learn(h2p_mixed *m, const node *n)
{
    if (!n->distance || m->objective == HUGE_VAL)
        return;
    h2p_experience *past = m->experience + 2 * n->cut.variable + (n->distance > 0);
    past->sum += (m->objective - n->parent->bound) / fabs(n->distance);
    past->cuts++;
}

/* Solves a node, and splits it unless it is a solution or leads nowhere. */
static h2p_status evaluate(search *s, node *n, split *f)
{
    h2p_mixed *m = &s->m;
    h2p_branching how;
    h2p_status status = H2P_INFEASIBLE;
    f->sides = NULL;
    if (n->bound < cutoff(s)) {
        move_to(s, n);
        status = h2p_node_solve(m, cutoff(s));
        if (status == H2P_SOLVED || status == H2P_INFEASIBLE) {
            learn(m, n);
            n->bound = h2p_max(n->bound, m->objective);
        }
    }
    if (status != H2P_SOLVED) {
        s->unproved = h2p_min(s->unproved, n->bound);
        return status;
    }
    const h2p_verdict verdict = h2p_node_judge(m, &how);
    if (verdict == H2P_IS_SOLUTION)
        h2p_node_offer(m);
    if (verdict != H2P_BRANCHES)
        return status;
    for (const int *j = m->cuttable; j < m->cuttable + m->cuttable_count; j++)
        f->variables[*j] = m->outputs[*j];
    f->sides = s->tree + s->size;
    s->size += 2;
    for (int i = 0; i < 2; i++)
        f->sides[i != how.first] = (node){n, how.side[i], (i ? 1 : -1) * how.distance[i],
                                          h2p_max(n->bound, m->objective + how.rise[i])};
    return status;
}

/* Goes one level down from the lead. */
static void dive(search *s)
{
    node *const sides = s->lead.sides;
    evaluate(s, sides, s->side);
    /* If the first side costs next to nothing, the other cannot be much better, and can wait. */
    if (!s->side[0].sides || sides[0].bound > sides[1].bound + SLIGHT * s->m.enough_gap)
        evaluate(s, sides + 1, s->side + 1);
    else
        put_off(s, sides + 1);
    split *const cheaper = s->side + (bound_of(s->side + 1) < bound_of(s->side));
    const split last = s->lead;
    s->lead.sides = NULL;
    if (cheaper->sides)
        s->lead = *cheaper, *cheaper = (split){NULL, last.variables};
    put_off_sides(s, s->side);
    put_off_sides(s, s->side + 1);
}

static void improve(search *s)
{
    static const h2p_rounding first[] = {H2P_HINTED, H2P_UP, H2P_BUNCHED, H2P_SUM_UP};
    static const h2p_rounding last_resort[] = {H2P_NEAREST, H2P_UP, H2P_DOWN, H2P_LEAST};
    h2p_mixed *m = &s->m;
    /* For the simplex method, a whole dive takes fewer pivots than a rounding. */
    const size_t roundings = m->uses_simplex ? (size_t)m->has_hint : sizeof first / sizeof *first;
    for (size_t i = 0; i < roundings; i++)
        if (bound_of(&s->lead) < cutoff(s) && can_spend(s, 1))
            h2p_round(m, s->lead.variables, first[i]);

    /* One node is kept back, to round a dive that the budget cuts short. */
    while (can_spend(s, 3)) {
        if (bound_of(&s->lead) < cutoff(s)) {
            dive(s);
            continue;
        }
        put_off_sides(s, &s->lead);
        if (!s->open_count || !(s->open[0]->bound < cutoff(s)))
            break;
        evaluate(s, take_least(s), &s->lead);
    }
    if (bound_of(&s->lead) < cutoff(s) && can_spend(s, 1))
        h2p_round(m, s->lead.variables, H2P_NEAREST);

    for (size_t i = 0; i < sizeof last_resort / sizeof *last_resort; i++)
        if (m->best_objective == HUGE_VAL && proved_bound(s) < HUGE_VAL)
            h2p_round(m, s->lead.variables, last_resort[i]);
    if (m->task->rule && is_poor(s)) {
        h2p_give_way(m, s->lead.variables);
        h2p_round(m, s->lead.variables, H2P_DOWN);
    }
}

/* Has the back end set all but the best solution's counts. If it fails, that solution stands. */
static void hand_over(h2p_mixed *m)
{
    const double objective = m->best_objective;
    m->uses_simplex = m->tried_count = 0;
    m->best_objective = HUGE_VAL;
    if (h2p_round(m, m->best, H2P_NEAREST) != H2P_SOLVED)
        m->best_objective = objective;
}

h2p_status h2p_mixed_search(const h2p_mixed_problem *problem, const h2p_mixed_task *task,
                            void *workspace, h2p_mixed_answer *answer)
{
    search s;
    lay_out(&s, problem, workspace);
    s.m.task = task;
    s.m.enough_gap = task->enough_gap;
    s.m.best_objective = s.unproved = HUGE_VAL;
    s.tree[s.size++] = (node){.bound = -HUGE_VAL};
    h2p_status status = h2p_node_prepare(&s.m);
    if (status == H2P_SOLVED)
        status = evaluate(&s, s.tree, &s.lead);
    if (status == H2P_SOLVED)
        improve(&s);
    if (s.m.uses_simplex && problem->solve && s.m.best_objective < HUGE_VAL)
        hand_over(&s.m);

    *answer = (h2p_mixed_answer){s.m.best_objective, proved_bound(&s), s.m.nodes, s.m.best};
    if (status != H2P_SOLVED || s.m.best_objective < HUGE_VAL)
        return status;
    if (answer->bound == HUGE_VAL)
        return H2P_INFEASIBLE;
    return h2p_clock_s() < task->give_up_at_s ? H2P_ITERATION_CAP : H2P_DEADLINE;
}

h2p_status h2p_mixed_solve(const h2p_mixed_problem *problem, const double *inputs, double *outputs,
                           void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    const h2p_stage total = h2p_totals(problem->relaxed);
    h2p_mixed_answer answer = {0, 0, 0, NULL};
    h2p_status status = H2P_BAD_INPUT;
    if (0 <= inputs[0] && inputs[0] < inputs[1] && inputs[1] <= problem->relaxed->stages &&
        inputs[2] >= 0) {
        const h2p_mixed_task task = {
            .first_whole = (int)inputs[0],
            .end_whole = (int)inputs[1],
            .nodes = options->max_iterations > 0 ? options->max_iterations : DEFAULT_NODES,
            .enough_gap = inputs[2],
            .poor_gap = HUGE_VAL,
            .tolerance = options->tolerance,
            .give_up_at_s = options->deadline_s ? began_s + options->deadline_s : HUGE_VAL,
            .hint = inputs + 3,
            .parameters = inputs + 3 + total.variable};
        status = h2p_mixed_search(problem, &task, workspace, &answer);
    }
    const int is_solved = status == H2P_SOLVED;
    outputs[0] = is_solved ? answer.bound : (double)NAN;
    for (int i = 0; i < total.variable + total.value - problem->relaxed->stages; i++)
        outputs[1 + i] = is_solved ? answer.outputs[i] : (double)NAN;
    *info = (h2p_info){answer.nodes, is_solved ? answer.objective : (double)NAN,
                       h2p_clock_s() - began_s};
    return status;
}
