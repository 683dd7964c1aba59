"""A leaderboard in plain words, for the terminal and the report alike."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.options.groups import TestOptions
from hubscore.options.types import Rounds, Test
from hubscore.ranking import formatting
from hubscore.ranking.formatting import Row
from hubscore.ranking.leaderboard import interval_subject, split, strata_of, with_all_columns
from hubscore.ranking.round_totals import MIN_ROUNDS
from hubscore.scoring.metrics import DIFFERENCE

_UNADJUSTED = "(not adjusted for the number of models)"


@dataclass(frozen=True)
class Statement:
    """Something that a leaderboard shows. As a string it is the text, followed by the remedy."""

    text: str = ""  # for any reader; blank if there is nothing to say
    remedy: str = ""  # the option to try, for whoever runs the job

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}" if self.remedy else self.text


_NOTHING = Statement()


@dataclass(frozen=True)
class Verdict:
    """What one stratum's leaderboard shows."""

    headline: str  # who leads, with no full stop
    lead: str = ""  # by how much
    could_be_first: Statement = _NOTHING
    against_baseline: Statement = _NOTHING  # how many models clearly beat it
    warnings: tuple[Statement, ...] = ()  # one for each leader that is beaten on its own tasks
    notes: tuple[Statement, ...] = ()  # on reading the intervals


def recorded_test(options: Mapping[str, object]) -> TestOptions:
    """Return the test behind a result's intervals, from its `run["options"]`. Format 1 used "cosine"."""
    return TestOptions(
        method=cast(Test, options.get("test", "cosine")),
        rounds=cast(Rounds, options.get("rounds", "pooled")),
        over=cast(str | None, options.get("over")),
        persistence=cast(float | None, options.get("persistence")),
    )


def verdict(board: pd.DataFrame, test: TestOptions, benchmarks: Collection[str] = ()) -> Verdict:
    """Say who leads one stratum's leaderboard, by how much, and how far the evidence goes.

    `benchmarks` are rows that are rules, such as per capita. They are ranked, but not counted as models.
    """
    board = with_all_columns(board)
    ranked = _ranked(board)
    if ranked.empty:
        return Verdict("No model is ranked", _why_unranked(board))
    beaten = ranked[ranked["beaten_by"].notna()]
    return Verdict(
        headline=_headline(ranked, len(board)),
        lead=_lead(ranked),
        could_be_first=_could_be_first(ranked, test, benchmarks),
        against_baseline=_against_baseline(_without(ranked, benchmarks), test),
        warnings=tuple(beaten_leader(row) for _, row in beaten.iterrows()),
        notes=tuple(_notes(board)),
    )


def _ranked(board: pd.DataFrame) -> pd.DataFrame:
    return board[board["rank"].notna()]


def _models(rows: pd.DataFrame) -> list[str]:
    return [spelling.text_of(name) for name in rows[MODEL]]


def _baseline(board: pd.DataFrame) -> str:
    return spelling.text_of(board["baseline"].iloc[0])


def _without(rows: pd.DataFrame, models: Collection[str]) -> pd.DataFrame:
    return rows[~spelling.labels(rows[MODEL]).isin(models)]


def _rivals(ranked: pd.DataFrame) -> pd.DataFrame:
    """Return the rows other than the baseline's."""
    return _without(ranked, [spelling.text_of(name) for name in ranked["baseline"]])


def _why_unranked(board: pd.DataFrame) -> str:
    if not spelling.text_of(board["compared_by"].iloc[0]):
        metric = formatting.metric(spelling.text_of(board["metric"].iloc[0]))
        return f"Models cannot be ranked by {metric or 'these metrics'}."
    if _baseline(board):
        return "No relative score could be formed. The problems say why."
    return "The models share no tasks to compare them on."


def _notes(board: pd.DataFrame) -> Iterator[Statement]:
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


def _headline(ranked: pd.DataFrame, n_models: int) -> str:
    """Say who ranks first. `n_models` counts the unranked models too."""
    leaders = _models(ranked[ranked["rank"] == 1])
    if len(ranked) == 1:
        return f"{leaders[0]} is the only model {'scored' if n_models == 1 else 'that can be ranked'}"
    if len(leaders) > 1:
        tied = " and ".join(leaders) if len(leaders) == 2 else f"{len(leaders)} models"
        return f"{tied} tie for first"
    if leaders[0] == _baseline(ranked):
        return f"No ranked model beats the baseline, {leaders[0]}"
    return f"{leaders[0]} ranks first"


