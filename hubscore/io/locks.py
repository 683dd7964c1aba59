"""Makes runs that read or write one folder take turns. A lock ends with the process that holds it."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from hubscore.io.safe_names import short_hash


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Make runs that publish to `folder` wait. To publish there from inside the block would wait for ever."""
    with ExitStack() as stack:
        with suppress(OSError):  # Reading a missing or forbidden folder gives the better message.
            stack.enter_context(locked(folder, shared=True))
        yield


@contextmanager
def locked(folder: Path, *, shared: bool) -> Iterator[None]:
    """Hold a folder against other runs. A shared lock lets other readers in."""
    with ExitStack() as stack:
        if not _flock(folder, shared, stack):
            _lock_elsewhere(folder, stack)
        yield


def _flock(folder: Path, shared: bool, stack: ExitStack) -> bool:
    """Lock the folder itself until `stack` closes. Return False where the system cannot."""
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
    """Lock a temporary file instead, with SQLite: the one portable lock that ends with its process."""
    import sqlite3
    import tempfile

    key = short_hash(os.path.normcase(os.path.realpath(folder)))
    path = Path(tempfile.gettempdir(), f"hubscore-{key}.lock")
    try:
        stack.enter_context(closing(sqlite3.connect(path, timeout=3600))).execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        raise OSError(f"cannot lock {path} ({error})") from error
