"""Find the files that some paths stand for, and the hub around them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from hubscore.io.cloud_path import AnyPath, whole_path
from hubscore.io.documents import CONFIG
from hubscore.submission.rulebook import MODEL_OUTPUT, TARGET_DATA

NOT_DATA = re.compile(
    r"readme(\..*)?|licen[cs]e(\..*)?|thumbs\.db|desktop\.ini|icon\r|.*\.md|(\.|~\$).*|__pycache__|__MACOSX",
    re.I | re.DOTALL,
)


def hub_around(path: AnyPath) -> AnyPath | None:
    """The hub with a tasks.json that a path is, or lies in."""
    whole = whole_path(path)
    for levels, folder in enumerate([whole, *whole.parents]):
        inside = whole.parts[len(whole.parts) - levels :]
        if (levels < 4 or inside[0] == TARGET_DATA or MODEL_OUTPUT in inside) and (folder / CONFIG).is_file():
            return (
                Path(os.path.relpath(str(folder)))
                if isinstance(path, Path) and not path.is_absolute()
                else folder
            )
    return None


def walk(folder: AnyPath, inside: tuple[str, ...] = ()) -> Iterator[tuple[AnyPath, tuple[str, ...]]]:
    """Each file that may hold data, and the folders that lead to it."""
    for path in (folder / name for name in sorted(path.name for path in folder.iterdir())):
        if NOT_DATA.fullmatch(path.name):
            continue
        if not path.is_dir():
            yield path, inside
        elif not _leads_back(path):
            yield from walk(path, (*inside, path.name))


def _leads_back(folder: AnyPath) -> bool:
    if not (isinstance(folder, Path) and folder.is_symlink()):
        return False
    return any(
        above.resolve().is_relative_to(folder.resolve()) for above in Path(os.path.abspath(folder)).parents
    )
