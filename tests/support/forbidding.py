"""Folders that may not be read. Permissions do not bind an administrator, so the refusal is simulated."""

import errno
import io
import os
from pathlib import Path


def forbid(monkeypatch, folder):
    """Refuse to list a folder, or to reach anything in it, as mode 000 would."""

    def guarded(function, refuses_folder):
        def call(path=".", *arguments, **keywords):
            if isinstance(path, str | os.PathLike):
                whole = Path(os.path.abspath(path))
                if folder in whole.parents or (refuses_folder and whole == folder):
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
            return function(path, *arguments, **keywords)

        return call

    for module, name, refuses_folder in [
        (os, "stat", False),
        (os, "lstat", False),
        (io, "open", False),
        (os, "listdir", True),
        (os, "scandir", True),
    ]:
        monkeypatch.setattr(module, name, guarded(getattr(module, name), refuses_folder))
