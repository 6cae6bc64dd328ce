"""Optimal-control problems in CasADi."""
