"""How each model's rank changes with the scale, the relative score and the treatment of missing forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.keys import categories, frames, grouping
from hubscore.keys.column_names import MODEL, SCALE
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.types import Missing
from hubscore.ranking.compare import rows_by_score
from hubscore.ranking.missing import apply_missing_policy, keep_models
from hubscore.ranking.rank_scores import rank_scores
from hubscore.ranking.ranks import rank_models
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
    kept = keep_models(scores, options.min_share)
    ranking_metrics = rows_by_score(kept, asked, leading_only=True)
    if not ranking_metrics:
        raise HubscoreError(f"{listing(scores.metrics)} cannot rank models. Use a score, such as wis.")
    # Most of what the many rankings could warn of is about rules that no one chose.
    kept = replace(kept, metrics={name: kept.metrics[name] for name in ranking_metrics}, problems=[])

    boards = []
    for missing in get_args(Missing):
        if missing == "baseline" and not kept.is_baseline.any():
            continue
        try:
            boards += _boards(kept, replace(options, min_share=0, missing=missing), asked)
        except HubscoreError as error:
            if missing != "complete":
                raise
            scores.warn("no_common_task", str(error))
    scores.problems.extend(problem for problem in kept.problems if problem.code == "no_common_task")

    strata = [name for name in scores.strata if name != SCALE]
    columns = [MODEL, *strata, *RULES, "relative", "rank"]
    table = pd.concat([board.filter(columns) for board in boards], ignore_index=True).reindex(columns=columns)
    # A difference, or a ranking with no baseline, has one relative score, whichever was asked for.
    table = frames.take(table, np.sort(grouping.first_of_each(table, [MODEL, *strata, *RULES])))
    by_ranking = np.argsort(grouping.group_numbers(table, [*strata, SCALE]), kind="stable")
    return categories.with_natural_categories(frames.take(table, by_ranking))


def _boards(scores: ScoreTable, options: SummaryOptions, asked: Sequence[str]) -> list[pd.DataFrame]:
    """Return the untested leaderboard by each relative score, under one missing policy."""
    ranked = rank_scores(scores, options, None, asked)
    compared, boards = apply_missing_policy(ranked.scores, options.missing), []
    for rank_by in RELATIVE_KINDS:
        board = ranked.leaderboard
        if rank_by != options.rank_by:  # the summary, which is the slow part, holds all four
            board, _ = rank_models(compared, ranked.summary, asked, None, TestOptions(), rank_by)
        if options.missing == "baseline":
            board = frames.take(board, board["baseline"].notna().to_numpy())
        boards.append(board.astype({"rank_by": object}).assign(missing=options.missing))
    return boards
