"""Turns the files that users have, or a seed, into one series in the plain columns."""

from h2pilot.inputs.loading import load_inputs
from h2pilot.inputs.result import Inputs
from h2pilot.inputs.synthetic import synthetic_inputs

__all__ = ["Inputs", "load_inputs", "synthetic_inputs"]
