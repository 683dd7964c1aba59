"""Find the tables in files, folders, patterns and hubs, and what their names say about them."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from hubscore.errors import HubscoreError, in_words, listing, suggestion
from hubscore.io.cloud_login import without_credentials
from hubscore.io.cloud_path import AnyPath, CloudPath, absolute_path, open_path
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.manifests import RESULT_MANIFEST, listed_files
from hubscore.keys.dates import ISO_DATE
from hubscore.limits import Limits
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading.path_names import (
    MODEL_FOLDERS,
    PARTITION,
    TABLE_NAME,
    is_nameless_part,
    model_of,
    round_of,
    stem_of,
)

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

_OBSERVATION_FOLDERS = ("target-data", "data-truth")
# Files that are passed over without a warning.
_NOT_DATA = re.compile(
    r"readme.*|licen[cs]e.*|metadata.*|thumbs\.db|desktop\.ini|_success|_(common_)?metadata|.*\.(md|ya?ml)",
    re.I,
)


class InputFile(NamedTuple):
    """A file of forecasts or observations, and what its name and folders say about it."""

    path: AnyPath
    name: str  # as messages show it; no two inputs share one
    model: str
    size: int
    hub: AnyPath | None = None  # the hub that it belongs to
    partition: tuple[tuple[str, str], ...] = ()  # the columns that its folders give it
    frame: pd.DataFrame | None = None  # for a table that stands in for a file
    round: str | None = None  # the round that its name gives, if any
    is_in_series: bool = False  # whether its name has a date, and some model has files for several dates

    @property
    def stem(self) -> str:
        return stem_of(self.path)

    @property
    def submission(self) -> tuple[str, ...]:
        """A key that is the same for files that may be parts of one submission."""
        if self.round is None and not is_nameless_part(self.path):
            return (self.name,)
        # Folders for each level divide one submission. Any others tell submissions apart.
        folders = [
            f"{name}={value}" for name, value in self.partition if name not in ("output_type_id", "quantile")
        ]
        return (str(self.hub), self.model, self.round or "", *folders)


class FoundFiles(NamedTuple):
    """The tables at some paths, and the problems that were met in looking for them."""

    files: list[InputFile]
    hub: AnyPath | None  # the first hub that a path is, or lies in
    problems: list[Problem]


def _is_folder(path: AnyPath) -> bool:
    return path.is_dir() if isinstance(path, CloudPath) else os.path.isdir(path)


def is_file(path: AnyPath) -> bool:
    return path.is_file() if isinstance(path, CloudPath) else os.path.isfile(path)


def require_access(path: AnyPath) -> None:
    """Raise if a forbidden folder hides whether a path exists, so that it is not taken to be absent."""
    try:
        path.stat()
    except PermissionError as error:
        raise HubscoreError(in_words(error)) from None
    except (OSError, ValueError):
        return


def expand(
    given: PathLike | CloudPath, filesystem: "FileSystem | None"
) -> Iterator[tuple[AnyPath, Path | None]]:
    """Yield a path if it exists, or else those that match it as a pattern.

    Each comes with the folder that the pattern starts in, or with None if there was no pattern.
    """
    if not isinstance(given, str | os.PathLike | CloudPath):
        raise HubscoreError(f"Expected a path, not {type(given).__name__}. For a table, use df.hubscore.")
    path = open_path(given, filesystem)
    exists = path.exists() if isinstance(path, CloudPath) else os.path.exists(path)
    if exists:
        yield path, None
    elif isinstance(path, Path) and (matches := sorted(glob.glob(str(path), recursive=True))):
        start = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        yield from ((Path(match), start) for match in matches)
    else:
        hint = ""
        if isinstance(path, Path):
            require_access(path)
            with suppress(OSError):
                hint = suggestion(path.name, os.listdir(path.parent))
        shown = path if isinstance(path, CloudPath) else given
        raise HubscoreError(
            f"{shown} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}"
        )


def existing(given: PathLike, filesystem: "FileSystem | None") -> AnyPath:
    """Return the absolute form of a path that must exist, and must not be a pattern."""
    (path, start), *_ = expand(given, filesystem)
    if start is not None:
        raise HubscoreError(f"{given} is a pattern. Give one hub's folder.")
    return absolute_path(path)


def _walk_cloud(folder: CloudPath) -> Iterator[AnyPath]:
    entries = [entry for entry in sorted(folder.iterdir()) if not entry.name.startswith((".", "__"))]
    # A hub's cloud copy has each submission as Parquet, perhaps beside the file that it was made from.
    parquet = {stem_of(entry) for entry in entries if entry.suffix == ".parquet"}
    files = [entry for entry in entries if entry.is_file()]
    yield from (file for file in files if file.suffix == ".parquet" or stem_of(file) not in parquet)
    yield from (file for entry in entries if entry.is_dir() for file in _walk_cloud(entry))


def walk(folder: AnyPath, problems: list[Problem]) -> Iterator[AnyPath]:
    """Yield the files under a folder, less those in hidden folders and hubscore's own results."""
    if isinstance(folder, CloudPath):
        yield from _walk_cloud(folder)
        return

    def unreadable(error: OSError) -> None:
        message = f"{error.filename}: cannot list the folder: {error.strerror}. Check its permissions."
        problems.append(Problem(ERROR, "unreadable_file", message, error.filename))

    seen = set()
    for root, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        if os.path.realpath(root) in seen:  # a link has led back to it
            folders.clear()
            continue
        seen.add(os.path.realpath(root))
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        results = listed_files(Path(root), RESULT_MANIFEST) if RESULT_MANIFEST in names else {}
        written_by_us = {*results, RESULT_MANIFEST} if results else set()
        yield from (Path(root, name) for name in sorted(names) if name not in written_by_us)


