"""How to read each part of the page, in plain words."""

# The sentences under the title of each panel.
GUIDES = {
    "ranking": (
        "Further left is better. A bar is a 95% interval: one that crosses the vertical line leaves open "
        "whether the model beats the baseline. An unbounded one is not drawn. "
        "A hollow dot is a model with too few tasks to rank."
    ),
    "plain ranking": "Further left is better. A hollow dot is a model with too few tasks to rank.",
    "round": (
        "Lower is better. A line that stays low shows a lead that held all season, and a gap is a round that "
        "the model missed. Choose a model to add it to the leaders."
    ),
    "relative cells": "Blue is better than the baseline, and orange worse. Grey has no comparison.",
    "mean cells": "Darker is a higher score, which is worse. Grey has no score.",
    "phase": (
        "A place's phase comes from the observations dated before the round: rising if the last two periods "
        "were over 1.25 times the two before, and falling if under 0.8 times."
    ),
    "unversioned": "These are the latest values; some may have been published or revised after the round.",
    "parts": (
        "Shorter is better. The score is a penalty for forecasts that were too low, one for wide intervals, "
        "and one for forecasts that were too high. Each mean is over the model's own tasks."
    ),
    "pairs": "Read along a row: it is blue where that model did better than the column's.",
    "calibration": (
        "A calibrated model follows the diagonal. A flatter line means intervals that are too narrow; "
        "a line below it, forecasts that are too low; a line above it, too high."
    ),
    "pit": (
        "An even spread, in white, is best; orange is too many observations and blue too few. Orange "
        "at both ends means intervals that are too narrow, and at one end, bias."
    ),
    "submitted": "The darker the cell, the more of the round's tasks the model has a score for.",
    "others": "Each is a mean over the model's own tasks.",
    "previous": (
        "The previous rank is by the same rules and today's observations, less the latest date's tasks."
    ),
    "thin phase": "A cell is also grey where the model has under half of the phase's tasks.",
    "recent": (
        "A few rounds are thin evidence, so a move may be chance. A model is ranked in them if it has half "
        "of their tasks."
    ),
    "revisions": "Each value as it was first reported, or a few periods later, against its latest version.",
    "allocation": (
        "A bar is what a place was given, and a tick what it needed. This is the task whose total need was "
        "nearest the budget, where the allocation matters most. Choose a model to see its own."
    ),
    "plan": "A bar is a place's part of the budget, and a tick the model's median forecast of its need.",
    "budget": (
        "Lower is better: the loss beyond that of someone who knew the outcome. It tends to be "
        "greatest where the budget is close to the total need. Each mean is over the model's own tasks."
    ),
}

_DISTANCE = "measures how far forecasts were from what happened, and how sure they were; lower is better."
_ALLOCATION = (
    "The allocation score is the loss from sharing a budget by a model's forecasts, such as need left unmet, "
    "beyond that of someone who knew the outcome; lower is better."
)
# What each metric measures, for the opening.
GLOSSES = {
    "energy_score": f"The energy score {_DISTANCE}",
    "variogram_score": "The variogram score is lower the better forecasts caught the shape of a path.",
    "wis": f"WIS, the weighted interval score, {_DISTANCE}",
    "crps": f"CRPS, the continuous ranked probability score, {_DISTANCE}",
    "rps": f"RPS, the ranked probability score, {_DISTANCE}",
    "log_score": "The log score is lower the more probability a forecast gave to what happened.",
    "allocation_score": _ALLOCATION,
    "integrated_allocation_score": _ALLOCATION,
}
# What each scale does to the scores.
SCALES = {
    "natural": "On the natural scale, the largest values weigh most.",
    "log": "On the log scale an error counts in proportion, so small values weigh as much as large.",
}
