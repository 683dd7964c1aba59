"""Numbers and names as the terminal, the plots and the page all show them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from hubscore.keys.column_names import BUDGET, SCALE, TARGET, TYPE
from hubscore.keys.spelling import text_of
from hubscore.scoring.metrics import DIFFERENCE, relative_kind

# A table's row. Its cells are of every type, and pandas gives them as Any.
Row: TypeAlias = "Mapping[Any, Any] | pd.Series"

_METRICS = {
    "wis": "WIS",
    "crps": "CRPS",
    "rps": "RPS",
    "dss": "Dawid-Sebastiani score",
    "brier": "Brier score",
    "ae_median": "absolute error of the median",
    "ae_point": "absolute error",
    "se_mean": "squared error of the mean",
    "se_point": "squared error",
    "integrated_allocation_score": "allocation score over all budgets",
}


def metric(name: str) -> str:
    """A metric's name in a sentence."""
    return _METRICS.get(name, name.replace("_", " "))


def number(x: float) -> str:
    """About three significant digits, in at most nine letters; blank if missing."""
    if pd.isna(x):
        return ""
    return f"{x:,.0f}" if 99.95 <= abs(x) < 1e7 else f"{x:#.3g}" if 1e-3 <= abs(x) < 99.95 else f"{x:.2g}"


def ratio(x: float, digits: int = 3) -> str:
    """Fixed decimals, unless the number is large; blank if missing."""
    return f"{x:.{digits}f}" if abs(x) < 10 else number(x)


def whole(x: float) -> str:
    """With no decimals; blank if missing."""
    return "" if pd.isna(x) else f"{x:.0f}"


def percent(x: float) -> str:
    """Never 100% for less than all."""
    return "" if pd.isna(x) else f"{min(x, 0.99) if x < 1 - 1e-12 else x:.0%}"


def _signed(row: Row) -> bool:
    """Whether a row's interval is for a difference. Earlier releases' leaderboards give only the metric."""
    kind = text_of(row.get("compared_by")) or relative_kind(text_of(row["metric"]))
    return kind == DIFFERENCE or not pd.isna(row.get("difference")) or row["metric"] == "bias"


def _ends(row: Row) -> list[str]:
    """An interval's ends. One is given more digits where rounding would hide its side of no difference."""
    signed = _signed(row)
    ends, neutral = [row["lower"] if signed else max(row["lower"], 0), row["upper"]], 0 if signed else 1
    if pd.isna(ends[1]) or (math.isinf(ends[1]) and ends[0] <= (-math.inf if signed else 0)):
        return [] if pd.isna(ends[1]) else ["unbounded"]
    return [ratio(x, next((n for n in (2, 3, 4) if round(x, n) != neutral), 2)) for x in ends]


def interval(row: Row) -> str:
    """The interval of a row of a leaderboard or of comparisons, such as "0.47-0.82"."""
    return ("," if _signed(row) else "-").join(_ends(row))


def span(row: Row) -> str:
    """`interval`, where there is room for a word."""
    return " to ".join(_ends(row))


def rounds_won(row: Row) -> str:
    """Such as "25/27"."""
    return "" if pd.isna(row["rounds_won"]) else f"{whole(row['rounds_won'])}/{whole(row['n_rounds'])}"


def rank_range(row: Row) -> str:
    """The best and worst rank by the four relative scores."""
    return "-".join(dict.fromkeys([whole(row["rank_best"]), whole(row["rank_worst"])]))


def plausible_ranks(row: Row) -> str:
    """Such as "1-19"; blank for a leaderboard that has none."""
    return "-".join(dict.fromkeys(whole(row.get(name, math.nan)) for name in ("rank_lower", "rank_upper")))


def stratum(row: Row, columns: Sequence[str]) -> str:
    """Such as "wk inc hosp, quantile forecasts, log scale"."""
    forms = {TARGET: "{}", TYPE: "{} forecasts", SCALE: "{} scale", "joint_across": "joint across {}"}
    parts = [
        f"budget {row[name]:,.15g}"
        if name == BUDGET
        else forms[name].format(text)
        if name in forms
        else f"{name} {text}"
        for name in columns
        if (text := text_of(row[name])) and not (name == SCALE and row.get(TYPE) in ("pmf", "cdf"))
    ]
    return ", ".join(parts) or "All forecasts"


def ranking(row: Row) -> str:
    """What ranks the stratum of a leaderboard's row, which has the columns of `leaderboard.complete`."""
    name, baseline, kind = metric(text_of(row["metric"])), text_of(row["baseline"]), text_of(row["rank_by"])
    if not text_of(row["compared_by"]):
        return f"Mean {name}, which is not a score and ranks no one"
    if not kind:
        return (
            f"Mean {name} on each model's own tasks, with no {'relative score' if baseline else 'baseline'}"
        )
    if not baseline:
        return f"{capital(name)} against the other models on shared tasks, with no baseline; lower is better"
    if _signed(row):
        return f"Mean {name} less that of {baseline}; lower is better"
    what = {"collective": f"Total {name}", "pairwise": f"Pairwise {name}"}.get(kind)
    return f"{what or f'{capital(kind)} mean of {name}'} relative to {baseline}; lower is better"


def accounting(rows: Mapping[str, int]) -> str:
    """What became of the rows that a run read."""
    return (
        f"Of {rows['read']:,} rows: {rows['scored']:,} scored, {rows['filtered_out']:,} filtered out, "
        f"{rows['no_observation']:,} without an observation, {rows['set_aside']:,} set aside."
    )


def capital(text: str) -> str:
    """With a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


def column(name: str) -> str:
    """A column's name in a sentence."""
    return name.replace("_", " ")


def others(count: int) -> str:
    """Such as "3 other models"."""
    return f"{count:,} other model{'' if count == 1 else 's'}"


def p_value(p: float) -> str:
    """Never rounded up to 0.05 from below, or down to it from above."""
    if pd.isna(p) or p < 0.001:
        return "" if pd.isna(p) else "<0.001"
    return f"{p:.2f}" if p >= 0.1 else f"{p:.4f}" if abs(p - 0.05) < 0.0005 else f"{p:.3f}"
