"""Write one model's forecasts as the files that its hub accepts."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.config.config_schema import FORMATS
from hubscore.config.exact_rounds import Round
from hubscore.errors import HubscoreError, ValidationError, choose, counted, listing, warn
from hubscore.formulas.arrays import Vector
from hubscore.io.publish import publish_file
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, MODEL, TYPE, VALUE
from hubscore.keys.exact_text import MISSING
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.options.table_options import TableOptions
from hubscore.problems import ERROR, WARNING
from hubscore.reading.reader import Reader
from hubscore.submission.check_frame import check_frame, round_ids
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.file_names import split_name
from hubscore.submission.rulebook import Rulebook, config_path, open_rulebook
from hubscore.tables import standardize
from hubscore.tables.batches import positions_by_group


class SubmissionOptions(NamedTuple):
    """The options of `to_submission` that say how the files are named and written."""

    model_id: str | None = None
    format: str | None = None
    overwrite: bool = False


class WrittenFile(NamedTuple):
    """Where a submission is, and whether it had to be written."""

    path: Path
    is_new: bool


def write_submission(
    frame: pd.DataFrame, folder: Path, options: TableOptions, chosen: SubmissionOptions
) -> list[Path]:
    """Write a file for each round, and return their paths. Nothing is written if the hub would refuse one."""
    files = _encoded_files(frame, folder, options, chosen)
    _require_room(files, chosen.overwrite)
    _write(files, chosen.overwrite)
    return sorted(files)


def write_round(frame: pd.DataFrame, folder: Path, options: TableOptions, overwrite: bool) -> WrittenFile:
    """Write the file of one round, as CSV if the hub takes that. An identical file is left as it is."""
    files = _encoded_files(frame, folder, options, SubmissionOptions(), preferred="csv")
    ((path, content),) = files.items()
    is_new = not (path.is_file() and path.read_bytes() == content)
    if is_new and path.exists() and not overwrite:
        raise HubscoreError(
            f"{path} exists and differs, so nothing was written. To replace it, give --overwrite "
            "(overwrite=True)."
        )
    _require_room(files, overwrite=True)
    if is_new:
        _write(files, overwrite)
    return WrittenFile(path, is_new)


def _encoded_files(
    frame: pd.DataFrame, folder: Path, options: TableOptions, chosen: SubmissionOptions, preferred: str = ""
) -> dict[Path, bytes]:
    """Return the path and the content of each round's file. Raise if the hub would refuse one."""
    reader = Reader.of(options)
    if (source := config_path(options.config)) is None:
        raise HubscoreError(
            "A submission needs the hub's config. Give the hub, or its tasks.json, as config=."
        )
    rulebook = open_rulebook(source, reader.limits)
    table, spec = standardize.standardize_forecasts(frame, None, reader.config, reader.rename)
    model = _model(table, chosen.model_id)
    columns = _hub_cells(table, spec.tasks, rulebook)
    _validate({MODEL: Coded.constant(model, len(table)), **columns}, table[VALUE], rulebook)

    if isinstance(rulebook.root, Path) and folder.resolve() == rulebook.root.resolve():
        folder = folder / str(rulebook.output_folder and rulebook.output_folder.name)
    rounds, values = (
        round_ids(columns, len(table), rulebook, FaultLog(None)),
        standardize.numbers(table[VALUE]),
    )
    files = {}
    for rows in positions_by_group(pd.factorize(rounds.codes)[0]):
        hub_round = rulebook.rounds[rounds.labels[rounds.codes[rows[0]]]]
        format = _format(hub_round, rulebook, chosen.format, preferred)
        cells = {name: column.take(rows).compact() for name, column in columns.items()}
        path = folder / model / f"{hub_round.id}-{model}.{format}"
        files[path] = _encode(_typed(cells, values[rows], hub_round, rulebook), format)
    return files


def _model(table: pd.DataFrame, model_id: str | None) -> str:
    """Return the id to submit under: `model_id`, or else that of the table's one model."""
    models = spelling.labels(table[MODEL]).used()
    if len(models) > 1:
        raise HubscoreError(
            f"A submission is one model's, but the table holds {listing(models)}. Keep one, as in "
            f"df[df['model_id'] == {models[0]!r}]."
        )
    if model_id is not None:
        return str(model_id)
    return models[0] if models else MISSING


def _hub_cells(table: pd.DataFrame, tasks: Iterable[str], rulebook: Rulebook) -> dict[str, Coded]:
    """Spell the key columns as the hub does, since it compares text: "01" for 1, and 0.1 for 0.10."""
    columns = {}
    for name in tasks:
        listed = {text for task in rulebook.model_tasks for text in task.values(name)}
        columns[name] = _respelt(spelling.labels(table[name]), name, listed)
    outputs = [output for task in rulebook.model_tasks for output in task.outputs]
    output_types = standardize.output_types_of(table)
    team_ids = spelling.labels(pd.Series(standardize.standard_levels(table)))
    hub_ids = _respelt(team_ids, ID, {text for output in outputs for text in output.ids.positions})
    # A team chooses the ids of its samples, so their codes point past the hub's spellings to the team's.
    codes = team_ids.codes.astype(np.intp) % len(team_ids.labels)
    codes[output_types.isin(with_ids(SAMPLE))] += len(hub_ids.labels)
    ids = Coded(codes, hub_ids.labels + team_ids.labels)
    return columns | {TYPE: output_types.distinct(), ID: ids.distinct()}