def tables(paths: Iterable[AnyPath], problems: list[Problem]) -> Iterator[AnyPath]:
    """Yield the paths that are named as tables, and warn of others that may have been meant as data."""
    for path in paths:
        if path.name.startswith((".", "~$")):
            continue
        if TABLE_NAME.fullmatch(path.name) and not path.name.lower().startswith("readme"):
            yield path
        elif not _NOT_DATA.fullmatch(path.name):
            message = (
                f"{path}: not read, as it is not named .csv, .csv.gz, .tsv, .parquet or .arrow. "
                "Save it as one of those."
            )
            problems.append(Problem(WARNING, "ignored_file", message, str(path)))


def _model_output(hub: AnyPath, limits: Limits) -> AnyPath | None:
    """Return the folder that a hub keeps its forecasts in, or None if this is no hub."""
    admin = hub / CONFIG.with_name("admin.json")
    settings = read_document(admin, limits) if is_file(admin) else {}
    named = settings.get("model_output_dir") if isinstance(settings, dict) else None
    return next(filter(_is_folder, (hub / str(name) for name in (named, *MODEL_FOLDERS) if name)), None)


def observation_folder(hub: AnyPath | None) -> AnyPath | None:
    """Return the folder that a hub keeps its observations in, if it has one."""
    return next(filter(_is_folder, (hub / name for name in _OBSERVATION_FOLDERS)), None) if hub else None


def hub_around(path: AnyPath, limits: Limits) -> AnyPath | None:
    """Return the hub that a path is, or lies in."""
    if _is_folder(path) and _model_output(path, limits) is not None:
        return path
    whole = absolute_path(path)
    nearby = [whole, *whole.parents][:4]  # as far as from hub/model-output/model/file to the hub
    return next((folder for folder in nearby if is_file(folder / CONFIG)), None)


