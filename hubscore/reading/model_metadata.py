"""Reads what a hub's model-metadata folder says of each model."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import pandas as pd

from hubscore import threads
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import FETCHED_AT_ONCE, AnyPath, CloudError, CloudPath
from hubscore.io.documents import read_document
from hubscore.keys.column_names import MODEL
from hubscore.limits import Limits
from hubscore.problems import WARNING, Problem

METADATA = "model-metadata"
METADATA_SUFFIXES = (".yml", ".yaml")
DESIGNATED = "designated_model"

Fields: TypeAlias = Mapping[str, object]

_LOGICALS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAME_ENDINGS = ("_abbr", "_name")  # of fields that are text even if they read NO


class HubMetadata(NamedTuple):
    """The fields of each model that has a metadata file, and a warning for each faulty file.

    A faulty file gives its model no fields. `designated_model` is a bool, and other scalars are text.
    """

    fields: dict[str, Fields]
    problems: list[Problem]

    def table(self, other_models: Iterable[str] = ()) -> pd.DataFrame:
        """Return a row for each model, and a column for each field. `other_models` get blank rows."""
        models = sorted({*self.fields, *other_models})
        rows = [self.fields.get(model, {}) for model in models]
        names = dict.fromkeys(name for row in rows for name in row if name != MODEL)
        columns = {name: _column(name, [row.get(name) for row in rows]) for name in names}
        return pd.DataFrame({MODEL: pd.Series(models, dtype=str), **columns})


def read_metadata(hub: AnyPath | None, limits: Limits, models: Collection[str] | None = None) -> HubMetadata:
    """Read the metadata of some of a hub's models, or of all. A file's name says whose it is.

    Only a failure of cloud storage raises.
    """
    if hub is None:
        return HubMetadata({}, [])
    try:
        files = _files_by_model(hub / METADATA, models)
    except OSError as error:
        message = f"Cannot read {hub / METADATA}: {error.strerror}. Check its permissions."
        return HubMetadata({}, [Problem(WARNING, "bad_metadata", message, METADATA)])
    with threads.pool(FETCHED_AT_ONCE if isinstance(hub, CloudPath) else 1) as each:
        outcomes = list(each(partial(_read_model, limits=limits), files.values()))
    metadata = HubMetadata({}, [])
    for model, (fields, problems) in zip(files, outcomes, strict=True):
        metadata.fields[model] = fields
        metadata.problems.extend(problems)
    return metadata


def _files_by_model(folder: AnyPath, models: Collection[str] | None) -> dict[str, list[AnyPath]]:
    """List the metadata files in a folder. A model should have only one."""
    files: dict[str, list[AnyPath]] = {}
    for name in sorted(path.name for path in folder.iterdir()) if folder.is_dir() else ():
        path = folder / name
        is_metadata = path.suffix.lower() in METADATA_SUFFIXES and not name.startswith((".", "~$"))
        if is_metadata and (models is None or path.stem in models):
            files.setdefault(path.stem, []).append(path)
    return files


def _read_model(paths: list[AnyPath], limits: Limits) -> tuple[Fields, list[Problem]]:
    """Return the fields in a model's files, or else no fields and a warning."""
    path = paths[0]
    try:
        fields, *others = [_read_file(each, limits) for each in paths]
        if any(other != fields for other in others):
            raise HubscoreError(f"Cannot use {path}: it differs from {paths[-1].name}. Keep one.")
    except CloudError:
        raise
    except HubscoreError as error:
        file = f"{METADATA}/{path.name}"
        return {}, [Problem(WARNING, "bad_metadata", str(error), file, model_id=path.stem)]
    return fields, []


def _read_file(path: AnyPath, limits: Limits) -> Fields:
    """Read one metadata file, and raise if it is faulty."""
    document = read_document(path, limits, unique_keys=True)
    if not isinstance(document, dict):
        raise HubscoreError(
            f"Cannot use {path}: it holds no fields. Write lines such as 'team_abbr: myteam'."
        )
    fields = {_field_name(key): value for key, value in document.items()}
    if len(fields) < len(document):
        raise HubscoreError(f"Cannot use {path}: it has one field under two spellings. Keep one.")
    if (stated := fields.get(DESIGNATED)) is not None:
        fields[DESIGNATED] = _logical(stated)
        if fields[DESIGNATED] is None:
            raise HubscoreError(f"Cannot use {path}: {DESIGNATED} is {stated!r:.60}. Write true or false.")
    return fields


def _field_name(key: object) -> str:
    """Return a key without spaces around it, and `designated_model` for its other spellings."""
    name = str(key).strip()
    return DESIGNATED if re.sub(r"[-\s]", "_", name.lower()) == DESIGNATED else name


def _logical(value: object) -> bool | None:
    """Read a value as true or false, or return None if it is neither."""
    return _LOGICALS.get(str(value).strip().lower())


def _column(name: str, values: list[object]) -> pd.Series:
    """Make a field's column, which is logical if every model that has the field gives true or false."""
    given = [value for value in values if value is not None]
    all_logical = bool(given) and all(_logical(value) is not None for value in given)
    if name == DESIGNATED or (all_logical and not name.endswith(_NAME_ENDINGS)):
        return pd.Series([_logical(value) for value in values], dtype="boolean")
    return pd.Series(values, dtype=None if given else object)
