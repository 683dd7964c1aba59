"""Checks of values, between forecasts and against a hub's config; and the tables' schemas."""