def _partition(folders: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """Return the column and value that each folder such as target=wk%20inc stands for."""
    if not folders:
        return ()
    import pyarrow as pa
    from pyarrow import dataset

    names = dict.fromkeys(folder.partition("=")[0] for folder in folders)
    try:
        layout = dataset.HivePartitioning(pa.schema([(name, pa.string()) for name in names]))
        values = dataset.get_partition_keys(layout.parse("/".join(folders) + "/"))
    except (pa.ArrowException, UnicodeError):
        raise HubscoreError(
            f"Cannot read columns from the folders {'/'.join(folders)}. Rename them."
        ) from None
    return tuple((name, values.get(name) or "") for name in names)


def find_files(
    paths: Iterable[PathLike | CloudPath],
    limits: Limits,
    *,
    hubs: bool = True,
    filesystem: "FileSystem | None" = None,
) -> FoundFiles:
    """Find the tables in some files, folders, patterns and, with `hubs`, hub folders.

    Only the folders below a given one can be partitions.
    """
    paths, problems = list(paths), list[Problem]()
    files: dict[AnyPath, tuple[AnyPath, InputFile]] = {}  # by absolute path, with the path as it was met
    hubs_met: dict[AnyPath, AnyPath] = {}  # likewise
    for path, pattern_start in (match for given in paths for match in expand(given, filesystem)):
        model_output = _model_output(path, limits) if hubs and _is_folder(path) else None
        hub = None
        if hubs:
            hub = path if model_output else hub_around(path, limits)
        if hub is not None:
            hub = hubs_met.setdefault(absolute_path(hub), hub)
        for file, below in _tables_at(model_output or path, pattern_start is not None, problems):
            absolute = absolute_path(file)
            folders = file.parts[len(pattern_start.parts) : -1] if pattern_start else below
            model = _printable(model_of(absolute, below, in_model_output=model_output is not None))
            described = InputFile(
                path=absolute,
                name="/".join([*below, file.name]) if model_output else str(file),
                model=model,
                round=round_of(absolute, model),
                size=file.stat().st_size if is_file(file) else 0,
                hub=hub,
                partition=_partition([name for name in folders if PARTITION.fullmatch(name)]),
            )
            files.setdefault(absolute, (file, described))
    if not files:
        if unreadable := [problem for problem in problems if problem.severity == ERROR]:
            raise HubscoreError(unreadable[0].message)
        given = listing(map(without_credentials, paths)) or "no path"
        raise HubscoreError(f"Found no CSV or Parquet file in {given}. Give a file or a folder of them.")
    uses = Counter(file.name for _, file in files.values())
    distinctly_named = [
        file._replace(name=_printable(file.name if uses[file.name] == 1 else str(path)))
        for path, file in files.values()
    ]
    return FoundFiles(_with_series_marked(distinctly_named), next(iter(hubs_met.values()), None), problems)


def _with_series_marked(files: list[InputFile]) -> list[InputFile]:
    """Mark the files that are named for a date, if some model has files for more than one date."""
    days = [day if (day := file.round) and ISO_DATE.fullmatch(day) else None for file in files]
    submissions = {(file.model, day) for file, day in zip(files, days, strict=True) if day}
    if len(submissions) == len({model for model, _ in submissions}):
        return files
    return [file._replace(is_in_series=day is not None) for file, day in zip(files, days, strict=True)]


def _tables_at(
    path: AnyPath, from_pattern: bool, problems: list[Problem]
) -> Iterator[tuple[AnyPath, Sequence[str]]]:
    """Yield each table at a path, with the folders between the two.

    A file that the caller named outright is taken for a table whatever its name.
    """
    if _is_folder(path):
        for file in tables(walk(path, problems), problems):
            yield file, file.parts[len(path.parts) : -1]
    elif from_pattern:
        yield from ((file, ()) for file in tables([path], problems))
    else:
        yield path, ()


def _printable(name: str) -> str:
    """Escape the bytes of a file's name that are not valid text."""
    return name.encode(errors="backslashreplace").decode()
