"""Paths, hubs and frames as one list of inputs, each with the way to read it."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from hubscore.io.cloud_path import AnyPath
from hubscore.io.documents import CONFIG
from hubscore.limits import Limits
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.arguments import as_list
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.problems import Problem
from hubscore.reading import find_files
from hubscore.reading.find_files import FoundFiles, InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

Options = TypeVar("Options", TableOptions, JoinOptions)
_FRAME_ROW_BYTES = 60  # about what a row takes in a CSV file


class OpenedHub(NamedTuple):
    """A hub's folder, and the options for reading it. The folder is None for inputs in no hub."""

    folder: AnyPath | None
    options: TableOptions
    reader: Reader
    path: AnyPath | None = None  # what a `Hub` was opened at, which may lie within the hub's folder

    @classmethod
    def at(cls, hub: AnyPath | None, options: TableOptions, path: AnyPath | None = None) -> "OpenedHub":
        """Open a hub's folder, reading its config if it has one."""
        if hub is not None and options.config is None:
            find_files.require_access(hub / CONFIG)
        has_config = hub is not None and find_files.is_file(hub / CONFIG)
        return cls(hub, options, Reader.of(options, hub if has_config else None), path)


class Inputs(NamedTuple):
    """The files and frames that a caller gave, and the hubs that they belong to."""

    found: FoundFiles
    hubs: dict[AnyPath | None, OpenedHub]  # by each input's `hub`; the first takes those that have none
    newcomers: list[str]  # the names of the inputs that came beside a hub
    given: list[object]  # the paths, hubs and frames, as the caller gave them

    @property
    def main_hub(self) -> OpenedHub:
        """The first hub, whose options and config also serve the inputs that lie in no hub."""
        return next(iter(self.hubs.values()))

    def files_of(self, hub: AnyPath | None) -> list[InputFile]:
        return [file for file in self.found.files if file.hub == hub]

    def without(self, files: Sequence[InputFile]) -> "Inputs":
        """Leave out some files, such as observations that lie among the forecasts."""
        paths = {file.path for file in files}
        kept = [file for file in self.found.files if file.path not in paths]
        return self._replace(found=self.found._replace(files=kept))


class RunSources(NamedTuple):
    """What a run read. The folder, the reader and the observations are those of its main hub."""

    hub: AnyPath | None
    reader: Reader
    forecast_files: list[InputFile]
    observation_files: list[InputFile]
    observations: ObservationSet | None

    @property
    def local_paths(self) -> list[Path]:
        """The files on this machine, which no output may replace."""
        paths = [file.path for file in [*self.forecast_files, *self.observation_files] if file.frame is None]
        return [path for path in paths if isinstance(path, Path)]


def opened_hub(given: object) -> OpenedHub | None:
    """Return a `Hub`'s folder and options, or None for any other input."""
    return None if isinstance(given, pd.DataFrame) else getattr(given, "_home", None)


def overridden(base: Options, given: Options) -> Options:
    """Return the options that a hub was opened with, replacing each that `given` has changed."""
    changes: dict[str, Any] = {}
    for option in fields(given):
        value = getattr(given, option.name)
        if isinstance(value, JoinOptions):
            changes[option.name] = overridden(getattr(base, option.name), value)
        elif not (isinstance(value, str | bool | None) and value == option.default):
            changes[option.name] = value
    return replace(base, **changes)


def open_inputs(given: object, options: TableOptions) -> Inputs:
    """Find the files of the paths and `Hub`s that are given, and open the hubs that they belong to.

    A frame stands in for a file.
    """
    items = as_list(given)
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    hubs, files, problems = _find_hubs_and_files(items, options)
    any_hub = bool(hubs)
    if not any_hub:
        hubs[None] = _without_hub(frames, options)
    main_key, main_hub = next(iter(hubs.items()))
    files += [_frame_as_file(frame, number, main_hub.reader) for number, frame in enumerate(frames, 1)]
    newcomers = [file.name for file in files if any_hub and file.hub is None]
    files = [file._replace(hub=file.hub or main_key) for file in files]
    return Inputs(FoundFiles(files, main_hub.folder, problems), hubs, newcomers, items)


def _find_hubs_and_files(
    items: Sequence[Any], options: TableOptions
) -> tuple[dict[AnyPath | None, OpenedHub], list[InputFile], list[Problem]]:
    """Open the hubs among some inputs and list their files: first for each `Hub`, then for the paths."""
    limits = Limits.of(options.limits)
    hubs: dict[AnyPath | None, OpenedHub] = {}
    files: dict[AnyPath, InputFile] = {}
    problems = []
    for opened in filter(None, map(opened_hub, items)):
        path = opened.path
        assert path is not None
        hubs.setdefault(path, OpenedHub.at(opened.folder, overridden(opened.options, options), path))
        in_hub = find_files.find_files([path], hubs[path].reader.limits)
        files |= {file.path: file._replace(hub=path) for file in in_hub.files}
        problems += in_hub.problems
    paths = [item for item in items if not isinstance(item, pd.DataFrame) and not opened_hub(item)]
    if paths or not items:  # with no input at all, `find_files` words the error
        at_paths = find_files.find_files(paths, limits, filesystem=options.filesystem)
        files |= {file.path: file for file in at_paths.files if file.path not in files}
        problems += at_paths.problems
        for hub in dict.fromkeys(file.hub for file in at_paths.files if file.hub):
            hubs.setdefault(hub, OpenedHub.at(hub, options))
    return hubs, _with_distinct_names(list(files.values())), problems


def _without_hub(frames: Sequence[pd.DataFrame], options: TableOptions) -> OpenedHub:
    """Return the way to read inputs that lie in no hub, using what a frame remembers of its columns."""
    opened = OpenedHub.at(None, options)
    known = next(filter(None, map(TableSpec.stamped, frames)), None)
    return opened._replace(reader=replace(opened.reader, known=known))


def _with_distinct_names(files: Sequence[InputFile]) -> list[InputFile]:
    """Name all files by their whole paths if two have the same name, as may happen with two hubs."""
    if len({file.name for file in files}) == len(files):
        return list(files)
    return [file._replace(name=str(file.path)) for file in files]


def _frame_as_file(frame: pd.DataFrame, number: int, reader: Reader) -> InputFile:
    """Let a frame stand in for a file. Wrong columns, which only set a file aside, are raised here."""
    standardize.standardize_forecasts(frame.head(1000), reader.task_ids, reader.config, reader.rename)
    name = f"<table {number}>"
    return InputFile(
        path=Path(name), name=name, model="model", size=len(frame) * _FRAME_ROW_BYTES, frame=frame
    )
