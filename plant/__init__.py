"""Keeps `plant.errors` working for users' programs. Nothing in h2pilot imports this package."""
