"""Forecast tables to score tables."""
