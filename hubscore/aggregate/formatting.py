"""Numbers and names as the terminal, the plots and the page all show them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hubscore.tables.columns import BUDGET, SCALE, TARGET, TYPE
from hubscore.tables.keys import text_of

_METRICS = {
    "wis": "WIS",
    "crps": "CRPS",
    "rps": "RPS",
    "brier": "Brier score",
    "ae_median": "absolute error of the median",
    "ae_point": "absolute error",
    "se_mean": "squared error of the mean",
    "se_point": "squared error",
    "integrated_allocation_score": "allocation score over all budgets",
}


def metric(name: str) -> str:
    return _METRICS.get(name, name.replace("_", " "))


def number(x: float) -> str:
    """About three significant digits, in at most nine letters; blank if missing."""
    if pd.isna(x):
        return ""
    return f"{x:,.0f}" if 99.95 <= abs(x) < 1e7 else f"{x:#.3g}" if 1e-3 <= abs(x) < 99.95 else f"{x:.2g}"


def ratio(x: float, digits: int = 3) -> str:
    return f"{x:.{digits}f}" if abs(x) < 10 else number(x)


def whole(x: float) -> str:
    return "" if pd.isna(x) else f"{x:.0f}"


def percent(x: float) -> str:
    """Never 100% for less than all."""
    return "" if pd.isna(x) else f"{min(x, 0.99) if x < 1 - 1e-12 else x:.0%}"


def interval(row: Mapping[str, Any]) -> str:
    """A leaderboard row's interval. That of a ratio is cut off at 0, below which no ratio lies."""
    lower, upper = row["lower"], row["upper"]
    if pd.isna(upper) or math.isinf(upper):
        return "" if pd.isna(upper) else "unbounded"
    if row["metric"] == "log_score":
        return f"{ratio(lower, 2)},{ratio(upper, 2)}"
    return f"{ratio(max(lower, 0), 2)}-{ratio(upper, 2)}"


def rounds_won(row: Mapping[str, Any]) -> str:
    return "" if pd.isna(row["n_rounds"]) else f"{whole(row['rounds_won'])}/{whole(row['n_rounds'])}"


def rank_range(row: Mapping[str, Any]) -> str:
    return "-".join(dict.fromkeys([whole(row["rank_best"]), whole(row["rank_worst"])]))


def stratum(row: Mapping[str, Any], columns: Sequence[str]) -> str:
    """Such as "wk inc hosp, quantile forecasts, log scale"."""
    forms = {TARGET: "{}", TYPE: "{} forecasts", SCALE: "{} scale"}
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


def ranked_by(name: str, baseline: str | None) -> str:
    if baseline is None:
        return f"Mean {metric(name)} on each model's own tasks, with no baseline"
    if name == "log_score":
        return f"Mean {metric(name)} less that of {baseline}; lower is better"
    return f"Total {metric(name)} relative to {baseline}; lower is better"


def accounting(rows: Mapping[str, int]) -> str:
    return (
        f"Of {rows['read']:,} rows: {rows['scored']:,} scored, {rows['filtered_out']:,} filtered out, "
        f"{rows['no_observation']:,} without an observation, {rows['set_aside']:,} set aside."
    )


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def column(name: str) -> str:
    return name.replace("_", " ")


def others(count: int) -> str:
    return f"{count:,} other model{'s' * (count != 1)}"


def span(row: Mapping[str, Any]) -> str:
    """`interval`, where there is room for a word."""
    lower, upper = row["lower"], row["upper"]
    if pd.isna(upper) or math.isinf(upper):
        return interval(row)
    signed = row["metric"] in ("log_score", "bias")
    return f"{ratio(lower if signed else max(lower, 0), 2)} to {ratio(upper, 2)}"


def p_value(p: float) -> str:
    """Never rounded up to 0.05 from below, or down to it from above."""
    if pd.isna(p) or p < 0.001:
        return "" if pd.isna(p) else "<0.001"
    return f"{p:.2f}" if p >= 0.1 else f"{p:.4f}" if abs(p - 0.05) < 0.0005 else f"{p:.3f}"
