"""The short-term problem: seconds ahead, between the plan and the commands."""
