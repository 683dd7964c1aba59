"""The answer in plain words: which models lead, by how much, and how far the evidence goes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from hubscore.aggregate import formatting
from hubscore.aggregate.compare import MIN_ROUNDS, Test
from hubscore.aggregate.leaderboard import unbounded_note
from hubscore.aggregate.summary import KINDS
from hubscore.errors import counted, listing
from hubscore.plots.standings import MEAN, Measure, Standings, measure_of
from hubscore.scoring.metrics import RATIO
from hubscore.tables.columns import MODEL

SIGNIFICANT = 0.05
Row = Mapping[str, Any]


class Finding(NamedTuple):
    topic: str
    answer: str
    detail: str
    firm: bool = False
    tested: bool = False


class Verdict(NamedTuple):
    headline: str
    lead: str
    findings: list[Finding]
    leader: str = ""
    margin: str = ""


def _margin(value: float, measure: Measure) -> str:
    """Such as "42% lower"."""
    if value == measure.neutral:
        return "the same"
    way = "lower" if value < measure.neutral else "higher"
    if measure.kind != RATIO or math.isinf(value):
        return f"{'infinitely' if math.isinf(value) else formatting.number(abs(value))} {way}"
    if value >= 2:
        return f"{formatting.number(value)} times as high"
    gap = abs(1 - value)
    return f"{gap:.1%} {way}" if gap < 0.02 else f"{formatting.percent(gap)} {way}"


def _p(p: float) -> str:
    statement = "p < 0.001" if p < 0.001 else f"p = {formatting.p_value(p)}"
    return "adjusted " + statement.replace(" ", "\N{NO-BREAK SPACE}")


def _estimate(test: Row) -> tuple[float, float]:
    """What a test estimated, and the value that would mean no difference."""
    return (test["ratio"], 1.0) if pd.isna(test.get("difference")) else (test["difference"], 0.0)


def _shown_better(test: Row) -> bool:
    estimate, neutral = _estimate(test)
    return bool(test["p_adjusted"] < SIGNIFICANT and estimate < neutral)


def _shown_worse(test: Row) -> bool:
    return bool(test["p_adjusted"] < SIGNIFICANT) and not _shown_better(test)


def _untested(test: Row) -> str:
    if test["n_rounds"] < MIN_ROUNDS:
        return f"They share {counted(int(test['n_rounds']), 'round')}, and a test needs {MIN_ROUNDS}."
    return "Scores that are zero, negative or infinite prevent a test."


def _answer(topic: str, detail: str, *, better: bool, worse: bool) -> Finding:
    if better:
        return Finding(topic, "Yes", detail, firm=True, tested=True)
    return Finding(topic, "No, it is worse" if worse else "Not shown", detail, tested=True)


def _against_baseline(best: Row, ranked: list[Row], tests: Mapping[str, Row], typical: bool) -> Finding:
    topic, name = f"Is {best[MODEL]} better than the baseline?", best[MODEL]
    if (test := tests.get(name)) is None:
        return Finding(topic, "Not tested", "No column is known to hold the round. Name it with --over.")
    if pd.isna(test["p_adjusted"]):
        return Finding(topic, "Not tested", _untested(test))
    detail = (
        f"It was better in {test['rounds_won']} of {test['n_rounds']} rounds ({_p(test['p_adjusted'])}). "
    )
    if test["p_value"] < SIGNIFICANT <= test["p_adjusted"]:
        detail += "Tested alone it would differ, but among so many models that may be chance. "
    what = f"its {'ratio' if _estimate(test)[1] else 'difference'}{' in a typical round' * typical}"
    if math.isinf(test["upper"]):
        detail += f"The 95% interval for {what} is unbounded, as a few rounds dominate."
    else:
        detail += f"The 95% interval for {what}, not adjusted, is {formatting.span(test)}."
    tested = [tests[row[MODEL]] for row in ranked if not pd.isna(tests.get(row[MODEL], {}).get("p_adjusted"))]
    if len(tested) > 1:
        better = sum(map(_shown_better, tested))
        detail += (
            f" Of {len(tested)} ranked models tested, {better or 'none'} "
            f"{'are' if better > 1 else 'is'} shown to be better."
        )
    return _answer(topic, detail, better=_shown_better(test), worse=_shown_worse(test))


def _against_rivals(rivals: list[Row], standings: Standings, test: Test) -> Finding:
    """The tests of a run are against the baseline, so the leader's lead needs tests of its own."""
    best, second, *_ = names = [row[MODEL] for row in rivals]
    topic = f"Is {best} better than {second}?"
    tests = {row[MODEL]: row for row in standings.against(best, names[1:], test).to_dict("records")}
    if (pair := tests.get(second)) is None or pd.isna(pair["p_adjusted"]):
        return Finding(topic, "Not tested", _untested(pair or {"n_rounds": 0}))
    detail = (
        f"On the tasks that the two share, {second} was better in {pair['rounds_won']} of "
        f"{pair['n_rounds']} rounds ({_p(pair['p_adjusted'])})."
    )
    if len(tests) > 1:
        beaten = sum(map(_shown_worse, tests.values()))
        detail += (
            f" Of {len(tests)} ranked rivals, {beaten or 'none'} {'are' if beaten > 1 else 'is'} shown "
            f"to be worse than {best}."
        )
    # The test is of the rival against the leader, so its sense is reversed.
    return _answer(topic, detail, better=_shown_worse(pair), worse=_shown_better(pair))


