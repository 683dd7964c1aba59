"""Numbers and names as the terminal, the plots and the page all show them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from hubscore.keys.column_names import BUDGET, JOINT_ACROSS, SCALE, TARGET, TYPE
from hubscore.keys.spelling import text_of
from hubscore.scoring.metrics import DIFFERENCE, relative_kind

# A table's row. Its cells are of every type, and pandas gives them as Any.
Row: TypeAlias = "Mapping[Any, Any] | pd.Series"

INFINITY = "∞"

_METRIC_NAMES = {
    "wis": "WIS",
    "crps": "CRPS",
    "fair_crps": "fair CRPS",
    "rps": "RPS",
    "dss": "Dawid-Sebastiani score",
    "brier": "Brier score",
    "threshold_brier": "Brier score",
    "ae_median": "absolute error of the median",
    "ae_point": "absolute error",
    "se_mean": "squared error of the mean",
    "se_point": "squared error",
    "integrated_allocation_score": "allocation score over all budgets",
}
_STRATUM_PHRASES = {TARGET: "{}", TYPE: "{} forecasts", SCALE: "{} scale", JOINT_ACROSS: "joint across {}"}


def metric(name: str) -> str:
    """Write a metric's name as it stands in a sentence."""
    return _METRIC_NAMES.get(name, column(name))


def column(name: str) -> str:
    """Write a column's name as it stands in a sentence."""
    return name.replace("_", " ")


def capital(text: str) -> str:
    """Make the first letter a capital, and leave the rest unchanged."""
    return text[:1].upper() + text[1:]


def others(count: int) -> str:
    """Write a count of other models, such as "3 other models"."""
    return f"{count:,} other model{'' if count == 1 else 's'}"


def number(x: float) -> str:
    """Write a number to about three significant digits, in at most nine characters; blank if missing."""
    if pd.isna(x):
        return ""
    if math.isinf(x):
        return INFINITY if x > 0 else f"-{INFINITY}"
    if 99.95 <= abs(x) < 1e7:
        return f"{x:,.0f}"
    if 1e-3 <= abs(x) < 99.95:
        return f"{x:#.3g}"
    return f"{x:.2g}"


def ratio(x: float, digits: int = 3) -> str:
    """Write a number with fixed decimals, unless it is large; blank if missing."""
    return f"{x:.{digits}f}" if abs(x) < 10 else number(x)


def whole(x: float) -> str:
    """Write a number with no decimals; blank if missing."""
    return "" if pd.isna(x) else f"{x:.0f}"


def percent(x: float) -> str:
    """Write a share as a whole percentage, never 100% for less than all; blank if missing."""
    if pd.isna(x):
        return ""
    is_short_of_all = x < 1 - 1e-12
    return f"{min(x, 0.99) if is_short_of_all else x:.0%}"


def p_value(p: float) -> str:
    """Write a p-value, with a further digit near 0.05 to show its side; blank if missing."""
    if pd.isna(p):
        return ""
    if p < 0.001:
        return "<0.001"
    if p >= 0.1:
        return f"{p:.2f}"
    return f"{p:.4f}" if abs(p - 0.05) < 0.0005 else f"{p:.3f}"


def neutral_value(compared_by: str) -> int:
    """Return the relative score of two equal models: 0 for a difference, and 1 for a ratio."""
    return 0 if compared_by == DIFFERENCE else 1


def margin(value: float, compared_by: str) -> str:
    """Write a ratio or a difference in words, such as "42% lower"."""
    neutral = neutral_value(compared_by)
    if value == neutral:
        return "the same"
    direction, gap = "lower" if value < neutral else "higher", abs(value - neutral)
    if math.isinf(value):
        return f"immeasurably {direction}"
    if compared_by == DIFFERENCE:
        return f"{number(gap)} {direction}"
    if value >= 2:
        return f"{number(value)} times as high"
    return f"{gap:.1%} {direction}" if gap < 0.02 else f"{percent(gap)} {direction}"


def margin_over(value: float, compared_by: str) -> str:
    """Write a `margin` with the word that leads to the other side: "42% lower than", "the same as"."""
    words = margin(value, compared_by)
    return f"{words} than" if words.endswith(("lower", "higher")) else f"{words} as"


