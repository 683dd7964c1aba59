"""Replaces a set of files in a folder all at once, and never touches one that hubscore did not write."""

import errno
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import local_path
from hubscore.io.folder_swap import commit, is_our_link, refusal, settle, with_parents
from hubscore.io.locks import locked
from hubscore.io.manifests import (
    PAGE_MARKER,
    RESULT_MANIFEST,
    digest,
    is_marked,
    listed_files,
    manifest_bytes,
    own_files,
    read_json,
)
from hubscore.io.safe_names import WORK_FOLDER, is_inside, parents, short_hash

File = tuple[str, Callable[[Path], object]]  # a relative name, and the function that writes the file


def publish(
    folder: Path,
    files: Iterable[File],
    *,
    manifest: str,
    details: Mapping[str, object] | None = None,
    inputs: Iterable[Path] = (),
) -> None:
    """Replace the set that `manifest` lists with `files`. The run's `inputs` are never replaced."""
    folder, inputs = local_path(folder), map(local_path, inputs)
    with _with_clear_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder, shared=False):
            settle(folder)
            try:
                _replace_set(folder, files, manifest, details or {}, inputs)
                settle(folder)
            except BaseException:
                with suppress(OSError):
                    settle(folder)
                raise


def publish_file(path: Path, content: bytes, *, marker: bytes = PAGE_MARKER.encode()) -> None:
    """Write one file whole. An existing file is replaced only if `marker` is near its start."""
    path = local_path(path)
    with _with_clear_errors(path):
        target = Path(os.path.realpath(path))
        with locked(with_parents(target).parent, shared=False):
            if os.path.lexists(target) and not is_marked(target, marker):
                raise HubscoreError(
                    f"{path} exists and hubscore did not write it. Move it, or choose another name."
                )
            _write_whole(target, content)
            # A result's own page, written again, must not pass for one that the user has edited.
            manifest = target.with_name(RESULT_MANIFEST)
            listed = listed_files(target.parent, RESULT_MANIFEST)
            if target.name in listed:
                listed[target.name] = digest(target)
                _write_whole(manifest, manifest_bytes(read_json(manifest), listed))


def _write_whole(path: Path, content: bytes) -> None:
    """Write a draft beside the file and rename it, so that no reader sees half of it."""
    draft = path.with_name(f".hubscore-{short_hash(path.name)}.tmp")
    try:
        draft.unlink(missing_ok=True)
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _with_clear_errors(place: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the remedy."""
    try:
        yield
    except UnicodeEncodeError as error:
        raise HubscoreError(
            f"Could not write {place}: this locale cannot spell {error.object!r}. Set PYTHONUTF8=1."
        ) from None
    except OSError as error:
        disk_is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space" if disk_is_full else "Check the path and its permissions"
        if isinstance(error, PermissionError) and os.name == "nt":
            remedy = "Close any program that has these files open, check their permissions"
        raise HubscoreError(
            f"Could not write {place}: {error.strerror or error}. {remedy}, or write somewhere else."
        ) from error


def _replace_set(
    folder: Path,
    files: Iterable[File],
    manifest: str,
    details: Mapping[str, object],
    inputs: Iterable[Path],
) -> None:
    """Write the new files in the work folder, check that none displaces a user's file, and commit."""
    earlier = own_files(folder, manifest)
    protected = {_identity(path) for path in inputs if os.path.exists(path)}
    for name in [manifest, *earlier]:
        _check_place(folder, name, earlier, protected)

    def stage(name: str, write: Callable[[Path], object]) -> str:
        """Write one file in the work folder, and return its hash."""
        if name not in earlier and name.endswith(".html") and is_marked(folder / name, PAGE_MARKER.encode()):
            earlier[name] = digest(folder / name)  # `publish_file` wrote it
        _check_place(folder, name, earlier, protected)
        path = folder / WORK_FOLDER / "new" / name
        if path.exists():
            raise HubscoreError(f"Two results would be written to {folder / name}. Rename one of them.")
        write(with_parents(path))
        return digest(path)

    hashes = {name: stage(name, write) for name, write in files}
    stage(manifest, lambda path: path.write_bytes(manifest_bytes(details, hashes)))

    remaining = [name for name in earlier if (folder / name).exists()]
    names = list(dict.fromkeys([manifest, *remaining, *hashes]))
    for name in names:  # Again, because writing may have taken long.
        _check_place(folder, name, earlier, protected)
    present = [name for name in names if (folder / name).is_file()]
    for name in present:
        if digest(folder / name) != earlier.get(name):
            raise refusal(folder / name, "has been changed since hubscore wrote it")
    commit(folder, names, present, manifest)


def _identity(path: Path) -> Hashable:
    """Return what two names of one file share: its number, or its real path on a drive without numbers."""
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def _check_place(folder: Path, name: str, earlier: Mapping[str, str], inputs: set[Hashable]) -> None:
    """Refuse a name that leaves the folder, or that would replace an input or someone else's file."""
    path = folder / name
    if not is_inside(folder, name):
        raise HubscoreError(
            f"{name!r} is not a plain path inside {folder}, or passes through a link. "
            "Change the name or the link, or choose another output folder."
        )
    for parent in parents(name):
        if (folder / parent).exists() and not (folder / parent).is_dir():
            raise refusal(folder / parent, "is a file where a folder is needed")
    if not os.path.lexists(path) or is_our_link(folder, name):
        return
    if path.exists() and _identity(path) in inputs:
        raise refusal(path, "is an input of this run")
    if name not in earlier or path.is_symlink() or not path.is_file():
        raise refusal(path, "exists and hubscore did not write it")