def _by_other_scores(best: Row) -> Finding:
    topic = "Is its rank the same by all four relative scores?"
    kinds = "the arithmetic, geometric, collective and pairwise relative scores"
    if undefined := [kind for kind in KINDS if pd.isna(best[kind])]:
        kinds = f"the relative scores that are defined (not {listing(undefined)})"
    first, last = (formatting.whole(best[name]) for name in ("rank_best", "rank_worst"))
    if first == last:
        return Finding(topic, "Yes", f"It is in place {first} by {kinds}.", firm=True)
    return Finding(topic, "No", f"It moves between places {first} and {last} by {kinds}.")


def _following(rows: list[Row], measure: Measure) -> str:
    def figure(row: Row) -> str:
        if measure.kind == MEAN:
            return formatting.number(row["score"])
        return "the baseline" if row[MODEL] == measure.baseline else _margin(row["relative"], measure)

    named = [f"{row[MODEL]} ({figure(row)})" for row in rows[:2]]
    return f" Next {'come' if len(named) > 1 else 'comes'} {' and '.join(named)}." if named else ""


def verdict(board: pd.DataFrame, tests: pd.DataFrame, standings: Standings | None, test: Test) -> Verdict:
    """`board` and `tests` hold one stratum. Without `standings`, rivals are not tested."""
    measure, rows = measure_of(board), board.to_dict("records")
    name, ranked = formatting.metric(measure.metric), [row for row in rows if not pd.isna(row["rank"])]
    if not ranked:
        return Verdict("No model is ranked", f"Models cannot be ranked by {name or 'these metrics'}.", [])
    best, tied = ranked[0], [row[MODEL] for row in ranked if row["rank"] == 1]
    rivals = [row for row in ranked if row[MODEL] != measure.baseline]
    headline = f"{best[MODEL]} ranks first"
    if len(ranked) == 1:
        headline = (
            f"{best[MODEL]} is the only model {'scored' if len(rows) == 1 else 'with enough tasks to rank'}"
        )
    elif len(tied) > 1:
        headline = f"{' and '.join(tied) if len(tied) == 2 else f'{len(tied)} models'} tie for first"
    elif best[MODEL] == measure.baseline:
        headline = "No ranked model beats the baseline"

    findings = []
    if measure.kind == MEAN or best[MODEL] == measure.baseline:
        margin = f"mean {name} {formatting.number(best['score'])}"
        lead = f"{best[MODEL]} has a mean {name} of {formatting.number(best['score'])}; lower is better."
    else:
        margin = f"{name} {_margin(best['relative'], measure)}"
        amount = _margin(best["relative"], measure)
        lead = (
            f"{f'The {name} of {best[MODEL]}' if len(tied) > 1 else f'Its {name}'} is {amount} "
            f"{'than' if amount.endswith('er') else 'as'} that of {measure.baseline}, on the tasks that both "
            "forecast."
        )
    lead += _following(ranked[1:], measure)
    if best["share"] < 0.995:
        lead += f" {best[MODEL]} has scores for {formatting.percent(best['share'])} of the tasks."
    if measure.kind == MEAN and len(rows) > 1:
        detail = "Each mean is over the model's own tasks, which may be easier or harder than the others'."
        same = all(row["share"] >= 1 for row in rows)
        advice = f"{'' if same else detail} Name a baseline with --baseline to get relative scores."
        findings.append(Finding("Is there a baseline to compare with?", "No", advice.strip()))
    elif rivals and measure.kind != MEAN:
        by_model = {row[MODEL]: row for row in tests.to_dict("records")}
        findings.append(_against_baseline(rivals[0], ranked, by_model, test.rounds == "equal"))
    if len(rivals) > 1 and standings is not None and standings.over is not None:
        findings.append(_against_rivals(rivals, standings, test))
    if rivals and len(ranked) > 1 and not pd.isna(rivals[0]["rank_best"]):
        findings.append(_by_other_scores(rivals[0]))
    return Verdict(headline, lead, findings, best[MODEL] if len(tied) == 1 else "tied", margin)


def notes(board: pd.DataFrame, test: Test, *, has_log: bool) -> list[str]:
    """What a reader of one stratum's intervals should know."""
    found = [unbounded_note(board)] if test.rounds == "pooled" else []
    if test.rounds == "equal" and board["upper"].notna().any():
        found.append("Intervals and p-values are for a typical round, and relative scores are for the total.")
    return [note.replace("--scale log", "the log scale") if has_log else note for note in found if note]
