"""Find a hub's submissions, config and observations."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from hubscore.errors import HubscoreError, listing, suggestion
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.manifests import listed_files
from hubscore.limits import Limits
from hubscore.options import PathLike
from hubscore.options import as_list as as_list
from hubscore.tables.problems import WARNING, Problem

RESULT_MANIFEST = "run.json"
DATED_NAME = re.compile(r"(\d{4}-\d\d-\d\d)(?:[-_](.+))?")

_TABLE = re.compile(r"(.*?)\.(?:(?:csv|tsv)(?:\.gz)?|(?:(?:gz|snappy|zstd)\.)?parquet|pq)", re.I | re.DOTALL)
_MODEL_FOLDERS = ("model-output", "data-forecasts", "data-processed")
_OBSERVATION_FOLDERS = ("target-data", "data-truth")
_NOT_DATA = re.compile(
    r"readme.*|licen[cs]e.*|metadata.*|thumbs\.db|desktop\.ini|_success|.*\.(md|ya?ml)", re.I
)


class InputFile(NamedTuple):
    path: Path
    name: str  # as messages show it; no two sources share one
    model: str
    size: int

    @property
    def stem(self) -> str:
        return _stem(self.path)


class Found(NamedTuple):
    sources: list[InputFile]
    hub: Path | None  # the hub that the first path is, or lies in
    problems: list[Problem]


def _stem(path: Path) -> str:
    table = _TABLE.fullmatch(path.name)
    return table[1] if table else path.stem


def _expand(paths: Iterable[PathLike]) -> Iterator[tuple[Path, bool]]:
    """Each path, and whether it came from a pattern."""
    for given in paths:
        if not isinstance(given, str | os.PathLike):
            raise HubscoreError(f"Expected a path, not {type(given).__name__}. For a table, use df.hubscore.")
        path = Path(given).expanduser()
        if os.path.exists(path):
            yield path, False
        elif matches := sorted(glob.glob(str(path), recursive=True)):
            yield from ((Path(match), True) for match in matches)
        else:
            hint = suggestion(path.name, os.listdir(path.parent)) if os.path.isdir(path.parent) else ""
            raise HubscoreError(
                f"{given} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}"
            )


def _walk(folder: Path, problems: list[Problem]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        message = f"{error.filename}: cannot list the folder: {error.strerror}. Check its permissions."
        problems.append(Problem("error", "unreadable_file", message, error.filename))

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


def _tables(paths: Iterable[Path], problems: list[Problem]) -> Iterator[Path]:
    for path in paths:
        if path.name.startswith((".", "~$")):
            continue
        if _TABLE.fullmatch(path.name) and not path.name.lower().startswith("readme"):
            yield path
        elif not _NOT_DATA.fullmatch(path.name):
            message = (
                f"{path}: not read, as it is not named .csv, .csv.gz, .tsv or .parquet. "
                "Save it as one of those."
            )
            problems.append(Problem(WARNING, "ignored_file", message, str(path)))


def _model_output(hub: Path, limits: Limits) -> Path | None:
    admin = hub / CONFIG.with_name("admin.json")
    settings = read_document(admin, limits) if admin.is_file() else {}
    named = settings.get("model_output_dir") if isinstance(settings, dict) else None
    return next(filter(os.path.isdir, (hub / str(name) for name in (named, *_MODEL_FOLDERS) if name)), None)


def observation_folder(hub: Path | None) -> Path | None:
    """Where a hub keeps its observations, if it has any."""
    return next(filter(os.path.isdir, (hub / name for name in _OBSERVATION_FOLDERS)), None) if hub else None


def _model(path: Path, root: Path | None) -> str:
    """A file's model: the folder that a hub keeps it in, else what its name says, else its folder or name."""
    folders, stem = Path(os.path.abspath(path)).parts[:-1], _stem(path)
    dated = DATED_NAME.fullmatch(stem)
    if folders[-1].startswith("model_id="):
        return folders[-1].removeprefix("model_id=")
    if len(folders) > 1 and folders[-2] in _MODEL_FOLDERS:
        return folders[-1]
    if dated and dated[2]:
        return dated[2]
    in_own_folder = stem.endswith(f"-{folders[-1]}") or (root is not None and path.parent != root)
    return folders[-1] if dated or in_own_folder else stem


def find_files(paths: Iterable[PathLike], limits: Limits, *, hubs: bool = True) -> Found:
    """The tables in some files, folders, patterns and, with `hubs`, hub folders."""
    files: dict[str, tuple[Path, str, str]] = {}
    problems: list[Problem] = []
    paths, homes = list(paths), []
    for path, matched in _expand(paths):
        inside = _model_output(path, limits) if hubs and path.is_dir() else None
        whole = Path(os.path.abspath(path))
        around = [folder for folder in [whole, *whole.parents][:4] if os.path.isfile(folder / CONFIG)]
        homes += [path] if inside else around[:1]
        root = (inside or path) if path.is_dir() else None
        for file in (
            _tables(_walk(root, problems) if root else [path], problems) if root or matched else [path]
        ):
            name = file.relative_to(inside).as_posix() if inside else str(file)
            files.setdefault(os.path.abspath(file), (file, name, _model(file, root)))
    if not files:
        raise HubscoreError(
            f"Found no CSV or Parquet file in {listing(paths) or 'no path'}. Give a file or a folder of them."
        )
    uses = Counter(name for _, name, _ in files.values())
    sources = [
        InputFile(
            Path(whole), _printable(name if uses[name] == 1 else str(file)), _printable(model), _size(file)
        )
        for whole, (file, name, model) in files.items()
    ]
    return Found(sources, homes[0] if homes else None, problems)


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _size(path: Path) -> int:
    return path.stat().st_size if os.path.exists(path) else 0


def find_observations(hub: Path | None) -> list[Path]:
    """oracle-output, else time-series, else latest-*.csv, else the only table in a hub's target-data."""
    ask = "Say which to use with --observations FILE (observations= in Python)."
    if hub is None or (folder := observation_folder(hub)) is None:
        raise HubscoreError(
            "Found no observations: "
            f"{'this is not a hub folder' if hub is None else f'{hub} has no target-data'}. {ask}"
        )
    tables = list(_tables((path for path in sorted(folder.iterdir()) if path.is_file()), []))
    for name in ("oracle-output", "time-series"):
        if found := [path for path in tables if _stem(path) == name] or list(
            filter(Path.is_dir, [folder / name])
        ):
            return found
    if latest := [path for path in tables if path.name.startswith("latest-")]:
        return latest
    tables = list(_tables(_walk(folder, []), []))
    if len(tables) != 1:
        held = listing(path.relative_to(folder) for path in tables) or "no table"
        raise HubscoreError(f"Cannot tell which file holds the observations: {folder} has {held}. {ask}")
    return tables
