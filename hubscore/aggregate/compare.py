"""Is a difference between two models real? Tests on their totals in each round."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hubscore.aggregate.score_table import ScoreTable, comparison, leading_name
from hubscore.aggregate.summary import task_matrix
from hubscore.errors import HubscoreError, choose, counted, listing
from hubscore.rules import inference
from hubscore.rules.arrays import Array, Index, Mask, Matrix, Vector, divide
from hubscore.rules.ratios import ratio, shared_totals
from hubscore.scoring.metrics import DIFFERENCE
from hubscore.tables import forecasts, keys
from hubscore.tables.batches import members
from hubscore.tables.coded import first_rows
from hubscore.tables.columns import HORIZON, MODEL, TYPE
from hubscore.tables.dates import ISO_DATE

MIN_ROUNDS = 5
ROUNDS, METHODS = ("pooled", "equal"), ("cosine", "hln")
_NUMBERS = ("n_shared", "n_rounds", "rounds_won", "ratio", "lower", "upper", "p_value", "p_adjusted")


@dataclass(frozen=True)
class Test:
    rounds: str = "pooled"
    method: str = "cosine"
    confidence: float = 0.95
    horizon: int | None = None

    def __post_init__(self) -> None:
        choose("way to weigh rounds", self.rounds, ROUNDS)
        choose("test", self.method, METHODS)
        if not 0 < self.confidence < 1:
            raise HubscoreError(f"confidence is {self.confidence}. Give a probability, such as 0.95.")
        if self.horizon is not None and (self.horizon < 1 or self.horizon % 1):
            raise HubscoreError(
                f"horizon is {self.horizon}. Give the number of rounds that a forecast spans."
            )


def _span(scores: ScoreTable) -> int:
    """How many rounds one round's forecasts reach over."""
    if HORIZON not in scores.names:
        return 1
    horizons = np.unique(forecasts.numbers(scores.names[HORIZON]))
    horizons = horizons[horizons >= 0]
    return int(max(1, len(horizons), *horizons))


def _round_order(scores: ScoreTable, over: str) -> Index:
    """Each row's place in time. The test weighs neighbouring rounds together, so their order matters."""
    column, rounds = scores.names[over], keys.keys(scores.names, over)
    names = [
        text for text in rounds.used() if text and np.isnan(keys.number_of(text)) and not ISO_DATE.match(text)
    ]
    if not names:
        return keys.ranks(scores.names, over)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return column.cat.codes.to_numpy()
    padded = rounds.map(lambda text: re.sub(r"\d+", lambda digits: digits[0].zfill(20), text))
    order = np.unique(padded.labels, return_inverse=True)[1][padded.codes]
    if len(names) >= MIN_ROUNDS:
        ends = " to ".join(rounds.labels[rounds.codes[row]] for row in (order.argmin(), order.argmax()))
        message = (
            f"The test takes the rounds to run from {ends}. If they do not, give {over} as dates or numbers."
        )
        scores.warn("round_order", message)
    return order


def _round_totals(
    scores: ScoreTable, metric: str, rows: Index, rounds: Index, everyone: bool
) -> tuple[list[Index], list[Matrix]]:
    """A row of `scores` for each side of each pair; and by round, their totals and shared tasks."""
    matrix, column = task_matrix(scores, metric, rows)
    models = rows[first_rows(column)]
    others = np.arange(len(models)) if everyone else np.flatnonzero(scores.is_baseline[models])
    round_of_task = np.unique(
        rounds[rows[first_rows(pd.factorize(scores.task[rows])[0])]], return_inverse=True
    )[1]
    cubes = np.empty((3, len(models), len(others), round_of_task.max() + 1))
    for number, tasks in enumerate(members(round_of_task)):
        own = matrix[tasks]
        cubes[0, ..., number], cubes[2, ..., number] = shared_totals(own, own[:, others])
        cubes[1, ..., number] = shared_totals(own[:, others], own)[0].T
    i, j = np.nonzero(np.arange(len(models))[:, None] != others)
    return [models[i], models[others[j]]], list(cubes[:, i, j])


def _tested(totals: list[Matrix], usable: Mask, test: Test, span: int, signed: bool) -> Matrix:
    """The interval and the p-value of each pair, from its usable rounds."""
    found, lengths = np.full((3, len(usable)), np.nan), usable.sum(axis=1)
    for length in np.unique(lengths[lengths >= max(MIN_ROUNDS, span + 1)]).tolist():
        pairs = lengths == length
        own, other, tasks = (part[pairs][usable[pairs]].reshape(-1, length) for part in totals)
        estimator = (
            inference.cosine(length)
            if test.method == "cosine"
            else inference.harvey_leybourne_newbold(length, span)
        )
        if signed:
            series = (own - other) / (tasks if test.rounds == "equal" else tasks.mean(axis=1, keepdims=True))
            ends: Any = inference.mean_interval(series, estimator, test.confidence)
        elif test.rounds == "equal":
            series = np.log(ratio(own, other))
            ends = np.exp(inference.mean_interval(series, estimator, test.confidence))
        else:
            series = divide(own - other, np.maximum(own, other).max(axis=1, keepdims=True), 0.0)
            ends = inference.fieller(own, other, estimator, test.confidence)
        found[:, pairs] = *ends, inference.p_value(series, estimator)
    return found


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _statistics(totals: list[Matrix], test: Test, span: int, signed: bool) -> tuple[dict[str, Array], Mask]:
    """The columns of the result, and the pairs that had rounds which the test could not use."""
    own, other, tasks = totals
    shared = tasks > 0
    if signed:
        each, pooled = (own - other) / tasks, (own - other).sum(axis=1) / tasks.sum(axis=1)
    else:
        each, pooled = np.log(ratio(own, other)), ratio(own.sum(axis=1), other.sum(axis=1))
    typical = np.where(shared, each, 0).sum(axis=1) / shared.sum(axis=1)
    estimate = pooled if test.rounds == "pooled" else typical if signed else np.exp(typical)
    sound = np.isfinite(each if test.rounds == "equal" else own + other) & (
        signed | (np.minimum(own, other) >= 0)
    )
    usable = shared & (sound | ~shared).all(axis=1, keepdims=True)
    lower, upper, p_value = _tested(totals, usable, test, span, signed)
    return {
        "n_shared": tasks.sum(axis=1).astype(np.int64),
        "n_rounds": shared.sum(axis=1),
        "rounds_won": (own < other).sum(axis=1),
        "ratio": np.full(len(own), np.nan),
        "difference" if signed else "ratio": np.where(shared.any(axis=1), estimate, np.nan),
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
    }, (shared != usable).any(axis=1)


