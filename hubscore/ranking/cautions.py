"""What a reader must know before trusting a leaderboard's leader, as statements and as problems."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.problems import INFO, WARNING, Problem
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import MAIN_SHARE, interval_subject, split, strata_of
from hubscore.ranking.statement import Statement, baseline_of
from hubscore.scoring.metrics import DIFFERENCE
from hubscore.scoring.thresholds import THRESHOLD_BRIER

_THRESHOLD_SCORES = ("crps", THRESHOLD_BRIER)  # those that a threshold shapes
_MEANS_OF_RATIOS = ("arithmetic", "geometric", "pairwise")
# A score share this far below the share of tasks shows that the hard ones are missing.
_HARD_TASKS_SKIPPED = 0.2


def ranks_by_threshold(board: pd.DataFrame) -> bool:
    """Whether one stratum is ranked by a score that turns on its events."""
    return bool(board["n_events"].notna().any() and board["metric"].iloc[0] in _THRESHOLD_SCORES)


def doubtful_leaders(board: pd.DataFrame, missing: str) -> Iterator[tuple[str, str, Statement]]:
    """Yield a problem's code, the model and the warning, for each leader that owes its place to its tasks."""
    fill = "baseline" if baseline_of(board) else "worst"
    same_tasks = "Rank on the same tasks with --missing complete --min-share 0.5"
    remedy = f"{same_tasks}, or fill the gaps with --missing {fill}."
    for _, leader in board[board["rank"] == 1].iterrows():
        model = spelling.text_of(leader[MODEL])
        if leader["metric"] == THRESHOLD_BRIER and spelling.text_of(leader["rank_by"]) in _MEANS_OF_RATIOS:
            text = (
                f"{model} ranks first by the {leader['rank_by']} relative score, which Brier scores near 0 "
                "can carry, as on tasks far from the threshold."
            )
            yield "unstable_ratio", model, Statement(text, "Rank by the totals with --rank-by collective.")
        elif pd.notna(leader["beaten_by"]):
            yield "leader_beaten", model, Statement(_beaten(leader), remedy)
        elif missing == "shared" and (text := _skipped(leader, board)):
            yield "leader_skipped", model, Statement(text, f"Fill the gaps with --missing {fill}.")


def _beaten(leader: pd.Series) -> str:
    """Word the warning for a leader that has a `beaten_by`."""
    metric, margin = formatting.metric(leader["metric"]), leader["beaten_margin"]
    if math.isinf(margin):
        amount = f"a higher {metric} than that"
    elif leader["compared_by"] == DIFFERENCE:
        amount = f"a {metric} {formatting.margin_over(margin, DIFFERENCE)} that"
    else:
        amount = f"{formatting.ratio(margin, 2)} times the {metric}"
    return (
        f"{leader[MODEL]} ranks first, but has {amount} of {leader['beaten_by']} on the tasks of its "
        "ranking that both forecast. It leads only by forecasting different ones."
    )


def _skipped(leader: pd.Series, board: pd.DataFrame) -> str:
    """Word the warning for a leader that skipped most events, or the tasks that weigh most; else blank."""
    if spelling.text_of(leader[MODEL]) == baseline_of(board):
        return ""
    facts, all_events = [], board["n_events"].max()
    if ranks_by_threshold(board) and leader["n_events"] < MAIN_SHARE * all_events:
        facts.append(
            f"it forecast {int(leader['n_events']) or 'none'} of the {counted(int(all_events), 'event')}"
        )
    if leader["score_share"] < max(MAIN_SHARE, leader["share"] - _HARD_TASKS_SKIPPED):
        facts.append(
            f"its {formatting.percent(leader['share'])} of the tasks hold only "
            f"{formatting.percent(leader['score_share'])} of the baseline's score"
        )
    return (
        f"The lead of {leader[MODEL]} may rest on what it skipped: {', and '.join(facts)}." if facts else ""
    )


def leader_problems(leaderboard: pd.DataFrame, missing: str) -> Iterator[Problem]:
    """Yield a warning for each of the `doubtful_leaders` of a whole leaderboard."""
    strata = strata_of(leaderboard)
    for board in split(leaderboard, strata):
        for code, model, warning in doubtful_leaders(board, missing):
            message = f"{formatting.stratum(board.iloc[0], strata)}: {warning.text}"
            yield Problem(WARNING, code, message, model_id=model).with_remedy(warning.remedy)


def metric_choice(
    leaderboard: pd.DataFrame, scores: Sequence[str], asked: Sequence[str]
) -> Iterator[Problem]:
    """Say which of a table's `scores` ranks, where the caller may expect another.

    A run ranks by the first score that was `asked` for. A table of scores, which does not know what was asked
    for, is ranked by its output type's usual score.
    """
    ranking = [name for name in spelling.labels(leaderboard["metric"]).used() if name in scores]
    named = [name for name in asked if name in scores]
    if not ranking or ranking[0].endswith("allocation_score"):
        return
    if others := [name for name in named if name not in ranking]:
        message = (
            f"Models are ranked by {listing(ranking)}, the first score named, and not by {listing(others)}."
        )
        yield Problem(INFO, "ranking_metric", message).with_remedy(
            f"To choose, name it first in --metric (metrics=). On the scores, say "
            f'leaderboard(metric="{ranking[0]}") for this ranking.'
        )
    elif not named and scores[0] not in ranking:
        message = f"Models are ranked by {listing(ranking)}, the usual score, though {scores[0]} comes first."
        yield Problem(WARNING, "ranking_metric", message).with_remedy(
            f'Choose with metric="{scores[0]}" or metric="{ranking[0]}".'
        )


def reading_notes(board: pd.DataFrame) -> Iterator[Statement]:
    """Yield what a reader must know to read one stratum's intervals and scores."""
    if subject := interval_subject(board):
        yield Statement(f"Intervals and p-values are for {subject}.")
    tested = board[~board["minor"].astype(bool) & board["upper"].notna()]
    unbounded = (tested["upper"].abs() == math.inf) & (tested["lower"] < math.inf)
    if unbounded.any():
        intervals = "Intervals" if unbounded.all() else "Some intervals"
        yield Statement(f"{intervals} are unbounded: a few rounds dominate.", "Try --test ar1.")
    if board["metric"].iloc[0] == "log_score" and (board["score"] == math.inf).any():
        yield Statement("Some log scores are infinite, and outweigh all else. --probability-floor caps them.")
