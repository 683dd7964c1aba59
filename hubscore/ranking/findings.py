"""What the tests of one stratum settle, in words: who beats the baseline, and who could be first."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.options.ranking_options import TestOptions
from hubscore.ranking import formatting
from hubscore.ranking.cautions import ranks_by_threshold
from hubscore.ranking.round_totals import MIN_ROUNDS
from hubscore.ranking.statement import NOTHING, Statement, baseline_of, models_of, rivals_of, without

TYPICAL, TOTAL = "in a typical round", "over the season's total"
_MOST_NAMED, _MOST_EXCEPTED = 4, 2  # models in one sentence
_FEW_ROUNDS = 12  # up to which finding no clear win says little


class Answer(NamedTuple):
    """How some models fare against the baseline by one test. Each list is best first."""

    where: str  # TYPICAL or TOTAL
    tested: list[str]
    better: list[str]  # clearly, each tested alone
    worse: list[str]  # likewise
    n_adjusted: int  # those that are still clearly better after Holm's adjustment
    n_ahead: int  # those that scored better, clearly or not


def answers(rivals: pd.DataFrame, test: TestOptions) -> list[Answer]:
    """Return the answers for a typical round and for the season's total, of those that could be tested.

    A ranking by a threshold has only the second, unless asked: its typical round is one far from any event.
    """
    main_test = rivals[["estimate", "p_value", "p_adjusted"]]
    if test.rounds == "equal":
        tests = {TYPICAL: main_test}
    elif ranks_by_threshold(rivals):
        tests = {TOTAL: main_test}
    else:
        typical = rivals[["typical", "typical_p_value", "typical_p_adjusted"]]
        tests = {TYPICAL: typical, TOTAL: main_test}
    every = [_answer(where, rivals, figures, 1 - test.confidence) for where, figures in tests.items()]
    return [answer for answer in every if answer.tested]


def _answer(where: str, rivals: pd.DataFrame, figures: pd.DataFrame, level: float) -> Answer:
    """Read one test from its `figures`: the estimate, the p-value and the adjusted p-value."""
    estimate, p_value, p_adjusted = (figures[name].astype(float) for name in figures)
    ahead = estimate < rivals["compared_by"].astype(object).map(formatting.neutral_value)
    return Answer(
        where=where,
        tested=models_of(rivals[p_value.notna()]),
        better=models_of(rivals[ahead & (p_value < level)]),
        worse=models_of(rivals[~ahead & (p_value < level)]),
        n_adjusted=int((ahead & (p_adjusted < level)).sum()),
        n_ahead=int((ahead & p_value.notna()).sum()),
    )


def against_baseline(ranked: pd.DataFrame, test: TestOptions) -> Iterator[Statement]:
    """Say who clearly beats the baseline in a typical round, then over the season, then after adjusting."""
    rivals = rivals_of(ranked)
    if rivals.empty or not baseline_of(ranked):
        return
    tested = answers(rivals, test)
    if not tested:
        if not (ranked["n_tested"] == 0).all():  # otherwise `could_be_first` gives the reason
            yield _untested("No model was tested against the baseline", rivals, test)
        return
    for answer in tested:
        opening = formatting.capital(answer.where)
        if answer.where == TOTAL and _follows_the_wave(rivals.iloc[0]):
            opening += ", in which the peak rounds weigh most"
        yield Statement(f"{opening}, {_who_beats(answer, len(rivals))}.")
    typical_untested = rivals["rounds_tied"].notna().any() and rivals["typical_p_value"].isna().all()
    if typical_untested and test.rounds != "equal" and not ranks_by_threshold(rivals):
        yield Statement("A typical round cannot be tested: in some rounds a model or the baseline scores 0.")
    yield _adjustment(tested, int(rivals["n_rounds"].max()))


def _follows_the_wave(row: pd.Series) -> bool:
    """Whether a stratum's scores grow with what is observed."""
    return bool(row.get(SCALE) == "natural" and row.get(TYPE) not in ("pmf", "cdf")) and (
        row["metric"] not in ("log_score", "dss", "threshold_brier")
    )


