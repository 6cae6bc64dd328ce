"""The planner's problem, assembled from whatever devices a plant has."""
