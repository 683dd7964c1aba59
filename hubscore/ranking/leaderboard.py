"""The leaderboard table: its columns, from a summary and the tests against the baseline."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.options.groups import SummaryOptions
from hubscore.options.types import RankBy
from hubscore.ranking.compare import estimates
from hubscore.ranking.score_table import leading_name
from hubscore.ranking.summary import KINDS
from hubscore.scoring.metrics import DIFFERENCE, comparison, higher_is_better, relative_kind
from hubscore.tables.batches import members
from hubscore.tables.spec import TableSpec

MAIN_SHARE = 0.5
STANDING = "pairwise_standing"  # a column that a summary may bring, where no baseline sets the order
_EVIDENCE = ["estimate", "lower", "upper", "rounds_won", "n_rounds", "p_value", "p_adjusted"]
_RIVALS = ["rank_lower", "rank_upper", "n_tested", "beaten_by", "beaten_margin"]


def strata_of(summary: pd.DataFrame) -> list[str]:
    """The columns that name the groups of a summary or leaderboard that hubscore itself laid out."""
    names = list(summary.columns)
    return names[1 : names.index("n")]


def split(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The rows of each group, in order of first appearance."""
    return (frames.take(table, rows) for rows in members(grouping.group_numbers(table, columns)))


def leading_metric(
    part: pd.DataFrame, preferred: Sequence[str] = (), spec: TableSpec | None = None
) -> str | None:
    """The metric that ranks one stratum of a summary: the first preferred score, else its output type's."""
    kind = spelling.text_of(part[TYPE].iloc[0]) if TYPE in part else None
    own = [*preferred, *(spec or TableSpec.stamped(part) or TableSpec()).metrics]
    scores = [name for name in part.columns if name in own or relative_kind(name) is not None]
    return leading_name([name for name in scores if part[name].notna().any()], kind, preferred)


def leaderboard(
    summary: pd.DataFrame,
    comparisons: pd.DataFrame | None,
    preferred: Sequence[str] = (),
    rank_by: RankBy = SummaryOptions.rank_by,
    spec: TableSpec | None = None,
) -> pd.DataFrame:
    """A row for each model and stratum, best first. Models with under half the tasks follow, unranked.

    The columns that need the scores themselves, such as the plausible ranks, are left for `ranks.py` to fill.
    """
    strata, spec = strata_of(summary), spec or TableSpec.stamped(summary)
    parts = [
        _rank(part, leading_metric(part, preferred, spec), rank_by, spec) for part in split(summary, strata)
    ]
    table = pd.concat(parts, ignore_index=True)
    evidence = pd.DataFrame(np.nan, table.index, _EVIDENCE)
    if comparisons is not None and len(comparisons):
        tests = comparisons.assign(estimate=estimates(comparisons))[_EVIDENCE].reset_index(drop=True)
        rows = grouping.matching_rows(table, comparisons, [MODEL, *strata, "metric"])
        evidence = tests.astype(float).reindex(rows).set_axis(table.index)
    how = ["rank_by", "compared_by"]
    table = pd.concat([table.drop(columns=how), evidence, table[how]], axis=1)
    return complete(table.astype(dict.fromkeys(["metric", "baseline", *how], "category")))


def _rank(part: pd.DataFrame, metric: str | None, rank_by: str, spec: TableSpec | None) -> pd.DataFrame:
    def column(name: str | None) -> "pd.Series[float]":
        return part[name].astype(float) if name in part else pd.Series(np.nan, part.index)

    compared_by = DIFFERENCE if f"diff_{metric}" in part else comparison(metric, spec) if metric else ""
    kinds = pd.DataFrame({kind: column(f"rel_{metric}_{kind}") for kind in KINDS})
    relative = kinds[rank_by]
    if compared_by == DIFFERENCE:
        relative, rank_by = column(f"diff_{metric}"), "collective"
    baseline = part["baseline"].astype(object) if "baseline" in part else None
    has_baseline = (
        baseline is not None and column(metric)[baseline == part[MODEL].astype(object)].notna().any()
    )
    if not has_baseline and column(STANDING).notna().any():
        relative, rank_by, baseline = column(STANDING), "pairwise", None
        kinds["pairwise"] = np.nan if compared_by == DIFFERENCE else relative
    main = part["share"] >= MAIN_SHARE
    main = main if main.any() else ~main
    by, ranked = relative, main & bool(compared_by)
    if relative.isna().all():  # means put models in order only if they are over the same tasks
        by, rank_by = column(metric), ""
        ranked &= bool((part["share"][main] >= 1).all() or main.sum() == 1)
    if has_baseline and STANDING in part:
        # Against a baseline that scores 0 or infinity, models of any skill get one and the same figure.
        extreme = np.isinf(by) | ((by == 0) & (compared_by != DIFFERENCE))
        by = by.rank(method="min") + column(STANDING).where(extreme).rank(pct=True).fillna(1) / 2
    ranks = kinds[ranked].rank(method="min")
    ranks = ranks.loc[:, ranks.count() == ranks.count().max()]  # a rank among fewer models means less
    table = part[[MODEL, *strata_of(part), "n", "share"]].assign(
        minor=~main,
        rank=by[ranked].rank(method="min"),
        metric=metric or "",
        score=column(metric),
        baseline=baseline,
        relative=relative,
        rank_best=ranks.min(axis=1),
        rank_worst=ranks.max(axis=1),
        **{kind: kinds[kind] for kind in KINDS},
        **{name: column(name) for name in ("wis", "interval_coverage_50", "interval_coverage_95")},
        rank_by=rank_by or None,
        compared_by=compared_by or None,
    )
    merit = [by.to_numpy()] if compared_by else [-by.to_numpy()] if higher_is_better(metric or "") else []
    order = [grouping.ranks(table, MODEL), *merit, ~main.to_numpy()]
    return frames.take(table, np.lexsort(order))


def complete(board: pd.DataFrame) -> pd.DataFrame:
    """A leaderboard with every column, even if an earlier release wrote it."""
    if "rank_by" not in board:
        board = board.assign(
            rank_by=np.where(board["relative"].notna(), "collective", ""),
            compared_by=[
                comparison(name, None) if name else "" for name in map(spelling.text_of, board["metric"])
            ],
        )
    return board.assign(**{name: np.nan for name in _RIVALS if name not in board})


def _tests_typical_rounds(board: pd.DataFrame) -> bool:
    """Whether the intervals are for a typical round, and not for the totals."""
    table = board.reindex(columns=["estimate", "collective", "relative"]).astype(float)
    totals = table["collective"].fillna(table["relative"])
    known = totals.notna() & table["estimate"].notna()
    return not np.allclose(table["estimate"][known], totals[known], rtol=1e-9, atol=1e-12)


def interval_subject(board: pd.DataFrame) -> str:
    """What one stratum's intervals are for, if that is not the `relative` score beside them; else blank."""
    if _tests_typical_rounds(board):
        return "a typical round"
    by_other = "rank_by" in board and spelling.text_of(board["rank_by"].iloc[0]) not in ("", "collective")
    return "the collective score" if by_other and board["estimate"].notna().any() else ""


def unbounded_note(board: pd.DataFrame) -> str | None:
    """Why one stratum has unbounded intervals, and what to try; None if it has none."""
    tested = board[~board["minor"].astype(bool) & board["upper"].notna()]
    if not (unbounded := np.isinf(tested["upper"]) & (tested["lower"] < np.inf)).any():
        return None
    subject = "Intervals" if unbounded.all() else "Some intervals"
    return f"{subject} are unbounded: a few rounds dominate. Try --test ar1."
