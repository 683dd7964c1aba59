"""Each row must be a combination of values that one model task lists, and no row may repeat."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hubscore.config.exact_rounds import POINT_TYPES, ExactOutput, ExactTask, Round
from hubscore.errors import listing, nearest, suggestion
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import dates, spelling
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.exact_text import MISSING, quote_cell
from hubscore.keys.numbering import Numbering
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


def fits_task(table: CheckedTable, task: ExactTask, columns: Sequence[str], rows: Index) -> Mask:
    """Say which of some rows hold, in each of `columns`, a value that a model task lists."""
    fits = np.ones(len(rows), dtype=bool)
    for name in columns:
        fits &= positions(table.columns[name].take(rows), task.values(name)) >= 0
    return fits


def match_rows(
    table: CheckedTable, hub_round: Round, columns: Sequence[str], forecasts: Numbering
) -> list[Match]:
    """Give the rows to model tasks by their cells in `columns`, and flag those that none takes.

    There is a match for every output of every model task, even one that gets no row.
    """
    matches = []
    is_taken = np.zeros(len(table), dtype=bool)
    output_types = table.columns[TYPE].take(forecasts.first_rows)
    for task in hub_round.model_tasks:
        fits = output_types.isin({output.name for output in task.outputs})  # for each forecast
        if fits.any():
            fits &= fits_task(table, task, columns, forecasts.first_rows)
        for output in task.outputs:
            chosen = fits & output_types.equals(output.name)
            rows = np.flatnonzero(chosen[forecasts.numbers]) if chosen.any() else np.empty(0, np.intp)
            ids = _id_positions(table, output, rows) if len(rows) else rows
            match = Match(task, output, rows=rows[ids >= 0], ids=ids[ids >= 0])
            is_taken[match.rows] = True
            matches.append(match)
    if not is_taken.all():
        flag_unmatched(table, hub_round.model_tasks, [*columns, TYPE, ID], np.flatnonzero(~is_taken))
    return matches


def _id_positions(table: CheckedTable, output: ExactOutput, rows: Index) -> Index:
    """Return the place of each row's id among an output's, or -1. Any id of a sample counts as the first."""
    ids = table.columns[ID].take(rows)
    if output.samples:
        return np.where(ids.equals(MISSING), -1, 0)
    return positions(ids, output.ids.positions)


def _allowed(task: ExactTask, output: ExactOutput, name: str) -> Collection[str]:
    """Return the texts that a column may hold in one output of a model task."""
    if name == TYPE:
        return [other.name for other in task.outputs]
    return output.ids.positions if name == ID else task.values(name)


def flag_unmatched(
    table: CheckedTable, tasks: Sequence[ExactTask], columns: Sequence[str], rows: Index
) -> None:
    """Flag rows that no model task takes, by the columns in which they differ from the nearest one."""
    options = [(task, output) for task in tasks for output in task.outputs]
    target_columns = {name for task in tasks for name in task.target_columns}
    weight_of = {TYPE: _TYPE_WEIGHT} | dict.fromkeys(target_columns, _TARGET_WEIGHT)
    weights = {name: weight_of.get(name, 1) for name in columns}
    groups = table.group(columns, rows)
    nearest, differs = _nearest_options(table, options, weights, rows[groups.first_rows])
    for name, faulty in zip(columns, differs[:, groups.numbers], strict=True):
        if not faulty.any():
            continue
        row = rows[faulty][0]
        task, output = options[nearest[groups.numbers[faulty][0]]]
        allowed_anywhere = dict.fromkeys(value for option in options for value in _allowed(*option, name))
        if name == ID:
            _flag_ids(table, rows[faulty], output)
        elif table.cell(name, row) in allowed_anywhere:  # so it is the combination that is wrong
            others = [other for other in columns if other not in (name, ID)]
            context = [other for other in others if other in target_columns] or others
            allowed = _allowed(task, output, name)
            flag_values(table, rows[faulty], name, allowed, f" with {table.describe(row, context)}")
        else:
            flag_values(table, rows[faulty], name, allowed_anywhere)


def _nearest_options(
    table: CheckedTable,
    options: Sequence[tuple[ExactTask, ExactOutput]],
    weights: Mapping[str, int],
    rows: Index,
) -> tuple[Index, Mask]:
    """Find the option from which each row differs least, where a wrong cell costs its column's weight.

    Return each row's option, and the cells in which it differs from that option.
    """
    nearest = np.zeros(len(rows), np.intp)
    least_cost = np.full(len(rows), np.inf)
    differs = np.zeros((len(weights), len(rows)), dtype=bool)  # columns × rows
    for number, (task, output) in enumerate(options):
        misses = {name: ~fits_task(table, task, [name], rows) for name in weights if name not in (TYPE, ID)}
        if TYPE in weights:
            misses[TYPE] = ~table.columns[TYPE].take(rows).equals(output.name)
            misses[ID] = (_id_positions(table, output, rows) < 0) & ~misses[TYPE]
        missed = np.array([misses[name] for name in weights])  # columns × rows
        cost = np.array(list(weights.values())) @ missed
        nearer = cost < least_cost
        nearest[nearer] = number
        least_cost[nearer] = cost[nearer]
        differs[:, nearer] = missed[:, nearer]
    return nearest, differs


def _flag_ids(table: CheckedTable, rows: Index, output: ExactOutput) -> None:
    """Flag rows whose output_type_id their output does not take."""
    text = table.cell(ID, rows[0])
    if output.samples:
        table.flag(rows, "bad_level", f"a sample has no {ID}. Give the rows of each sample one id.")
    elif output.name in POINT_TYPES:
        table.flag(
            rows, "bad_level", f"a {output.name} has the {ID} {quote_cell(text)}. It must be missing (NA)."
        )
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
    """Flag rows whose cell in the column `name` is not allowed, and say what to write instead."""
    column = table.columns[name].take(rows)
    first, *others = (column.labels[i] for i in column.codes[table.group([name], rows).first_rows])
    also = f" (nor {listing(map(quote_cell, others), 4)})" if others else ""
    remedy = _remedy(first, allowed)
    message = f"the hub's config does not allow {name} {quote_cell(first)}{also}{context}. {remedy}"
    table.flag(rows, code, message)


def _meanings(text: str) -> set[str | None]:
    """Return what a cell may have been meant as: a number, a date, or text in any case."""
    number = spelling.number_of(text)
    plain = text.strip().casefold() if np.isnan(number) else f"{number:.7g}"
    return {plain, *(day and day[:10] for day in dates.readings(text.strip()))} - {None}


def _remedy(text: str, allowed: Collection[str]) -> str:
    """Say what to write in place of a cell that is not allowed."""
    if list(allowed) == [MISSING]:
        return "It must be missing (NA)."
    meant = _meanings(text)
    if same := [value for value in allowed if value and meant & _meanings(value)]:
        return f"A hub compares text: write {' or '.join(map(repr, same[:2]))}."
    if text in spelling.MISSING - {MISSING} | {'""'} and MISSING in allowed:
        return "A missing value is NA or a blank in a CSV, and null in Parquet."
    is_misspelt = any(map(str.isalpha, text)) and text not in OUTPUT_TYPES  # a median is no misspelt mean
    if is_misspelt and nearest(text, allowed) is not None:
        return suggestion(text, allowed)
    return f"It takes {listing((value or 'NA' for value in allowed), 8)}."


def check_derived(table: CheckedTable, hub_round: Round) -> None:
    """Check the derived task columns each alone, since a hub does not check their combinations."""
    for name in (name for name in hub_round.derived if name in table.columns):
        allowed = dict.fromkeys(value for task in hub_round.model_tasks for value in task.values(name))
        if len(rows := np.flatnonzero(~table.columns[name].isin(allowed))):
            flag_values(table, rows, name, allowed)


def check_repeats(table: CheckedTable, columns: Sequence[str]) -> None:
    """Flag each row that has the same cells in `columns` as an earlier one."""
    numbers, first_rows = table.group(columns)
    if len(first_rows) < len(table):
        originals = first_rows[numbers]
        repeats = np.flatnonzero(originals != np.arange(len(table)))
        earlier = f"{table.log.unit} {table.lines[originals[repeats[0]]]}"
        message = f"it repeats {earlier}: {table.describe(repeats[0], columns)}. Keep one."
        table.flag(repeats, "duplicate_row", message)
