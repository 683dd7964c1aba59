"""The rows that a submission owes: the ids of each forecast, and the forecasts themselves.

For each combination of optional values that is given, or any part of one, every combination of the other
columns' required values is due. The grid of all combinations can be vast, so it is counted and never built.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from hubscore.config.exact_rounds import MUST_BE_MISSING, ExactValues
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys.column_names import TYPE
from hubscore.keys.exact_text import MISSING
from hubscore.keys.numbering import Numbering
from hubscore.submission.checked_table import CheckedTable, describe, number_rows, positions
from hubscore.submission.combinations import Match

_ALL_REQUIRED = -1  # in a block, this stands for every required value of a column
_EXAMPLES = 3  # the missing forecasts that a message names
_LARGEST_COUNT = 1 << 53  # a float holds every whole number up to this


def check_ids(table: CheckedTable, matches: Sequence[Match], forecasts: Numbering) -> None:
    """Check that each forecast that is given has every required level or category."""
    short_rows, lacks = [], []
    for match in matches:
        required = match.output.ids.required
        if required in ((), (MISSING,)) or not len(match.rows):
            continue
        numbers, first_rows = number_rows([forecasts.numbers[match.rows]], len(match.rows))
        distinct_rows = number_rows([numbers, match.ids], len(numbers)).first_rows
        required_rows = distinct_rows[match.ids[distinct_rows] < len(required)]  # required ids come first
        n_given = np.bincount(numbers[required_rows], minlength=len(first_rows))
        if len(short := np.flatnonzero(n_given < len(required))):
            given_ids = set(match.ids[numbers == short[0]].tolist())
            absent = listing(text for i, text in enumerate(required) if i not in given_ids)
            short_rows.append(match.rows[first_rows[short]])
            lacks.append(f"{match.output.name} {absent}")
    if short_rows:
        rows = np.concatenate(short_rows)
        message = f"{table.describe(rows[0])} lacks {lacks[0]}, which the hub requires. Give them all."
        table.flag(rows, "missing_levels", message)


def check_tasks(
    table: CheckedTable,
    matches: Sequence[Match],
    columns: Sequence[str],
    forecasts: Numbering,
    types_apart: bool,
) -> None:
    """Check that no required forecast is missing.

    `columns` are the task columns, but for the round's and the derived ones. A *unit* is the matches that are
    checked together: one output if `types_apart`, and else all those of a model task.
    """
    given_types = {match.output.name for match in matches if len(match.rows)}
    if types_apart:
        units = [[match] for match in matches if match.output.required or match.output.name in given_types]
    else:
        tasks = dict.fromkeys(match.task for match in matches)
        units = [[match for match in matches if match.task is task] for task in tasks]
    count, examples = 0, []
    for unit in units:
        lists = [unit[0].task.columns.get(name, MUST_BE_MISSING) for name in columns]
        if _owes_nothing(unit, lists):
            continue
        parts = _parts(unit, types_apart)
        cells = _given_cells(table, unit, columns, forecasts, parts)
        # Before version 4, an optional output type beside a required one owes only what its own rows imply.
        alone = [parts.positions[name] for name in parts.optional if name in given_types and parts.required]
        n_absent, absent = _absent(cells, [*lists, parts], alone)
        count += n_absent
        examples += [dict(zip([*columns, TYPE], row, strict=True)) for row in islice(absent, _EXAMPLES)]
    if count:
        _log_missing(table, count, examples[:_EXAMPLES])


def _log_missing(table: CheckedTable, count: int, examples: Sequence[dict[str, str]]) -> None:
    shown = "; ".join(map(describe, examples))
    more = f"; and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
    verb = "is" if count == 1 else "are"
    message = f"{counted(count, 'required forecast')} {verb} missing: {shown}{more}. Add them."
    task = {name: text for name, text in examples[0].items() if name != TYPE}
    table.log.add("missing_tasks", message, count=min(count, _LARGEST_COUNT), task=task)


def _owes_nothing(unit: Sequence[Match], lists: Sequence[ExactValues]) -> bool:
    """Spot the usual cases, which need no counting: a model task left out, or one with nothing more to ask
    for.
    """
    submitted = [match.output for match in unit if len(match.rows)]
    if not submitted:
        return not all(listed.required for listed in lists)
    has_one_part = len(submitted) == 1 and not submitted[0].ids.optional
    has_one_part &= all(match.output is submitted[0] or not match.output.required for match in unit)
    return has_one_part and all(len(listed.positions) == 1 or not listed.required for listed in lists)


def _parts(unit: Sequence[Match], all_required: bool) -> ExactValues:
    """List the *parts* that can be given for a task, as if they were the values of one more column.

    A part is an output type with its required ids, or one of its optional ids.
    """
    outputs = [match.output for match in unit]
    required = [
        output.name for output in outputs if output.ids.required and (output.required or all_required)
    ]
    optional = [output.name for output in outputs if output.ids.required and output.name not in required]
    optional += [f"{output.name} {text}" for output in outputs for text in output.ids.optional]
    return ExactValues(tuple(required), tuple(optional))


def _given_cells(
    table: CheckedTable,
    unit: Sequence[Match],
    columns: Sequence[str],
    forecasts: Numbering,
    parts: ExactValues,
) -> Index:
    """Return a row for each part given for a task: the places of its values and its part in the config."""
    cells = []
    for task, output, rows, ids in unit:
        if not len(rows):
            continue
        part_names = [
            f"{output.name} {text}" if text in output.ids.optional else output.name
            for text in output.ids.positions
        ]
        row_parts = np.array([parts.positions.get(name, 0) for name in part_names])[ids]
        first = number_rows([forecasts.numbers[rows], row_parts], len(rows)).first_rows
        places = [positions(table.columns[name].take(rows[first]), task.values(name)) for name in columns]
        cells.append(np.column_stack([*places, row_parts[first]]))
    return np.concatenate(cells) if cells else np.empty((0, len(columns) + 1), dtype=np.intp)


def _absent(
    cells: Index, lists: Sequence[ExactValues], alone: Sequence[int]
) -> tuple[int, Iterator[tuple[str, ...]]]:
    """Count the combinations that are due and not among the distinct `cells`, and list them lazily."""
    n_required = np.array([len(listed.required) for listed in lists])  # for each column
    blocks, n_given = _due_blocks(cells, n_required, alone)
    n_due = np.where(blocks == _ALL_REQUIRED, n_required, 1).prod(axis=1, dtype=float)
    n_lacking = n_due - n_given  # for each block

    def combinations() -> Iterator[tuple[str, ...]]:
        given_cells = set(map(tuple, cells.tolist()))
        texts = [list(listed.positions) for listed in lists]
        for block in blocks[n_lacking > 0]:
            choices = [
                range(size) if place == _ALL_REQUIRED else [place]
                for place, size in zip(block, n_required, strict=True)
            ]
            for places in product(*choices):
                if places not in given_cells:
                    yield tuple(column[place] for column, place in zip(texts, places, strict=True))

    return int(n_lacking.sum()), combinations() if n_lacking.any() else iter(())


def _due_blocks(cells: Index, n_required: Index, alone: Sequence[int]) -> tuple[Index, Vector]:
    """Return the blocks that are due (blocks × columns), and the number of `cells` in each.

    A *block* is a row of optional values, with all the required values in each of its other columns. It makes
    due the blocks with fewer optional values, but for those that keep a part of `alone` in the last column.
    """
    blocks, n_given = np.where(cells < n_required, _ALL_REQUIRED, cells), np.ones(len(cells))
    if not len(cells) and n_required.all():  # a model task is missed only if every column has required values
        blocks, n_given = np.full((1, len(n_required)), _ALL_REQUIRED), np.zeros(1)
    for column in np.flatnonzero(n_required)[::-1]:
        wider = blocks[blocks[:, column] != _ALL_REQUIRED]
        wider[:, column] = _ALL_REQUIRED
        if len(wider):
            wider = wider[~np.isin(wider[:, -1], alone)]
            blocks, n_given = _merged(
                np.concatenate([blocks, wider]), np.append(n_given, np.zeros(len(wider)))
            )
    return _merged(blocks, n_given)


def _merged(blocks: Index, n_given: Vector) -> tuple[Index, Vector]:
    """Keep each block once, and add up the counts of its copies."""
    numbers, first_rows = number_rows(blocks.T, len(blocks))
    return blocks[first_rows], np.bincount(numbers, n_given, len(first_rows))
