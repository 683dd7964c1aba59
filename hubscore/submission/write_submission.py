"""Write one model's forecasts as the files that its hub accepts."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.config.exact_rounds import Round
from hubscore.errors import HubscoreError, ValidationError, choose, counted, listing, warn
from hubscore.formulas.arrays import Vector
from hubscore.io.publish import publish_file
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, MODEL, TYPE, VALUE
from hubscore.keys.exact_text import MISSING
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.options.arguments import as_list
from hubscore.options.groups import TableOptions
from hubscore.problems import ERROR, WARNING
from hubscore.reading.reader import Reader
from hubscore.submission.check_frame import check_frame, round_ids
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.file_names import split_name
from hubscore.submission.rulebook import Rulebook, config_path, open_rulebook
from hubscore.tables import standardize
from hubscore.tables.batches import members

_FORMATS = ("csv", "parquet", "arrow")


class SubmissionWriter(NamedTuple):
    model_id: str | None = None
    format: str | None = None
    overwrite: bool = False


def write_submission(
    frame: pd.DataFrame, folder: Path, options: TableOptions, chosen: SubmissionWriter
) -> list[Path]:
    reading = Reader.of(options)
    if (source := config_path(options.config)) is None:
        raise HubscoreError(
            "A submission needs the hub's config. Give the hub, or its tasks.json, as config=."
        )
    rulebook = open_rulebook(source, reading.limits)
    table, spec = standardize.standardize_forecasts(frame, None, reading.config, reading.rename)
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
    for rows in members(pd.factorize(rounds.codes)[0]):
        own = rulebook.rounds[rounds.labels[rounds.codes[rows[0]]]]
        format = _format(own, rulebook, chosen.format)
        cells = {name: column.take(rows).compact() for name, column in columns.items()}
        path = folder / model / f"{own.id}-{model}.{format}"
        files[path] = _encode(_typed(cells, values[rows], own, rulebook), format)
    _require_room(files, chosen.overwrite)
    _write(files, chosen.overwrite)
    return sorted(files)


def _model(table: pd.DataFrame, given: str | None) -> str:
    models = spelling.labels(table[MODEL]).used()
    if len(models) > 1:
        raise HubscoreError(
            f"A submission is one model's, but the table holds {listing(models)}. Keep one, as in "
            f"df[df['model_id'] == {models[0]!r}]."
        )
    return str(given) if given is not None else models[0] if models else MISSING


def _hub_cells(table: pd.DataFrame, tasks: Iterable[str], rulebook: Rulebook) -> dict[str, Coded]:
    """The key columns as the hub spells them, since it compares text: "01" for 1, and 0.1 for 0.10."""
    model_tasks = {task for one in rulebook.all_rounds for task in one.model_tasks}
    columns = {
        name: _respelt(
            spelling.labels(table[name]), name, {text for task in model_tasks for text in task.values(name)}
        )
        for name in tasks
    }
    listed = {text for task in model_tasks for output in task.outputs for text in output.ids.positions}
    given, kinds = (
        spelling.labels(pd.Series(standardize.standard_levels(table))),
        standardize.output_types_of(table),
    )
    ids = _respelt(given, ID, listed)
    # A team chooses the ids of its samples.
    codes = given.codes.astype(np.intp) % len(given.labels)
    codes[kinds.isin(with_ids(SAMPLE))] += len(given.labels)
    return columns | {TYPE: kinds.distinct(), ID: Coded(codes, ids.labels + given.labels).distinct()}


def _respelt(column: Coded, name: str, listed: set[str]) -> Coded:
    def meant(texts: list[str]) -> list[str]:
        matches = spelling.match_keys(texts, name)
        return [text if np.isnan(number := spelling.number_of(text)) else repr(number) for text in matches]

    spellings: dict[str, list[str]] = {}
    for text, key in zip(sorted(listed), meant(sorted(listed)), strict=True):
        spellings.setdefault(key, []).append(text)
    sure = {key: texts[0] for key, texts in spellings.items() if len(texts) == 1}
    pairs = zip(column.labels, meant(column.labels), strict=True)
    return Coded(column.codes, [text if text in listed else sure.get(key, text) for text, key in pairs])


def _validate(columns: Mapping[str, Coded], values: pd.Series, rulebook: Rulebook) -> None:
    cells = {name: column.categorical() for name, column in columns.items()}
    found = check_frame(
        frames.frame({**cells, VALUE: values}, len(values)), rulebook, skip_config_check=True
    ).problems
    # The metadata file is written by hand, and often last.
    found.loc[found["code"] == "no_metadata", "severity"] = WARNING
    if len(errors := found[found["severity"] == ERROR]):
        raise ValidationError(
            f"Nothing was written, for {counted(len(errors), 'error')} listed in .problems. The first: "
            f"{errors['message'].iloc[0]}",
            found,
        )
    for _, same in found[found["severity"] == WARNING].groupby("code", sort=False):
        warn(same["message"].iloc[0], same)


def _format(own: Round, rulebook: Rulebook, given: str | None) -> str:
    listed = [
        name for name in own.formats or as_list(rulebook.admin.get("file_format")) if name in _FORMATS
    ] or _FORMATS
    if given is not None:
        choose("format", given, _FORMATS)
        if given not in listed:
            raise HubscoreError(
                f"The hub takes {listing(listed)}, and no {given}. Give format={listed[0]!r}."
            )
    return given or listed[0]


def _typed(columns: Mapping[str, Coded], values: Vector, own: Round, rulebook: Rulebook) -> pa.Table:
    arrays = {
        name: pa.array([text or None for text in labels], pa.string())
        .cast(rulebook.schema.field(name).type)
        .take(codes)
        for name in own.columns[:-1]
        for codes, labels in [columns[name]]
    }
    return pa.table({**arrays, VALUE: pa.array(values).cast(rulebook.schema.field(VALUE).type)})


def _encode(table: pa.Table, format: str) -> bytes:
    from pyarrow import csv, feather, parquet

    file = pa.BufferOutputStream()
    {"csv": csv.write_csv, "parquet": parquet.write_table, "arrow": feather.write_feather}[format](
        table, file
    )
    return bytes(file.getvalue())


def _require_room(paths: Iterable[Path], overwrite: bool) -> None:
    """A hub takes one file for a model and round, so one in another format is in the way too."""
    wanted = {(split_name(path.name) or ())[:2]: path for path in paths}
    folder = next(iter(wanted.values())).parent
    for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
        if (path := wanted.get((split_name(name) or ())[:2])) is None:
            continue
        if name != path.name:
            raise HubscoreError(
                f"{folder / name} holds the same round, so nothing was written. Remove it first."
            )
        if not overwrite:
            raise HubscoreError(f"{path} exists, so nothing was written. To replace it, give overwrite=True.")


def _write(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """Each file appears whole. If one cannot be written, the new ones before it are taken back."""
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
