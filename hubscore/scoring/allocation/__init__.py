"""Forecast tables to allocations and their scores."""
