"""The public name of `plant_model.errors.InputError`."""

from plant_model.errors import InputError

__all__ = ["InputError"]
