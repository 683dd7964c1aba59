"""The hub's verdict on a DataFrame: that on the files which it would be saved as, one a model and round."""

import re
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
from hubscore.submission.checked_table import CheckedTable, FaultLog, numbered
from hubscore.submission.rulebook import Rulebook
from hubscore.submission.validation import Validation
from hubscore.tables import standardize
from hubscore.tables.batches import members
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
    time, added, known = window.parse_time(at), read_added_checks(rulebook), metadata_names(rulebook)
    if twice := frame.columns[frame.columns.duplicated()].tolist():
        raise HubscoreError(f"The column {twice[0]!r} appears twice. Remove or rename one.")
    if (spec := TableSpec.stamped(frame)) and spec.date in frame and spec.date not in rulebook.types:
        frame = frame.drop(columns=spec.date)  # a target date that the reader worked out
    frame = _with_index_keys(frame.rename(columns=str), rulebook)
    columns = {
        name: _text(frame[name], rulebook)
        for name in frame
        if name in (*rulebook.types, MODEL, ROUND) and name != VALUE
    }
    models = columns.get(MODEL, Coded.constant(exact_text.MISSING, len(frame)))
    whole = FaultLog(None)
    if frame.empty:
        whole.add("no_forecasts", "there are no rows. Add the forecasts.")
    rounds = round_ids(columns, len(frame), rulebook, whole)
    problems = [*([] if skip_config_check else rulebook.config_problems() + added.problems), *whole.problems]
    groups = members(numbered([models.codes, rounds.codes], len(frame))[0]) if not whole.problems else []
    forecasts, seen = 0, set()
    for rows in groups:
        model, round_id = (column.labels[column.codes[rows[0]]] for column in (models, rounds))
        log = FaultLog(None, model or None, ", ".join(filter(None, [model, f"round {round_id or 'NA'}"])))
        if MODEL in columns and model not in seen:
            seen.add(model)
            if re.fullmatch(file_names.MODEL_ID, model):
                file_names.check_has_metadata(model, known, rulebook, log)
            else:
                log.add("file_name", f"the model id is {exact_text.shown(model)}. {file_names.MODEL_ID_RULE}")
        if (own := file_names.find_round(round_id, rulebook, log)) is not None:
            table = _table(frame, columns, rows, own, rulebook, log)
            forecasts += 0 if table is None else check_rows.check_rows(table, own, rulebook, added)
            window.check_window(own, check_rows.window_anchor(table, own), time, rulebook, log)
        problems += log.problems
    found = table_of([*window.one_note(problems), *rulebook.take_skipped()])
    return Validation(len(groups), len(frame), forecasts, True, found)


def _with_index_keys(frame: pd.DataFrame, rulebook: Rulebook) -> pd.DataFrame:
    """Add the levels of a frame's index that are columns of the hub. Other levels only label the rows."""
    levels = standardize.renamed(frame[[]], {}, ())
    wanted = [name for name in (*rulebook.types, MODEL, ROUND) if name in levels and name not in frame]
    return frame.assign(**{name: levels[name].array for name in wanted}) if wanted else frame


def _text(column: pd.Series, rulebook: Rulebook) -> Coded:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise HubscoreError(
            f"The column {column.name!r} holds lists or the like. Give one value a cell."
        ) from None
    found = np.asarray(distinct) if np.asarray(distinct).dtype.kind == "f" else distinct.tolist()
    labels = exact_text.texts_of(
        [spelling.text_of(x) if isinstance(x, date | np.datetime64) else x for x in found]
    )
    name = str(column.name)
    text = Coded(codes, [*labels, exact_text.MISSING]).distinct()
    return strict_reading.from_text(text, rulebook.types.get(name, pa.string()), name in rulebook.lists_na)


def round_ids(columns: dict[str, Coded], length: int, rulebook: Rulebook, log: FaultLog) -> Coded:
    """Each row's round id, from the column that holds it."""
    wanted = list(dict.fromkeys(own.column or ROUND for own in rulebook.rounds.values()))
    present = [name for name in wanted if name in columns]
    if not present:
        if wanted != [ROUND] or len(rulebook.rounds) > 1:
            choice = f"{listing(rulebook.rounds)} are the hub's" if ROUND in wanted else "the hub requires it"
            log.add("bad_columns", f"no column gives the round. Add {' or '.join(wanted)}: {choice}.")
        return Coded.constant(next(iter(rulebook.rounds)), length)
    labels, codes = [exact_text.MISSING], np.zeros(length, dtype=np.int32)
    # Where rounds name different columns, an id that is the column's own comes before any other.
    for only_listed in (False, True):
        for name in present:
            own = {x.id for x in rulebook.rounds.values() if (x.column or ROUND) == name}
            chosen = columns[name].where(own.__contains__ if only_listed else bool)
            codes[chosen] = columns[name].codes[chosen] + len(labels)
            labels += columns[name].labels
    return Coded(codes, labels).distinct()


def _table(
    frame: pd.DataFrame,
    columns: dict[str, Coded],
    rows: Index,
    own: Round,
    rulebook: Rulebook,
    log: FaultLog,
) -> CheckedTable | None:
    taken = {name: column.take(rows).compact() for name, column in columns.items()}
    unused = [
        name for name, column in taken.items() if column.labels == [exact_text.MISSING]
    ]  # other rounds' columns
    if not strict_reading.check_names(list(frame.columns), own.columns, log, [*_NOT_SAVED, *unused]):
        return None
    table = CheckedTable(
        {name: taken[name] for name in own.columns if name != VALUE}, np.empty(0), rows + 1, log
    )
    values = frame[VALUE].take(rows)
    if values.dtype.kind in "fiu":
        table.values = values.to_numpy(float, na_value=np.nan)
    else:
        text = _text(values, rulebook)
        column = pa.chunked_array([pa.array(text.labels, pa.string()).take(text.codes)])
        table.values = strict_reading.read_numbers(table, column, VALUE, pa.float64())
    return table
