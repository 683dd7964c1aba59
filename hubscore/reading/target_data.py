"""Read observations: those that the caller gives, or else a hub's target data."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, ValidationError, listing, unknown
from hubscore.io.cloud_path import AnyPath
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.parse import FileColumns
from hubscore.keys import categories, frames, spelling
from hubscore.keys.column_names import (
    AS_OF,
    DATE,
    FILE,
    HORIZON,
    NOT_TASKS,
    OBSERVATION_ALIASES,
    OBSERVED,
    TARGET,
    TEXT,
    Renames,
    fold,
)
from hubscore.observations import hints
from hubscore.observations.match_columns import ObservationSet
from hubscore.observations.versions import (
    is_text,
    require_numbers,
    standardize_observations,
    thinned,
    up_to,
    with_iso_dates,
)
from hubscore.options.arguments import as_list, as_pairs
from hubscore.options.groups import JoinOptions
from hubscore.options.types import Day, Pairs
from hubscore.problems import ERROR, Problem
from hubscore.reading import files, find_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.reading.sources import opened_hub, overridden
from hubscore.tables import standardize

ORACLE, TIME_SERIES = "oracle-output", "time-series"
_FEW_VALUES = 100
_ASK = "Say which to use with --observations FILE (observations= in Python)."


class _About(NamedTuple):
    """What a hub's target-data.json says."""

    date: str | None = None
    unit: Sequence[str] = ()


def find_observations(hub: AnyPath | None, *, versions: bool = False) -> list[AnyPath]:
    """oracle-output, else time-series, else latest-*.csv, else the only table in a hub's target-data.

    An oracle holds one version, so for `versions` the time series comes first.
    """
    if hub is None or (folder := find_files.observation_folder(hub)) is None:
        raise HubscoreError(
            "Found no observations: "
            f"{'this is not a hub folder' if hub is None else f'{hub} has no target-data'}. {_ASK}"
        )
    tables = list(find_files.tables(filter(find_files.is_file, sorted(folder.iterdir())), []))
    for name in (TIME_SERIES, ORACLE) if versions else (ORACLE, TIME_SERIES):
        if found := [path for path in tables if find_files.stem_of(path) == name]:
            return found
        if (folder / name).is_dir():
            return [folder / name]
    if latest := [path for path in tables if path.name.startswith("latest-")]:
        return latest
    tables = list(find_files.tables(find_files.walk(folder, []), []))
    if len(tables) != 1:
        held = listing("/".join(path.parts[len(folder.parts) :]) for path in tables) or "no table"
        raise HubscoreError(
            f"Cannot tell which file holds the observations: {folder} has {held}. {_ASK} "
            "For a file that holds one target, write --observations 'TARGET=FILE'."
        )
    return tables


def _about(hub: AnyPath | None, reading: Reader) -> _About:
    if hub is None or not find_files.is_file(path := hub / CONFIG.with_name("target-data.json")):
        return _About()
    if not isinstance(document := read_document(path, reading.limits), dict):
        raise HubscoreError(f"{path} is not a hubverse target-data.json. Check it against the schema.")
    own = [document.get(name) for name in (ORACLE, TIME_SERIES)]
    units = [part.get("observable_unit") for part in (document, *own) if isinstance(part, dict)]
    return _About(spelling.text_of(document.get("date_col")) or None, [str(name) for name in as_list(units)])


def _by_target(given: object) -> list[tuple[str | None, object]]:
    """Each table or path, and the target that the caller says it holds."""
    if isinstance(given, Mapping):
        return [(str(target), item) for target, own in given.items() for _, item in _by_target(own)]
    if isinstance(given, pd.Series):
        return [(None, given.to_frame(OBSERVED))]
    found: list[tuple[str | None, object]] = []
    for item in as_list(given):
        cuts = (
            [i for i, mark in enumerate(item) if mark == "="]
            if isinstance(item, str) and not _leads_somewhere(item)
            else []
        )
        cut = next((i for i in cuts if _leads_somewhere(item[i + 1 :].strip())), None)
        if cut is None and cuts and "/" not in item[: cuts[0]]:
            cut = cuts[0]
        found.append((None, item) if cut is None else (item[:cut].strip(), item[cut + 1 :].strip()))
    return found


