"""The leaderboard table: its columns, from a summary and the tests against the baseline."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.types import RankBy
from hubscore.ranking.compare import estimates
from hubscore.ranking.score_table import ranking_metric_among
from hubscore.ranking.summary import RELATIVE_KINDS
from hubscore.scoring.metrics import DIFFERENCE, comparison, higher_is_better, relative_kind
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

MAIN_SHARE = 0.5  # a model with a smaller share of the tasks is minor, and gets no rank
STANDING = "pairwise_standing"  # a column that a summary may bring, where no baseline sets the order
TYPICAL_ROUND, COLLECTIVE_SCORE = "a typical round", "the collective score"  # what an interval may be for
_TEST_COLUMNS = ["estimate", "lower", "upper", "rounds_won", "n_rounds", "p_value", "p_adjusted"]
_RIVAL_COLUMNS = ["rank_lower", "rank_upper", "n_tested", "beaten_by", "beaten_margin"]
_TYPICAL_COLUMNS = ["typical", "typical_lower", "typical_upper", "typical_p_value", "typical_p_adjusted"]
_LATER_COLUMNS = [
    *_RIVAL_COLUMNS,
    *_TYPICAL_COLUMNS,
    "rounds_tied",
    "score_share",
    "previous_rank",
    "n_events",
]
_METHOD_COLUMNS = ["rank_by", "compared_by"]


def strata_of(summary: pd.DataFrame) -> list[str]:
    """Return the columns that name the groups of a summary or leaderboard that hubscore itself laid out."""
    columns = list(summary.columns)
    return columns[1 : columns.index("n")]


def split(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield the rows of each group, in order of first appearance."""
    return (frames.take(table, rows) for rows in positions_by_group(grouping.group_numbers(table, columns)))


def leading_metric(
    part: pd.DataFrame, preferred: Sequence[str] = (), spec: TableSpec | None = None
) -> str | None:
    """Return the metric that ranks one stratum: the first preferred score, else its output type's."""
    output_type = spelling.text_of(part[TYPE].iloc[0]) if TYPE in part else None
    spec = spec or TableSpec.stamped(part) or TableSpec()
    declared = [*preferred, *spec.metrics]
    metrics = [name for name in part.columns if name in declared or relative_kind(name) is not None]
    return ranking_metric_among(
        [name for name in metrics if part[name].notna().any()], output_type, preferred
    )


def leaderboard(
    summary: pd.DataFrame,
    comparisons: pd.DataFrame | None,
    preferred: Sequence[str] = (),
    rank_by: RankBy = SummaryOptions.rank_by,
    spec: TableSpec | None = None,
) -> pd.DataFrame:
    """Return a row for each model and stratum, best first. Models with under half the tasks follow, unranked.

    The columns that need the scores themselves, such as the plausible ranks, are left for `ranks.py` to fill.
    """
    strata, spec = strata_of(summary), spec or TableSpec.stamped(summary)
    boards = [
        _rank_stratum(means, leading_metric(means, preferred, spec), rank_by, spec)
        for means in split(summary, strata)
    ]
    board = pd.concat(boards, ignore_index=True)
    tests = pd.DataFrame(np.nan, board.index, _TEST_COLUMNS)
    if comparisons is not None and len(comparisons):
        tests = comparisons.assign(estimate=estimates(comparisons))[_TEST_COLUMNS].reset_index(drop=True)
        rows = grouping.matching_rows(board, comparisons, [MODEL, *strata, "metric"])
        tests = tests.astype(float).reindex(rows).set_axis(board.index)
    board = pd.concat([board.drop(columns=_METHOD_COLUMNS), tests, board[_METHOD_COLUMNS]], axis=1)
    return with_all_columns(board.astype(dict.fromkeys(["metric", "baseline", *_METHOD_COLUMNS], "category")))


def _column(summary: pd.DataFrame, name: str | None) -> "pd.Series[float]":
    """Return a column as floats, all missing if the summary lacks it."""
    return summary[name].astype(float) if name in summary else pd.Series(np.nan, summary.index)


class _RelativeScores(NamedTuple):
    """One stratum's relative scores, with a row for each model."""

    ranking: "pd.Series[float]"  # the one that ranks
    kind: str  # which of the four that is
    by_kind: pd.DataFrame
    baseline: pd.Series | None  # its name; None if the models are compared with each other
    baseline_is_scored: bool


def _relative_scores(
    summary: pd.DataFrame, metric: str | None, rank_by: str, compared_by: str
) -> _RelativeScores:
    """Pick out one stratum's relative scores. Without a baseline's score, the pairwise standing ranks."""
    by_kind = pd.DataFrame({kind: _column(summary, f"rel_{metric}_{kind}") for kind in RELATIVE_KINDS})
    ranking = by_kind[rank_by]
    if compared_by == DIFFERENCE:
        ranking, rank_by = _column(summary, f"diff_{metric}"), "collective"
    baseline, baseline_is_scored = None, False
    if "baseline" in summary:
        baseline = summary["baseline"].astype(object)
        is_baseline = baseline == summary[MODEL].astype(object)
        baseline_is_scored = bool(_column(summary, metric)[is_baseline].notna().any())
    standing = _column(summary, STANDING)
    if not baseline_is_scored and standing.notna().any():
        ranking, rank_by, baseline = standing, "pairwise", None
        by_kind["pairwise"] = np.nan if compared_by == DIFFERENCE else standing
    return _RelativeScores(ranking, rank_by, by_kind, baseline, baseline_is_scored)


