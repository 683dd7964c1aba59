"""Find the tables in files, folders, patterns and hubs, and what their names say about them."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from hubscore.errors import HubscoreError, listing, suggestion
from hubscore.io.cloud_login import without_credentials
from hubscore.io.cloud_path import AnyPath, CloudPath, open_path
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.manifests import RESULT_MANIFEST, listed_files
from hubscore.limits import Limits
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, WARNING, Problem

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

DATED_NAME = re.compile(r"(\d{4}-\d\d-\d\d)(?:[-_](.+))?")

_CODEC = r"(?:(?:snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2)\.)?"
_TABLE = re.compile(
    rf"(.*?)\.(?:(?:csv|tsv)\.gz|{_CODEC}(?:csv|tsv|parquet|pq|arrow|feather))", re.I | re.DOTALL
)
_PARTITION = re.compile(r"[^\W\d]\w*=.*", re.DOTALL)
_PART = r"[-_. ]*(?:part|chunk|data)?[-_. ]*\d+(?:[-_]?of[-_]?\d+)?"
_NAMELESS = re.compile(r"(?:part|chunk|data)[-_.]\d+(?:-[\da-f-]{30,}.*)?|[\da-f]{32}(?:-\d+)?", re.I)
_MODEL_FOLDERS = ("model-output", "data-forecasts", "data-processed")
_OBSERVATION_FOLDERS = ("target-data", "data-truth")
_NOT_DATA = re.compile(
    r"readme.*|licen[cs]e.*|metadata.*|thumbs\.db|desktop\.ini|_success|_(common_)?metadata|.*\.(md|ya?ml)",
    re.I,
)


class InputFile(NamedTuple):
    path: AnyPath
    name: str  # as messages show it; no two inputs share one
    model: str
    size: int
    hub: AnyPath | None = None  # the hub that it belongs to
    partition: tuple[tuple[str, str], ...] = ()  # the columns that its folders give it
    frame: pd.DataFrame | None = None  # for a table that stands in for a file

    @property
    def stem(self) -> str:
        return stem_of(self.path)

    @property
    def round(self) -> str | None:
        """The round in a name such as <round>-<model>."""
        if dated := DATED_NAME.fullmatch(self.stem):
            return dated[1]
        named, model, _ = self.stem.rpartition(f"-{self.model}")
        return named if model else None

    @property
    def submission(self) -> tuple[str, ...]:
        """The same for files that may be parts of one submission."""
        if self.round is None and not _NAMELESS.fullmatch(self.stem):
            return (self.name,)
        whole = [
            f"{name}={value}" for name, value in self.partition if name not in ("output_type_id", "quantile")
        ]
        return (str(self.hub), self.model, self.round or "", *whole)


class FoundFiles(NamedTuple):
    sources: list[InputFile]
    hub: AnyPath | None  # the first hub that a path is, or lies in
    problems: list[Problem]


def stem_of(path: AnyPath) -> str:
    table = _TABLE.fullmatch(path.name)
    return table[1] if table else path.stem


def _absolute(path: AnyPath) -> AnyPath:
    if isinstance(path, CloudPath) or (path.is_absolute() and ".." not in path.parts):
        return path
    return Path(os.path.abspath(path))


def _is_folder(path: AnyPath) -> bool:
    return path.is_dir() if isinstance(path, CloudPath) else os.path.isdir(path)


def is_file(path: AnyPath) -> bool:
    return path.is_file() if isinstance(path, CloudPath) else os.path.isfile(path)


def expand(
    given: PathLike | CloudPath, filesystem: "FileSystem | None"
) -> Iterator[tuple[AnyPath, Path | None]]:
    """The path itself, or else those that match it as a pattern, with the folder that that starts in."""
    if not isinstance(given, str | os.PathLike | CloudPath):
        raise HubscoreError(f"Expected a path, not {type(given).__name__}. For a table, use df.hubscore.")
    path = open_path(given, filesystem)
    if path.exists() if isinstance(path, CloudPath) else os.path.exists(path):
        yield path, None
    elif isinstance(path, Path) and (matches := sorted(glob.glob(str(path), recursive=True))):
        start = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        yield from ((Path(match), start) for match in matches)
    else:
        listed = isinstance(path, Path) and os.path.isdir(path.parent)
        hint = suggestion(path.name, os.listdir(str(path.parent))) if listed else ""
        shown = path if isinstance(path, CloudPath) else given
        raise HubscoreError(
            f"{shown} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}"
        )


def existing(given: PathLike, filesystem: "FileSystem | None") -> AnyPath:
    (path, start), *_ = expand(given, filesystem)
    if start is not None:
        raise HubscoreError(f"{given} is a pattern. Give one hub's folder.")
    return _absolute(path)


def walk(folder: AnyPath, problems: list[Problem]) -> Iterator[AnyPath]:
    """The files under a folder, less hidden folders and hubscore's own results."""
    if isinstance(folder, CloudPath):
        entries = [entry for entry in sorted(folder.iterdir()) if not entry.name.startswith((".", "__"))]
        # A hub's cloud copy has each submission as Parquet, perhaps beside the file that it was made from.
        parquet = {stem_of(entry) for entry in entries if entry.suffix == ".parquet"}
        files = [entry for entry in entries if entry.is_file()]
        yield from (entry for entry in files if entry.suffix == ".parquet" or stem_of(entry) not in parquet)
        yield from (file for entry in entries if entry.is_dir() for file in walk(entry, problems))
        return

    def unreadable(error: OSError) -> None:
        message = f"{error.filename}: cannot list the folder: {error.strerror}. Check its permissions."
        problems.append(Problem(ERROR, "unreadable_file", message, error.filename))

    seen = set()
    for root, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        if os.path.realpath(root) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(root))
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        ours = listed_files(Path(root), RESULT_MANIFEST) if RESULT_MANIFEST in names else {}
        yield from (
            Path(root, name) for name in sorted(names) if not (ours and name in (*ours, RESULT_MANIFEST))
        )