def _leads_somewhere(text: str) -> bool:
    path = os.path.expanduser(text)
    return (
        os.path.exists(path)
        or bool(glob.glob(path))
        or (text.partition("://")[0].isalnum() and "://" in text)
    )


def load_observations(
    options: JoinOptions, hub: AnyPath | None, reading: Reader, *, versions: bool = False
) -> tuple[ObservationSet, list[InputFile]]:
    """The observations given, or else those of the hub; and the files that they came from.

    With `versions`, a hub's time series comes before its oracle.
    """
    if home := opened_hub(options.observations):
        options, hub = overridden(home.options.join, replace(options, observations=None)), home.hub
        rename = Renames(home.reading.rename.pairs | reading.rename.pairs, used=reading.rename.used)
        return load_observations(
            options,
            hub,
            replace(reading, rename=rename, config=reading.config or home.reading.config),
            versions=versions,
        )
    given = _by_target(options.observations) or [(None, hub)]
    columns = _observed_columns(options.observed_column)
    reader, parts, assigned = _Reader(reading, _about(hub, reading), options.as_of, versions), [], list[str]()
    for target, source in given:
        own = {name: column for name, column in columns.items() if target is None or name in (target, None)}
        for name, column in own.items() or [(target, "")]:
            table = reader.read(source, column, spare=list(columns.values()))
            if (name := name or target) is not None:
                assigned.append(name := standardize.target_name(name))
                table = _of_target(table, name, reading)
            parts.append(table)
    every = spelling.with_exact_codes(
        categories.concat(_alike(parts)), reading.config.spellings if reading.config else {}
    )
    if options.as_of is not None:
        every = up_to(every, options.as_of)
    # The join chooses among versions again, once the task columns are known. This only saves it work.
    table = thinned(every, reading.declared, _FEW_VALUES)
    truth = ObservationSet(
        table, options, versions=every, notes=reader.notes, unit=reader.about.unit, assigned=assigned
    )
    return truth, list({source.path: source for source in reader.files}.values())


def _observed_columns(given: Pairs) -> Mapping[str | None, str]:
    """The column that holds each target. One column named alone holds them all."""
    texts = [] if isinstance(given, Mapping) else as_list(given)
    if len(texts) == 1 and "=" not in str(texts[0]):
        return {None: str(texts[0])}
    return dict(as_pairs("observed_column", given, "TARGET=COLUMN").items())


