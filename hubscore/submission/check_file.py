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
from hubscore.keys.exact_text import coded, has_text, shown
from hubscore.problems import Problem
from hubscore.submission import check_rows, file_names, strict_reading, window
from hubscore.submission.added_checks import AddedChecks
from hubscore.submission.checked_table import CheckedTable, FaultLog
from hubscore.submission.rulebook import Rulebook

_ADDED_IN_THE_CLOUD = ("round_id", MODEL)


class SubmittedFile(NamedTuple):
    path: AnyPath
    name: str  # as problems show it
    loose: bool  # outside the hub, so no rule on its folder applies
    folders: tuple[str, ...] | None  # from model-output to the file, if it is in there
    neighbours: Collection[str]  # the names of the files given or kept beside it


class Checked(NamedTuple):
    problems: list[Problem]
    rows: int
    forecasts: int


@dataclass(frozen=True)
class FileChecks:
    """`metadata` are the names of the metadata files, or None if the hub keeps none."""

    rulebook: Rulebook
    added: AddedChecks
    metadata: Collection[str] | None
    at: datetime | None

    def check(self, file: SubmittedFile) -> Checked:
        rulebook, split = self.rulebook, file_names.split_name(file.path.name)
        log, stored, table = FaultLog(file.name, split.model if split else None), None, None
        if file.path.suffix.lower().removeprefix(".") in FORMATS:
            stored = strict_reading.read_file(file.path, rulebook.types, VALUE, rulebook.limits, log)
        name = file_names.check_name(file.path, rulebook, log)
        own = file_names.find_round(name.round, rulebook, log) if name else None
        is_copy = rulebook.is_cloud_copy and file.folders is not None and file.path.suffix == ".parquet"
        if name is not None:
            self._check_place(file, name, log)
            if not is_copy:
                file_names.check_format(name, own, rulebook, log)
        forecasts = 0
        # A file whose name gives no round is still worth checking against the one that it holds.
        if stored is not None and (held := own or self._round_held(stored)):
            table = self._table(_as_submitted(stored, held, rulebook) if is_copy else stored, held, log)
            forecasts = 0 if table is None else check_rows.check_rows(table, held, rulebook, self.added)
        if own is not None:
            window.check_window(own, check_rows.window_anchor(table, own), self.at, rulebook, log)
        return Checked(log.problems, 0 if stored is None else len(stored.table), forecasts)

    def _check_place(self, file: SubmittedFile, name: file_names.FileName, log: FaultLog) -> None:
        others = [other for other in file.neighbours if other != file.path.name]
        file_names.check_only_file(others, name, log, loose=False)
        if not file.loose:
            file_names.check_folder(file.folders, name, self.rulebook, log)
        elif (
            self.rulebook.output_folder is not None
            and (home := self.rulebook.output_folder / name.model).is_dir()
        ):
            kept = [path.name for path in home.iterdir() if path.name != file.path.name]
            file_names.check_only_file(kept, name, log, loose=True)
        file_names.check_has_metadata(name.model, self.metadata, self.rulebook, log)

    def _round_held(self, stored: strict_reading.Stored) -> Round | None:
        rounds = self.rulebook.rounds
        for column in dict.fromkeys(own.column for own in rounds.values()):
            if column is not None and stored.table.column_names.count(column) == 1:
                first = stored.table[column].slice(0, 1)
                for text in coded(first).used() if has_text(first.type) else ():
                    if text in rounds and rounds[text].column == column:
                        return rounds[text]
        return next(iter(rounds.values())) if len(rounds) == 1 else None

    def _table(self, stored: strict_reading.Stored, own: Round, log: FaultLog) -> CheckedTable | None:
        found, types = stored.table.column_names, {name: self.rulebook.types[name] for name in own.columns}
        if not strict_reading.check_names(found, own.columns, log) or check_rows.has_own_sample_ids(
            stored.table, own
        ):
            return None
        if not strict_reading.check_types(stored, types, log):
            return None
        table = strict_reading.to_table(stored, types, VALUE, self.rulebook.lists_na, log)
        if own.column is not None:
            column = table.columns[own.column]
            if len(rows := np.flatnonzero(column.where(own.id.__ne__))):
                given = listing(map(shown, column.take(rows).used()), 4)
                message = (
                    f"{own.column} is {given}, but the file is of round {own.id}. Write that in every row."
                )
                table.flag(rows, "wrong_round", message)
        return table


def _as_submitted(stored: strict_reading.Stored, own: Round, rulebook: Rulebook) -> strict_reading.Stored:
    """A cloud copy without the columns that the hubverse adds: two from the name, and other rounds'."""
    table = stored.table
    added = [
        name
        for name, column in zip(table.column_names, table.columns, strict=True)
        if name in _ADDED_IN_THE_CLOUD or (name in rulebook.schema.names and column.null_count == len(column))
    ]
    return stored._replace(table=table.drop_columns([name for name in added if name not in own.columns]))
