"""The hub's verdict on a DataFrame: that on the files which it would be saved as, one a model and round."""

import re
from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.config.exact_rounds import Round
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index
from hubscore.keys import exact_text, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, OBSERVED, VALUE
from hubscore.problems import table_of
from hubscore.submission import check_rows, file_names, strict_reading, window
from hubscore.submission.added_checks import read_added_checks
from hubscore.submission.check_paths import metadata_names
from hubscore.submission.checked_table import CheckedTable, FaultLog, number_rows
from hubscore.submission.rulebook import Rulebook
from hubscore.submission.validation import Validation
from hubscore.tables import standardize
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

ROUND = "round_id"
_NOT_SAVED = (MODEL, "team_abbr", "model_abbr", ROUND, OBSERVED)


def check_frame(
    frame: pd.DataFrame, rulebook: Rulebook, *, at: str | date | None = None, skip_config_check: bool = False
) -> Validation:
    """Check each model and round of a frame. A problem's `line` is the row's position, counted from 1.

    Cells are compared as the text that they would be saved as, so a column's dtype is free. A round that no
    column holds is named in `round_id`.
    """
    time = window.parse_time(at)
    added, metadata_files = read_added_checks(rulebook), metadata_names(rulebook)
    frame = _as_saved(frame, rulebook)
    key_names = [name for name in frame if name in (*rulebook.types, MODEL, ROUND) and name != VALUE]
    keys = {name: _saved_text(frame[name], rulebook) for name in key_names}
    models = keys.get(MODEL, Coded.constant(exact_text.MISSING, len(frame)))
    frame_log = FaultLog(None)
    if frame.empty:
        frame_log.add("no_forecasts", "there are no rows. Add the forecasts.")
    rounds = round_ids(keys, len(frame), rulebook, frame_log)
    problems = [] if skip_config_check else rulebook.config_problems() + added.problems
    problems += frame_log.problems

    submissions = []  # the rows of each model and round
    if not frame_log.problems:
        submissions = positions_by_group(number_rows([models.codes, rounds.codes], len(frame)).numbers)
    n_forecasts, checked_models = 0, set()
    for rows in submissions:
        model, round_id = (column.labels[column.codes[rows[0]]] for column in (models, rounds))
        round_title = f"round {round_id or 'NA'}"
        log = FaultLog(None, model=model or None, title=f"{model}, {round_title}" if model else round_title)
        if MODEL in keys and model not in checked_models:
            checked_models.add(model)
            _check_model(model, metadata_files, rulebook, log)
        hub_round = file_names.find_round(round_id, rulebook, log)
        if hub_round is not None:
            table = _submission_table(frame, keys, rows, hub_round, rulebook, log)
            if table is not None:
                n_forecasts += check_rows.check_rows(table, hub_round, rulebook, added)
            window.check_window(hub_round, check_rows.window_anchor(table, hub_round), time, rulebook, log)
        problems += log.problems
    return Validation(
        files=len(submissions),
        rows=len(frame),
        forecasts=n_forecasts,
        has_config=True,
        problems=table_of([*window.merge_window_notes(problems), *rulebook.take_skipped()]),
    )


def _check_model(
    model: str, metadata_files: Collection[str] | None, rulebook: Rulebook, log: FaultLog
) -> None:
    if re.fullmatch(file_names.MODEL_ID, model):
        file_names.check_has_metadata(model, metadata_files, rulebook, log)
    else:
        log.add("file_name", f"the model id is {exact_text.quote_cell(model)}. {file_names.MODEL_ID_RULE}")


def _as_saved(frame: pd.DataFrame, rulebook: Rulebook) -> pd.DataFrame:
    """Return the frame with the columns that would be saved, each named by text."""
    if repeated := frame.columns[frame.columns.duplicated()].tolist():
        raise HubscoreError(f"The column {repeated[0]!r} appears twice. Remove or rename one.")
    spec = TableSpec.stamped(frame)
    if spec and spec.date in frame and spec.date not in rulebook.types:
        frame = frame.drop(columns=spec.date)  # a target date that the reader worked out
    return _with_index_keys(frame.rename(columns=str), rulebook)


