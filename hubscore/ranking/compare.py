"""Whether a difference between two models is real: tests on their totals in each round."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas import inference
from hubscore.formulas.arrays import Array, Index, Mask, Vector
from hubscore.formulas.ratios import ratio
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.options.ranking_options import TestOptions
from hubscore.problems import WARNING, Problem
from hubscore.ranking.round_totals import MIN_ROUNDS, RoundTotals, round_order, round_totals, rounds_spanned
from hubscore.ranking.score_table import ScoreTable, ranking_metric_among
from hubscore.scoring.metrics import DIFFERENCE, comparison
from hubscore.tables.batches import by_group, positions_by_group

_COUNTS = ("n_shared", "n_rounds", "rounds_won")
_FIGURES = ("ratio", "difference", "lower", "upper", "p_value", "p_adjusted")


def compare_strata(
    scores: ScoreTable,
    asked: Sequence[str],
    round_column: str,
    test: TestOptions,
    by: Sequence[str] = (),
    *,
    all_pairs: bool,
) -> pd.DataFrame:
    """Test the score that ranks each stratum, and the scores `asked` for wherever they are."""
    tables = [
        compare_metric(scores.only(metric).take(rows), metric, round_column, test, by, all_pairs=all_pairs)
        for metric, rows in rows_by_score(scores, asked).items()
    ]
    tables = [table for table in tables if len(table)]
    if not tables:
        return no_comparisons(scores)
    return pd.concat(tables, ignore_index=True).astype({"metric": "category"})


def compare_metric(
    scores: ScoreTable,
    metric: str,
    round_column: str,
    test: TestOptions,
    by: Sequence[str] = (),
    *,
    all_pairs: bool,
) -> pd.DataFrame:
    """Test each model against the baseline, or against every other model, by one metric.

    The p-values are adjusted by Holm's method, among the pairs of one group.
    """
    by_difference = comparison(metric, scores.spec) == DIFFERENCE or metric == "bias"
    for option, method in (("persistence", "ar1"), ("horizon", "hln")):
        if getattr(test, option) is not None and test.method != method:
            message = f"{option} is ignored: only the {method} test reads it."
            scores.problems.append(Problem(WARNING, "unused_option", message, option=option))
    span = _span(scores, test)
    rounds = round_order(scores, round_column)
    scored_rows = np.flatnonzero(~np.isnan(scores.metrics[metric]))
    groups = [
        _test_group(
            round_totals(scores, metric, rows, rounds, all_pairs=all_pairs), test, span, by_difference
        )
        for rows in by_group(scored_rows, scores.groups(by))
    ]
    if not groups:
        raise HubscoreError(f"{metric} is missing for every forecast. Compare another metric.")
    pairs = _joined(groups)
    _warn_untested(scores, metric, pairs, test, span)

    table = frames.take(scores.keys, pairs[MODEL], [MODEL, *scores.strata, *by])
    table.insert(1, "against", frames.take(scores.keys, pairs["against"], [MODEL])[MODEL])
    figures = {name: pairs[name] for name in (*_COUNTS, *_FIGURES) if name in pairs}
    table = frames.extend(table, {"metric": frames.constant(metric, len(table)), **figures})
    best_first = np.lexsort([grouping.ranks(table, MODEL), pairs["difference" if by_difference else "ratio"]])
    return grouping.sort(frames.take(table, best_first), [*scores.strata, *by, "against"])


def compare_with(
    rival: str, scores: ScoreTable, metric: str, round_column: str, test: TestOptions
) -> pd.DataFrame:
    """Test each model against a `rival`, as if that were the baseline of every stratum."""
    if rival not in scores.model.used():
        return no_comparisons(scores)
    baselines = np.full_like(scores.baselines, list(scores.model.labels).index(rival))
    return compare_metric(replace(scores, baselines=baselines), metric, round_column, test, all_pairs=False)


def typical_rounds(scores: ScoreTable, metric: str, round_column: str, test: TestOptions) -> pd.DataFrame:
    """Test one stratum's models against the baseline with every round weighed equally, and count the ties.

    Returns `model_id` and the leaderboard's columns. Every row of `scores` must have the metric.
    """
    rounds = round_order(replace(scores, problems=[]), round_column)  # the main test has warned of the order
    by_difference = comparison(metric, scores.spec) == DIFFERENCE
    totals = round_totals(scores, metric, np.arange(len(scores)), rounds, all_pairs=False)
    pairs = _test_group(totals, replace(test, rounds="equal"), _span(scores, test), by_difference)
    return frames.take(scores.keys, pairs[MODEL], [MODEL]).assign(
        typical=pairs["difference" if by_difference else "ratio"],
        **{f"typical_{name}": pairs[name] for name in ("lower", "upper", "p_value", "p_adjusted")},
        rounds_tied=pairs["rounds_tied"],
    )


def _span(scores: ScoreTable, test: TestOptions) -> int:
    """Return how many rounds one round's forecasts reach over, or 0 for a test that does not ask."""
    return int(test.horizon or rounds_spanned(scores)) if test.method == "hln" else 0


