"""The part of a table that one plot shows. Targets, output types, scales and budgets are never pooled."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hubscore.errors import HubscoreError, listing, unknown
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, OBSERVED, TYPE, resolve
from hubscore.options.types import Names, Where
from hubscore.ranking import formatting
from hubscore.ranking.baselines import baseline_by_name, require_models
from hubscore.reading.display_names import name_of
from hubscore.tables import filters
from hubscore.tables.spec import TableSpec

HIGHLIGHTED = 5  # models in colour, when there are too many to tell apart
ALL_IN_COLOUR = 8  # the most models that can be told apart
_NO_SPEC = TableSpec()


def texts(table: pd.DataFrame, column: str) -> list[str]:
    """Return a key column's text in each row."""
    codes, labels = spelling.labels(table[column])
    return [labels[code] for code in codes]


def distinct(table: pd.DataFrame, column: str) -> list[str]:
    """Return a key column's labels in their natural order."""
    return texts(groups_in_order(table, [column]), column)


def narrow(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """Keep the rows that meet some conditions, and raise if there are none."""
    for condition in filters.parse(where):
        (column,) = resolve(condition.column, table.columns)
        rows = condition.holds(table)
        if not rows.any():
            if condition.operator == "=" and condition.values:
                raise unknown(column, condition.values[0], distinct(table, column))
            raise HubscoreError(f"No row has {condition}, so there is nothing to plot. Widen the filter.")
        table = frames.take(table, rows)
    return table


def column(by: str | None, usual: Sequence[str | None], spec: TableSpec, option: str) -> str:
    """Return the column that was named, or else the first usual one that the table has."""
    columns = [*spec.tasks, *spec.carried]
    if by == "phase" and by not in columns:
        raise HubscoreError(
            f"This table has no phases, which a run finds from dated observations. Plot the run: "
            f'hubscore.evaluate(...).plot.heatmap({option}="phase").'
        )
    candidates = resolve(by, columns) or [name for name in usual if name is not None and name in columns]
    if not candidates:
        raise HubscoreError(
            f"Name the column to plot along with {option}=: {listing(columns, 12) or 'there is none'}."
        )
    return candidates[0]


def code_of(names: Mapping[str, Mapping[str, str]], column: str, value: object) -> object:
    """Return the code that a hub's name stands for. Any other value comes back as it is."""
    codes = {name: code for code, name in names.get(column, {}).items()}
    is_name = isinstance(value, str) and value in codes and value not in codes.values()
    return codes[str(value)] if is_name else value


def groups_in_order(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Return a row for each group: quantile forecasts first, and otherwise in the natural order."""
    groups = frames.take(table, grouping.first_of_each(table, columns), columns)
    return grouping.sort(groups, sorted(columns, key=lambda name: name != TYPE))


def rows_like(table: pd.DataFrame, row: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that agree with a table of one row, in the columns that both have."""
    columns = [name for name in row.columns if name in table]
    return frames.take(table, grouping.matching_rows(table, row, columns) >= 0) if columns else table


def first_group(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Keep the first group that has an observation, or else the first group."""
    if not columns:
        return table
    candidates = table
    if OBSERVED in table and table[OBSERVED].notna().any():
        candidates = frames.take(table, table[OBSERVED].notna().to_numpy(), columns)
    return rows_like(table, groups_in_order(candidates, columns).head(1))


def group_name(
    table: pd.DataFrame, columns: Sequence[str], where: Where = None, spec: TableSpec = _NO_SPEC
) -> str:
    """Name the group that a table holds, and the conditions that it was chosen by."""
    row = {column: table[column].iloc[0] for column in columns}
    for column in set(columns) & set(spec.names):
        code, name = spelling.text_of(row[column]), name_of(spec.names, column, row[column])
        if name != code:
            row[column] = name if column in spec.targets else f"{code} ({name})"
    group = formatting.stratum(row, columns) if any(map(spelling.text_of, row.values())) else ""
    conditions = [str(condition) for condition in filters.parse(where) if condition.column not in columns]
    return ", ".join(filter(None, [group, *conditions]))


def baseline_among(models: Collection[str]) -> str | None:
    """Return the model that is named like a baseline, if one is."""
    return baseline_by_name(models)


def usual_model(table: pd.DataFrame) -> str:
    """Choose the model to show if none is named.

    That is the hub's ensemble, else another ensemble with at least half as many rows as any model, else the
    model with the most rows. The baseline is the last resort.
    """
    codes, models = spelling.labels(table[MODEL]).distinct()
    n_rows = dict(zip(models, np.bincount(codes, minlength=len(models)), strict=True))
    present = [model for model in models if n_rows[model]]
    baseline, most_rows = baseline_by_name(present), max(n_rows.values())
    hub_team, _, _ = (baseline or "").partition("-")

    def preference(model: str) -> tuple[bool, bool, bool, int, str]:
        is_hub_ensemble = re.fullmatch(rf"{re.escape(hub_team)}-(hub)?ensemble", model, re.IGNORECASE)
        is_full_ensemble = re.search("ensemble", model, re.IGNORECASE) and n_rows[model] >= most_rows / 2
        return model == baseline, not is_hub_ensemble, not is_full_ensemble, -n_rows[model], model

    return min(present, key=preference)


def highlighted(ranked: Sequence[str], baseline: str | None, chosen: Names = None) -> list[str]:
    """Return the models to colour: those chosen; else all of a few, or the best of many and the baseline."""
    if chosen is not None:
        return list(dict.fromkeys(require_models(chosen, ranked, "model")))
    if len(ranked) <= ALL_IN_COLOUR:
        return list(ranked)
    leaders = [model for model in ranked if model != baseline][:HIGHLIGHTED]
    return leaders + [model for model in ranked if model == baseline]


def wide(table: pd.DataFrame, column: str, values: ArrayLike, models: Sequence[str]) -> pd.DataFrame:
    """Lay out a value for each row of a table as `models` × the labels of a key column."""
    grid_column, first_rows = grouping.group(table, [column])
    headers = frames.take(table, first_rows, [column])
    grid_row = pd.Index(models).get_indexer(pd.Index(texts(table, MODEL)))
    shown = grid_row >= 0
    cells = np.full((len(models), len(headers)), np.nan)
    cells[grid_row[shown], grid_column[shown]] = np.asarray(values, dtype=float)[shown]
    grid = pd.DataFrame(cells, pd.Index(models), pd.Index(texts(headers, column), name=column))
    return grid.iloc[:, grouping.order(headers, [column])]
