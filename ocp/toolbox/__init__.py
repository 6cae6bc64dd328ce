"""The multi-phase Hermite-Simpson toolbox. A problem passes through these modules in turn:

problem, phase, scope            what the user states, checked as it is stated
model, guesses                   the finished statement
collocation, junctions, draft    its kinds of stage, which suit any mesh
layout, transcription            those stages on one mesh, with named inputs and outputs
desktop, refinement              Ipopt and Bonmin; `codegen.export` is the other way on
solution, trajectory, plotting   the result
"""
