"""Holds the readings against each other and against the commands. See `docs/meters.md`."""
