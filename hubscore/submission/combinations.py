"""Each row must be a combination of values that one model task lists, and no row may repeat."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hubscore.config.exact_rounds import POINT_TYPES, ExactOutput, ExactTask, Round
from hubscore.errors import listing, suggestion
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import dates, spelling
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.exact_text import MISSING, shown
from hubscore.keys.output_types import OUTPUT_TYPES
from hubscore.submission.checked_table import CheckedTable, positions

# What a wrong cell counts for when the nearest model task is sought; 1 in other columns.
_TARGET_WEIGHT, _TYPE_WEIGHT = 4, 3


class Match(NamedTuple):
    """The rows of one output type of a model task, and the place of each row's id in the config."""

    task: ExactTask
    output: ExactOutput
    rows: Index
    ids: Index


class Forecasts(NamedTuple):
    """Rows numbered by their output type and the task columns that are not derived."""

    numbers: Index
    first: Index


def fitting(table: CheckedTable, task: ExactTask, columns: Sequence[str], rows: Index) -> Mask:
    fits = np.ones(len(rows), dtype=bool)
    for name in columns:
        fits &= positions(table.columns[name].take(rows), task.values(name)) >= 0
    return fits


def match_rows(table: CheckedTable, own: Round, columns: Sequence[str], forecasts: Forecasts) -> list[Match]:
    """Give the rows to model tasks by their cells in `columns`, and flag those that none takes."""
    matches, taken = [], np.zeros(len(table), dtype=bool)
    types = table.columns[TYPE].take(forecasts.first)
    for task in own.model_tasks:
        fits = types.isin({output.name for output in task.outputs})
        if fits.any():
            fits &= fitting(table, task, columns, forecasts.first)
        for output in task.outputs:
            chosen = fits & types.equals(output.name)
            rows = np.flatnonzero(chosen[forecasts.numbers]) if chosen.any() else np.empty(0, np.intp)
            ids = _id_positions(table, output, rows) if len(rows) else rows
            matches.append(Match(task, output, rows[ids >= 0], ids[ids >= 0]))
            taken[matches[-1].rows] = True
    if not taken.all():
        explain(table, own.model_tasks, [*columns, TYPE, ID], np.flatnonzero(~taken))
    return matches


def _id_positions(table: CheckedTable, output: ExactOutput, rows: Index) -> Index:
    ids = table.columns[ID].take(rows)
    return -ids.equals(MISSING).astype(np.intp) if output.samples else positions(ids, output.ids.positions)


def _allowed(task: ExactTask, output: ExactOutput, name: str) -> Collection[str]:
    if name == TYPE:
        return [other.name for other in task.outputs]
    return output.ids.positions if name == ID else task.values(name)


def explain(table: CheckedTable, tasks: Sequence[ExactTask], columns: Sequence[str], rows: Index) -> None:
    """Flag rows that no model task takes, by the columns in which they differ from the nearest."""
    options = [(task, output) for task in tasks for output in task.outputs]
    targets = {name for task in tasks for name in task.target_columns}
    weights = np.array(
        [_TARGET_WEIGHT if x in targets else _TYPE_WEIGHT if x == TYPE else 1 for x in columns]
    )
    same, first = table.group(columns, rows)
    best, cost = np.zeros(len(first), np.intp), np.full(len(first), np.inf)
    wrong = np.zeros((len(columns), len(first)), dtype=bool)
    for number, (task, output) in enumerate(options):
        misses = {x: ~fitting(table, task, [x], rows[first]) for x in columns if x not in (TYPE, ID)}
        if TYPE in columns:
            misses[TYPE] = table.columns[TYPE].take(rows[first]).where(output.name.__ne__)
            misses[ID] = (_id_positions(table, output, rows[first]) < 0) & ~misses[TYPE]
        missed = np.array([misses[name] for name in columns])
        nearer = weights @ missed < cost
        best[nearer], cost[nearer], wrong[:, nearer] = number, (weights @ missed)[nearer], missed[:, nearer]
    for name, faulty in zip(columns, wrong[:, same], strict=True):
        if not faulty.any():
            continue
        row, (task, output) = rows[faulty][0], options[best[same[faulty][0]]]
        text, allowed = table.cell(name, row), _allowed(task, output, name)
        anywhere = dict.fromkeys(value for option in options for value in _allowed(*option, name))
        context = [x for x in columns if x in targets and x != name] or [
            x for x in columns if x not in (name, ID)
        ]
        if name == ID:
            _flag_ids(table, rows[faulty], output)
        elif text in anywhere:
            flag_values(table, rows[faulty], name, allowed, f" with {table.describe(row, context)}")
        else:
            flag_values(table, rows[faulty], name, anywhere)


def _flag_ids(table: CheckedTable, rows: Index, output: ExactOutput) -> None:
    text = table.cell(ID, rows[0])
    if output.samples:
        table.flag(rows, "bad_level", f"a sample has no {ID}. Give the rows of each sample one id.")
    elif output.name in POINT_TYPES:
        table.flag(rows, "bad_level", f"a {output.name} has the {ID} {shown(text)}. It must be missing (NA).")
    else:
        flag_values(table, rows, ID, output.ids.positions, f" for a {output.name}", "extra_levels")


def flag_values(
    table: CheckedTable,
    rows: Index,
    name: str,
    allowed: Collection[str],
    context: str = "",
    code: str = "value_not_allowed",
) -> None:
    column = table.columns[name].take(rows)
    first, *others = (column.labels[i] for i in column.codes[table.group([name], rows)[1]])
    also = f" (nor {listing(map(shown, others), 4)})" if others else ""
    message = (
        f"the hub's config does not allow {name} {shown(first)}{also}{context}. {_remedy(first, allowed)}"
    )
    table.flag(rows, code, message)


def _meanings(text: str) -> set[str | None]:
    """What a cell may have been meant as."""
    number = spelling.number_of(text)
    plain = f"{number:.7g}" if number == number else text.strip().casefold()
    return {plain, *(day and day[:10] for day in dates.readings(text.strip()))} - {None}


def _remedy(text: str, allowed: Collection[str]) -> str:
    if list(allowed) == [MISSING]:
        return "It must be missing (NA)."
    meant = _meanings(text)
    if same := [value for value in allowed if value and meant & _meanings(value)]:
        return f"A hub compares text: write {' or '.join(map(repr, same[:2]))}."
    if text in spelling.MISSING - {MISSING} | {'""'} and MISSING in allowed:
        return "A missing value is NA or a blank in a CSV, and null in Parquet."
    is_misspelt = any(map(str.isalpha, text)) and text not in OUTPUT_TYPES  # a median is no misspelt mean
    if is_misspelt and (hint := suggestion(text, allowed)).startswith("Did"):
        return hint
    return f"It takes {listing((value or 'NA' for value in allowed), 8)}."


def check_derived(table: CheckedTable, own: Round) -> None:
    for name in (name for name in own.derived if name in table.columns):
        allowed = dict.fromkeys(value for task in own.model_tasks for value in task.values(name))
        if len(rows := np.flatnonzero(~table.columns[name].isin(allowed))):
            flag_values(table, rows, name, allowed)


def check_repeats(table: CheckedTable, columns: Sequence[str]) -> None:
    numbers, first = table.group(columns)
    if len(first) < len(table):
        rows = np.flatnonzero(first[numbers] != np.arange(len(table)))
        earlier = f"{table.log.unit} {table.lines[first[numbers[rows[0]]]]}"
        table.flag(
            rows, "duplicate_row", f"it repeats {earlier}: {table.describe(rows[0], columns)}. Keep one."
        )
