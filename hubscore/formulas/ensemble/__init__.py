"""Combining forecasts, what each adds to the combination, and the flat baseline's walk."""
