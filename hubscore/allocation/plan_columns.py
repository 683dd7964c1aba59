"""The figures that a plan has for each place. What shows a plan needs them without the solver."""

PLAN_COLUMNS = (
    "allocation",
    "whole_units",
    "median",
    "chance_short",
    "expected_shortage",
    "marginal_saving",
)
PER_CAPITA_COLUMNS = ("per_capita_units", "per_capita_shortage")
