"""From paths to tables: finding and reading a hub's forecasts and target data."""
