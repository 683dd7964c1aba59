"""How each model's rank changes with the scale, the relative score and the treatment of missing forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import MODEL, SCALE
from hubscore.options.groups import SummaryOptions
from hubscore.options.types import Missing
from hubscore.ranking.rank_scores import rank_scores
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import RELATIVE_KINDS

RULES = [SCALE, "rank_by", "missing"]  # the columns that name one way to rank


def ranks_under_each_rule(
    scores: ScoreTable, options: SummaryOptions, asked: Sequence[str] = ()
) -> pd.DataFrame:
    """Return each model's relative score and rank on every scale, by every relative score and missing policy.

    Each is that of the leaderboard under those rules and the other `options`. A rule that cannot be applied
    has no rows. Warnings are added to `scores.problems`.
    """
    usual = rank_scores(scores, replace(options, missing="shared"), None, asked)
    ranking_metrics = spelling.labels(usual.leaderboard["metric"]).used()
    metrics = {name: values for name, values in scores.metrics.items() if name in ranking_metrics}
    kept = replace(usual.scores, metrics={name: usual.scores.metrics[name] for name in metrics}, problems=[])

    boards = []
    for missing in get_args(Missing):
        try:
            boards += _boards(kept, replace(options, min_share=0, missing=missing), asked)
        except HubscoreError as error:
            if missing == "complete":  # the other policy that can fail lacks only a baseline
                scores.warn("no_common_task", str(error))
    scores.problems.extend(problem for problem in kept.problems if problem.code == "no_common_task")

    strata = [name for name in scores.strata if name != SCALE]
    table = pd.concat(boards, ignore_index=True).reindex(columns=[MODEL, *strata, *RULES, "relative", "rank"])
    # A difference, or a ranking with no baseline, has one relative score, whichever was asked for.
    table = frames.take(table, np.sort(grouping.first_of_each(table, [MODEL, *strata, *RULES])))
    by_ranking = np.argsort(grouping.group_numbers(table, [*strata, SCALE]), kind="stable")
    return categories.with_natural_categories(frames.take(table, by_ranking))


def _boards(scores: ScoreTable, options: SummaryOptions, asked: Sequence[str]) -> list[pd.DataFrame]:
    """Return the untested leaderboard by each relative score, under one missing policy."""
    boards = []
    for rank_by in RELATIVE_KINDS:
        board = rank_scores(scores, replace(options, rank_by=rank_by), None, asked).leaderboard
        if options.missing == "baseline":
            board = frames.take(board, board["baseline"].notna().to_numpy())
        boards.append(board.astype({"rank_by": object}).assign(missing=options.missing))
    return boards
