"""Is a difference between two models real? Tests on their totals in each round."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas import inference
from hubscore.formulas.arrays import Array, Index
from hubscore.formulas.ratios import ratio
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.options.groups import TestOptions
from hubscore.ranking.round_totals import MIN_ROUNDS, Totals, round_order, round_totals, rounds_spanned
from hubscore.ranking.score_table import ScoreTable, leading_name
from hubscore.scoring.metrics import DIFFERENCE, comparison
from hubscore.tables.batches import by_group, members

_COUNTS = ("n_shared", "n_rounds", "rounds_won")
_FIGURES = ("ratio", "difference", "lower", "upper", "p_value", "p_adjusted")


def _infer(totals: Totals, test: TestOptions, span: int, signed: bool) -> inference.Inference:
    """The chosen test, for pairs that have the same number of rounds."""
    own, other, tasks = totals
    pooled, length = test.rounds == "pooled", own.shape[1]
    series = (own - other) / tasks if signed else np.log(ratio(own, other))
    weights = tasks if pooled else np.ones_like(tasks)
    if test.method == "ar1":
        if pooled and not signed:
            return inference.ar1_ratio(own, other, test.confidence, test.persistence)
        found = inference.ar1_mean(series, weights, test.confidence, test.persistence)
    else:
        hln = test.method == "hln"
        estimator = inference.harvey_leybourne_newbold(length, span) if hln else inference.cosine(length)
        if pooled and not signed:
            return inference.fieller(own, other, estimator, test.confidence)
        weighted = series * weights / weights.mean(axis=1, keepdims=True)
        found = inference.diebold_mariano(weighted, estimator, test.confidence)
    return found if signed else found.exp()


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _statistics(totals: Totals, test: TestOptions, span: int, signed: bool) -> dict[str, Array]:
    """The columns of the result; `evidence`, the rounds that count; and whether all of them are `sound`."""
    own, other, tasks = totals
    shared, ar1_ratio = tasks > 0, test.method == "ar1" and not signed
    # A round in which both score 0 says nothing about a ratio. If all are so, the two are equal.
    blank = (own == 0) & (other == 0) & ar1_ratio
    counts = shared & (~blank | blank.all(axis=1, keepdims=True))
    if signed:
        each, pooled = (own - other) / tasks, (own - other).sum(axis=1) / tasks.sum(axis=1)
    else:
        each, pooled = np.log(ratio(own, other)), ratio(own.sum(axis=1), other.sum(axis=1))
    typical = np.where(counts, each, 0).sum(axis=1) / counts.sum(axis=1)
    estimate = pooled if test.rounds == "pooled" else typical if signed else np.exp(typical)

    scorable = np.isfinite(own + other) & (signed | (np.minimum(own, other) >= 0))
    point = ar1_ratio & scorable.all(axis=1) & ~(own.any(axis=1) & other.any(axis=1))  # a total of 0
    sound = point | (scorable & (np.isfinite(each) | (test.rounds == "pooled")) | ~counts).all(axis=1)
    evidence = counts.sum(axis=1)
    testable = sound & (evidence >= max(MIN_ROUNDS, span + 1))
    found = np.where(testable & point, [estimate, estimate, estimate == 1], np.nan)
    for length in np.unique(evidence[testable & ~point]):
        pairs = testable & ~point & (evidence == length)
        found[:, pairs] = _infer(totals.take(pairs, counts), test, span, signed)
    return {
        "n_shared": tasks.sum(axis=1).astype(np.int64),
        "n_rounds": shared.sum(axis=1),
        "rounds_won": (own < other).sum(axis=1),
        "ratio": np.full(len(own), np.nan),
        "difference" if signed else "ratio": np.where(shared.any(axis=1), estimate, np.nan),
        **dict(zip(inference.Inference._fields, found, strict=True)),
        "evidence": evidence,
        "sound": sound,
    }


def _explain_untested(
    scores: ScoreTable, metric: str, found: dict[str, Array], test: TestOptions, span: int
) -> None:
    needed = max(MIN_ROUNDS, span + 1)
    few, evidence = found["evidence"] < needed, found["evidence"]
    have = " to ".join(map(str, np.unique([evidence[few].min(), evidence[few].max()]))) if few.any() else ""
    if (evidence < found["n_rounds"])[few].any():
        have += " in which either scores above 0"
    total = "0, infinite or negative" if test.rounds == "equal" else "infinite or negative"
    for code, pairs, reason in (
        ("too_few_rounds", few, f"with too few rounds (the two share {have}, and a test needs {needed})"),
        ("untestable_rounds", ~few & ~found["sound"], f"as a round's total is {total}"),
        (
            "negative_variance",
            ~few & found["sound"] & np.isnan(found["p_value"]),
            "as the estimated variance is negative (try the ar1 test)",
        ),
    ):
        if pairs.any():
            names = listing(sorted(scores.model.take(found[MODEL][pairs]).used()), 3)
            cases = f"{counted(pairs.sum(), 'comparison')} of {metric}, such as of {names}"
            scores.warn(code, f"No p-value or interval, {reason}: {cases}.", pairs.sum())


def compare(
    scores: ScoreTable, metric: str, over: str, test: TestOptions, by: Sequence[str] = (), *, everyone: bool
) -> pd.DataFrame:
    """Each model against the baseline, or against `everyone`. Holm's family is the pairs of one group."""
    signed = comparison(metric, scores.spec) == DIFFERENCE or metric == "bias"
    for option, method in (("persistence", "ar1"), ("horizon", "hln")):
        if getattr(test, option) is not None and test.method != method:
            scores.warn("unused_option", f"{option} is ignored: only the {method} test reads it.")
    span = int(test.horizon or rounds_spanned(scores)) if test.method == "hln" else 0
    rounds, (known,) = round_order(scores, over), np.nonzero(~np.isnan(scores.metrics[metric]))
    parts = []
    for rows in by_group(known, scores.groups(by)):
        model, against, totals = round_totals(scores, metric, rows, rounds, everyone=everyone)
        columns = _statistics(totals, test, span, signed)
        sides = np.sort([model, against], axis=0)
        _, once, pair = np.unique(sides[0] * len(scores) + sides[1], return_index=True, return_inverse=True)
        adjusted = inference.holm(columns["p_value"][once])[pair]
        parts.append(columns | {"p_adjusted": adjusted, MODEL: model, "against": against})
    if not parts:
        raise HubscoreError(f"{metric} is missing for every forecast. Compare another metric.")
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    _explain_untested(scores, metric, found, test, span)
    table = frames.take(scores.names, found[MODEL], [MODEL, *scores.strata, *by])
    table.insert(1, "against", frames.take(scores.names, found["against"], [MODEL])[MODEL])
    figures = {name: found[name] for name in (*_COUNTS, *_FIGURES) if name in found}
    table = frames.extend(table, {"metric": frames.constant(metric, len(table)), **figures})
    best_first = np.lexsort([grouping.ranks(table, MODEL), found["difference" if signed else "ratio"]])
    return grouping.sort(frames.take(table, best_first), [*scores.strata, *by, "against"])


