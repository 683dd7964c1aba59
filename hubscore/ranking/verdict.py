"""A leaderboard in plain words, for the terminal, the report and the letter alike."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.types import Rounds, Test
from hubscore.ranking import cautions, findings, formatting
from hubscore.ranking.leaderboard import MAIN_SHARE, with_all_columns
from hubscore.ranking.statement import (
    NOTHING,
    Statement,
    baseline_of,
    models_of,
    ranked_rows,
    rivals_of,
    without,
)

FEWEST_EVENTS = 10  # with fewer, a ranking by a threshold names no winner
_MOST_MOVERS = 2  # that are named each way
_LITTLE_OVERLAP = Statement(
    "No model forecast half of the tasks, so their ranks rest on different ones.",
    "Choose tasks that they share with --where.",
)


@dataclass(frozen=True)
class Verdict:
    """What one stratum's leaderboard shows."""

    headline: str  # who leads, or why no one does, with no full stop
    lead: str = ""  # by how much
    names_leader: bool = False
    doubts: tuple[Statement, ...] = ()  # of the observations; they come before all else
    against_baseline: tuple[Statement, ...] = ()  # in a typical round, over the season, and after adjusting
    could_be_first: Statement = NOTHING
    warnings: tuple[Statement, ...] = ()  # one for each leader that owes its place to its tasks
    changes: str = ""  # since the previous ranks, to follow words such as "Since last week, "
    notes: tuple[Statement, ...] = ()  # on reading the intervals
    in_brief: str = ""  # what is settled, in one sentence to follow the headline


def recorded_test(options: Mapping[str, object]) -> TestOptions:
    """Return the test behind a result's intervals, from its `run["options"]`. Format 1 used "cosine"."""
    return TestOptions(
        method=cast(Test, options.get("test", "cosine")),
        rounds=cast(Rounds, options.get("rounds", "pooled")),
        over=cast(str | None, options.get("over")),
        persistence=cast(float | None, options.get("persistence")),
    )


def verdict(
    board: pd.DataFrame,
    test: TestOptions,
    benchmarks: Collection[str] = (),
    *,
    missing: str = SummaryOptions.missing,
    doubts: Sequence[Statement] = (),
    n_events: int | None = None,
) -> Verdict:
    """Say what one stratum's leaderboard settles, who leads it, and how far the evidence goes.

    `benchmarks` are rows that are rules, such as per capita. They are ranked, but not counted as models.
    With `doubts` of the observations, no winner is named. `n_events` is the number of observations that
    passed a threshold; by default each task that did counts as one.
    """
    board = with_all_columns(board)
    ranked = ranked_rows(board)
    if doubts:
        return Verdict("The observations are in doubt, so no winner is named", doubts=tuple(doubts))
    if ranked.empty:
        return Verdict("No model is ranked", _why_unranked(board))
    if (ranked["score"] == 0).all() and len(ranked) > 1:
        return Verdict("Every ranked model scores 0", "These tasks cannot tell them apart.")
    warnings = tuple(warning for _, _, warning in cautions.doubtful_leaders(board, missing))
    if len(ranked) > 1 and missing == "shared" and ranked["share"].max() < MAIN_SHARE:
        warnings += (_LITTLE_OVERLAP,)
    if cautions.ranks_by_threshold(board):
        n_events = int(board["n_events"].max()) if n_events is None else n_events
        if n_events < FEWEST_EVENTS:
            return _too_few_events(n_events, warnings)
    models = without(ranked, benchmarks)
    said = Verdict(
        headline=_headline(ranked, len(board)),
        lead=_lead(ranked),
        names_leader=True,
        against_baseline=tuple(findings.against_baseline(models, test)),
        could_be_first=findings.could_be_first(ranked, test, benchmarks),
        warnings=warnings,
        changes=_changes(board),
        notes=tuple(cautions.reading_notes(board)),
        in_brief=_in_brief(models, test),
    )
    if len(perfect := models_of(ranked[ranked["score"] == 0])) > 1:
        lead = f"These tasks cannot tell them apart: {listing(perfect, 4)}."
        said = replace(said, headline=f"{len(perfect)} models score 0", lead=lead, changes="")
    return said


def _too_few_events(n_events: int, warnings: tuple[Statement, ...]) -> Verdict:
    events = f"Only {counted(n_events, 'observation')}" if n_events else "No observation"
    lead = f"{events} passed the threshold, so the order of the models says little about who foresees that."
    return Verdict("Too few events to tell which model is best", lead, warnings=warnings)


def _why_unranked(board: pd.DataFrame) -> str:
    if not spelling.text_of(board["compared_by"].iloc[0]):
        metric = formatting.metric(spelling.text_of(board["metric"].iloc[0]))
        return f"Models cannot be ranked by {metric or 'these metrics'}."
    if baseline_of(board):
        return "No relative score could be formed. The problems say why."
    return "The models share no tasks to compare them on."


