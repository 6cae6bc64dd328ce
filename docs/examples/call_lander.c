/* Calls the solver that export_lander.py wrote. docs/toolbox.md has the command that builds it. */
#include <stdio.h>
#include <stdlib.h>

#include "lander.h"

int main(void)
{
    void *workspace = calloc(1, lander_workspace_bytes());
    lander_inputs inputs = lander_defaults;
    lander_outputs plan;
    h2p_options options = {.deadline_s = 1};
    h2p_info info;
    if (!workspace) return 1;

    inputs.height = 12;
    h2p_status status = lander_run(&inputs, NULL, &plan, workspace, &options, &info);
    if (status == H2P_SOLVED)
        printf("fuel %.3f, landing after %.3f s at thrust %.2f\n", info.objective, plan.flight_time,
               plan.descent.thrust[2 * lander_descent_SEGMENTS]);
    else
        printf("no plan: status %d\n", status);
    free(workspace);
    return status != H2P_SOLVED;
}
