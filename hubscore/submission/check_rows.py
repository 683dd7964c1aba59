"""All the checks of a submission's rows, for files and frames alike."""

import numpy as np
import pyarrow as pa

from hubscore.config.exact_rounds import Round
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.exact_text import MISSING, coded, has_text
from hubscore.keys.numbering import Numbering
from hubscore.limits import Limits
from hubscore.submission import check_samples, check_values, combinations, required_rows
from hubscore.submission.added_checks import AddedChecks
from hubscore.submission.checked_table import CheckedTable
from hubscore.submission.number_spellings import respell_numbers
from hubscore.submission.rulebook import Rulebook
from hubscore.submission.strict_reading import check_text


def check_rows(table: CheckedTable, hub_round: Round, rulebook: Rulebook, added: AddedChecks) -> int:
    """Check a table that has the round's columns, and return its number of forecasts."""
    if not len(table):
        table.log.add("no_forecasts", "there are no rows. Add the forecasts.")
        return 0
    table.task_ids = [name for name in hub_round.task_ids if name != hub_round.column]
    columns = [name for name in table.task_ids if name not in hub_round.derived]
    combinations.check_repeats(table, [*hub_round.task_ids, TYPE, ID])
    respell_numbers(table, hub_round, columns)
    forecasts = table.group([*columns, TYPE])
    _check_sizes(table, forecasts, rulebook.limits)
    matches = combinations.match_rows(table, hub_round, columns, forecasts)
    if any(match.output.samples and len(match.rows) for match in matches):
        check_text(table, ID, table.columns[ID], rulebook.schema.field(ID).type)
    combinations.check_derived(table, hub_round)
    required_rows.check_ids(table, matches, forecasts)
    required_rows.check_tasks(table, matches, columns, forecasts, rulebook.types_apart)
    check_values.check_values(table, matches)
    check_values.check_order(table, matches, forecasts)
    check_values.check_sums(table, hub_round.task_ids)
    check_samples.check_samples(table, matches, columns)
    added.check_table(table, hub_round.id)
    return len(forecasts.first_rows)


def _check_sizes(table: CheckedTable, forecasts: Numbering, limits: Limits) -> None:
    """Flag the forecasts that have more samples or levels than scoring would take."""
    row_counts = np.bincount(forecasts.numbers)
    if row_counts.max() <= min(limits.samples, limits.levels):
        return
    is_sample = table.columns[TYPE].take(forecasts.first_rows).equals("sample")
    for limit, chosen in (("samples", is_sample), ("levels", ~is_sample)):
        oversized = chosen & (row_counts > getattr(limits, limit))
        if len(rows := forecasts.first_rows[oversized]):
            size = f"{table.describe(rows[0])} has {row_counts[oversized][0]:,} rows, which"
            table.flag(rows, "limit", limits.refusal(limit, size))


def window_anchor(table: CheckedTable | None, hub_round: Round) -> str | None:
    """Return the date that a round's window is counted from: its id, or the earliest in another column."""
    column = hub_round.due.get("relative_to")
    if column == hub_round.column:
        return hub_round.id
    if table is None or column not in table.columns or not len(table):
        return None
    return min((text for text in table.columns[column].used() if text != MISSING), default=None)


def has_own_sample_ids(table: pa.Table, hub_round: Round) -> bool:
    """Say whether extra columns stand in for the ids of samples, so that further checks would only echo
    that.
    """
    if table.num_columns == len(hub_round.columns) or not all(
        has_text(table[name].type) for name in (TYPE, ID)
    ):
        return False
    unnamed = coded(table[ID]).isin((MISSING, "NA", '""'))
    return bool((coded(table[TYPE]).equals("sample") & unnamed).any())