def estimates(comparisons: pd.DataFrame) -> "pd.Series[float]":
    """What each row of `compare` tested: its ratio, or its difference."""
    return comparisons["ratio"].fillna(comparisons.get("difference", np.nan))


def rows_by_score(
    scores: ScoreTable, asked: Sequence[str], *, leading_only: bool = False
) -> dict[str, Index]:
    """Each score's rows: those of the strata that it ranks, or if it is `asked` for, of all that have it."""
    kinds, wanted = spelling.key_column(scores.names, TYPE), dict[str, list[Index]]()
    for rows in filter(len, members(scores.stratum)):
        present = [name for name, values in scores.metrics.items() if not np.isnan(values[rows]).all()]
        leading = leading_name(present, kinds.labels[kinds.codes[rows[0]]], asked)
        for name in dict.fromkeys([leading] if leading_only else [leading, *asked]):
            if name is not None and name in present and comparison(name, scores.spec):
                wanted.setdefault(name, []).append(rows)
    return {name: np.sort(np.concatenate(parts)) for name, parts in wanted.items()}


def compare_strata(
    scores: ScoreTable,
    asked: Sequence[str],
    over: str,
    test: TestOptions,
    by: Sequence[str] = (),
    *,
    everyone: bool,
) -> pd.DataFrame:
    """Test the score that ranks each stratum, and the scores `asked` for wherever they are."""
    parts = [
        compare(scores.only(name).take(rows), name, over, test, by, everyone=everyone)
        for name, rows in rows_by_score(scores, asked).items()
    ]
    parts = [part for part in parts if len(part)]
    if not parts:
        return no_comparisons(scores)
    return pd.concat(parts, ignore_index=True).astype({"metric": "category"})


def no_comparisons(scores: ScoreTable) -> pd.DataFrame:
    """A table of comparisons with no rows."""
    names = {name: frames.constant("", 0) for name in (MODEL, "against", *scores.strata, "metric")}
    counts = {name: np.empty(0, int) for name in _COUNTS}
    return frames.frame(names | counts | {name: np.empty(0) for name in _FIGURES if name != "difference"}, 0)
