"""The part of a table that one plot shows. Targets, output types, scales and budgets are never pooled."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hubscore.errors import HubscoreError, listing, unknown
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, OBSERVED, TYPE, resolve
from hubscore.options.types import Names, Where
from hubscore.ranking import formatting
from hubscore.ranking.baselines import chooser, require_models
from hubscore.reading.display_names import name_of
from hubscore.tables import filters
from hubscore.tables.spec import TableSpec

HIGHLIGHTED = 5  # models in colour, when there are too many to tell apart
ALL_IN_COLOUR = 8
_NO_SPEC = TableSpec()


def texts(table: pd.DataFrame, column: str) -> list[str]:
    codes, labels = spelling.labels(table[column])
    return [labels[code] for code in codes]


def distinct(table: pd.DataFrame, column: str) -> list[str]:
    """A key column's labels in their natural order."""
    return texts(
        grouping.sort(frames.take(table, grouping.first_of_each(table, [column]), [column]), [column]), column
    )


def narrow(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows that meet some conditions, of which there must be some."""
    for condition in filters.parse(where):
        (column,) = resolve(condition.column, table.columns)
        if not (rows := condition.holds(table)).any():
            if condition.operator == "=" and condition.values:
                raise unknown(column, condition.values[0], distinct(table, column))
            raise HubscoreError(f"No row has {condition}, so there is nothing to plot. Widen the filter.")
        table = frames.take(table, rows)
    return table


def column(by: str | None, usual: Sequence[str | None], spec: TableSpec, option: str) -> str:
    """The column that was named, or else the first usual one that the table has."""
    columns = [*spec.tasks, *spec.carried]
    if found := resolve(by, columns) or [name for name in usual if name is not None and name in columns]:
        return found[0]
    raise HubscoreError(
        f"Name the column to plot along with {option}=: {listing(columns, 12) or 'there is none'}."
    )


def in_order(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each group: quantile forecasts first, and otherwise in the natural order."""
    groups = frames.take(table, grouping.first_of_each(table, columns), columns)
    return grouping.sort(groups, sorted(columns, key=lambda name: name != TYPE))


def like(table: pd.DataFrame, row: pd.DataFrame) -> pd.DataFrame:
    """The rows that agree with a table of one row, in the columns that both have."""
    columns = [name for name in row.columns if name in table]
    return frames.take(table, grouping.matching_rows(table, row, columns) >= 0) if columns else table


def first(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The first group that has an observation, or else the first."""
    if not columns:
        return table
    candidates = table
    if OBSERVED in table and (seen := table[OBSERVED].notna().to_numpy()).any():
        candidates = frames.take(table, seen, columns)
    return like(table, in_order(candidates, columns).head(1))


def about(
    table: pd.DataFrame, columns: Sequence[str], where: Where = None, spec: TableSpec = _NO_SPEC
) -> str:
    """The name of the group that a table holds, and the conditions that it was chosen by."""
    row = {name: table[name].iloc[0] for name in columns}
    for own in set(columns) & set(spec.names):
        if (name := name_of(spec.names, own, row[own])) != (code := spelling.text_of(row[own])):
            row[own] = name if own in spec.targets else f"{code} ({name})"
    named = formatting.stratum(row, columns) if any(map(spelling.text_of, row.values())) else ""
    rest = [str(one) for one in filters.parse(where) if one.column not in columns]
    return ", ".join(filter(None, [named, *rest]))


def baseline_among(models: Collection[str]) -> str | None:
    return chooser([])(models)


def usual_model(table: pd.DataFrame) -> str:
    """The hub's ensemble, else another, else the model with the most rows; the baseline as a last resort."""
    codes, names = spelling.labels(table[MODEL]).distinct()
    sizes = dict(zip(names, np.bincount(codes, minlength=len(names)), strict=True))
    present = [name for name in names if sizes[name]]
    baseline, most = baseline_among(present), max(sizes.values())
    team = (baseline or "").partition("-")[0]

    def preference(name: str) -> tuple[bool, bool, bool, int, str]:
        ensemble = bool(re.search("ensemble", name, re.IGNORECASE)) and sizes[name] >= most / 2
        own = re.fullmatch(rf"{re.escape(team)}-(hub)?ensemble", name, re.IGNORECASE)
        return name == baseline, not own, not ensemble, -sizes[name], name

    return min(present, key=preference)


def highlighted(ranked: Sequence[str], baseline: str | None, chosen: Names = None) -> list[str]:
    """The models chosen; or else all of a few, and of many the first few and the baseline."""
    if chosen is not None:
        return list(dict.fromkeys(require_models(chosen, ranked, "model")))
    if len(ranked) <= ALL_IN_COLOUR:
        return list(ranked)
    return [
        *[name for name in ranked if name != baseline][:HIGHLIGHTED],
        *[n for n in ranked if n == baseline],
    ]


def wide(table: pd.DataFrame, column: str, values: ArrayLike, models: Sequence[str]) -> pd.DataFrame:
    """A value for each row of a table, as models by a key column."""
    codes, first_rows = grouping.group(table, [column])
    heads = frames.take(table, first_rows, [column])
    row = pd.Index(models).get_indexer(pd.Index(texts(table, MODEL)))
    cells = np.full((len(models), len(heads)), np.nan)
    cells[row[row >= 0], codes[row >= 0]] = np.asarray(values, dtype=float)[row >= 0]
    grid = pd.DataFrame(cells, pd.Index(models), pd.Index(texts(heads, column), name=column))
    return grid.iloc[:, grouping.order(heads, [column])]