class Order(NamedTuple):
    """How the models of one stratum's summary are ranked. Each series has a row for each model."""

    rank: "pd.Series[float]"  # missing for a model that has none
    sort_key: "pd.Series[float]"
    main: "pd.Series[bool]"  # whether it has enough of the tasks for a rank
    ranked: "pd.Series[bool]"  # whether, beside that, the stratum can be ranked
    relative: _RelativeScores
    rank_by: str  # blank if plain means rank
    compared_by: str  # blank if the metric is no score


def order_of(summary: pd.DataFrame, metric: str | None, rank_by: str, spec: TableSpec | None) -> Order:
    """Rank the models of one stratum's summary."""
    compared_by = comparison(metric, spec) if metric else ""
    if f"diff_{metric}" in summary:
        compared_by = DIFFERENCE
    relative = _relative_scores(summary, metric, rank_by, compared_by)
    main = summary["share"] >= MAIN_SHARE
    if not main.any():
        main = ~main
    ranked = main & bool(compared_by)

    sort_key, rank_by = relative.ranking, relative.kind
    if sort_key.isna().all():  # means put models in order only if they are over the same tasks
        sort_key, rank_by = _column(summary, metric), ""
        ranked &= bool((summary["share"][main] >= 1).all() or main.sum() == 1)
    if relative.baseline_is_scored and STANDING in summary:
        # Against a baseline that scores 0 or infinity, models of any skill get one and the same figure.
        # Their standing breaks the tie, by less than one place.
        extreme = np.isinf(sort_key) | ((sort_key == 0) & (compared_by != DIFFERENCE))
        tie_break = _column(summary, STANDING).where(extreme).rank(pct=True).fillna(1) / 2
        sort_key = sort_key.rank(method="min") + tie_break
    rank = sort_key.where(ranked).rank(method="min")
    return Order(rank, sort_key, main, ranked, relative, rank_by, compared_by)


def _rank_stratum(
    summary: pd.DataFrame, metric: str | None, rank_by: str, spec: TableSpec | None
) -> pd.DataFrame:
    """Turn one stratum's summary into its leaderboard, without the columns of the tests."""
    rank, sort_key, main, ranked, relative, rank_by, compared_by = order_of(summary, metric, rank_by, spec)
    ranks_by_kind = relative.by_kind[ranked].rank(method="min")
    n_ranked = ranks_by_kind.count()
    ranks_by_kind = ranks_by_kind.loc[:, n_ranked == n_ranked.max()]  # a rank among fewer models means less
    board = summary[[MODEL, *strata_of(summary), "n", "share"]].assign(
        minor=~main,
        rank=rank,
        metric=metric or "",
        score=_column(summary, metric),
        baseline=relative.baseline,
        relative=relative.ranking,
        rank_best=ranks_by_kind.min(axis=1),
        rank_worst=ranks_by_kind.max(axis=1),
        **{kind: relative.by_kind[kind] for kind in RELATIVE_KINDS},
        **{name: _column(summary, name) for name in ("wis", "interval_coverage_50", "interval_coverage_95")},
        rank_by=rank_by or None,
        compared_by=compared_by or None,
    )
    sort_keys = [grouping.ranks(board, MODEL)]  # the last one decides first
    if compared_by:
        sort_keys.append(sort_key.to_numpy())
    elif higher_is_better(metric or ""):
        sort_keys.append(-sort_key.to_numpy())
    return frames.take(board, np.lexsort([*sort_keys, ~main.to_numpy()]))


def with_all_columns(board: pd.DataFrame) -> pd.DataFrame:
    """Return a leaderboard with every column, even if an earlier release wrote it."""
    if "rank_by" not in board:
        metrics = map(spelling.text_of, board["metric"])
        board = board.assign(
            rank_by=np.where(board["relative"].notna(), "collective", ""),
            compared_by=[comparison(metric, None) if metric else "" for metric in metrics],
        )
    return board.assign(**{name: np.nan for name in _LATER_COLUMNS if name not in board})


def _tests_typical_rounds(board: pd.DataFrame) -> bool:
    """Whether the intervals are for a typical round, and not for the totals."""
    table = board.reindex(columns=["estimate", "collective", "relative"]).astype(float)
    totals = table["collective"].fillna(table["relative"])
    known = totals.notna() & table["estimate"].notna()
    return not np.allclose(table["estimate"][known], totals[known], rtol=1e-9, atol=1e-12)


def interval_subject(board: pd.DataFrame) -> str:
    """Say what one stratum's intervals are for. It is blank if they are for the `relative` score."""
    if _tests_typical_rounds(board):
        return TYPICAL_ROUND
    rank_by = spelling.text_of(board["rank_by"].iloc[0]) if "rank_by" in board else ""
    if rank_by not in ("", "collective") and board["estimate"].notna().any():
        return COLLECTIVE_SCORE
    return ""
