"""Read observations: those that the caller gives, or else a hub's target data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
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
from hubscore.observations.oracle_gaps import TimeSeries
from hubscore.observations.versions import (
    is_text,
    latest_with_inferred_tasks,
    published_by,
    require_numbers,
    standardize_observations,
    with_iso_dates,
)
from hubscore.options.arguments import as_list
from hubscore.options.table_options import JoinOptions
from hubscore.options.types import Day
from hubscore.problems import ERROR, Problem
from hubscore.reading import files, find_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.observation_arguments import columns_by_target, columns_to_read, sources_by_target
from hubscore.reading.path_names import stem_of
from hubscore.reading.reader import Reader
from hubscore.reading.sources import opened_hub, overridden
from hubscore.tables import standardize

ORACLE, TIME_SERIES = "oracle-output", "time-series"
_FEW_VALUES = 100  # a column of fractions with no more than this may be a task, and not a measurement
_MOST_BYTES = 64 << 20  # of a time series that is read only in case its oracle has gaps
_ASK = "Say which to use with --observations FILE (observations= in Python)."


class _TargetDataConfig(NamedTuple):
    """What a hub's target-data.json says."""

    date: str | None = None  # the column of dates
    unit: Sequence[str] = ()  # the columns that identify an observation


def _no_observations(hub: AnyPath | None) -> HubscoreError:
    reason = "this is not a hub folder" if hub is None else f"{hub} has no target-data"
    return HubscoreError(f"Found no observations: {reason}. {_ASK}")


def find_observations(hub: AnyPath | None, *, versions: bool = False) -> list[AnyPath]:
    """Find a hub's oracle-output, else its time-series, else latest-*.csv, else its only target data.

    An oracle holds one version, so for `versions` the time series comes first.
    """
    if hub is None or (folder := find_files.observation_folder(hub)) is None:
        raise _no_observations(hub)
    tables = list(find_files.tables(filter(find_files.is_file, sorted(folder.iterdir())), []))
    for name in (TIME_SERIES, ORACLE) if versions else (ORACLE, TIME_SERIES):
        if named := [path for path in tables if stem_of(path) == name]:
            return named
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


def _read_target_data_config(hub: AnyPath | None, reader: Reader) -> _TargetDataConfig:
    """Read a hub's target-data.json, if it has one."""
    if hub is None or not find_files.is_file(path := hub / CONFIG.with_name("target-data.json")):
        return _TargetDataConfig()
    if not isinstance(document := read_document(path, reader.limits), dict):
        raise HubscoreError(f"{path} is not a hubverse target-data.json. Check it against the schema.")
    sections = [document.get(name) for name in (ORACLE, TIME_SERIES)]
    units = [part.get("observable_unit") for part in (document, *sections) if isinstance(part, dict)]
    return _TargetDataConfig(
        spelling.text_of(document.get("date_col")) or None, [str(name) for name in as_list(units)]
    )


def load_observations(
    options: JoinOptions, hub: AnyPath | None, reader: Reader, *, versions: bool = False, fill: bool = True
) -> tuple[ObservationSet, list[InputFile]]:
    """Load the observations given, or else those of the hub. Return them with the files they came from.

    With `versions`, a hub's time series comes before its oracle. With `fill`, it may fill the oracle's gaps.
    """
    if opened := opened_hub(options.observations):  # a `Hub` was given, which has its own options
        options = overridden(opened.options.join, replace(options, observations=None))
        rename = Renames(opened.reader.rename.pairs | reader.rename.pairs, used=reader.rename.used)
        reader = replace(reader, rename=rename, config=reader.config or opened.reader.config)
        return load_observations(options, opened.folder, reader, versions=versions, fill=fill)

    if options.observations is None and find_files.observation_folder(hub) is None:
        raise _no_observations(hub)  # or the hub would be read as a folder of them, forecasts and all
    sources = sources_by_target(options.observations) or [(None, hub)]
    columns = columns_by_target(options.observed_column)
    loader = _ObservationLoader(reader, _read_target_data_config(hub, reader), options.as_of, versions)
    parts, assigned_targets = [], list[str]()
    for source_target, source in sources:
        for target, column in columns_to_read(source_target, columns):
            table = loader.read(source, column, observed_columns=list(columns.values()))
            if target is not None:
                assigned_targets.append(standardize.target_name(target))
                table = _of_target(table, assigned_targets[-1], reader)
            parts.append(table)

    spellings = reader.config.spellings if reader.config else {}
    all_versions = spelling.with_exact_codes(categories.concat(_with_coded_keys(parts)), spellings)
    if options.as_of is not None:
        all_versions = published_by(all_versions, options.as_of)
    # The join chooses among versions again, once the task columns are known. This only saves it work.
    table = latest_with_inferred_tasks(all_versions, reader.declared_tasks, _FEW_VALUES)
    observations = ObservationSet(
        table,
        options,
        versions=all_versions,
        notes=loader.notes,
        unit=loader.target_data.unit,
        assigned=assigned_targets,
    )
    if len(parts) == 1 and loader.oracle_hub is not None:
        observations.time_series = _time_series_of(loader.oracle_hub, options, reader, may_fill=fill)
    return observations, list({file.path: file for file in loader.files}.values())