def _who_beats(answer: Answer, n_rivals: int) -> str:
    """Word one answer, to follow its opening."""
    n_tested, n_better = len(answer.tested), len(answer.better)
    if n_tested == 1:
        (model,) = answer.tested
        if n_rivals > 1:
            model += ", the only model that could be tested,"
        if answer.worse:
            return f"{model} is clearly worse than the baseline"
        return f"{model} {'clearly beats' if n_better else 'does not clearly beat'} the baseline"
    models = counted(n_tested, "model") + (" that could be tested" if n_tested < n_rivals else "")
    verb = "beat" if n_better > 1 else "beats"
    text = f"{n_better or 'none'} of {models} clearly {verb} the baseline"
    if not n_better and answer.n_ahead:
        text += f", though {answer.n_ahead} scored better"
    if 0 < n_better < n_tested and n_better <= _MOST_NAMED:
        text += f": {', '.join(answer.better)}"
    elif n_better and 0 < n_tested - n_better <= _MOST_EXCEPTED:
        text += f": all but {' and '.join(name for name in answer.tested if name not in answer.better)}"
    if answer.worse:
        text += f"; {len(answer.worse)} {'are' if len(answer.worse) > 1 else 'is'} clearly worse"
    return text


def _adjustment(tested: list[Answer], n_rounds: int) -> Statement:
    """Say that the tests are unadjusted, and how many of the clear wins survive Holm's method."""
    text = "Tests are not adjusted for the number of models"
    with_wins = [answer for answer in tested if answer.better]
    if not with_wins:
        few = f" With only {n_rounds} rounds, they can miss a real gain." if n_rounds <= _FEW_ROUNDS else ""
        return Statement(f"{text}.{few}")
    if not any(answer.n_adjusted for answer in with_wins):
        return Statement(f"{text}; none of these wins survives Holm's adjustment.")
    if all(answer.n_adjusted == len(answer.better) for answer in with_wins):
        return Statement(f"{text}; every win survives Holm's adjustment.")
    counts = " and ".join(f"{answer.n_adjusted or 'none'} {answer.where}" for answer in with_wins)
    return Statement(f"{text}; Holm's adjustment leaves {counts}.")


def could_be_first(ranked: pd.DataFrame, test: TestOptions, benchmarks: Collection[str]) -> Statement:
    """Say which models have 1 among their plausible ranks."""
    if len(ranked) < 2 or ranked["rank_lower"].isna().all():
        return NOTHING
    if not ranked["n_tested"].any():
        return _untested("The models were not tested, so any could be first", ranked, test)
    # With tests against the baseline, `against_baseline` has said this.
    unadjusted = "" if ranked["p_value"].notna().any() else " (not adjusted for the number of models)"
    contenders = models_of(ranked[ranked["rank_lower"] == 1])
    if len(contenders) == 1:
        return Statement(f"No other model could be first: each is clearly worse than some rival{unadjusted}.")
    models = [name for name in contenders if name not in benchmarks]
    n_ranked = len(without(ranked, benchmarks))
    if len(models) == n_ranked > 1:
        subject = "either model" if n_ranked == 2 else f"any of the {n_ranked} ranked models"
    else:
        subject = f"{len(models) or 'none'} of the {counted(n_ranked, 'ranked model')}"
    text = f"First place is not settled: {subject} could be first{unadjusted}"
    if 0 < len(models) < n_ranked and len(models) <= _MOST_NAMED:
        text += f" ({', '.join(models)})"
    rules = listing(name for name in contenders if name in benchmarks)
    return Statement(f"{text}. Of the benchmark rules, {rules} could be." if rules else f"{text}.")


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
    return Statement(f"{opening}: too many scores are 0, or some are negative or have no bound.")


def own_record(board: pd.DataFrame, model: str, test: TestOptions) -> list[str]:
    """Say how one model of a leaderboard fares against the baseline, by each test."""
    own = rivals_of(board)
    own = own[spelling.labels(own[MODEL]).equals(model)]
    return [f"{formatting.capital(answer.where)}, {_who_beats(answer, 1)}." for answer in answers(own, test)]