def _with_index_keys(frame: pd.DataFrame, rulebook: Rulebook) -> pd.DataFrame:
    """Add the levels of a frame's index that are columns of the hub. Other levels only label the rows."""
    levels = standardize.renamed(frame[[]], {}, ())
    wanted = [name for name in (*rulebook.types, MODEL, ROUND) if name in levels and name not in frame]
    return frame.assign(**{name: levels[name].array for name in wanted}) if wanted else frame


def _saved_text(column: pd.Series, rulebook: Rulebook) -> Coded:
    """Return a column's cells as the text that the hub would read from a saved file."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise HubscoreError(
            f"The column {column.name!r} holds lists or the like. Give one value a cell."
        ) from None
    # Floats keep their width, so that a float32 0.1 is written as 0.1.
    values = np.asarray(distinct) if np.asarray(distinct).dtype.kind == "f" else distinct.tolist()
    labels = exact_text.texts_of(
        [spelling.text_of(value) if isinstance(value, date | np.datetime64) else value for value in values]
    )
    name = str(column.name)
    text = Coded(codes, [*labels, exact_text.MISSING]).distinct()
    return strict_reading.from_text(text, rulebook.types.get(name, pa.string()), name in rulebook.lists_na)


def round_ids(columns: dict[str, Coded], length: int, rulebook: Rulebook, log: FaultLog) -> Coded:
    """Return each row's round id, from the column that holds it. A hub with one named round needs none."""
    ids_by_column: dict[str, set[str]] = {}
    for hub_round in rulebook.rounds.values():
        ids_by_column.setdefault(hub_round.column or ROUND, set()).add(hub_round.id)
    wanted = list(ids_by_column)
    present = [name for name in wanted if name in columns]
    if not present:
        if wanted != [ROUND] or len(rulebook.rounds) > 1:
            choice = f"{listing(rulebook.rounds)} are the hub's" if ROUND in wanted else "the hub requires it"
            log.add("bad_columns", f"no column gives the round. Add {' or '.join(wanted)}: {choice}.")
        return Coded.constant(next(iter(rulebook.rounds)), length)
    # Rounds may name different columns. Any filled cell will do, but an id that is its column's own wins.
    filled = [(columns[name], ~columns[name].equals(exact_text.MISSING)) for name in present]
    listed = [(columns[name], columns[name].isin(ids_by_column[name])) for name in present]
    labels, codes = [exact_text.MISSING], np.zeros(length, dtype=np.int32)
    for column, chosen in filled + listed:
        codes[chosen] = column.codes[chosen] + len(labels)
        labels += column.labels
    return Coded(codes, labels).distinct()


def _submission_table(
    frame: pd.DataFrame,
    keys: dict[str, Coded],
    rows: Index,
    hub_round: Round,
    rulebook: Rulebook,
    log: FaultLog,
) -> CheckedTable | None:
    """Return the rows of one model and round, or None if the frame lacks one of the round's columns."""
    cells = {name: column.take(rows).compact() for name, column in keys.items()}
    of_other_rounds = [name for name, column in cells.items() if column.labels == [exact_text.MISSING]]
    if not strict_reading.check_names(
        list(frame.columns), hub_round.columns, log, [*_NOT_SAVED, *of_other_rounds]
    ):
        return None
    columns = {name: cells[name] for name in hub_round.columns if name != VALUE}
    table = CheckedTable(columns, values=np.empty(0), lines=rows + 1, log=log)
    values = frame[VALUE].take(rows)
    if values.dtype.kind in "fiu":
        table.values = values.to_numpy(float, na_value=np.nan)
    else:
        text = _saved_text(values, rulebook)
        column = pa.chunked_array([pa.array(text.labels, pa.string()).take(text.codes)])
        table.values = strict_reading.read_numbers(table, column, VALUE, pa.float64())
    return table