def _time_series_of(
    hub: AnyPath, options: JoinOptions, reader: Reader, *, may_fill: bool
) -> TimeSeries | None:
    """Load the time series beside a hub's oracle, if any. One that is faulty or very large is left unread."""
    paths = find_observations(hub, versions=True)
    if not _is_named(paths[0], TIME_SERIES):
        return None
    try:
        found = find_files.find_files(paths, reader.limits, hubs=False).files
        if sum(file.size for file in found) > _MOST_BYTES:
            return TimeSeries(str(paths[0]), None, why_unread=f"It is over {_MOST_BYTES >> 20} MiB.")
        series, _ = load_observations(replace(options, observations=None), hub, reader, versions=True)
    except HubscoreError as error:
        return TimeSeries(str(paths[0]), None, why_unread=str(error))
    return TimeSeries(str(paths[0]), series, may_fill)


def time_series_files(observations: ObservationSet, reader: Reader) -> list[InputFile]:
    """List the files of the time series beside an oracle, if it was read."""
    series = observations.time_series
    if series is None or series.observations is None:
        return []
    return find_files.find_files([reader.locate(series.path)], reader.limits, hubs=False).files


def _is_named(path: AnyPath, name: str) -> bool:
    return name in (stem_of(path), path.name)


def category_orders(observations: object) -> dict[str, Sequence[str]]:
    """Return each target's ordered categories, if the observations are a `Hub` whose config lists them."""
    opened = opened_hub(observations)
    rules = opened.reader.config.rules if opened and opened.reader.config else ()
    return {
        target.keys.get(TARGET, ""): rule.ids.all
        for rule in rules
        if rule.output_type == "pmf" and rule.ordered and rule.ids.all
        for target in rule.targets
    }


