"""The default estimator: a fast filter that resists reflections, and a slow one that learns."""
