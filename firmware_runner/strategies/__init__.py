"""The strategies that can be handed to the cycle."""