def _with_coded_keys(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Make categories of the key columns of several tables, so that they can be put end to end."""
    if len(parts) == 1:
        return parts
    coded = []
    for part in parts:
        keys = [name for name in part.columns if name not in NOT_TASKS]
        coded.append(part.assign(**{name: spelling.labels(part[name]).categorical() for name in keys}))
    return coded


def _of_target(table: pd.DataFrame, name: str, reader: Reader) -> pd.DataFrame:
    """Label observations as those of one target. If they hold several targets, keep that one's rows."""
    listed = {target.id: target.keys for target in reader.config.targets} if reader.config else {}
    columns = reader.config.target_columns if reader.config else ()
    target_keys = listed.get(name, {columns[0] if len(columns) == 1 else TARGET: name})
    for column, value in target_keys.items():
        if column in table and len(held := spelling.labels(table[column]).used()) > 1:
            if value not in held:
                raise HubscoreError(
                    f"The observations given for {name!r} have a {column} column of their own, with "
                    f"{listing(map(repr, held))}. Give them without TARGET=, or keep the right rows."
                )
            table = frames.take(table, spelling.labels(table[column]).equals(value))
    return table.assign(
        **{column: frames.constant(value, len(table)) for column, value in target_keys.items()}
    )


class _ObservationLoader:
    """Reads tables of observations, and keeps a list of the files that it read and of its notes on them."""

    def __init__(self, reader: Reader, target_data: _TargetDataConfig, as_of: Day, versions: bool) -> None:
        self.reader, self.target_data, self.as_of, self.versions = reader, target_data, as_of, versions
        self.files, self.notes = list[InputFile](), list[Problem]()
        self.oracle_hub: AnyPath | None = None  # the hub whose oracle was read, if any

    def read(self, source: object, column: str, observed_columns: Sequence[str]) -> pd.DataFrame:
        """Read a frame, a path or a hub as a standard table of observations.

        `column` holds them, unless it is blank. The other `observed_columns`, of other targets, are dropped.
        """
        if opened := opened_hub(source):
            source = opened.folder
        rename = Renames(self.reader.rename.pairs | ({column: OBSERVED} if column else {}))
        if isinstance(source, pd.DataFrame):
            table = standardize_observations(source, self.reader.declared_tasks, rename)
        else:
            table = self._read_path(source, rename, column)
        self.reader.rename.used.update(rename.used)
        if OBSERVED not in table and {"y", "unique_id"} <= set(table.columns):  # as in Nixtla's frames
            table = table.rename(columns={"y": OBSERVED})
        if OBSERVED not in table or (column and fold(column) not in rename.used):
            raise self._no_numbers(column, table)
        spare = set(map(fold, observed_columns))
        table = table.drop(
            columns=[name for name in table.columns if fold(name) in spare and name != OBSERVED]
        )
        if TEXT in table:
            return _with_categories(table)
        require_numbers(table, table[OBSERVED], is_text(table))
        # Dates are settled now, since dropping old versions may drop the date that tells day from month.
        return with_iso_dates(table, [AS_OF, DATE, *self.reader.declared_tasks], "observations")

    def _read_path(self, source: object, rename: Renames, column: str) -> pd.DataFrame:
        """Read the tables at a path or, if it is a hub, that hub's target data."""
        path = None if source is None else self.reader.locate(source)
        if path is not None and find_files.observation_folder(path) is None:
            return self._read_files([path], rename, column)
        if self.target_data == _TargetDataConfig():
            self.target_data = _read_target_data_config(path, self.reader)
        paths = find_observations(path, versions=self.versions or self.as_of is not None)
        table = self._read_files(paths, rename, column)
        if _is_named(paths[0], ORACLE):
            self.oracle_hub = path
            if self.as_of is not None and AS_OF in table:
                _require_versions(table, self.as_of, paths[0])
        return table

    def _read_files(self, paths: Sequence[AnyPath], rename: Renames, column: str) -> pd.DataFrame:
        at_paths = find_files.find_files(paths, self.reader.limits, hubs=False)
        aliases, date = OBSERVATION_ALIASES, self.target_data.date
        if date:
            aliases = aliases | {DATE: (fold(date), *aliases[DATE])}
            if self._date_is_named_as_round():
                rename = Renames(rename.pairs | {date: DATE}, used=rename.used)
        columns = FileColumns(OBSERVED, aliases, self.reader.declared_tasks, rename)
        no_numbers = partial(self._no_numbers, column)
        table, notes = files.load_strictly(at_paths.files, columns, self.reader, no_numbers)
        self.files += at_paths.files
        self.notes += notes + at_paths.problems
        return table

    def _date_is_named_as_round(self) -> bool:
        """Say whether the column of dates has the round's name, though it holds the date observed."""
        config = self.reader.config
        if not config or self.target_data.date != config.round_column:
            return False
        return HORIZON in config.task_ids and HORIZON not in self.target_data.unit

    def _no_numbers(self, column: str, table: pd.DataFrame) -> HubscoreError:
        """Make the error for a table with no column of observations, guessing the flags that would help."""
        names, config = [name for name in table.columns if name not in NOT_TASKS], self.reader.config
        if column:
            return unknown("column of observations", column, names)
        pairs = hints.named_after([target.id for target in config.targets] if config else [], names)
        flags = [hints.flag("observed-column", f"{target}={name}") for target, name in pairs.items()]
        flags += filter(
            None, [hints.rename_flags(hints.misnamed_columns(table, config.spellings if config else {}))]
        )
        file = spelling.labels(table[FILE]).used()[0] if FILE in table and len(table) else None
        usual = listing([OBSERVED, *OBSERVATION_ALIASES[OBSERVED]])
        if pairs:
            remedy = f"By their names and values: {' '.join(flags)}"
        else:
            remedy = (
                "Name it with --observed-column COLUMN, or each target's with --observed-column "
                "'TARGET=COLUMN'."
            )
        message = (
            f"{problems.place(file)}The observations have no value column among {listing(names, 12)}: "
            f"no column named {usual}. {remedy}"
        )
        return ValidationError(message, problems.table_of([Problem(ERROR, "bad_columns", message, file)]))


def _require_versions(oracle: pd.DataFrame, as_of: Day, path: AnyPath) -> None:
    """Refuse to cut an oracle by date if that would lose observations.

    An oracle's `as_of` may say only where each value came from.
    """
    if len(latest_with_inferred_tasks(oracle)) == len(oracle) > len(published_by(oracle, as_of)):
        raise HubscoreError(
            f"{path} holds one version of the observations, and the hub has no {TIME_SERIES} with earlier "
            "ones. Leave out --as-of, or give versioned data with --observations FILE."
        )


def _with_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Put the text that stood in place of numbers back among them."""
    text, values = table[TEXT].notna().to_numpy(), table[OBSERVED].to_numpy()
    require_numbers(table, table[TEXT], text & ~table[TEXT].isin(spelling.MISSING).to_numpy())
    cells = pd.Series(np.where(text, table[TEXT].astype(object), values), dtype=object)
    return table.drop(columns=TEXT).assign(**{OBSERVED: cells})
