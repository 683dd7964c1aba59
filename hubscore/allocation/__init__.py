"""Sharing a budget by forecasts, and scoring the result."""
