"""A leaderboard in plain words, for the terminal and the report alike."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple, cast

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.options.groups import TestOptions
from hubscore.options.types import Rounds, Test
from hubscore.ranking import formatting
from hubscore.ranking.formatting import Row
from hubscore.ranking.leaderboard import complete, interval_subject, split, strata_of, unbounded_note
from hubscore.ranking.round_totals import MIN_ROUNDS
from hubscore.scoring.metrics import DIFFERENCE

_UNADJUSTED = "(not adjusted for the number of models)"


class Verdict(NamedTuple):
    """What one stratum's leaderboard shows. Each part is plain text, and blank if there is nothing to say."""

    headline: str  # who leads, with no full stop
    lead: str = ""  # by how much
    could_be_first: str = ""
    against_baseline: str = ""  # how many models clearly beat it
    warning: str = ""  # a leader that is beaten on its own tasks, with the remedy
    notes: tuple[str, ...] = ()  # on reading the intervals

    @property
    def sentences(self) -> list[str]:
        """The findings in order, without the warning and the notes."""
        return list(
            filter(None, [f"{self.headline}.", self.lead, self.could_be_first, self.against_baseline])
        )


def recorded_test(options: Mapping[str, object]) -> TestOptions:
    """The test behind a result's intervals, from its `run["options"]`. Those of format 1 used "cosine"."""
    method, rounds = (
        cast(Test, options.get("test", "cosine")),
        cast(Rounds, options.get("rounds", "pooled")),
    )
    over, persistence = cast(str | None, options.get("over")), cast(float | None, options.get("persistence"))
    return TestOptions(method, rounds, over, persistence)


def verdict(board: pd.DataFrame, test: TestOptions, benchmarks: Collection[str] = ()) -> Verdict:
    """Who leads one stratum's leaderboard, by how much, and how far the evidence goes.

    `benchmarks` are rows that are rules, such as per capita. They are ranked, but not counted as models.
    """
    board = complete(board)
    ranked = board[board["rank"].notna()]
    if ranked.empty:
        name = formatting.metric(spelling.text_of(board["metric"].iloc[0]))
        if not spelling.text_of(board["compared_by"].iloc[0]):
            reason = f"Models cannot be ranked by {name or 'these metrics'}."
        elif spelling.text_of(board["baseline"].iloc[0]):
            reason = "No relative score could be formed. The problems say why."
        else:
            reason = "The models share no tasks to compare them on."
        return Verdict("No model is ranked", reason)
    subject = interval_subject(board)
    notes = [subject and f"Intervals and p-values are for {subject}.", unbounded_note(board)]
    if board["metric"].iloc[0] == "log_score" and (board["score"] == math.inf).any():
        notes.append("Some log scores are infinite, and outweigh all else. --probability-floor caps them.")
    return Verdict(
        _headline(ranked, len(board)),
        _lead(ranked),
        _could_be_first(ranked, test, benchmarks),
        _against_baseline(_without(ranked, benchmarks), test),
        " ".join(beaten_leader(row) for _, row in ranked[ranked["beaten_by"].notna()].iterrows()),
        tuple(filter(None, notes)),
    )


def _names(rows: pd.DataFrame) -> list[str]:
    return [spelling.text_of(name) for name in rows[MODEL]]