def _headline(ranked: pd.DataFrame, n_models: int) -> str:
    """Say who ranks first. `n_models` counts the unranked models too."""
    leaders = models_of(ranked[ranked["rank"] == 1])
    if len(ranked) == 1:
        return f"{leaders[0]} is the only model {'scored' if n_models == 1 else 'that can be ranked'}"
    if len(leaders) > 1:
        tied = " and ".join(leaders) if len(leaders) == 2 else f"{len(leaders)} models"
        return f"{tied} tie for first"
    if leaders[0] == baseline_of(ranked):
        return f"No ranked model beats the baseline, {leaders[0]}"
    return f"{leaders[0]} ranks first"


def _lead(ranked: pd.DataFrame) -> str:
    """Say how the best model other than the baseline scores, and which comes next."""
    rivals = rivals_of(ranked)
    if rivals.empty:
        return ""
    best = rivals.iloc[0]
    metric = formatting.metric(best["metric"])
    is_sole_leader = best["rank"] == 1 and (ranked["rank"] == 1).sum() == 1
    text = f"{f'Its {metric}' if is_sole_leader else f'The {metric} of {best[MODEL]}'} is {standing(best)}"
    if len(rivals) > 1 and rivals["rank"].iloc[1] > best["rank"]:
        second = rivals.iloc[1]
        if spelling.text_of(best["rank_by"]) and math.isfinite(second["relative"]):
            margin = formatting.margin(second["relative"], second["compared_by"])
            text += f"; next is {second[MODEL]} ({margin})"
    return f"{text}."


def standing(row: pd.Series) -> str:
    """Word a model's score, to follow "Its WIS is": against the baseline, or else against the others."""
    rank_by, baseline = spelling.text_of(row["rank_by"]), spelling.text_of(row["baseline"])
    if not rank_by or pd.isna(row["relative"]):
        return f"{formatting.number(row['score'])} on average"
    if not baseline:
        against = "the average model's, comparing each pair on the tasks that both forecast"
    elif rank_by == "collective":
        against = f"that of {baseline}, on the tasks that both forecast"
    else:
        against = f"that of {baseline}, by the {rank_by} relative score"
    return f"{formatting.margin_over(row['relative'], row['compared_by'])} {against}"


def _changes(board: pd.DataFrame) -> str:
    """Say who has taken first place since the previous ranks, and who moved most; blank if unknown."""
    before = board[board["previous_rank"].notna()]
    if len(before) < 2 or len(ranked_rows(board)) < 2 or (before["previous_rank"] == 1).all():
        return ""
    leaders, former = models_of(board[board["rank"] == 1]), models_of(before[before["previous_rank"] == 1])
    both = ranked_rows(before)
    # Ranks are taken anew among these, so that a model which comes or goes moves no other.
    gain = both["previous_rank"].rank(method="min") - both["rank"].rank(method="min")
    gain = gain.where(gain * (both["previous_rank"] - both["rank"]) > 0, 0)
    clauses = []
    if set(leaders) != set(former):
        clauses.append(f"first place has passed from {listing(former, 2)} to {listing(leaders, 2)}")
    for verb, moves in (("rose", gain), ("fell", -gain)):
        movers = both[(moves > 1) & (moves == moves.max())]
        if 0 < len(movers) <= _MOST_MOVERS:
            named = [
                f"{row[MODEL]} ({row['previous_rank']:.0f} to {row['rank']:.0f})"
                for _, row in movers.iterrows()
            ]
            clauses.append(f"{' and '.join(named)} {verb} most")
        elif len(movers):
            clauses.append(f"{len(movers)} models {verb} by {counted(int(moves.max()), 'place')}")
    if entered := models_of(board[board["rank"].notna() & board["previous_rank"].isna()]):
        clauses.append(f"{listing(entered, 2)} entered the ranking")
    if left := models_of(before[before["rank"].isna()]):
        clauses.append(f"{listing(left, 2)} left the ranking")
    if not clauses:
        if (both["rank"] == both["previous_rank"]).all():
            return "no rank has changed"
        clauses.append("no model moved by more than one place")
    return "; ".join(clauses if set(leaders) != set(former) else ["first place is unchanged", *clauses])


def _in_brief(ranked: pd.DataFrame, test: TestOptions) -> str:
    """Say in one sentence whether first place is settled, and how many clearly beat the baseline."""
    clauses, n_contenders = [], (ranked["rank_lower"] == 1).sum()
    if len(ranked) > 1 and (ranked["n_tested"] == 0).all():
        clauses.append("nothing could be tested")
    elif n_contenders > 1:
        clauses.append(f"{n_contenders} of {len(ranked)} could be first")
    for answer in findings.answers(rivals_of(ranked), test)[:1]:
        verb = "beat" if len(answer.better) > 1 else "beats"
        clauses.append(f"{len(answer.better) or 'none'} clearly {verb} the baseline {answer.where}")
    return f"{formatting.capital('; '.join(clauses))}." if clauses else ""
