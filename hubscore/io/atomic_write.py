"""Replaces a set of files in a folder all at once, and never touches a file that hubscore did not write.

A run works in a hidden folder beside the results:

1. It writes the new set to `new/`, hard-links the earlier set into `old/` and points `current` at `old`.
2. It swaps each visible name for a link through `current`, which changes nothing for a reader.
3. It points `current` at `new`. This one rename is the commit.
4. It replaces each link with the file that it leads to, and removes the work folder.

Step 4 needs nothing but `current`, so it also rolls back or finishes a run that stopped anywhere.

Without links, the earlier set is moved to `old/`, manifest first, and the new one moved in, manifest last.
A stopped run can then leave part of one set, without its manifest; `journal` says which set to complete.
"""

import errno
import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from hubscore.errors import HubscoreError

WORK = ".hubscore-work"
MARKER_BYTES = 1024
NAME_BYTES = 120

_WORK_ENTRIES = {"new", "old", "current", "journal", "next"}
_UNSUPPORTED = {errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
_UNSAFE = re.compile(
    r'[/\\%<>:"|?*\x00-\x1f\x7f-\x9f\ud800-\udfff]|\A[.\-=+@]|[. ]\Z'
    r"|\A(?=(?:CON|PRN|AUX|NUL|COM\d|LPT\d) *(?:\.|\Z)).",
    re.IGNORECASE,
)


def publish(
    folder: Path,
    files: Iterable[tuple[str, Callable[[Path], None]]],
    *,
    manifest: str,
    details: Mapping[str, Any] | None = None,
    inputs: Iterable[Path] = (),
) -> None:
    """Replace the set that `manifest` lists with `files`: relative names, and functions that write them."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder, shared=False):
            _settle(folder)
            try:
                _replace_set(folder, files, manifest, details or {}, inputs)
                _settle(folder)
            except BaseException:
                with suppress(OSError):
                    _settle(folder)
                raise


def publish_file(path: Path, content: bytes, *, marker: bytes) -> None:
    """Write one file whole. An existing file is replaced only if `marker` is near its start."""
    with _explained(path):
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        with _locked(target.parent, shared=False):
            if os.path.lexists(target) and not _is_marked(target, marker):
                raise HubscoreError(
                    f"{path} exists and hubscore did not write it. Move it, or choose another name."
                )
            draft = target.with_name(f".hubscore-{_short_hash(target.name)}.tmp")
            try:
                draft.unlink(missing_ok=True)
                draft.write_bytes(content)
                os.replace(draft, target)
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Make runs that publish to `folder` wait. To publish there from inside the block would wait for ever."""
    with ExitStack() as stack:
        with suppress(OSError):  # Reading a missing or forbidden folder gives the better message.
            stack.enter_context(_locked(folder, shared=True))
        yield


def listed_files(folder: Path, manifest: str) -> dict[str, str]:
    """The names and hashes in a hubscore manifest, less any name that leads out of the folder."""
    listed = _read_manifest(folder / manifest) or {}
    return {
        name: sha256
        for name, sha256 in listed.items()
        if isinstance(sha256, str) and name != manifest and _is_inside(folder, name)
    }


def digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def safe_name(text: str) -> str:
    """One path component that any system accepts. Distinct texts give distinct names.

    >>> safe_name("../wk inc, 50%")
    '%2E.%2Fwk inc, 50%25'
    """
    name = _UNSAFE.sub(lambda match: "".join(f"%{byte:02X}" for byte in _bytes(match[0])), text)
    if len(name.encode()) <= NAME_BYTES:
        return name or "%"
    suffix = f"%~{_short_hash(text)}"
    return name.encode()[: NAME_BYTES - len(suffix)].decode(errors="ignore") + suffix


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _short_hash(text: str) -> str:
    return hashlib.sha256(_bytes(text)).hexdigest()[:32]


def _is_marked(path: Path, marker: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return marker in file.read(MARKER_BYTES)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _read_manifest(path: Path) -> dict[str, Any] | None:
    content = _read_json(path)
    files = content.get("files")
    return files if content.get("written_by") == "hubscore" and isinstance(files, dict) else None


def _parents(name: str) -> list[PurePosixPath]:
    """The folders that hold `name`, innermost first."""
    return list(PurePosixPath(name).parents)[:-1]


def _is_inside(folder: Path, name: str) -> bool:
    parts = name.split("/")
    if {"", ".", ".."} & set(parts) or parts[0].lower() == WORK or re.search(r"[\\\0]|\A.:", name):
        return False
    return not any(os.path.islink(folder / parent) for parent in _parents(name))


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeEncodeError as error:
        raise HubscoreError(
            f"Could not write {place}: this locale cannot spell {error.object!r}. Set PYTHONUTF8=1."
        ) from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space" if full else "Check the path and its permissions"
        raise HubscoreError(
            f"Could not write {place}: {error.strerror or error}. {remedy}, or write somewhere else."
        ) from error


@contextmanager
def _locked(folder: Path, *, shared: bool) -> Iterator[None]:
    with ExitStack() as stack:
        if not _flock(folder, shared, stack):
            _lock_elsewhere(folder, stack)
        yield


def _flock(folder: Path, shared: bool, stack: ExitStack) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
    except OSError:
        return False
    stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # Closing is not enough after a fork.
    return True


def _lock_elsewhere(folder: Path, stack: ExitStack) -> None:
    """SQLite has the standard library's only portable lock that ends with its process."""
    import sqlite3
    import tempfile

    key = _short_hash(os.path.normcase(os.path.realpath(folder)))
    path = Path(tempfile.gettempdir(), f"hubscore-{key}.lock")
    try:
        stack.enter_context(closing(sqlite3.connect(path, timeout=3600))).execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        raise OSError(f"cannot lock {path} ({error})") from error


def _replace_set(
    folder: Path,
    files: Iterable[tuple[str, Callable[[Path], None]]],
    manifest: str,
    details: Mapping[str, Any],
    inputs: Iterable[Path],
) -> None:
    earlier = listed_files(folder, manifest)
    if _read_manifest(folder / manifest) is not None:
        earlier[manifest] = digest(folder / manifest)
    protected = {_identity(path) for path in inputs if os.path.exists(path)}
    for name in [manifest, *earlier]:
        _check_place(folder, name, earlier, protected)

    def stage(name: str, write: Callable[[Path], object]) -> str:
        _check_place(folder, name, earlier, protected)
        path = folder / WORK / "new" / name
        if path.exists():
            raise HubscoreError(f"Two results would be written to {folder / name}. Rename one of them.")
        write(_with_parents(path))
        return digest(path)

    hashes = {name: stage(name, write) for name, write in files}
    text = json.dumps({"written_by": "hubscore", **details, "files": hashes}, indent=2, default=str)
    stage(manifest, lambda path: path.write_bytes(f"{text}\n".encode()))

    remaining = [name for name in earlier if (folder / name).exists()]
    names = list(dict.fromkeys([manifest, *remaining, *hashes]))
    for name in names:  # Again, because writing may have taken long.
        _check_place(folder, name, earlier, protected)
    present = [name for name in names if (folder / name).is_file()]
    for name in present:
        if digest(folder / name) != earlier.get(name):
            raise _refusal(folder / name, "has been changed since hubscore wrote it")
    _commit(folder, names, present, manifest)


def _identity(path: Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_dev, status.st_ino


def _check_place(folder: Path, name: str, earlier: Mapping[str, str], inputs: set[tuple[int, int]]) -> None:
    path = folder / name
    if not _is_inside(folder, name):
        raise HubscoreError(
            f"{name!r} is not a plain path inside {folder}, or passes through a link. "
            "Change the name or the link, or choose another output folder."
        )
    for parent in _parents(name):
        if (folder / parent).exists() and not (folder / parent).is_dir():
            raise _refusal(folder / parent, "is a file where a folder is needed")
    if not os.path.lexists(path) or _is_our_link(folder, name):
        return
    if path.exists() and _identity(path) in inputs:
        raise _refusal(path, "is an input of this run")
    if name not in earlier or path.is_symlink() or not path.is_file():
        raise _refusal(path, "exists and hubscore did not write it")


def _refusal(path: Path, reason: str) -> HubscoreError:
    return HubscoreError(f"{path} {reason}, so nothing was saved. Move it, or choose another output folder.")


def _with_parents(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _link_target(name: str) -> str:
    return "../" * name.count("/") + f"{WORK}/current/{name}"


def _is_our_link(folder: Path, name: str) -> bool:
    return os.path.islink(folder / name) and os.readlink(folder / name) == _link_target(name)


def _point(link: Path, target: str, work: Path) -> None:
    os.symlink(target, work / "next")
    os.replace(work / "next", link)


def _record(work: Path, side: str, manifest: str) -> None:
    (work / "next").write_text(json.dumps({"side": side, "manifest": manifest}), encoding="utf-8")
    os.replace(work / "next", work / "journal")


def _commit(folder: Path, names: list[str], present: list[str], manifest: str) -> None:
    work = folder / WORK
    # `old/` mirrors the folders that exist now, so that a rollback keeps them even if they are empty.
    for parent in {parent for name in names for parent in PurePosixPath(name).parents}:
        if (folder / parent).is_dir():
            (work / "old" / parent).mkdir(parents=True, exist_ok=True)
    if _link_earlier(folder, present):
        for name in names:
            _point(_with_parents(folder / name), _link_target(name), work)
        _point(work / "current", "new", work)
    else:
        _record(work, "old", manifest)
        for name in present:
            os.replace(folder / name, work / "old" / name)
        _record(work, "new", manifest)


def _link_earlier(folder: Path, present: list[str]) -> bool:
    """Lead `current` to the earlier set. False where the file system lacks either kind of link."""
    if sys.platform == "win32":
        return False
    old = folder / WORK / "old"
    try:
        for name in present:
            os.link(folder / name, old / name)
        os.symlink("old", folder / WORK / "current")
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        for name in present:  # Renaming a file onto its own hard link would do nothing.
            (old / name).unlink(missing_ok=True)
        return False
    return True


def _settle(folder: Path) -> None:
    """Leave the set that counts as plain files, and remove the work folder. Safe to stop and repeat."""
    work = folder / WORK
    if not os.path.lexists(work):
        return
    if not _is_work_folder(work):
        raise _refusal(work, "exists and hubscore did not write it")
    linked = (work / "current").is_symlink()
    state = {"side": os.readlink(work / "current")} if linked else _read_json(work / "journal")
    if state.get("side") in ("old", "new"):
        names = {*_names_in(work / "old"), *_names_in(work / "new")}
        for name in sorted(names, key=lambda name: (name == state.get("manifest"), name)):
            if _is_inside(folder, name):
                _settle_name(folder, name, work / state["side"], linked)
        (work / ("current" if linked else "journal")).unlink()
    shutil.rmtree(work)


def _is_work_folder(work: Path) -> bool:
    linked = any(path.is_symlink() for path in (work, work / "old", work / "new"))
    return not linked and work.is_dir() and set(os.listdir(work)) <= _WORK_ENTRIES


def _names_in(root: Path) -> list[str]:
    return [Path(at, name).relative_to(root).as_posix() for at, _, names in os.walk(root) for name in names]


def _settle_name(folder: Path, name: str, side: Path, linked: bool) -> None:
    path, ours = folder / name, _is_our_link(folder, name)
    if (side / name).is_file():
        if ours or not (linked or os.path.lexists(path)):
            os.replace(side / name, _with_parents(path))
        return
    if ours:
        path.unlink()
    for parent in _parents(name):
        if not (side / parent).is_dir():
            with suppress(OSError):
                (folder / parent).rmdir()
