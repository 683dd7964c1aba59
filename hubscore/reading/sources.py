"""Paths, hubs and frames as one list of inputs, each with the way to read it."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from hubscore.io.cloud_path import AnyPath
from hubscore.io.documents import CONFIG
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import JoinOptions, TableOptions
from hubscore.reading import find_files
from hubscore.reading.find_files import FoundFiles, InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

Options = TypeVar("Options", TableOptions, JoinOptions)
_FRAME_ROW_BYTES = 60  # about what a row takes in a CSV file


class OpenedHub(NamedTuple):
    """Where some forecasts belong: a hub, if there is one, and the options for reading it."""

    hub: AnyPath | None
    options: TableOptions
    reading: Reader
    path: AnyPath | None = None  # what an open hub was opened at

    @classmethod
    def at(cls, hub: AnyPath | None, options: TableOptions, path: AnyPath | None = None) -> "OpenedHub":
        has_config = hub is not None and find_files.is_file(hub / CONFIG)
        return cls(hub, options, Reader.of(options, hub if has_config else None), path)


class Inputs(NamedTuple):
    found: FoundFiles
    homes: dict[AnyPath | None, OpenedHub]  # by each input's `hub`; the first takes those that have none
    newcomers: list[str]  # the inputs that came beside a hub
    given: list[object]  # the paths, hubs and frames, as the caller gave them

    @property
    def main_hub(self) -> OpenedHub:
        """The first hub, whose options and config also serve the inputs that lie in no hub."""
        return next(iter(self.homes.values()))

    def without(self, files: Sequence[InputFile]) -> "Inputs":
        """Less the observations, which may lie among the forecasts."""
        paths = {source.path for source in files}
        return self._replace(
            found=self.found._replace(sources=[one for one in self.found.sources if one.path not in paths])
        )


def opened_hub(given: object) -> OpenedHub | None:
    """That of a `hubscore.Hub`."""
    return None if isinstance(given, pd.DataFrame) else getattr(given, "_home", None)


def overridden(base: Options, given: Options) -> Options:
    """The options that a hub was opened with, but for those that are given now."""
    changes: dict[str, Any] = {}  # as `replace` takes them
    for option in fields(given):
        value = getattr(given, option.name)
        if isinstance(value, JoinOptions):
            changes[option.name] = overridden(getattr(base, option.name), value)
        elif not (isinstance(value, str | bool | None) and value == option.default):
            changes[option.name] = value
    return replace(base, **changes)


def open_inputs(given: object, options: TableOptions) -> Inputs:
    items, limits = as_list(given), Limits.of(options.limits)
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    opened = [home for item in items if (home := opened_hub(item))]
    paths = [item for item in items if not isinstance(item, pd.DataFrame) and not opened_hub(item)]
    homes: dict[AnyPath | None, OpenedHub] = {}
    sources: dict[AnyPath, InputFile] = {}
    problems = []
    for home in opened:
        assert home.path is not None
        homes.setdefault(home.path, OpenedHub.at(home.hub, overridden(home.options, options), home.path))
        found = find_files.find_files([home.path], homes[home.path].reading.limits)
        sources |= {source.path: source._replace(hub=home.path) for source in found.sources}
        problems += found.problems
    if paths or not items:
        found = find_files.find_files(paths, limits, filesystem=options.filesystem)
        sources |= {source.path: source for source in found.sources if source.path not in sources}
        problems += found.problems
        for hub in dict.fromkeys(source.hub for source in found.sources if source.hub):
            homes.setdefault(hub, OpenedHub.at(hub, options))
    beside_hub = bool(homes)
    first, home = next(iter(homes.items()), (None, None))
    if home is None:
        home = OpenedHub.at(None, options)
        if known := next(filter(None, map(TableSpec.stamped, frames)), None):
            home = home._replace(reading=replace(home.reading, known=known))
        homes[None] = home
    inputs = [
        *_told_apart(list(sources.values())),
        *(_of_frame(frame, i, home.reading) for i, frame in enumerate(frames, 1)),
    ]
    newcomers = [source.name for source in inputs if beside_hub and source.hub is None]
    inputs = [source._replace(hub=source.hub or first) for source in inputs]
    return Inputs(FoundFiles(inputs, home.hub, problems), homes, newcomers, items)


def _told_apart(sources: Sequence[InputFile]) -> list[InputFile]:
    """Two hubs may have files of the same name."""
    if len({source.name for source in sources}) == len(sources):
        return list(sources)
    return [source._replace(name=str(source.path)) for source in sources]


def _of_frame(frame: pd.DataFrame, number: int, reading: Reader) -> InputFile:
    standardize.standardize_forecasts(
        frame.head(1000), reading.task_ids, reading.config, reading.rename
    )  # a fault stops the run
    name = f"<table {number}>"
    return InputFile(Path(name), name, "model", len(frame) * _FRAME_ROW_BYTES, frame=frame)
