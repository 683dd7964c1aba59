"""What a run ranked, in words: its filters, its threshold, and its rules for missing forecasts."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL, TYPE, fold
from hubscore.ranking import formatting
from hubscore.reading.display_names import name_of
from hubscore.report.saved_run import SavedRun, day, values_of
from hubscore.tables import filters

_MOST_VALUES = 5  # of one filter
_BOUNDS = {">=": "from {}", "<=": "up to {}", ">": "above {}", "<": "below {}"}
_DATE_BOUNDS = _BOUNDS | {">": "after {}", "<": "before {}"}
_MISSING_POLICIES = {
    "complete": "only the tasks that every model forecast",
    "baseline": "skipped tasks given the baseline's score",
    "worst": "skipped tasks given the worst score",
}


def named(source: SavedRun, column: str, code: object) -> str:
    """Write a code with the hub's name for it, such as "Alabama (01)"."""
    text, name = spelling.text_of(code), name_of(source.names, column, code)
    return text if name == text or column == MODEL else f"{name} ({text})"


def scope(source: SavedRun, metric: str) -> list[str]:
    """List the choices of a run that shape its ranking by one metric."""
    options = source.options
    phrases = [*threshold_in_words(options, metric), *_filters(source)]
    if isinstance(weights := options.get("level_weights"), str) and metric in ("wis", "crps"):
        phrases.append(f"levels weighted by '{weights}'")
    elif weights is not None and metric in ("wis", "crps"):
        phrases.append("levels weighted as given")
    if options.get("min_share"):
        phrases.append(f"models with {formatting.percent(options['min_share'])} of the tasks or more")
    if options.get("missing") in _MISSING_POLICIES:
        phrases.append(_MISSING_POLICIES[options["missing"]])
    return phrases


def threshold_in_words(options: Mapping[str, Any], metric: str) -> Iterator[str]:
    """Name the threshold, if the metric has one."""
    if metric == "crps" and options.get("between"):
        ends = [float("nan") if end is None else float(end) for end in options["between"]]
        words = [
            f"{side} {end:,.15g}"
            for side, end in zip(("above", "below"), ends, strict=True)
            if abs(end) < 1e308
        ]
        if words:
            yield f"CRPS for values {' and '.join(words)}"
    if metric == "threshold_brier":
        if (rate := options.get("threshold_rate")) is not None:
            yield f"the chance of passing {rate:,.15g} per 100,000"
        elif isinstance(threshold := options.get("threshold"), int | float):
            yield f"the chance of passing {threshold:,.15g}"
        elif threshold is not None:
            yield f"the chance of passing the thresholds in {_file_name(threshold)}"


def conditions(source: SavedRun) -> Iterator[filters.Condition]:
    """Yield a run's filters, with the date that "latest" stood for wherever the run kept that date."""
    columns = {fold(name): name for name in source.spec.tasks}
    for condition in filters.parse(source.options.get("where")):
        kept = (
            condition.names_latest and condition.operator in ("=", "<=", ">=") and "scores" in source.tables
        )
        dates = values_of(source.tables["scores"], columns.get(condition.column)) if kept else []
        yield filters.with_latest_date([condition], dates)[0] if dates else condition


def _filters(source: SavedRun) -> Iterator[str]:
    """Name the filters. Those on targets and output types only choose among the rankings."""
    options = source.options
    columns = {fold(name): name for name in source.spec.tasks}
    for condition in conditions(source):
        column = columns.get(condition.column, condition.column)
        if column not in (*source.spec.targets, TYPE):
            yield _condition(source, column, condition)
    if options.get("last"):
        yield f"the last {counted(int(options['last']), 'round')} only"
    if options.get("exclude") is not None:
        yield f"without the tasks in {_file_name(options['exclude'])}"
    if dropped := [name for name in ("totals", "hindcasts") if options.get(name) == "drop"]:
        yield f"without {' or '.join(dropped)}"


def _condition(source: SavedRun, column: str, condition: filters.Condition) -> str:
    """Word one condition, such as "location Alabama (01) only" or "horizon from 1"."""
    noun = "model" if column == MODEL else formatting.column(column)
    values = listing(
        [day(named(source, column, value)) or "blank" for value in condition.values], _MOST_VALUES
    )
    if condition.operator == "=":
        return f"{noun} {values} only"
    if condition.operator == "!=":
        return f"without {noun} {values}"
    is_date = condition.names_latest or day(condition.values[0]) != condition.values[0]
    return f"{noun} {(_DATE_BOUNDS if is_date else _BOUNDS)[condition.operator].format(values)}"


def _file_name(recorded: object) -> str:
    """Name a file that an option gave. A table is recorded as words, which are kept."""
    return PurePath(recorded).name if isinstance(recorded, str) else "a table"
