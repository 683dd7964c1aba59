"""How to read each plot on the page, in plain words."""

GUIDES = {
    "leaderboard": (
        "Further left is better. A bar is a 95% interval: one that crosses the vertical line leaves "
        "open whether the model beats the baseline. A dotted line is an interval without bounds, and "
        "a triangle is a score beyond the axis."
    ),
    "means": (
        "Further left is better. Each mean is over the model's own tasks. A triangle is beyond the axis."
    ),
    "components": (
        "Shorter is better. Blue is the penalty for forecasts that were too low, orange for those too "
        "high, and grey for the width of the intervals. Models that forecast different tasks are not "
        "comparable here."
    ),
    "time": (
        "Lower is better. A line that stays low shows a lead that held all season, and a gap is a "
        "round that the model missed. A triangle is beyond the axis."
    ),
    "relative cells": (
        "Blue cells are better than the baseline and orange ones worse. Hatched cells have no "
        "comparison. Models are in the leaderboard's order, so those with few tasks come last."
    ),
    "mean cells": ("Darker cells have higher scores, which is worse. Hatched cells have no score."),
    "pairwise": (
        "Read along a row: it is blue where that model did better than the column's. Hatched pairs "
        "have no comparison."
    ),
    "calibration": (
        "A calibrated model follows the diagonal. A flatter line means intervals that are too narrow; "
        "a line below it, forecasts that are too low; a line above it, too high."
    ),
    "pit": (
        "An even spread, in white, is best; purple is too many observations and green too few. Purple "
        "at both ends means intervals that are too narrow, and at one end, bias."
    ),
    "availability": (
        "The darker the cell, the more of the tasks the model has a score for. Hatched cells have none."
    ),
    "allocation": (
        "A bar is what a location was given, and a tick what it needed. Hatching is need left unmet. "
        "This is the task whose total need was nearest the budget, where the allocation matters most."
    ),
    "plan": ("A bar is a location's part of the budget, shared so that the expected loss is least."),
    "budget": (
        "Lower is better: the loss beyond that of someone who knew the outcome. It tends to be "
        "greatest where the budget is close to the total need. Each mean is over the model's own "
        "tasks."
    ),
}