def _alike(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Tables whose key columns can be put end to end."""
    if len(parts) == 1:
        return parts
    return [
        part.assign(
            **{
                name: spelling.labels(part[name]).categorical()
                for name in part.columns
                if name not in NOT_TASKS
            }
        )
        for part in parts
    ]


def _of_target(table: pd.DataFrame, name: str, reading: Reader) -> pd.DataFrame:
    listed = {target.id: target.keys for target in reading.config.targets} if reading.config else {}
    columns = reading.config.target_columns if reading.config else ()
    own = listed.get(name, {columns[0] if len(columns) == 1 else TARGET: name})
    for column, value in own.items():
        if column in table and len(held := spelling.labels(table[column]).used()) > 1:
            if value not in held:
                raise HubscoreError(
                    f"The observations given for {name!r} have a {column} column of their own, with "
                    f"{listing(map(repr, held))}. Give them without TARGET=, or keep the right rows."
                )
            table = frames.take(table, spelling.labels(table[column]).equals(value))
    return table.assign(**{column: frames.constant(value, len(table)) for column, value in own.items()})


class _Reader:
    def __init__(self, reading: Reader, about: _About, as_of: Day, versions: bool) -> None:
        self.reading, self.about, self.as_of, self.versions = reading, about, as_of, versions
        self.files, self.notes = list[InputFile](), list[Problem]()
        self._column = ""

    def read(self, source: object, column: str, spare: Sequence[str]) -> pd.DataFrame:
        """A table or path as observations. `column` holds them, and the other `spare` ones do not."""
        reading = self.reading
        if home := opened_hub(source):
            source = home.hub
        rename = Renames(reading.rename.pairs | ({column: OBSERVED} if column else {}))
        self._column = column
        if isinstance(source, pd.DataFrame):
            table = standardize_observations(source, reading.declared, rename)
        else:
            table = self._files(source, rename)
        reading.rename.used.update(rename.used)
        if OBSERVED not in table and {"y", "unique_id"} <= set(table.columns):  # as in Nixtla's frames
            table = table.rename(columns={"y": OBSERVED})
        if OBSERVED not in table or (column and fold(column) not in rename.used):
            raise self._no_numbers(table)
        table = table.drop(
            columns=[name for name in table.columns if fold(name) in map(fold, spare) and name != OBSERVED]
        )
        if TEXT in table:
            return _with_categories(table)
        require_numbers(table, table[OBSERVED], is_text(table))
        # Now, since dropping old versions may drop the date that settles day and month.
        return with_iso_dates(table, [AS_OF, DATE, *reading.declared], "observations")

    def _files(self, source: object, rename: Renames) -> pd.DataFrame:
        path = None if source is None else self.reading.locate(source)
        if path is not None and find_files.observation_folder(path) is None:
            return self._load([path], rename)
        self.about = _about(path, self.reading) if self.about == _About() else self.about
        paths = find_observations(path, versions=self.versions or self.as_of is not None)
        table = self._load(paths, rename)
        if (
            self.as_of is not None
            and AS_OF in table
            and ORACLE in (find_files.stem_of(paths[0]), paths[0].name)
        ):
            _require_versions(table, self.as_of, paths[0])
        return table

    def _load(self, paths: Sequence[AnyPath], rename: Renames) -> pd.DataFrame:
        found, config = find_files.find_files(paths, self.reading.limits, hubs=False), self.reading.config
        if (
            config
            and self.about.date
            and self.about.date == config.round_column
            and HORIZON in set(config.task_ids) - set(self.about.unit)
        ):
            rename = Renames(
                rename.pairs | {self.about.date: DATE}, used=rename.used
            )  # it only shares the name
        aliases = OBSERVATION_ALIASES | {
            DATE: (*filter(None, [self.about.date and fold(self.about.date)]), *OBSERVATION_ALIASES[DATE])
        }
        columns = FileColumns(OBSERVED, aliases, self.reading.declared, rename)
        table, notes = files.load_strictly(found.sources, columns, self.reading, self._no_numbers)
        self.files += found.sources
        self.notes += notes + found.problems
        return table

    def _no_numbers(self, table: pd.DataFrame) -> HubscoreError:
        names, config = [name for name in table.columns if name not in NOT_TASKS], self.reading.config
        if self._column:
            return unknown("column of observations", self._column, names)
        pairs = hints.named_after([target.id for target in config.targets] if config else [], names)
        flags = [hints.flag("observed-column", f"{target}={name}") for target, name in pairs.items()]
        flags += filter(None, [hints.rename_flags(hints.renames(table, config.spellings if config else {}))])
        file = spelling.labels(table[FILE]).used()[0] if FILE in table and len(table) else None
        usual = listing([OBSERVED, *OBSERVATION_ALIASES[OBSERVED]])
        message = (
            f"{problems.place(file)}The observations have no value column among {listing(names, 12)}: "
            f"no column named {usual}. "
            + (
                f"By their names and values: {' '.join(flags)}"
                if pairs
                else "Name it with --observed-column COLUMN, or each target's with --observed-column "
                "'TARGET=COLUMN'."
            )
        )
        return ValidationError(message, problems.table_of([Problem(ERROR, "bad_columns", message, file)]))


def _require_versions(oracle: pd.DataFrame, as_of: Day, path: AnyPath) -> None:
    """An oracle's as_of says only where each value came from, so cutting by it would lose observations."""
    if len(thinned(oracle)) == len(oracle) > len(up_to(oracle, as_of)):
        raise HubscoreError(
            f"{path} holds one version of the observations, and the hub has no {TIME_SERIES} with earlier "
            "ones. "
            "Leave out --as-of, or give versioned data with --observations FILE."
        )


def _with_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Put the text that stood in place of numbers back among them."""
    text, values = table[TEXT].notna().to_numpy(), table[OBSERVED].to_numpy()
    require_numbers(table, table[TEXT], text & ~table[TEXT].isin(spelling.MISSING).to_numpy())
    cells = pd.Series(np.where(text, table[TEXT].astype(object), values), dtype=object)
    return table.drop(columns=TEXT).assign(**{OBSERVED: cells})
