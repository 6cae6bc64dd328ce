#include "h2p_stagewise.h"

#include <math.h>
#include <string.h>

h2p_stage h2p_totals(const h2p_problem *problem)
{
    h2p_stage stage = h2p_first_stage(problem);
    while (stage.kind)
        h2p_next_stage(problem, &stage);
    return stage;
}

h2p_scratch h2p_take_scratch(h2p_arena *memory, const h2p_problem *problem)
{
    h2p_scratch scratch;
    H2P_TAKE(memory, scratch.arguments, problem->scratch);
    H2P_TAKE(memory, scratch.results, problem->scratch);
    H2P_TAKE(memory, scratch.reals, problem->scratch);
    H2P_TAKE(memory, scratch.integers, problem->scratch);
    return scratch;
}

static int bounds_make_sense(const double *lower, int count)
{
    const double *upper = lower + count;
    for (int i = 0; i < count; i++)
        if (!(lower[i] <= upper[i] && lower[i] < H2P_INFINITE && upper[i] > -H2P_INFINITE))
            return 0;
    return 1;
}

int h2p_numbers_make_sense(const h2p_problem *problem, const h2p_stage *total, const double *limits,
                           const double *parameters)
{
    for (int i = 0; i < total->parameter + problem->shared; i++)
        if (isnan(parameters[i]))
            return 0;
    return bounds_make_sense(limits, total->variable) &&
           bounds_make_sense(limits + 2 * total->variable, total->constraint);
}

int h2p_inputs_make_sense(const h2p_problem *problem, const h2p_stage *total, const double *inputs)
{
    for (int i = 0; i < total->variable; i++)
        if (!isfinite(inputs[i]))
            return 0;
    return h2p_numbers_make_sense(problem, total, inputs + total->variable,
                                  inputs + 3 * total->variable + 2 * total->constraint);
}

void h2p_write_outputs(const h2p_problem *problem, const h2p_stage *total, h2p_status status,
                       const double *variables, const double *weights, double *outputs)
{
    const int count = total->variable + total->value - problem->stages;
    double *costates = outputs + total->variable;
    double *multipliers = outputs + count - total->constraint;
    if (status != H2P_SOLVED) {
        for (int i = 0; i < count; i++)
            outputs[i] = NAN;
        return;
    }
    memcpy(outputs, variables, sizeof(double) * (size_t)total->variable);
    H2P_FOR_EACH_STAGE(s, problem) {
        const double *weight = weights + s.value + 1;
        for (int i = 0; i < s.kind->next_states; i++)
            *costates++ = *weight++;
        for (int i = 0; i < s.kind->constraints; i++)
            *multipliers++ = *weight++;
    }
}
