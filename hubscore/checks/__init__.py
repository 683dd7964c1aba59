"""Can this be scored? Checks of each forecast, across forecasts, and against a hub's config."""
