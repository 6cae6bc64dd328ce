"""Closed-loop runs: from the run options to a trace and its summary."""