def tables(paths: Iterable[AnyPath], problems: list[Problem]) -> Iterator[AnyPath]:
    for path in paths:
        if path.name.startswith((".", "~$")):
            continue
        if _TABLE.fullmatch(path.name) and not path.name.lower().startswith("readme"):
            yield path
        elif not _NOT_DATA.fullmatch(path.name):
            message = (
                f"{path}: not read, as it is not named .csv, .csv.gz, .tsv, .parquet or .arrow. "
                "Save it as one of those."
            )
            problems.append(Problem(WARNING, "ignored_file", message, str(path)))


def _model_output(hub: AnyPath, limits: Limits) -> AnyPath | None:
    admin = hub / CONFIG.with_name("admin.json")
    settings = read_document(admin, limits) if is_file(admin) else {}
    named = settings.get("model_output_dir") if isinstance(settings, dict) else None
    return next(filter(_is_folder, (hub / str(name) for name in (named, *_MODEL_FOLDERS) if name)), None)


def observation_folder(hub: AnyPath | None) -> AnyPath | None:
    """Where a hub keeps its observations, if it has any."""
    return next(filter(_is_folder, (hub / name for name in _OBSERVATION_FOLDERS)), None) if hub else None


def hub_around(path: AnyPath, limits: Limits) -> AnyPath | None:
    """The hub that a path is, or lies in."""
    if _is_folder(path) and _model_output(path, limits) is not None:
        return path
    whole = _absolute(path)
    return next((folder for folder in [whole, *whole.parents][:4] if is_file(folder / CONFIG)), None)


def _partition(folders: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """The columns that folders such as target=wk%20inc stand for."""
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


def _model(path: AnyPath, below: Sequence[str]) -> str:
    """A file's model: the folder that a hub keeps it in, else what its name says, else its folder or name.

    `below` has the folders between the file and the one that was given.
    """
    above, stem = path.parts[:-1], stem_of(path)
    if above and above[-1].startswith("model_id="):
        return above[-1].removeprefix("model_id=")
    folders = [
        "",
        "",
        *above[: len(above) - len(below)],
        *(name for name in below if not _PARTITION.fullmatch(name)),
    ]
    folder, dated, nested = (
        folders[-1],
        DATED_NAME.fullmatch(stem),
        len(folders) - 2 > len(above) - len(below),
    )
    if folders[-2] in _MODEL_FOLDERS or _NAMELESS.fullmatch(stem):
        return folder
    if dated and dated[2]:
        # A hubverse model is <team>-<model>. A longer name may be the folder's, with more before or after it.
        longer = re.fullmatch(rf".+-{re.escape(folder)}|{re.escape(folder)}{_PART}", dated[2], re.I)
        return folder if longer and dated[2].count("-") > 1 and (nested or "-" in folder) else dated[2]
    return folder if dated or nested or stem.endswith(f"-{folder}") else stem


def find_files(
    paths: Iterable[PathLike | CloudPath],
    limits: Limits,
    *,
    hubs: bool = True,
    filesystem: "FileSystem | None" = None,
) -> FoundFiles:
    """The tables in some files, folders, patterns and, with `hubs`, hub folders.

    Only the folders below a given one can be partitions.
    """
    files: dict[AnyPath, tuple[AnyPath, InputFile]] = {}
    paths, homes, problems = list(paths), dict[AnyPath, AnyPath](), list[Problem]()
    for path, start in (match for given in paths for match in expand(given, filesystem)):
        folder = _is_folder(path)
        inside = _model_output(path, limits) if hubs and folder else None
        hub = path if inside else hub_around(path, limits) if hubs else None
        hub = hub and homes.setdefault(_absolute(hub), hub)
        root = (inside or path) if folder else None
        for file in tables(walk(root, problems) if root else [path], problems) if root or start else [path]:
            below = file.parts[len(root.parts) : -1] if root else ()
            matched = file.parts[len(start.parts) : -1] if start else below
            whole, name = _absolute(file), "/".join([*below, file.name]) if inside else str(file)
            size = file.stat().st_size if is_file(file) else 0
            columns = _partition([part for part in matched if _PARTITION.fullmatch(part)])
            source = InputFile(whole, name, _printable(_model(whole, below)), size, hub, columns)
            files.setdefault(whole, (file, source))
    if not files:
        given = listing(map(without_credentials, paths)) or "no path"
        raise HubscoreError(f"Found no CSV or Parquet file in {given}. Give a file or a folder of them.")
    uses = Counter(source.name for _, source in files.values())
    sources = [
        source._replace(name=_printable(source.name if uses[source.name] == 1 else str(file)))
        for file, source in files.values()
    ]
    return FoundFiles(sources, next(iter(homes.values()), None), problems)


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()