def _lead(ranked: pd.DataFrame) -> str:
    """Say how the best model other than the baseline scores, and which comes next."""
    rivals = _rivals(ranked)
    if rivals.empty:
        return ""
    best = rivals.iloc[0]
    metric, rank_by = formatting.metric(best["metric"]), spelling.text_of(best["rank_by"])
    is_sole_leader = best["rank"] == 1 and (ranked["rank"] == 1).sum() == 1
    subject = f"Its {metric}" if is_sole_leader else f"The {metric} of {best[MODEL]}"
    if not rank_by:
        return f"{subject} is {formatting.number(best['score'])} on average."
    baseline = spelling.text_of(best["baseline"])
    if not baseline:
        against = "the average model's, comparing each pair on the tasks that both forecast"
    elif rank_by == "collective":
        against = f"that of {baseline}, on the tasks that both forecast"
    else:
        against = f"that of {baseline}, by the {rank_by} relative score"
    text = f"{subject} is {formatting.margin_over(best['relative'], best['compared_by'])} {against}"
    if len(rivals) > 1 and rivals["rank"].iloc[1] > best["rank"]:
        second = rivals.iloc[1]
        text += f"; next is {second[MODEL]} ({formatting.margin(second['relative'], second['compared_by'])})"
    return f"{text}."


def _untested(opening: str, rows: pd.DataFrame, test: TestOptions) -> Statement:
    """Follow an opening with the reason why none of these models could be tested."""
    n_rounds = rows["n_rounds"].max()
    if pd.isna(n_rounds):
        return Statement(f"{opening}: no column is known to hold the round.", "Name it with --over.")
    if n_rounds < MIN_ROUNDS:
        shared = counted(int(n_rounds), "round")
        return Statement(f"{opening}: they share {shared}, and a test needs {MIN_ROUNDS}.")
    if test.method == "hln":
        reason = "there are too few rounds for the horizon, or a variance is negative"
        return Statement(f"{opening}: {reason}.", "Try --test ar1.")
    return Statement(f"{opening}: too many scores are 0, or some are infinite or negative.")


def _could_be_first(ranked: pd.DataFrame, test: TestOptions, benchmarks: Collection[str]) -> Statement:
    """Say which models have 1 among their plausible ranks."""
    if len(ranked) < 2 or ranked["rank_lower"].isna().all():
        return _NOTHING
    if not ranked["n_tested"].any():
        return _untested("The models were not tested, so any could be first", ranked, test)
    contenders = _models(ranked[ranked["rank_lower"] == 1])
    if len(contenders) == 1:
        return Statement(
            f"No other model could be first: each is clearly worse than some rival {_UNADJUSTED}."
        )
    models = [name for name in contenders if name not in benchmarks]
    n_ranked = len(_without(ranked, benchmarks))
    if len(models) == n_ranked > 1:
        subject = "Either model" if n_ranked == 2 else f"Any of the {n_ranked} ranked models"
        text = f"{subject} could be first {_UNADJUSTED}."
    else:
        subject = f"{len(models) or 'None'} of the {counted(n_ranked, 'ranked model')}"
        listed = f": {listing(models, 4)}" if models else ""
        text = f"{subject} could be first {_UNADJUSTED}{listed}."
    if rules := listing(name for name in contenders if name in benchmarks):
        text += f" Of the benchmark rules, {rules} could be."
    return Statement(text)


def _n_clearly_better(ranked: pd.DataFrame, p_column: str, test: TestOptions) -> int:
    """Count the models that are shown to beat the baseline, by a column of p-values."""
    better = ranked["estimate"] < formatting.neutral_value(ranked["compared_by"].iloc[0])
    return int((better & (ranked[p_column] < 1 - test.confidence)).sum())


def _clearly_beat(count: int) -> str:
    return f"{count or 'none'} clearly {'beat' if count > 1 else 'beats'} the baseline"


def _against_baseline(ranked: pd.DataFrame, test: TestOptions) -> Statement:
    """Say how many models clearly beat the baseline, before and after adjusting for their number."""
    rivals = _rivals(ranked)
    if rivals.empty or not _baseline(ranked):
        return _NOTHING
    tested = _models(rivals[rivals["p_value"].notna()])
    if not tested:
        if (ranked["n_tested"] == 0).all():  # `_could_be_first` gives the reason
            return _NOTHING
        return _untested("No model was tested against the baseline", rivals, test)
    n_unadjusted = _n_clearly_better(rivals, "p_value", test)
    n_adjusted = _n_clearly_better(rivals, "p_adjusted", test)
    adjusting = "adjusting for the number of models"
    if len(tested) == 1:
        (model,) = tested
        subject = f"{model}, the only ranked model that could be tested," if len(rivals) > 1 else model
        if not n_unadjusted:
            return Statement(f"{subject} does not clearly beat the baseline {_UNADJUSTED}.")
        still = "even" if n_adjusted else "but not"
        return Statement(f"{subject} clearly beats the baseline, {still} after {adjusting}.")
    text = f"Of {counted(len(tested), 'ranked model')} tested, {_clearly_beat(n_unadjusted)}"
    if not n_unadjusted:
        return Statement(f"{text}, even before {adjusting}.")
    if n_adjusted == n_unadjusted:
        return Statement(f"{text}, even after {adjusting}.")
    remain = f"{n_adjusted or 'none'} {'do' if n_adjusted > 1 else 'does'}"
    return Statement(f"{text} when each is tested alone, and {remain} after {adjusting}.")