def _is_difference(row: Row) -> bool:
    """Whether a row's interval is for a difference. Earlier releases' leaderboards give only the metric."""
    compared_by = text_of(row.get("compared_by")) or relative_kind(text_of(row["metric"]))
    return compared_by == DIFFERENCE or not pd.isna(row.get("difference")) or row["metric"] == "bias"


def _interval_ends(row: Row) -> list[str]:
    """Write an interval's ends. One gets more digits where rounding would hide its side of no difference."""
    least, neutral = (-math.inf, 0) if _is_difference(row) else (0, 1)
    if pd.isna(row["upper"]):
        return []
    lower, upper = max(row["lower"], least), row["upper"]
    if math.isinf(upper) and lower <= least:
        return ["unbounded"]

    def decimals(end: float) -> int:
        return next((digits for digits in (2, 3, 4) if round(end, digits) != neutral), 2)

    return [ratio(end, decimals(end)) for end in (lower, upper)]


def interval(row: Row) -> str:
    """Write the interval of a row of a leaderboard or of comparisons, such as "0.47-0.82"."""
    return ("," if _is_difference(row) else "-").join(_interval_ends(row))


def span(row: Row) -> str:
    """Write a row's interval where there is room for a word, such as "0.47 to 0.82"."""
    return " to ".join(_interval_ends(row))


def rounds_won(row: Row) -> str:
    """Write a row's rounds won out of those shared, such as "25/27"."""
    return "" if pd.isna(row["rounds_won"]) else f"{whole(row['rounds_won'])}/{whole(row['n_rounds'])}"


def _range(first: float, last: float) -> str:
    """Write two whole numbers as "1-19", or one of them if they are equal."""
    return "-".join(dict.fromkeys([whole(first), whole(last)]))


def rank_range(row: Row) -> str:
    """Write a row's best and worst rank by the four relative scores."""
    return _range(row["rank_best"], row["rank_worst"])


def plausible_ranks(row: Row) -> str:
    """Write a row's plausible ranks, such as "1-19"; blank for a leaderboard that has none."""
    return _range(row.get("rank_lower", math.nan), row.get("rank_upper", math.nan))


def stratum(row: Row, columns: Sequence[str]) -> str:
    """Name a row's stratum, such as "wk inc hosp, quantile forecasts, log scale"."""
    phrases = []
    for name in columns:
        text = text_of(row[name])
        if not text or (name == SCALE and row.get(TYPE) in ("pmf", "cdf")):  # probabilities have no scale
            continue
        if name == BUDGET:
            phrases.append(f"budget {row[name]:,.15g}")
        elif name in _STRATUM_PHRASES:
            phrases.append(_STRATUM_PHRASES[name].format(text))
        else:
            phrases.append(f"{name} {text}")
    return ", ".join(phrases) or "All forecasts"


def ranking(row: Row) -> str:
    """Say what ranks the stratum of a leaderboard's row, which has the columns of `leaderboard.complete`."""
    name, baseline, rank_by = (
        metric(text_of(row["metric"])),
        text_of(row["baseline"]),
        text_of(row["rank_by"]),
    )
    if not text_of(row["compared_by"]):
        return f"Mean {name}, which is not a score and ranks no one"
    if not rank_by:
        lacking = "relative score" if baseline else "baseline"
        return f"Mean {name} on each model's own tasks, with no {lacking}"
    if not baseline:
        return f"{capital(name)} against the other models on shared tasks, with no baseline; lower is better"
    if _is_difference(row):
        return f"Mean {name} less that of {baseline}; lower is better"
    pooling = {"collective": "Total", "pairwise": "Pairwise"}.get(rank_by, f"{capital(rank_by)} mean of")
    return f"{pooling} {name} relative to {baseline}; lower is better"


def accounting(rows: Mapping[str, int]) -> str:
    """Say what became of the rows that a run read."""
    return (
        f"Of {rows['read']:,} rows: {rows['scored']:,} scored, {rows['filtered_out']:,} filtered out, "
        f"{rows['no_observation']:,} without an observation, {rows['set_aside']:,} set aside."
    )
