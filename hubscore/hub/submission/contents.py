"""All the checks of a submission's rows, for files and frames alike."""

import pyarrow as pa

from hubscore.hub.submission import combinations, required, samples, values
from hubscore.hub.submission.added_checks import AddedChecks
from hubscore.hub.submission.cells import MISSING, coded, has_text
from hubscore.hub.submission.reading import check_text
from hubscore.hub.submission.rounds import Round
from hubscore.hub.submission.rulebook import Rulebook
from hubscore.hub.submission.table import Table
from hubscore.tables.columns import ID, TYPE


def check_rows(table: Table, own: Round, book: Rulebook, added: AddedChecks) -> int:
    """Check a table that has the round's columns, and give its number of forecasts."""
    if not len(table):
        table.findings.add("no_forecasts", "there are no rows. Add the forecasts.")
        return 0
    table.task_ids = [name for name in own.task_ids if name != own.column]
    columns = [name for name in table.task_ids if name not in own.derived]
    forecasts = combinations.Forecasts(*table.group([*columns, TYPE]))
    matches = combinations.match_rows(table, own, columns, forecasts)
    if any(match.output.samples and len(match.rows) for match in matches):
        check_text(table, ID, table.columns[ID], book.schema.field(ID).type)
    combinations.check_derived(table, own)
    combinations.check_repeats(table, [*own.task_ids, TYPE, ID])
    required.check_ids(table, matches, forecasts)
    required.check_tasks(table, matches, columns, forecasts, book.types_apart)
    values.check_values(table, matches)
    values.check_order(table, matches, forecasts)
    values.check_sums(table, own.task_ids)
    samples.check_samples(table, matches, columns)
    added.check_table(table)
    return len(forecasts.first)


def window_anchor(table: Table | None, own: Round) -> str | None:
    """The date that a round's window is counted from."""
    name = own.due.get("relative_to")
    if name == own.column:
        return own.id
    found = table.columns[name].used() if table is not None and name in table.columns and len(table) else []
    return min((text for text in found if text != MISSING), default=None)


def has_own_sample_ids(table: pa.Table, own: Round) -> bool:
    """Whether extra columns stand in for the ids of samples, so that further checks would only echo that."""
    if table.num_columns == len(own.columns) or not all(has_text(table[x].type) for x in (TYPE, ID)):
        return False
    unnamed = coded(table[ID]).where((MISSING, "NA", '""').__contains__)
    return bool((coded(table[TYPE]).where("sample".__eq__) & unnamed).any())