def compare(
    scores: ScoreTable, metric: str, over: str, test: Test, by: Sequence[str] = (), *, everyone: bool
) -> pd.DataFrame:
    """Each model against the baseline, or against `everyone`. Holm's family is the pairs of one group."""
    signed = comparison(metric) == DIFFERENCE or metric == "bias"
    span = 0 if test.method == "cosine" else int(test.horizon or _span(scores))
    rounds, (known,) = _round_order(scores, over), np.nonzero(~np.isnan(scores.metrics[metric]))
    parts: list[dict[str, Array]] = []
    for rows in (known[own] for own in members(scores.groups(by)[known]) if len(own)):
        (model, against), totals = _round_totals(scores, metric, rows, rounds, everyone)
        columns, partial = _statistics(totals, test, span, signed)
        sides = np.sort([model, against], axis=0)
        _, once, pair = np.unique(sides[0] * len(scores) + sides[1], return_index=True, return_inverse=True)
        adjusted: Vector = inference.holm(columns["p_value"][once])[pair]
        parts.append(columns | {"p_adjusted": adjusted, MODEL: model, "against": against, "partial": partial})
    if not parts:
        raise HubscoreError(f"{metric} is missing for every forecast. Compare another metric.")
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    table = keys.take(scores.names, found[MODEL], [MODEL, *scores.strata, *by])
    table.insert(1, "against", keys.take(scores.names, found["against"], [MODEL])[MODEL])
    shown = [*_NUMBERS[:4], *["difference"] * signed, *_NUMBERS[4:]]
    table = keys.extend(
        table, {"metric": keys.constant(metric, len(table))} | {name: found[name] for name in shown}
    )
    few = found["n_rounds"] < (needed := max(MIN_ROUNDS, span + 1))
    for code, pairs, reason in (
        ("too_few_rounds", few, f"No p-value or interval, with too few rounds (a test needs {needed})"),
        (
            "untestable_rounds",
            ~few & found["partial"],
            f"No p-value or interval, as a round's total is {'0, ' * (test.rounds == 'equal')}infinite or "
            "negative",
        ),
        (
            "negative_variance",
            ~few & ~found["partial"] & np.isnan(found["p_value"]),
            "No p-value, as the estimated variance is negative (try the cosine method)",
        ),
    ):
        if pairs.any():
            names = listing(sorted(keys.labels(table[MODEL][pairs]).used()), 3)
            scores.warn(
                code,
                f"{reason}: {counted(pairs.sum(), 'comparison')} of {metric}, such as of {names}.",
                pairs.sum(),
            )
    best_first = np.lexsort([keys.ranks(table, MODEL), found["difference" if signed else "ratio"]])
    return keys.sort(keys.take(table, best_first), [*scores.strata, *by, "against"])


def compare_strata(
    scores: ScoreTable, asked: Sequence[str], over: str, test: Test, by: Sequence[str] = (), *, everyone: bool
) -> pd.DataFrame:
    """Test the score that ranks each stratum, and the scores `asked` for wherever they are."""
    strata, kinds = members(scores.stratum), keys.keys(scores.names, TYPE)
    wanted: dict[str, list[Index]] = {}
    for rows in filter(len, strata):
        present = [name for name, values in scores.metrics.items() if not np.isnan(values[rows]).all()]
        leading = leading_name(present, kinds.labels[kinds.codes[rows[0]]], asked)
        for name in dict.fromkeys([leading, *asked]):
            if name in present and comparison(str(name)):
                wanted.setdefault(str(name), []).append(rows)
    parts = [
        compare(
            scores.only(name).take(np.sort(np.concatenate(rows))), name, over, test, by, everyone=everyone
        )
        for name, rows in wanted.items()
    ]
    parts = [part for part in parts if len(part)]
    if not parts:
        return no_comparisons(scores)
    return pd.concat(parts, ignore_index=True).astype({"metric": "category"})


def no_comparisons(scores: ScoreTable) -> pd.DataFrame:
    names = {name: keys.constant("", 0) for name in (MODEL, "against", *scores.strata, "metric")}
    return keys.frame(
        names | {name: np.empty(0, int if name in _NUMBERS[:3] else float) for name in _NUMBERS}, 0
    )
