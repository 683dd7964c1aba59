"""The one way from a score table to a leaderboard, for a run, a caller's table and a chart alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hubscore.keys.column_names import resolve
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.ranking import cautions
from hubscore.ranking.missing import apply_missing_policy, keep_models
from hubscore.ranking.previous_ranks import previous_ranks
from hubscore.ranking.ranks import rank_models
from hubscore.ranking.score_table import ScoreTable, columns_by
from hubscore.ranking.skipping import with_score_shares
from hubscore.ranking.summary import comparable, summary_of


@dataclass(frozen=True)
class RankedScores:
    """What `rank_scores` makes of a score table."""

    scores: ScoreTable  # of the models that were kept, with no task dropped or filled in
    summary: pd.DataFrame
    summaries_by: dict[str, pd.DataFrame]  # one for each column of the option `by`
    leaderboard: pd.DataFrame
    comparisons: pd.DataFrame  # the tests against the baseline
    round_column: str | None  # None if nothing was tested, as when no column is known to hold the round


def rank_scores(
    scores: ScoreTable, options: SummaryOptions, test: TestOptions | None, asked: Sequence[str] = ()
) -> RankedScores:
    """Keep the models that have enough tasks, summarise them, apply the missing policy, and rank.

    Each stratum is ranked by the first score `asked` for that it has, or else by the usual score of its
    output type. The baselines are those that `scores` already has. With a `test` of None, models are
    ranked but not tested, and get no previous rank. Warnings are added to `scores.problems`.
    """
    kept = keep_models(scores, options.min_share)
    summary = summary_of(kept, options)
    by_column = summaries_by(kept, options)
    round_column = kept.round_column(test.over) if test else None
    compared = apply_missing_policy(kept, options.missing)
    leaderboard, comparisons = rank_models(
        compared, summary, asked, round_column, test or TestOptions(), options.rank_by
    )
    leaderboard = with_score_shares(leaderboard, kept)
    scores.problems.extend(cautions.leader_problems(leaderboard, options.missing))
    at_hand = [name for name in comparable(kept) if not np.isnan(kept.metrics[name]).all()]
    scores.problems.extend(cautions.metric_choice(leaderboard, at_hand, asked))
    if test is not None:
        leaderboard["previous_rank"] = previous_ranks(leaderboard, scores, options, asked, round_column)
    return RankedScores(
        scores=kept,
        summary=summary,
        summaries_by=by_column,
        leaderboard=leaderboard,
        comparisons=comparisons,
        round_column=round_column,
    )


def brief_leaderboard(
    scores: ScoreTable, options: SummaryOptions, test: TestOptions, asked: Sequence[str] = ()
) -> pd.DataFrame:
    """Return the ranks and the tests against the baseline that `rank_scores` gives, and spare the rest."""
    kept = keep_models(scores, options.min_share)
    summary = summary_of(kept, options, kinds=[options.rank_by])
    compared, round_column = apply_missing_policy(kept, options.missing), kept.round_column(test.over)
    leaderboard, _ = rank_models(
        compared, summary, asked, round_column, test, options.rank_by, compare_rivals=False
    )
    return leaderboard


def summaries_by(scores: ScoreTable, options: SummaryOptions) -> dict[str, pd.DataFrame]:
    """Return a summary for each column of the option `by`, under the column's name."""
    return {
        column: summary_of(scores, options, columns_by(scores, column))
        for column in resolve(options.by, scores.keys.columns)
    }