def _without(rows: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    return rows[~spelling.labels(rows[MODEL]).isin(names)]


def _rivals(ranked: pd.DataFrame) -> pd.DataFrame:
    """The rows other than the baseline's."""
    return _without(ranked, [spelling.text_of(name) for name in ranked["baseline"]])


def _headline(ranked: pd.DataFrame, models: int) -> str:
    first = _names(ranked[ranked["rank"] == 1])
    if len(ranked) == 1:
        return f"{first[0]} is the only model {'scored' if models == 1 else 'that can be ranked'}"
    if len(first) > 1:
        return f"{' and '.join(first) if len(first) == 2 else f'{len(first)} models'} tie for first"
    if first[0] == spelling.text_of(ranked["baseline"].iloc[0]):
        return f"No ranked model beats the baseline, {first[0]}"
    return f"{first[0]} ranks first"


def margin(value: float, compared_by: str) -> str:
    """A ratio or a difference in words, such as "42% lower"."""
    neutral = 0 if compared_by == DIFFERENCE else 1
    if value == neutral:
        return "the same"
    way, gap = "lower" if value < neutral else "higher", abs(value - neutral)
    if compared_by == DIFFERENCE or math.isinf(value):
        return f"{'infinitely' if math.isinf(value) else formatting.number(gap)} {way}"
    if value >= 2:
        return f"{formatting.number(value)} times as high"
    return f"{gap:.1%} {way}" if gap < 0.02 else f"{formatting.percent(gap)} {way}"


def _compared(value: float, compared_by: str) -> str:
    words = margin(value, compared_by)
    return f"{words} {'than' if words.endswith('er') else 'as'}"


def _lead(ranked: pd.DataFrame) -> str:
    if (rivals := _rivals(ranked)).empty:
        return ""
    best = rivals.iloc[0]
    name, kind = formatting.metric(best["metric"]), spelling.text_of(best["rank_by"])
    alone = best["rank"] == 1 and (ranked["rank"] == 1).sum() == 1
    subject = f"Its {name}" if alone else f"The {name} of {best[MODEL]}"
    if not kind:
        return f"{subject} is {formatting.number(best['score'])} on average."
    amount = _compared(best["relative"], best["compared_by"])
    if not (baseline := spelling.text_of(best["baseline"])):
        text = (
            f"{subject} is {amount} the average model's, comparing each pair on the tasks that both forecast"
        )
    elif kind == "collective":
        text = f"{subject} is {amount} that of {baseline}, on the tasks that both forecast"
    else:
        text = f"{subject} is {amount} that of {baseline}, by the {kind} relative score"
    if len(rivals) > 1 and rivals["rank"].iloc[1] > best["rank"]:
        second = rivals.iloc[1]
        text += f"; next is {second[MODEL]} ({margin(second['relative'], second['compared_by'])})"
    return f"{text}."


def _untested(ranked: pd.DataFrame, test: TestOptions) -> str:
    """Why none of these models could be tested, to follow a colon."""
    if pd.isna(rounds := ranked["n_rounds"].max()):
        return "no column is known to hold the round. Name it with --over."
    if rounds < MIN_ROUNDS:
        return f"they share {counted(int(rounds), 'round')}, and a test needs {MIN_ROUNDS}."
    if test.method == "hln":
        return "there are too few rounds for the horizon, or a variance is negative. Try --test ar1."
    return "too many scores are 0, or some are infinite or negative."


def _could_be_first(ranked: pd.DataFrame, test: TestOptions, benchmarks: Collection[str]) -> str:
    if len(ranked) < 2 or ranked["rank_lower"].isna().all():
        return ""
    if not ranked["n_tested"].any():
        return f"The models were not tested, so any could be first: {_untested(ranked, test)}"
    first, total = _names(ranked[ranked["rank_lower"] == 1]), len(_without(ranked, benchmarks))
    names = [name for name in first if name not in benchmarks]
    if len(first) == 1:
        return f"No other model could be first: each is clearly worse than some rival {_UNADJUSTED}."
    if len(names) == total > 1:
        count = "Either model" if total == 2 else f"Any of the {total} ranked models"
        text = f"{count} could be first {_UNADJUSTED}."
    else:
        count = f"{len(names) or 'None'} of the {counted(total, 'ranked model')}"
        text = f"{count} could be first {_UNADJUSTED}{f': {listing(names, 4)}' if names else ''}."
    rules = listing(name for name in first if name in benchmarks)
    return f"{text} Of the benchmark rules, {rules} could be." if rules else text


def _clearly_better(ranked: pd.DataFrame, p_values: str, test: TestOptions) -> int:
    """How many models are shown to beat the baseline, by a column of p-values."""
    neutral = 0 if ranked["compared_by"].iloc[0] == DIFFERENCE else 1
    return int(((ranked[p_values] < 1 - test.confidence) & (ranked["estimate"] < neutral)).sum())


def _against_baseline(ranked: pd.DataFrame, test: TestOptions) -> str:
    rivals = _rivals(ranked)
    if rivals.empty or not spelling.text_of(ranked["baseline"].iloc[0]):
        return ""
    if not (tested := int(rivals["p_value"].notna().sum())):
        said = (ranked["n_tested"] == 0).all()
        return "" if said else f"No model was tested against the baseline: {_untested(rivals, test)}"
    alone, adjusted = (_clearly_better(rivals, name, test) for name in ("p_value", "p_adjusted"))
    if tested == 1:
        name = _names(rivals[rivals["p_value"].notna()])[0]
        only = f"{name}, the only ranked model that could be tested," if len(rivals) > 1 else name
        if not alone:
            return f"{only} does not clearly beat the baseline {_UNADJUSTED}."
        after = "even" if adjusted else "but not"
        return f"{only} clearly beats the baseline, {after} after adjusting for the number of models."
    text = (
        f"Of {counted(tested, 'ranked model')} tested, {alone or 'none'} clearly "
        f"{'beat' if alone > 1 else 'beats'} the baseline"
    )
    if not alone:
        return f"{text}, even before adjusting for the number of models."
    if adjusted == alone:
        return f"{text}, even after adjusting for the number of models."
    return (
        f"{text} when each is tested alone, and {adjusted or 'none'} {'do' if adjusted > 1 else 'does'} "
        "after adjusting for the number of models."
    )


def beaten_leader(leader: Row) -> str:
    """The warning for a leaderboard's row that has a `beaten_by`."""
    name, rival, size = formatting.metric(leader["metric"]), leader["beaten_by"], leader["beaten_margin"]
    if leader["compared_by"] == DIFFERENCE:
        amount = f"a {name} {_compared(size, DIFFERENCE)} that"
    else:
        amount = f"{formatting.ratio(size, 2)} times the {name}"
    fill = "baseline" if spelling.text_of(leader["baseline"]) else "worst"
    return (
        f"{leader[MODEL]} ranks first, but has {amount} of {rival} on the tasks of its ranking that both "
        "forecast. It leads only by forecasting different ones. Rank on the same tasks with "
        f"--missing complete --min-share 0.5, or fill the gaps with --missing {fill}."
    )


def in_brief(board: pd.DataFrame, test: TestOptions) -> str:
    """One stratum's leader, and the two counts by which scales are compared. Blank if nothing was tested."""
    ranked, counts = board[board["rank"].notna()], []
    if ranked["n_tested"].any():
        counts += [f"{(ranked['rank_lower'] == 1).sum()} of {counted(len(ranked), 'model')} could be first"]
    if ranked["p_value"].notna().any():
        better = _clearly_better(ranked, "p_value", test)
        counts += [f"{better or 'none'} clearly {'beat' if better > 1 else 'beats'} the baseline"]
    if not counts:
        return ""
    leader = _headline(ranked, len(board)).replace("No ranked model", "no ranked model", 1)
    return f"{leader}; {' and '.join(counts)} {_UNADJUSTED}"


def first_unsettled(board: pd.DataFrame, test: TestOptions) -> pd.DataFrame | None:
    """The ranked rows of the first stratum that another scale could serve, and whose tests settle little."""
    for part in split(board, strata_of(board)) if SCALE in board else ():
        ranked, first = part[part["rank"].notna()], part.iloc[0]
        if first[SCALE] != "natural" or first.get(TYPE) in ("pmf", "cdf") or len(ranked) < 2:
            continue
        if first["compared_by"] == DIFFERENCE or first["metric"].endswith("allocation_score"):
            continue
        open_race = ranked["n_tested"].any() and (ranked["rank_lower"] == 1).sum() > max(2, len(ranked) / 2)
        none_better = ranked["p_value"].notna().any() and not _clearly_better(ranked, "p_value", test)
        if open_race or (none_better and (ranked["estimate"] < 1).any()):
            return ranked
    return None


def scale_note(board: pd.DataFrame, test: TestOptions, recorded: str = "") -> str:
    """For a whole leaderboard: that the natural scale settles little, if so, and what the log scale shows.

    `recorded` is the `in_brief` of the log scale, for a run whose leaderboard lacks that scale.
    """
    board = complete(board)
    if (natural := first_unsettled(board, test)) is None:
        return ""
    others = [name for name in strata_of(board) if name != SCALE]
    log = board[board[SCALE] == "log"]
    several = len(grouping.first_of_each(board, others)) > 1
    place = f" for {formatting.stratum(natural.iloc[0], others)}" if several else ""
    text = f"The natural scale settles little{place}: it lets the largest values decide, and those are few."
    if shown := in_brief(log[grouping.matching_rows(log, natural, others) >= 0], test):
        return f"{text} On the log scale, {shown}."
    if recorded:
        return f"{text} On the log scale, {recorded}. Add --scale natural,log for its leaderboard."
    return f"{text} Add --scale natural,log to see what the log scale shows."
