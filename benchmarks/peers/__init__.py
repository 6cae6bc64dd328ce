"""Independent statements of h2pilot's problems for other solvers. Tests use them as oracles."""