def _respelt(column: Coded, name: str, listed: set[str]) -> Coded:
    """Replace each cell with the listed text that means the same, if there is just one."""
    listed_texts = sorted(listed)
    spellings: dict[str, list[str]] = {}
    for text, meaning in zip(listed_texts, _meanings(listed_texts, name), strict=True):
        spellings.setdefault(meaning, []).append(text)
    only_spelling = {meaning: texts[0] for meaning, texts in spellings.items() if len(texts) == 1}
    labels = [
        text if text in listed else only_spelling.get(meaning, text)
        for text, meaning in zip(column.labels, _meanings(column.labels, name), strict=True)
    ]
    return Coded(column.codes, labels)


def _meanings(texts: list[str], column: str) -> list[str]:
    """Return keys that are equal where texts of a column mean the same, as 0.1 and 0.10 do."""
    keys = spelling.match_keys(texts, column)
    numbers = map(spelling.number_of, keys)
    return [key if np.isnan(number) else repr(number) for key, number in zip(keys, numbers, strict=True)]


def _validate(columns: Mapping[str, Coded], values: pd.Series, rulebook: Rulebook) -> None:
    """Raise if the hub would refuse the forecasts, and pass on its warnings."""
    cells = {name: column.categorical() for name, column in columns.items()}
    problems = check_frame(
        frames.frame({**cells, VALUE: values}, len(values)), rulebook, skip_config_check=True
    ).problems
    # The metadata file is written by hand, and often last.
    problems.loc[problems["code"] == "no_metadata", "severity"] = WARNING
    if len(errors := problems[problems["severity"] == ERROR]):
        raise ValidationError(
            f"Nothing was written, for {counted(len(errors), 'error')} listed in .problems. The first: "
            f"{errors['message'].iloc[0]}",
            problems,
        )
    for _, of_code in problems[problems["severity"] == WARNING].groupby("code", sort=False):
        warn(of_code["message"].iloc[0], of_code)


def _format(hub_round: Round, rulebook: Rulebook, requested: str | None, preferred: str) -> str:
    """Return the format that was asked for, or else the preferred or the first that the hub takes."""
    accepted = [name for name in rulebook.formats(hub_round) if name in FORMATS] or FORMATS
    if requested is None:
        return preferred if preferred in accepted else accepted[0]
    choose("format", requested, FORMATS)
    if requested not in accepted:
        raise HubscoreError(
            f"The hub takes {listing(accepted)}, and no {requested}. Give format={accepted[0]!r}."
        )
    return requested


def _typed(columns: Mapping[str, Coded], values: Vector, hub_round: Round, rulebook: Rulebook) -> pa.Table:
    """Build a round's table, with the hub's order of columns and its types."""
    arrays = {}
    for name in (*hub_round.task_ids, TYPE, ID):
        labels = pa.array([text or None for text in columns[name].labels], pa.string())
        arrays[name] = labels.cast(rulebook.types[name]).take(columns[name].codes)
    return pa.table({**arrays, VALUE: pa.array(values).cast(rulebook.types[VALUE])})


def _encode(table: pa.Table, format: str) -> bytes:
    from pyarrow import csv, feather, parquet

    writers = {"csv": csv.write_csv, "parquet": parquet.write_table, "arrow": feather.write_feather}
    file = pa.BufferOutputStream()
    writers[format](table, file)
    return bytes(file.getvalue())


def _round_and_model(file_name: str) -> tuple[str, str] | None:
    parts = split_name(file_name)
    return parts.round_and_model if parts else None


def _require_room(paths: Iterable[Path], overwrite: bool) -> None:
    """Raise if a file is in the way. A hub takes one for a model and round, so another format counts too."""
    wanted = {_round_and_model(path.name): path for path in paths}
    folder = next(iter(wanted.values())).parent
    for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
        if (path := wanted.get(_round_and_model(name))) is None:
            continue
        if name != path.name:
            raise HubscoreError(
                f"{folder / name} holds the same round, so nothing was written. Remove it first."
            )
        if not overwrite:
            raise HubscoreError(f"{path} exists, so nothing was written. To replace it, give overwrite=True.")


def _write(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write each file whole. If one cannot be written, remove the new ones before it."""
    created = []
    try:
        for path, content in files.items():
            if overwrite and path.exists():
                publish_file(path, content, marker=b"")
            else:
                publish_file(path, content)
                created.append(path)
    except HubscoreError:
        for path in created:
            path.unlink(missing_ok=True)
        raise
