"""Find the files that some paths stand for, and the hub around them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from hubscore.io.cloud_path import AnyPath, absolute_path
from hubscore.io.documents import CONFIG
from hubscore.submission.rulebook import MODEL_OUTPUT, TARGET_DATA

_USUAL_DEPTH = 3  # of a submission in its hub: model-output/<model>/<file>
NOT_DATA = re.compile(
    r"readme(\..*)?|licen[cs]e(\..*)?|thumbs\.db|desktop\.ini|icon\r|.*\.md|(\.|~\$).*|__pycache__|__MACOSX",
    re.I | re.DOTALL,
)


def hub_around(path: AnyPath) -> AnyPath | None:
    """Return the hub with a tasks.json that a path is, or lies in. A relative path gives a relative hub."""
    whole = absolute_path(path)
    for depth, folder in enumerate([whole, *whole.parents]):
        inside = whole.parts[len(whole.parts) - depth :]
        may_be_hub = depth <= _USUAL_DEPTH or inside[0] == TARGET_DATA or MODEL_OUTPUT in inside
        if may_be_hub and (folder / CONFIG).is_file():
            is_relative = isinstance(path, Path) and not path.is_absolute()
            return Path(os.path.relpath(str(folder))) if is_relative else folder
    return None


def walk(folder: AnyPath, inside: tuple[str, ...] = ()) -> Iterator[tuple[AnyPath, tuple[str, ...]]]:
    """Yield each file under a folder that may hold data, with the names of the folders that lead to it."""
    for path in (folder / name for name in sorted(path.name for path in folder.iterdir())):
        if NOT_DATA.fullmatch(path.name):
            continue
        if not path.is_dir():
            yield path, inside
        elif not _leads_back(path):
            yield from walk(path, (*inside, path.name))


def _leads_back(folder: AnyPath) -> bool:
    """Say whether a folder is a link to one above it, which would make a walk endless."""
    if not (isinstance(folder, Path) and folder.is_symlink()):
        return False
    return any(
        above.resolve().is_relative_to(folder.resolve()) for above in Path(os.path.abspath(folder)).parents
    )
