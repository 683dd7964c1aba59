"""The rows that a submission owes: the ids of each forecast, and the forecasts themselves.

For each combination of optional values that is given, or any part of one, every combination of the other
columns' required values is due. The grid of all combinations can be vast, so it is counted and never built.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product

import numpy as np

from hubscore.config.exact_rounds import MUST_BE_MISSING, ExactValues
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index
from hubscore.keys.column_names import TYPE
from hubscore.keys.exact_text import MISSING
from hubscore.submission.checked_table import CheckedTable, describe, numbered, positions
from hubscore.submission.combinations import Forecasts, Match

_ALL_REQUIRED = -1
_EXAMPLES = 3


def check_ids(table: CheckedTable, matches: Sequence[Match], forecasts: Forecasts) -> None:
    """A forecast that is given has every required level or category."""
    short = []
    for match in matches:
        wanted = match.output.ids.required
        if len(wanted) > (MISSING in wanted) and len(match.rows):
            numbers, first = numbered([forecasts.numbers[match.rows]], len(match.rows))
            distinct = numbered([numbers, match.ids], len(numbers))[1]
            have = np.bincount(numbers[distinct[match.ids[distinct] < len(wanted)]], minlength=len(first))
            if len(lacking := np.flatnonzero(have < len(wanted))):
                given = set(match.ids[numbers == lacking[0]].tolist())
                absent = listing(text for i, text in enumerate(wanted) if i not in given)
                short.append((match.rows[first[lacking]], f"{match.output.name} {absent}"))
    if short:
        rows = np.concatenate([rows for rows, _ in short])
        message = f"{table.describe(rows[0])} lacks {short[0][1]}, which the hub requires. Give them all."
        table.flag(rows, "missing_levels", message)


def check_tasks(
    table: CheckedTable,
    matches: Sequence[Match],
    columns: Sequence[str],
    forecasts: Forecasts,
    types_apart: bool,
) -> None:
    """`columns` are the task columns, but for the round's and the derived ones."""
    given = {match.output.name for match in matches if len(match.rows)}
    if types_apart:
        units = [[match] for match in matches if match.output.required or match.output.name in given]
    else:
        tasks = dict.fromkeys(match.task for match in matches)
        units = [[match for match in matches if match.task is task] for task in tasks]
    count, examples = 0, []
    for unit in units:
        lists = [unit[0].task.columns.get(name, MUST_BE_MISSING) for name in columns]
        if _owes_nothing(unit, lists):
            continue
        parts, cells = _cells(table, unit, columns, forecasts, types_apart)
        # Before version 4, an optional output type beside a required one owes only what its own rows imply.
        alone = [i for name, i in parts.positions.items() if name in given and name in parts.optional]
        number, absent = _absent(cells, [*lists, parts], alone if parts.required else [])
        count += number
        examples += [dict(zip([*columns, TYPE], row, strict=True)) for row in islice(absent, _EXAMPLES)]
    if count:
        shown = "; ".join(map(describe, examples[:_EXAMPLES]))
        more = f"; and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
        message = (
            f"{counted(count, 'required forecast')} {'is' if count == 1 else 'are'} missing: {shown}{more}."
        )
        task = {name: text for name, text in examples[0].items() if name != TYPE}
        table.log.add("missing_tasks", f"{message} Add them.", count=min(count, 1 << 53), task=task)


def _owes_nothing(unit: Sequence[Match], lists: Sequence[ExactValues]) -> bool:
    """The usual cases, which need no counting: a model task left out, or one with nothing more to ask for."""
    given = [match.output for match in unit if len(match.rows)]
    if not given:
        return not all(listed.required for listed in lists)
    has_one_part = len(given) == 1 and not given[0].ids.optional
    has_one_part &= all(match.output is given[0] or not match.output.required for match in unit)
    return has_one_part and all(len(listed.positions) == 1 or not listed.required for listed in lists)


def _cells(
    table: CheckedTable, unit: Sequence[Match], columns: Sequence[str], forecasts: Forecasts, forced: bool
) -> tuple[ExactValues, Index]:
    """The parts that can be given for a task, and a row for each one given: its values' places in the config.

    A part is an output type with its required ids, or one of its optional ids.
    """
    outputs = [match.output for match in unit]
    required = [x.name for x in outputs if x.ids.required and (x.required or forced)]
    optional = [x.name for x in outputs if x.ids.required and x.name not in required]
    optional += [f"{x.name} {text}" for x in outputs for text in x.ids.optional]
    parts, found = ExactValues(tuple(required), tuple(optional)), []
    for task, output, rows, ids in (match for match in unit if len(match.rows)):
        names = [
            f"{output.name} {x}" if x in output.ids.optional else output.name for x in output.ids.positions
        ]
        part = np.array([parts.positions.get(name, 0) for name in names])[ids]
        first = numbered([forecasts.numbers[rows], part], len(rows))[1]
        places = [positions(table.columns[name].take(rows[first]), task.values(name)) for name in columns]
        found.append(np.column_stack([*places, part[first]]))
    return parts, np.concatenate(found) if found else np.empty((0, len(columns) + 1), dtype=np.intp)


def _absent(
    cells: Index, lists: Sequence[ExactValues], alone: Sequence[int]
) -> tuple[int, Iterator[tuple[str, ...]]]:
    """How many combinations are due and not among the distinct `cells`, and which.

    A block is a row of optional values, with all the required values in each of its other columns. It makes
    due the blocks with fewer optional values, but for those that keep a part of `alone` in the last column.
    """
    required = np.array([len(listed.required) for listed in lists])
    blocks, have = np.where(cells < required, _ALL_REQUIRED, cells), np.ones(len(cells))
    if not len(cells) and required.all():  # a model task is missed only if every column has required values
        blocks, have = np.full((1, len(lists)), _ALL_REQUIRED), np.zeros(1)
    for column in np.flatnonzero(required)[::-1]:
        wider = blocks[blocks[:, column] != _ALL_REQUIRED]
        wider[:, column] = _ALL_REQUIRED
        if len(wider):
            wider = wider[~np.isin(wider[:, -1], alone)]
            blocks, have = _merged(np.concatenate([blocks, wider]), np.append(have, np.zeros(len(wider))))
    blocks, have = _merged(blocks, have)
    lacking = np.where(blocks == _ALL_REQUIRED, required, 1).prod(axis=1, dtype=float) - have
    if not lacking.any():
        return 0, iter(())
    given, texts = set(map(tuple, cells.tolist())), [list(listed.positions) for listed in lists]
    due = chain.from_iterable(
        product(
            *(range(size) if i == _ALL_REQUIRED else [i] for i, size in zip(block, required, strict=True))
        )
        for block in blocks[lacking > 0]
    )
    return int(lacking.sum()), (tuple(map(list.__getitem__, texts, row)) for row in due if row not in given)


def _merged(blocks: Index, have: Index) -> tuple[Index, Index]:
    numbers, first = numbered(blocks.T, len(blocks))
    return blocks[first], np.bincount(numbers, have, len(first))
