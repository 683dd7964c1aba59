"""Tell who submitted to which round from the names of a hub's files, and read only some submissions."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import threads
from hubscore.config.hub_config import in_order_of_time
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import FILE, MODEL, ROUND_COLUMNS
from hubscore.keys.dates import ISO_DATE
from hubscore.problems import ERROR, Problem, tasks_at
from hubscore.reading.chunks import chunks
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import LoadedTable, load_forecasts
from hubscore.reading.path_names import round_of
from hubscore.reading.sources import Inputs
from hubscore.tables import infer_tasks
from hubscore.tables.periods import ROUND_DAYS
from hubscore.tables.spec import TableSpec


class Submission(NamedTuple):
    """One model's forecasts for one round."""

    round: str
    model: str


class RoundFiles:
    """A hub's submissions, by round and model. A file whose name gives no round is read at once.

    models : the models that sent something to each round, readable or not. The rounds are in order of time.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._reader = inputs.main_hub.reader
        self._files: dict[Submission, list[InputFile]] = defaultdict(list)
        unnamed = []
        for file in inputs.found.files:
            folders = dict(file.partition)
            name = file.round or next((folders[name] for name in ROUND_COLUMNS if name in folders), None)
            if name is None:
                unnamed.append(file)
            else:
                self._files[Submission(name, folders.get(MODEL, file.model))].append(file)
        self._unnamed_tables, faults = self._load(unnamed)
        self._unread = [(None, fault) for fault in faults] + list(_passed_over(inputs))

        sent = {*self._files, *(one for loaded in self._unnamed_tables for one in _submissions_in(loaded))}
        sent |= {Submission(name, str(fault.model_id)) for name, fault in self._unread if name}
        self._dated_as = {} if self._reader.config else _rounds_by_date(sent)
        by_round = defaultdict(set)
        for name, model in sent:
            by_round[self.round_of(name)].add(model)
        # A stray file's name makes no round. With no config, the dates are the rounds if there are any.
        listed = self._reader.config.rounds if self._reader.config else set(filter(ISO_DATE.match, by_round))
        self.models: dict[str, set[str]] = {
            name: by_round[name]
            for name in in_order_of_time(by_round, self._reader.config)
            if name in listed or not listed
        }

    def round_of(self, name: str) -> str:
        """Return the round that a date belongs to. That is itself, unless teams date rounds differently."""
        return self._dated_as.get(name, name)

    def files(self, wanted: Collection[Submission]) -> dict[Submission, list[InputFile]]:
        """Return the files that are named for some submissions."""
        return {
            sent: files
            for sent, files in self._files.items()
            if Submission(self.round_of(sent.round), sent.model) in wanted
        }

    def unread(self, round_id: str) -> list[Problem]:
        """List the faults of the files and folders that may hold a round's forecasts, but gave no table."""
        return [fault for name, fault in self._unread if name is None or self.round_of(name) == round_id]

    def read(self, wanted: Collection[Submission]) -> tuple[LoadedTable | None, list[Problem]]:
        """Read some submissions as one table, or None if they have no rows. Also return the files' errors."""
        named = self.files(wanted)
        tables, faults = self._load([file for files in named.values() for file in files])
        if self._reader.config:  # a file may be last round's, sent again under a new name
            named_for = {file.name: sent for sent, files in named.items() for file in files}
            for i, loaded in enumerate(tables):
                tables[i], misnamed = _true_to_name(loaded, named_for)
                faults += misnamed
        for table, spec in self._unnamed_tables:
            group, _ = grouping.group(table, [spec.round or MODEL, MODEL])
            sent = _submissions_in(LoadedTable(table, spec))
            keep = [Submission(self.round_of(name), model) in wanted for name, model in sent]
            tables.append(LoadedTable(frames.take(table, np.array(keep, dtype=bool)[group]), spec))
        return self._joined([loaded for loaded in tables if len(loaded.table)]), faults

    def _load(self, files: list[InputFile]) -> tuple[list[LoadedTable], list[Problem]]:
        with threads.pool() as each:
            loaded = list(each(lambda chunk: load_forecasts(chunk, self._reader), chunks(files)))
        faults = [fault for _, problems, _ in loaded for fault in problems if fault.severity == ERROR]
        return [table for tables, _, _ in loaded for table in tables], faults

    def _joined(self, parts: list[LoadedTable]) -> LoadedTable | None:
        if not parts:
            return None
        table = categories.concat([part.table for part in parts])
        tasks = dict.fromkeys(name for part in parts for name in part.spec.tasks)
        spec = TableSpec.of(tasks, self._reader.config)
        if not self._reader.declared_tasks:
            spec = infer_tasks.settle(table, spec, None, ids=True)
        return LoadedTable(table, spec)


