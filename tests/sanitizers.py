"""Runs a solver's C under the address and undefined-behaviour sanitizers."""

import subprocess
from array import array

DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include "h2p_solver.h"

H2P_DECLARE_SOLVER(%(name)s);

int main(void)
{
    double *inputs = malloc(%(inputs)d * sizeof(double));
    double *outputs = malloc(%(outputs)d * sizeof(double));
    void *workspace = calloc(1, %(name)s_workspace_bytes());
    h2p_options options = {0, 0, 0, 0};
    h2p_info info;
    while (fread(inputs, sizeof(double), %(inputs)d, stdin) == %(inputs)d) {
        h2p_status status = %(name)s_solve(inputs, outputs, workspace, &options, &info);
        printf("%%d %%.17g\\n", status, info.objective);
    }
    free(inputs);
    free(outputs);
    free(workspace);
    return 0;
}
"""


def solve_sanitized(gcc, folder, sources, interface, cases):
    """The (status code, objective) of each case. A warning or a sanitizer's finding fails."""
    sizes = {"inputs": sum(interface.inputs.values()), "outputs": sum(interface.outputs.values())}
    sources = {**sources, "driver.c": DRIVER % {"name": interface.name, **sizes}}
    for name, text in sources.items():
        (folder / name).write_text(text)
    common = [gcc, "-std=c99", "-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow"]
    common.append("-fno-sanitize-recover=all")
    objects = []
    for name in (name for name in sources if name.endswith(".c")):
        strict = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
        own = strict if name.startswith("h2p_") else ["-O0"]  # generated code is slow to optimise
        subprocess.run([*common, *own, "-c", name], cwd=folder, check=True)
        objects.append(name.removesuffix(".c") + ".o")
    subprocess.run([*common, *objects, "-lm", "-o", "driver"], cwd=folder, check=True)
    packed = array("d", (x for case in cases for name in interface.inputs for x in case[name]))
    ran = subprocess.run([folder / "driver"], input=packed.tobytes(), capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    return [(int(a), float(b)) for a, b in map(bytes.split, ran.stdout.splitlines())]
