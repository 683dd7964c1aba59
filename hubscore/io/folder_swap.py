"""Switches a folder from one set of files to another in one step.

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
import json
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath

from hubscore.errors import HubscoreError
from hubscore.io.manifests import read_json
from hubscore.io.safe_names import WORK_FOLDER, is_clutter, is_inside, parents

_WORK_ENTRIES = {"new", "old", "current", "journal", "next"}
_UNSUPPORTED = {errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


def commit(folder: Path, names: list[str], present: list[str], manifest: str) -> None:
    """Switch from the earlier set to the staged one. `present` are the `names` that exist now."""
    work = folder / WORK_FOLDER
    # `old/` mirrors the folders that exist now, so that a rollback keeps them even if they are empty.
    for parent in {parent for name in names for parent in PurePosixPath(name).parents}:
        if (folder / parent).is_dir():
            (work / "old" / parent).mkdir(parents=True, exist_ok=True)
    if _link_earlier(folder, present):
        for name in names:
            _point(with_parents(folder / name), _link_target(name), work)
        _point(work / "current", "new", work)
    else:
        _write_journal(work, "old", manifest)
        for name in present:
            os.replace(folder / name, work / "old" / name)
        _write_journal(work, "new", manifest)


def settle(folder: Path) -> None:
    """Leave the set that counts as plain files, and remove the work folder. Safe to stop and repeat."""
    work = folder / WORK_FOLDER
    if not os.path.lexists(work):
        return
    if not _is_work_folder(work):
        raise refusal(work, "exists and hubscore did not write it")
    linked = (work / "current").is_symlink()
    state = {"side": os.readlink(work / "current")} if linked else read_json(work / "journal")
    if state.get("side") in ("old", "new"):
        names = {*_names_in(work / "old"), *_names_in(work / "new")}
        for name in sorted(names, key=lambda name: (name == state.get("manifest"), name)):
            if is_inside(folder, name):
                _settle_name(folder, name, work / str(state["side"]), linked)
        (work / ("current" if linked else "journal")).unlink()
    shutil.rmtree(work, ignore_errors=True)  # A file manager may hold its own file open, or write it again.
    if _names_in(work):
        shutil.rmtree(work)


def refusal(path: Path, reason: str) -> HubscoreError:
    """Make the error for a file that is in the way."""
    return HubscoreError(f"{path} {reason}, so nothing was saved. Move it, or choose another output folder.")


def with_parents(path: Path) -> Path:
    """Create a path's folder if it is missing, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def is_our_link(folder: Path, name: str) -> bool:
    """Say whether a visible name is a link that a commit made."""
    return os.path.islink(folder / name) and os.readlink(folder / name) == _link_target(name)


def _link_target(name: str) -> str:
    """Return the relative path by which a visible name leads through `current`."""
    return "../" * name.count("/") + f"{WORK_FOLDER}/current/{name}"


def _point(link: Path, target: str, work: Path) -> None:
    """Make `link` lead to `target`, replacing whatever is there in one step."""
    os.symlink(target, work / "next")
    os.replace(work / "next", link)


def _write_journal(work: Path, side: str, manifest: str) -> None:
    """Record, in one step, which set a stopped run must complete: "old" or "new"."""
    (work / "next").write_text(json.dumps({"side": side, "manifest": manifest}), encoding="utf-8")
    os.replace(work / "next", work / "journal")


def _link_earlier(folder: Path, present: list[str]) -> bool:
    """Lead `current` to the earlier set. Return False where the file system lacks either kind of link."""
    if sys.platform == "win32":
        return False
    old = folder / WORK_FOLDER / "old"
    try:
        for name in present:
            os.link(folder / name, old / name)
        os.symlink("old", folder / WORK_FOLDER / "current")
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        for name in present:  # Renaming a file onto its own hard link would do nothing.
            (old / name).unlink(missing_ok=True)
        return False
    return True


def _is_work_folder(work: Path) -> bool:
    """Say whether a folder looks like one that hubscore made to work in, and so is safe to remove."""
    linked = any(path.is_symlink() for path in (work, work / "old", work / "new"))
    return not linked and work.is_dir() and all(map(_may_be_in_work_folder, os.listdir(work)))


def _may_be_in_work_folder(name: str) -> bool:
    return name in _WORK_ENTRIES or name.startswith(".") or is_clutter(name)


def _names_in(root: Path) -> list[str]:
    """List the files below a folder, by relative name, without clutter."""
    paths = (
        Path(folder, name) for folder, _, names in os.walk(root) for name in names if not is_clutter(name)
    )
    return [path.relative_to(root).as_posix() for path in paths]


def _settle_name(folder: Path, name: str, kept_set: Path, linked: bool) -> None:
    """Put the kept file of this name in place. If there is none, remove its link and emptied folders."""
    path, ours = folder / name, is_our_link(folder, name)
    if (kept_set / name).is_file():
        if ours or not (linked or os.path.lexists(path)):
            os.replace(kept_set / name, with_parents(path))
        return
    if ours:
        path.unlink()
    for parent in parents(name):
        if not (kept_set / parent).is_dir():
            with suppress(OSError):
                _remove_if_empty(folder / parent)


def _remove_if_empty(folder: Path) -> None:
    """Remove a folder that holds nothing, or only what a file manager left."""
    names = os.listdir(folder)
    if all(map(is_clutter, names)):
        for name in names:
            (folder / name).unlink()
        folder.rmdir()
