"""Score and rank a hub."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from hubscore.diagnostics import calibration
from hubscore.evaluation.collect import Collected, collect
from hubscore.evaluation.ranking import Ranking, RunOptions, finish
from hubscore.evaluation.result import Result
from hubscore.evaluation.score_chunk import FAULTY, HAS_OBSERVATION
from hubscore.evaluation.workers import open_workers
from hubscore.hub.layout import as_list
from hubscore.io.documents import PathLike
from hubscore.rules.weights import LevelWeights
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer, scales_of, settings_of
from hubscore.tables import keys
from hubscore.tables.problems import WARNING, Problem


def evaluate(
    *paths: PathLike | Sequence[PathLike],
    scale: str | Sequence[str] = "natural",
    offset: float = 1.0,
    level_weights: LevelWeights | None = None,
    between: tuple[float | None, float | None] | None = None,
    probability_floor: float = 0.0,
    **options: Unpack[RunOptions],
) -> Result:
    """Read, check, score and rank the forecasts in hub folders, folders, files or patterns.

    It takes the options of `hubscore evaluate`, with underscores for hyphens and a list for an option that is
    repeated; `metrics` and `metric` are the same. `where` may also map columns to values, and `observations`
    and `exclude` may be tables. `client` is a Dask client, and `progress` is called with the work done and
    the total. A faulty file or forecast is set aside with a warning; `strict=True` raises instead.

    >>> result = hubscore.evaluate("sample_data", where="horizon=0,1", scale="log")
    >>> result.summary["model_id"].iloc[-1]
    'hub-baseline'
    """
    ranking = Ranking(options)
    asked = ranking.metrics
    settings = {"level_weights": level_weights, "between": between, "probability_floor": probability_floor}
    scorer = Scorer(select(asked), scales_of(scale, offset), settings_of(options, **settings))
    with open_workers(options, preload="scipy.special") as workers:
        hub = collect(paths, options, scorer, workers)
    table = hub.scores()
    hub.problems += scorer.unscored(table, bool(asked))
    for name in (name for name in asked if name in table and name != "rps" and table[name].isna().all()):
        message = (
            f"{name} is missing for every forecast: they lack the levels that it needs, or those are "
            "weighted."
        )
        hub.problems.append(Problem(WARNING, "metric_not_scored", message))
    rows = hub.account(np.logical_or.reduce([done for done, _ in hub.scored().values()]), hub.unobserved)
    tables = {"scores": table, **_calibration(hub)}
    hub.index = pd.DataFrame()  # the largest thing held, and no longer needed
    scores = ranking.lay_out(table, hub)
    tables |= ranking.summaries(scores)
    tables |= ranking.verdict(scores, tables["summary"], asked, hub)
    used = {
        "metrics": [name for name in table if name in scores.metrics],
        "scale": [s.name for s in scorer.scales],
    }
    return finish(
        "evaluate", as_list(paths), {**used, "offset": offset, **settings, **ranking.used}, hub, tables, rows
    )


def _calibration(hub: Collected) -> dict[str, pd.DataFrame]:
    rows = hub.flag(HAS_OBSERVATION) & ~hub.flag(FAULTY) & hub.index[calibration.LEVELS].notna().to_numpy()
    if not rows.any():
        return {}
    columns = calibration.group_columns(hub.task_ids, None, hub.targets)
    ranked = keys.take(
        hub.index, rows, [*columns, calibration.LEVELS, calibration.BELOW, calibration.AT_OR_BELOW]
    )
    return {
        "calibration": calibration.calibration(ranked, columns),
        "pit_histogram": calibration.rank_histogram(ranked, columns),
    }
