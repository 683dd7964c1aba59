"""A hub: its config, its layout, its forecasts and its target data."""