def beaten_leader(leader: Row) -> Statement:
    """Word the warning for a leaderboard's row that has a `beaten_by`."""
    metric, margin = formatting.metric(leader["metric"]), leader["beaten_margin"]
    if leader["compared_by"] == DIFFERENCE:
        amount = f"a {metric} {formatting.margin_over(margin, DIFFERENCE)} that"
    else:
        amount = f"{formatting.ratio(margin, 2)} times the {metric}"
    fill = "baseline" if spelling.text_of(leader["baseline"]) else "worst"
    return Statement(
        text=f"{leader[MODEL]} ranks first, but has {amount} of {leader['beaten_by']} on the tasks of its "
        "ranking that both forecast. It leads only by forecasting different ones.",
        remedy="Rank on the same tasks with --missing complete --min-share 0.5, or fill the gaps with "
        f"--missing {fill}.",
    )


def in_brief(board: pd.DataFrame, test: TestOptions) -> str:
    """Name one stratum's leader, with the two counts by which scales are compared. Blank if untested."""
    ranked, counts = _ranked(board), []
    if ranked["n_tested"].any():
        counts.append(
            f"{(ranked['rank_lower'] == 1).sum()} of {counted(len(ranked), 'model')} could be first"
        )
    if ranked["p_value"].notna().any():
        counts.append(_clearly_beat(_n_clearly_better(ranked, "p_value", test)))
    if not counts:
        return ""
    leader = _headline(ranked, len(board)).replace("No ranked model", "no ranked model", 1)
    return f"{leader}; {' and '.join(counts)} {_UNADJUSTED}"


def first_unsettled(board: pd.DataFrame, test: TestOptions) -> pd.DataFrame | None:
    """Return the ranked rows of the first stratum whose tests settle little, if it has a log scale."""
    if SCALE not in board:
        return None
    for stratum in split(board, strata_of(board)):
        ranked = _ranked(stratum)
        if len(ranked) > 1 and _log_scale_could_serve(stratum.iloc[0]) and _settles_little(ranked, test):
            return ranked
    return None


def _log_scale_could_serve(row: Row) -> bool:
    """Whether a row's stratum is on the natural scale, and ranked by a score that has a log version."""
    if row[SCALE] != "natural" or row.get(TYPE) in ("pmf", "cdf"):
        return False
    return row["compared_by"] != DIFFERENCE and not row["metric"].endswith("allocation_score")


def _settles_little(ranked: pd.DataFrame, test: TestOptions) -> bool:
    """Whether most models could be first, or some score below the baseline and none clearly does."""
    if ranked["n_tested"].any() and (ranked["rank_lower"] == 1).sum() > max(2, len(ranked) / 2):
        return True
    none_clearly_better = ranked["p_value"].notna().any() and not _n_clearly_better(ranked, "p_value", test)
    return bool(none_clearly_better and (ranked["estimate"] < 1).any())


def scale_note(board: pd.DataFrame, test: TestOptions, recorded: str = "") -> Statement:
    """Say that the natural scale of a whole leaderboard settles little, if so, and what the log scale shows.

    `recorded` is the `in_brief` of the log scale, for a run whose leaderboard lacks that scale.
    """
    board = with_all_columns(board)
    natural = first_unsettled(board, test)
    if natural is None:
        return _NOTHING
    columns = [name for name in strata_of(board) if name != SCALE]
    has_several = len(grouping.first_of_each(board, columns)) > 1
    place = f" for {formatting.stratum(natural.iloc[0], columns)}" if has_several else ""
    text = f"The natural scale settles little{place}: it lets the largest values decide, and those are few."
    log = board[board[SCALE] == "log"]
    if on_log_scale := in_brief(log[grouping.matching_rows(log, natural, columns) >= 0], test):
        return Statement(f"{text} On the log scale, {on_log_scale}.")
    if recorded:
        return Statement(
            f"{text} On the log scale, {recorded}.", "Add --scale natural,log for its leaderboard."
        )
    return Statement(text, "Add --scale natural,log to see what the log scale shows.")
