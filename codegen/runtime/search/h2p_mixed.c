/* The order of the search. It solves the relaxed problem, and rounds that. It then dives: it splits
 * on the earliest count that is not whole, solves both sides, and goes on with the cheaper. When a
 * dive ends, the next begins at the open node with the least bound. */
#include <math.h>
#include <string.h>

#include "h2p_mixed_parts.h"

#define DEFAULT_NODES 200
#define TREE_SIZE (2 * H2P_MOST_NODES + 3)
#define SLIGHT 10 /* times the gap that is enough */

typedef struct node {
    const struct node *parent;
    h2p_cut cut;
    double bound;
    int is_open, is_solved; /* until it is solved, its bound is its parent's */
    h2p_branching branching;
} node;

typedef struct {
    h2p_mixed m;
    node *tree;
    int size;
    double unproved; /* the least bound of the nodes that the back end could not solve */
    /* Relaxed variables: the root's, those of the node that the dive is at, and its sides'. */
    double *root, *lead, *side[2];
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
    m->workspace = h2p_take(&memory, problem->workspace_bytes(), 1);
    H2P_TAKE(&memory, m->limits, limits);
    H2P_TAKE(&memory, m->lower, variables);
    H2P_TAKE(&memory, m->upper, variables);
    H2P_TAKE(&memory, m->inputs,
             variables + limits + m->total.parameter + problem->relaxed->shared);
    H2P_TAKE(&memory, m->outputs, m->output_count);
    H2P_TAKE(&memory, m->best, m->output_count);
    H2P_TAKE(&memory, m->counts, variables);
    H2P_TAKE(&memory, m->carry, variables);
    H2P_TAKE(&memory, m->tried, H2P_MOST_ROUNDINGS);
    H2P_TAKE(&memory, s->tree, TREE_SIZE);
    H2P_TAKE(&memory, s->root, variables);
    H2P_TAKE(&memory, s->lead, variables);
    H2P_TAKE(&memory, s->side[0], variables);
    H2P_TAKE(&memory, s->side[1], variables);
    return memory.used;
}

size_t h2p_mixed_workspace_bytes(const h2p_mixed_problem *problem)
{
    search measured;
    return lay_out(&measured, problem, NULL);
}

static void copy_variables(const search *s, double *to, const double *from)
{
    memcpy(to, from, sizeof(double) * (size_t)s->m.total.variable);
}

static int may_improve(const search *s, const node *n)
{
    return n->is_open && n->bound < s->m.best_objective - s->m.task->enough_gap;
}

static node *least_open(const search *s)
{
    node *least = NULL;
    for (node *n = s->tree; n < s->tree + s->size; n++)
        if (n->is_open && (!least || n->bound < least->bound))
            least = n;
    return least;
}

static double proved_bound(const search *s)
{
    const node *open = least_open(s);
    return h2p_min(h2p_min(s->unproved, s->m.best_objective), open ? open->bound : HUGE_VAL);
}

static int can_spend(const search *s, int nodes)
{
    const h2p_mixed_task *task = s->m.task;
    const int is_poor = s->m.best_objective - proved_bound(s) > task->poor_gap;
    const double budget = (double)task->nodes * (is_poor ? H2P_OVERRUN : 1);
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

/* Finds a node's bound and how it branches. With `known` variables, it needs no solve. */
static h2p_status evaluate(search *s, node *n, const double *known, double *variables)
{
    h2p_mixed *m = &s->m;
    move_to(s, n);
    n->is_open = 0, n->is_solved = 1;
    const h2p_status status = known ? H2P_SOLVED : h2p_node_solve(m);
    if (status != H2P_SOLVED) {
        if (status != H2P_INFEASIBLE)
            s->unproved = h2p_min(s->unproved, n->bound);
        return status;
    }
    copy_variables(s, variables, known ? known : m->outputs);
    if (!known)
        n->bound = h2p_max(n->bound, m->objective);
    const h2p_verdict verdict = h2p_node_judge(m, variables, &n->branching);
    n->is_open = verdict == H2P_BRANCHES;
    if (verdict == H2P_IS_SOLUTION)
        h2p_node_offer(m);
    return status;
}

/* Returns the side to go on with, or NULL. `is_lead` says that `lead` has the node's variables. */
static node *branch(search *s, node *parent, int is_lead)
{
    const h2p_branching *how = &parent->branching;
    const int keeps = is_lead ? how->keeps : -1;
    const int nearer = is_lead && s->lead[how->side[1].variable] > how->side[1].lower - 0.5;
    const int first = keeps < 0 ? nearer : !keeps;
    node *sides = s->tree + s->size, *next = NULL;
    parent->is_open = 0;
    s->size += 2;
    for (int i = 0; i < 2; i++)
        sides[i] = (node){parent, how->side[i], parent->bound, .is_open = 1};
    evaluate(s, sides + first, NULL, s->side[first]);
    /* If the nearer side costs next to nothing, the other cannot be much better, and can wait. */
    if (keeps >= 0 || !sides[first].is_open ||
        sides[first].bound > parent->bound + SLIGHT * s->m.task->enough_gap)
        evaluate(s, sides + !first, keeps < 0 ? NULL : s->lead, s->side[!first]);
    for (node *n = sides; n < sides + 2; n++)
        if (n->is_solved && may_improve(s, n) && (!next || n->bound < next->bound))
            next = n;
    if (next)
        copy_variables(s, s->lead, s->side[next - sides]);
    return next;
}

static void improve(search *s)
{
    static const h2p_rounding first[] = {H2P_HINTED, H2P_UP, H2P_BUNCHED, H2P_SUM_UP};
    static const h2p_rounding last_resort[] = {H2P_NEAREST, H2P_UP, H2P_DOWN, H2P_LEAST};
    h2p_mixed *m = &s->m;
    node *diving = s->tree;
    for (size_t i = 0; i < sizeof first / sizeof *first; i++)
        if (may_improve(s, s->tree) && can_spend(s, 1))
            h2p_round(m, s->root, first[i]);

    /* One node is kept back, to round a dive that the budget cuts short. */
    copy_variables(s, s->lead, s->root);
    while (can_spend(s, 3) && s->size + 2 <= TREE_SIZE) {
        node *next = diving ? diving : least_open(s);
        if (!next || !may_improve(s, next))
            break;
        if (next->is_solved) {
            diving = branch(s, next, next == diving);
        } else {
            evaluate(s, next, NULL, s->lead);
            diving = may_improve(s, next) ? next : NULL;
        }
    }
    if (diving && may_improve(s, diving) && can_spend(s, 1))
        h2p_round(m, s->lead, H2P_NEAREST);

    for (size_t i = 0; i < sizeof last_resort / sizeof *last_resort; i++)
        if (m->best_objective == HUGE_VAL && proved_bound(s) < HUGE_VAL)
            h2p_round(m, s->lead, last_resort[i]);
}

h2p_status h2p_mixed_search(const h2p_mixed_problem *problem, const h2p_mixed_task *task,
                            void *workspace, h2p_mixed_answer *answer)
{
    search s;
    lay_out(&s, problem, workspace);
    s.m.task = task;
    s.m.best_objective = s.unproved = HUGE_VAL;
    h2p_node_prepare(&s.m);
    s.tree[s.size++] = (node){.bound = -HUGE_VAL};
    const h2p_status status = evaluate(&s, s.tree, NULL, s.root);
    if (status == H2P_SOLVED)
        improve(&s);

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
