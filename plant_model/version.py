"""The version of h2pilot, kept where both the laptop and the board can read it."""

__version__ = "0.1.0"
