"""The recommended scale of each target: the log scale, or the natural one if it has negative observations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import FILE, MODEL, SCALE, TYPE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.options.score_options import ScoreOptions
from hubscore.problems import WARNING, Problem, about_rows
from hubscore.run.forecast_index import ForecastIndex, Survey
from hubscore.run.score_chunk import CLIPPED, OBSERVED_NUMBER


def with_scales_needed(options: ScoreOptions, index: ForecastIndex) -> ScoreOptions:
    """Return the options with each scale that some target of the index is to be scored on."""
    has_number = index.table[OBSERVED_NUMBER].notna().to_numpy() & ~index.faulty
    is_negative = index.survey.of_negative_targets(index.table)[has_number]
    if not is_negative.any():
        return options
    return replace(options, scale="natural" if is_negative.all() else ("natural", "log"))


def on_own_scales(table: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    """Keep, of a table that has both scales, the rows on their target's own. Probabilities have only one."""
    is_natural = spelling.labels(table[SCALE]).equals("natural")
    keep = is_natural == survey.of_negative_targets(table)
    if TYPE in table:
        keep |= ~spelling.labels(table[TYPE]).isin(NUMERIC_TYPES)
    kept = frames.take(table, keep)
    kept.attrs = table.attrs
    return kept


def negative_forecasts(index: ForecastIndex) -> Iterator[Problem]:
    """Warn once for each model whose negative values count as 0 on the log scale."""
    table = index.table
    on_log_scale = index.observed & ~index.faulty & ~index.survey.of_negative_targets(table)
    rows = np.flatnonzero(on_log_scale & (table[CLIPPED].to_numpy() == 1))
    models = spelling.labels(table[MODEL]).take(rows).distinct()
    _, first, counts = np.unique(models.codes, return_index=True, return_counts=True)

    def message(i: int, name: str) -> str:
        return (
            f"{name} has a negative value that the log scale cannot take. In "
            f"{counted(counts[i], 'forecast')} like this one, the model's negative values count as 0."
        )

    keys = table[[FILE, MODEL, *index.spec.tasks]]
    for problem in about_rows(
        keys, rows[first], index.spec.tasks, WARNING, "negative_value", message, counts
    ):
        yield problem.with_remedy("To score them as they are, add --scale natural.")
