"""Check one submitted file, from its name to its rows."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from hubscore.config.config_schema import FORMATS
from hubscore.config.exact_rounds import Round
from hubscore.errors import listing
from hubscore.io.cloud_path import AnyPath
from hubscore.keys.column_names import MODEL, VALUE
from hubscore.keys.exact_text import coded, has_text, quote_cell
from hubscore.problems import Problem
from hubscore.submission import check_rows, file_names, strict_reading, window
from hubscore.submission.added_checks import AddedChecks
from hubscore.submission.checked_table import CheckedTable, FaultLog
from hubscore.submission.rulebook import Rulebook

_ADDED_IN_THE_CLOUD = ("round_id", MODEL)


class SubmittedFile(NamedTuple):
    """A file to check, and where it lies."""

    path: AnyPath
    name: str  # as problems show it
    loose: bool  # outside the hub, so no rule on its folder applies
    folders: tuple[str, ...] | None  # from model-output to the file, if it is in there
    neighbours: Collection[str]  # the names of the files given or kept beside it


class FileVerdict(NamedTuple):
    """The problems of one file, and its size."""

    problems: list[Problem]
    rows: int
    forecasts: int


@dataclass(frozen=True)
class FileChecks:
    """Checks submitted files against one hub."""

    rulebook: Rulebook
    added: AddedChecks
    metadata_files: Collection[str] | None  # their names, or None if the hub keeps none
    at: datetime | None  # the time of submission, if one was given

    def check(self, file: SubmittedFile) -> FileVerdict:
        """Run every check that the file's earlier faults leave possible."""
        rulebook, path = self.rulebook, file.path
        name_parts = file_names.split_name(path.name)
        log = FaultLog(file.name, model=name_parts.model if name_parts else None)
        stored = None
        if path.suffix.lower().removeprefix(".") in FORMATS:
            stored = strict_reading.read_file(path, rulebook.types, VALUE, rulebook.limits, log)

        is_cloud_copy = rulebook.is_cloud_copy and file.folders is not None and path.suffix == ".parquet"
        named_round = None
        if name := file_names.check_name(path, rulebook, log):
            named_round = file_names.find_round(name.round, rulebook, log)
            self._check_place(file, name, log)
            if not is_cloud_copy:
                file_names.check_format(name, named_round, rulebook, log)

        table, n_forecasts = None, 0
        # A file whose name gives no round is still worth checking against the one that it holds.
        if stored is not None and (hub_round := named_round or self._round_held(stored)):
            submitted = _as_submitted(stored, hub_round, rulebook) if is_cloud_copy else stored
            table = self._check_columns(submitted, hub_round, log)
            if table is not None:
                _check_round_column(table, hub_round)
                n_forecasts = check_rows.check_rows(table, hub_round, rulebook, self.added)
        if named_round is not None:
            window.check_window(
                named_round, check_rows.window_anchor(table, named_round), self.at, rulebook, log
            )
        return FileVerdict(
            log.problems, rows=0 if stored is None else len(stored.table), forecasts=n_forecasts
        )

    def _check_place(self, file: SubmittedFile, name: file_names.FileName, log: FaultLog) -> None:
        """Check the file's folder, that its round has no second file, and that its model has metadata."""
        others = [other for other in file.neighbours if other != file.path.name]
        file_names.check_only_file(others, name, log, loose=False)
        output_folder = self.rulebook.output_folder
        if not file.loose:
            file_names.check_folder(file.folders, name, self.rulebook, log)
        elif output_folder is not None and (output_folder / name.model).is_dir():
            in_hub = [
                path.name for path in (output_folder / name.model).iterdir() if path.name != file.path.name
            ]
            file_names.check_only_file(in_hub, name, log, loose=True)
        file_names.check_has_metadata(name.model, self.metadata_files, self.rulebook, log)

    def _round_held(self, stored: strict_reading.StoredTable) -> Round | None:
        """Return the round that the first row names, or else the hub's only round."""
        rounds = self.rulebook.rounds
        for column in dict.fromkeys(hub_round.column for hub_round in rounds.values()):
            if column is None or stored.table.column_names.count(column) != 1:
                continue
            first_cell = stored.table[column].slice(0, 1)
            for text in coded(first_cell).used() if has_text(first_cell.type) else ():
                if text in rounds and rounds[text].column == column:
                    return rounds[text]
        return next(iter(rounds.values())) if len(rounds) == 1 else None

    def _check_columns(
        self, stored: strict_reading.StoredTable, hub_round: Round, log: FaultLog
    ) -> CheckedTable | None:
        """Check the columns' names and types, and return the table if its rows can be checked."""
        if not strict_reading.check_names(stored.table.column_names, hub_round.columns, log):
            return None
        if check_rows.has_own_sample_ids(stored.table, hub_round):
            return None
        types = {name: self.rulebook.types[name] for name in hub_round.columns}
        if not strict_reading.check_types(stored, types, log):
            return None
        return strict_reading.to_table(stored, types, VALUE, self.rulebook.lists_na, log)


def _check_round_column(table: CheckedTable, hub_round: Round) -> None:
    """Check that every row is of the file's round."""
    if hub_round.column is None:
        return
    column = table.columns[hub_round.column]
    if len(rows := np.flatnonzero(~column.equals(hub_round.id))):
        others = listing(map(quote_cell, column.take(rows).used()), 4)
        fault = f"{hub_round.column} is {others}, but the file is of round {hub_round.id}"
        table.flag(rows, "wrong_round", f"{fault}. Write that in every row.")


def _as_submitted(
    stored: strict_reading.StoredTable, hub_round: Round, rulebook: Rulebook
) -> strict_reading.StoredTable:
    """Drop the columns that the hubverse adds to a cloud copy: two from the name, and other rounds'."""
    table = stored.table
    added = [
        name
        for name, column in zip(table.column_names, table.columns, strict=True)
        if name in _ADDED_IN_THE_CLOUD or (name in rulebook.schema.names and column.null_count == len(column))
    ]
    return stored._replace(
        table=table.drop_columns([name for name in added if name not in hub_round.columns])
    )
