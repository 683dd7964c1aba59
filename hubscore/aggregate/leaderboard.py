"""One ranking for each stratum, with the evidence for it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.aggregate.score_table import comparison, leading_name
from hubscore.aggregate.summary import KINDS
from hubscore.scoring.metrics import relative_kind
from hubscore.tables import keys
from hubscore.tables.batches import members
from hubscore.tables.columns import MODEL, TYPE

MAIN_SHARE = 0.5
_EVIDENCE = ["estimate", "lower", "upper", "rounds_won", "n_rounds", "p_value", "p_adjusted"]


def strata_of(summary: pd.DataFrame) -> list[str]:
    """The columns that name a summary's groups, or a leaderboard's."""
    names = list(summary.columns)
    return names[1 : names.index("n")]


def split(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    return (keys.take(table, rows) for rows in members(keys.group(table, columns)[0]))


def leading_metric(part: pd.DataFrame, preferred: Sequence[str] = ()) -> str | None:
    """The metric that ranks one stratum of a summary: the first preferred score, else its output type's."""
    kind = keys.text_of(part[TYPE].iloc[0]) if TYPE in part else None
    scores = [name for name in part if name in preferred or relative_kind(name) is not None]
    return leading_name([name for name in scores if part[name].notna().any()], kind, preferred)


def leaderboard(
    summary: pd.DataFrame, comparisons: pd.DataFrame | None, preferred: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each model and stratum, best first. Models with under half the tasks follow, unranked."""
    strata = strata_of(summary)
    parts = [_rank(part, strata, leading_metric(part, preferred)) for part in split(summary, strata)]
    table = pd.concat(parts, ignore_index=True).astype({"metric": "category", "baseline": "category"})
    if comparisons is None or not len(comparisons):
        return table.assign(**dict.fromkeys(_EVIDENCE, np.nan))
    row = keys.lookup(table, comparisons, [MODEL, *strata, "metric"])
    comparisons = comparisons.assign(
        estimate=comparisons["ratio"].fillna(comparisons.get("difference", np.nan))
    )
    evidence = {
        name: np.append(comparisons[name].to_numpy(float, na_value=np.nan), np.nan)[row] for name in _EVIDENCE
    }
    return table.assign(**evidence)


def _rank(part: pd.DataFrame, strata: list[str], metric: str | None) -> pd.DataFrame:
    def column(name: str | None) -> pd.Series:
        return part[name].astype(float) if name in part else pd.Series(np.nan, part.index)

    relative = column(f"diff_{metric}" if f"diff_{metric}" in part else f"rel_{metric}_collective")
    by = relative if relative.notna().any() else column(metric)
    main = part["share"] >= MAIN_SHARE
    main = main if main.any() else ~main
    ranked = main & bool(metric and comparison(metric))
    ranks = pd.DataFrame({kind: column(f"rel_{metric}_{kind}")[ranked].rank(method="min") for kind in KINDS})
    ranks = ranks.loc[:, ranks.count() == ranks.count().max()]  # a rank among fewer models means less
    table = part[[MODEL, *strata, "n", "share"]].assign(
        minor=~main,
        rank=by[ranked].rank(method="min"),
        metric=metric or "",
        score=column(metric),
        baseline=part["baseline"].astype(object) if "baseline" in part else None,
        relative=relative,
        rank_best=ranks.min(axis=1),
        rank_worst=ranks.max(axis=1),
        **{kind: column(f"rel_{metric}_{kind}") for kind in KINDS},
        **{name: column(name) for name in ("wis", "interval_coverage_50", "interval_coverage_95")},
    )
    return keys.take(
        table,
        np.lexsort(
            [keys.ranks(table, MODEL), by.to_numpy() * bool(metric and comparison(metric)), ~main.to_numpy()]
        ),
    )


def tests_typical_rounds(board: pd.DataFrame) -> bool:
    """Whether the intervals are about something other than the relative scores beside them."""
    both = board.reindex(columns=["estimate", "relative"]).dropna().astype(float)
    return not np.allclose(both["estimate"], both["relative"], rtol=1e-9, atol=1e-12)


def unbounded_note(board: pd.DataFrame) -> str | None:
    """Why one stratum has unbounded intervals, and what to try; None if it has none."""
    if not (unbounded := np.isinf(board["upper"][~board["minor"]].dropna())).any():
        return None
    natural = "scale" in board and board["scale"].iloc[0] == "natural"
    metric = str(board["metric"].iloc[0])
    remedy = "Try --scale log" if natural and metric not in ("rps", "brier") else "Try --rounds equal"
    remedy = "Go by the rounds won" if metric.endswith("allocation_score") else remedy
    return (
        f"{'Intervals' if unbounded.all() else 'Some intervals'} are unbounded: a few rounds dominate. "
        f"{remedy}."
    )