def _passed_over(inputs: Inputs) -> Iterator[tuple[str | None, Problem]]:
    """Yield the submissions that are no tables, such as spreadsheets, and the folders that cannot be listed.

    Each is an error of the model whose folder it is, and comes after the round in its name.
    """
    for problem in inputs.found.problems:
        path = Path(problem.file or "")
        if problem.severity == ERROR:
            yield None, problem._replace(model_id=path.name)
        elif name := round_of(path, path.parent.name):
            yield name, problem._replace(severity=ERROR, model_id=path.parent.name)


def _submissions_in(loaded: LoadedTable) -> list[Submission]:
    """List the submissions in a table, in order of first appearance. Their round may be blank."""
    table, spec = loaded
    columns = [spec.round or MODEL, MODEL]
    cells = tasks_at(table, grouping.first_of_each(table, columns), columns)
    return [Submission(row[spec.round] if spec.round else "", row[MODEL]) for row in cells]


def _true_to_name(loaded: LoadedTable, named_for: dict[str, Submission]) -> tuple[LoadedTable, list[Problem]]:
    """Keep the rows whose round is the one in their file's name. A file that has none gets an error."""
    table, spec = loaded
    if spec.round is None or spec.config is None or spec.round != spec.config.round_column:
        return loaded, []
    columns = [FILE, spec.round]
    group, first = grouping.group(table, columns)
    held = [(row[FILE], row[spec.round]) for row in tasks_at(table, first, columns)]
    agrees = [spelling.match_key(name) == spelling.match_key(named_for[file].round) for file, name in held]
    if all(agrees):
        return loaded, []
    with_rows = {file for file, _ in compress(held, agrees)}
    faults = [
        no_rows_for_round(file, named_for[file], name)
        for file, name in dict(held).items()
        if file not in with_rows
    ]
    return LoadedTable(frames.take(table, np.array(agrees)[group]), spec), faults


def no_rows_for_round(file: str, named_for: Submission, other_round: str = "") -> Problem:
    """Return the error of a file that holds nothing of the round in its name."""
    instead = f", but it has rows for {other_round}" if other_round else ""
    message = (
        f"{file}: none of its rows is for round {named_for.round}{instead}. "
        "Correct their dates, or the file's name."
    )
    return Problem(ERROR, "no_forecasts", message, file=file, model_id=named_for.model)


def _rounds_by_date(sent: Collection[Submission]) -> dict[str, str]:
    """Give each date the last date of its round. Close dates are one round if their models differ."""
    models = defaultdict(set)
    for name, model in sent:
        if ISO_DATE.fullmatch(name):
            models[name].add(model)
    rounds: dict[str, str] = {}
    for later, earlier in pairwise(sorted(models, reverse=True)):
        last = rounds.get(later, later)
        days = pd.to_datetime([last, earlier], errors="coerce")
        shared = len(models[earlier] & models[last]) / min(len(models[earlier]), len(models[last]))
        if days[0] - days[1] <= pd.Timedelta(days=ROUND_DAYS) and shared <= 0.5:
            rounds[earlier] = last
    return rounds
