"""Formulas on NumPy arrays, one forecast per row."""
