"""The control cycle, as it runs on the board."""