def _joined(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _test_group(
    blocks: Iterable[tuple[Index, Index, RoundTotals]], test: TestOptions, span: int, by_difference: bool
) -> dict[str, Array]:
    """Test the pairs of one group, a block at a time, and adjust their p-values together."""
    pairs = _joined(
        [
            compare_totals(totals, test, span, by_difference) | {MODEL: model_rows, "against": against_rows}
            for model_rows, against_rows, totals in blocks
        ]
    )
    return pairs | {"p_adjusted": _adjusted_p_values(pairs["p_value"], pairs[MODEL], pairs["against"])}


def _adjusted_p_values(p_values: Vector, model_rows: Index, against_rows: Index) -> Vector:
    """Adjust by Holm's method. A against B and B against A count as one test."""
    lower_row, higher_row = np.sort([model_rows, against_rows], axis=0)
    n_rows = higher_row.max(initial=0) + 1
    _, first, pair = np.unique(lower_row * n_rows + higher_row, return_index=True, return_inverse=True)
    return inference.holm(p_values[first])[pair]


def _rounds_needed(span: int) -> int:
    """Return the fewest rounds that a test needs, if one round's forecasts reach over `span` rounds."""
    return max(MIN_ROUNDS, span + 1)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def compare_totals(
    totals: RoundTotals, test: TestOptions, span: int, by_difference: bool
) -> dict[str, Array]:
    """Estimate and test each pair's ratio or difference.

    Beside the columns of the result, `n_informative` is the number of rounds that the test can use, and
    `valid` is whether all of them have totals that it can take.
    """
    model, against, n_tasks = totals  # each pairs × rounds
    shared = n_tasks > 0
    ar1_ratio = test.method == "ar1" and not by_difference
    # A round in which both score 0 says nothing about a ratio. If all are so, the two are equal.
    both_zero = (model == 0) & (against == 0) & ar1_ratio
    informative = shared & (~both_zero | both_zero.all(axis=1, keepdims=True))
    n_informative = informative.sum(axis=1)
    estimate = _estimate(totals, informative, test, by_difference)

    in_range = np.isfinite(model + against) & (by_difference | (np.minimum(model, against) >= 0))
    usable = in_range & (np.isfinite(_per_round(totals, by_difference)) | (test.rounds == "pooled"))
    # If one side scores 0 in every round, the interval is a single point.
    zero_total = ar1_ratio & in_range.all(axis=1) & ~(model.any(axis=1) & against.any(axis=1))
    valid = zero_total | (usable | ~informative).all(axis=1)
    testable = valid & (n_informative >= _rounds_needed(span))

    results = np.where(testable & zero_total, [estimate, estimate, estimate == 1], np.nan)  # lower, upper, p
    to_test = testable & ~zero_total
    for n_rounds in np.unique(n_informative[to_test]):
        pairs = to_test & (n_informative == n_rounds)
        results[:, pairs] = _run_test(totals.take(pairs, informative), test, span, by_difference)
    return {
        "n_shared": n_tasks.sum(axis=1).astype(np.int64),
        "n_rounds": shared.sum(axis=1),
        "rounds_won": (model < against).sum(axis=1),
        "rounds_tied": (shared & (model == against)).sum(axis=1),
        "ratio": np.full(len(model), np.nan),  # every table of comparisons has this column
        "difference" if by_difference else "ratio": np.where(shared.any(axis=1), estimate, np.nan),
        **dict(zip(inference.Inference._fields, results, strict=True)),
        "n_informative": n_informative,
        "valid": valid,
    }


def _per_round(totals: RoundTotals, by_difference: bool) -> Array:
    """Return each round's mean difference (Sₜ − Bₜ) / nₜ, or its log ratio log(Sₜ / Bₜ): pairs × rounds."""
    if by_difference:
        return (totals.model - totals.against) / totals.n_tasks
    return np.log(ratio(totals.model, totals.against))


def _estimate(totals: RoundTotals, informative: Mask, test: TestOptions, by_difference: bool) -> Vector:
    """Return each pair's ratio or mean difference.

    With pooled rounds it is Σ Sₜ / Σ Bₜ, or Σ (Sₜ − Bₜ) / Σ nₜ. With equal rounds it is the geometric mean of
    the rounds' ratios, or the mean of their mean differences.
    """
    if test.rounds == "equal":
        per_round = np.where(informative, _per_round(totals, by_difference), 0)
        typical = per_round.sum(axis=1) / informative.sum(axis=1)
        return typical if by_difference else np.exp(typical)
    if by_difference:
        return (totals.model - totals.against).sum(axis=1) / totals.n_tasks.sum(axis=1)
    return ratio(totals.model.sum(axis=1), totals.against.sum(axis=1))


def _run_test(totals: RoundTotals, test: TestOptions, span: int, by_difference: bool) -> inference.Inference:
    """Run the chosen test on pairs that all have the same number of rounds."""
    pooled = test.rounds == "pooled"
    ratio_of_totals = pooled and not by_difference
    series = _per_round(totals, by_difference)  # pairs × rounds
    weights = totals.n_tasks if pooled else np.ones_like(totals.n_tasks)
    if test.method == "ar1":
        if ratio_of_totals:
            return inference.ar1_ratio(totals.model, totals.against, test.confidence, test.persistence)
        result = inference.ar1_mean(series, weights, test.confidence, test.persistence)
    else:
        n_rounds = series.shape[1]
        if test.method == "hln":
            estimator = inference.harvey_leybourne_newbold(n_rounds, span)
        else:
            estimator = inference.cosine(n_rounds)
        if ratio_of_totals:
            return inference.fieller(totals.model, totals.against, estimator, test.confidence)
        weighted = series * weights / weights.mean(axis=1, keepdims=True)
        result = inference.diebold_mariano(weighted, estimator, test.confidence)
    return result if by_difference else result.exp()


def _warn_untested(
    scores: ScoreTable, metric: str, pairs: dict[str, Array], test: TestOptions, span: int
) -> None:
    """Warn of the pairs that have no p-value, once for each reason."""

    def warn(code: str, untested: Mask, reason: str) -> None:
        if untested.any():
            models = listing(sorted(scores.model.take(pairs[MODEL][untested]).used()), 3)
            cases = f"{counted(untested.sum(), 'comparison')} of {metric}, such as of {models}"
            scores.warn(code, f"No p-value or interval, {reason}: {cases}.", untested.sum())

    needed = _rounds_needed(span)
    too_few = pairs["n_informative"] < needed
    if too_few.any():
        counts = pairs["n_informative"][too_few]
        shared = " to ".join(map(str, np.unique([counts.min(), counts.max()])))
        if (counts < pairs["n_rounds"][too_few]).any():
            shared += " in which either scores above 0"
        warn(
            "too_few_rounds",
            too_few,
            f"with too few rounds (the two share {shared}, and a test needs {needed})",
        )
    bad_total = "0, infinite or negative" if test.rounds == "equal" else "infinite or negative"
    warn("untestable_rounds", ~too_few & ~pairs["valid"], f"as a round's total is {bad_total}")
    warn(
        "negative_variance",
        ~too_few & pairs["valid"] & np.isnan(pairs["p_value"]),
        "as the estimated variance is negative (try the ar1 test)",
    )


def estimates(comparisons: pd.DataFrame) -> "pd.Series[float]":
    """Return what each comparison tested: its ratio, or its difference."""
    return comparisons["ratio"].fillna(comparisons.get("difference", np.nan))


def rows_by_score(
    scores: ScoreTable, asked: Sequence[str], *, leading_only: bool = False
) -> dict[str, Index]:
    """Map each score to the rows of the strata that it ranks.

    A score that is `asked` for gets the rows of every stratum that has it, unless `leading_only`.
    """
    output_types = spelling.key_column(scores.keys, TYPE)
    strata_of_score: dict[str, list[Index]] = {}
    for rows in filter(len, positions_by_group(scores.stratum)):
        present = [name for name, values in scores.metrics.items() if not np.isnan(values[rows]).all()]
        leading = ranking_metric_among(present, output_types.labels[output_types.codes[rows[0]]], asked)
        for name in dict.fromkeys([leading] if leading_only else [leading, *asked]):
            if name is not None and name in present and comparison(name, scores.spec):
                strata_of_score.setdefault(name, []).append(rows)
    return {name: np.sort(np.concatenate(strata)) for name, strata in strata_of_score.items()}


def no_comparisons(scores: ScoreTable) -> pd.DataFrame:
    """Return a table of comparisons with no rows."""
    labels = {name: frames.constant("", 0) for name in (MODEL, "against", *scores.strata, "metric")}
    counts = {name: np.empty(0, int) for name in _COUNTS}
    figures = {name: np.empty(0) for name in _FIGURES if name != "difference"}
    return frames.frame(labels | counts | figures, 0)
