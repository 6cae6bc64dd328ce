"""The strategies that need no solver."""
