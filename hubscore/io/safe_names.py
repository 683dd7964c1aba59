"""Makes file names that any system accepts, and checks that a name stays inside its folder."""

import hashlib
import os
import re
from pathlib import Path, PurePosixPath

WORK_FOLDER = ".hubscore-work"
NAME_BYTES = 120

# Characters that some system forbids, risky first and last characters, and the names of Windows devices.
_UNSAFE = re.compile(
    r'[/\\%<>:"|?*\x00-\x1f\x7f-\x9f\ud800-\udfff]|\A[.\-=+@]|[. ]\Z'
    r"|\A(?=(?:CON|PRN|AUX|NUL|COM\d|LPT\d) *(?:\.|\Z)).",
    re.IGNORECASE,
)
_CLUTTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|(eh)?thumbs\.db|desktop\.ini"  # macOS and Windows
    r"|\.directory|\.hidden|\.nfs\w+|\.fuse_hidden\w+|~\$.*|\.~lock\..*#",  # Linux, and files held open
    re.IGNORECASE,
)


def safe_name(text: str) -> str:
    """Turn a text into one path component that any system accepts. Distinct texts give distinct names.

    >>> safe_name("../wk inc, 50%")
    '%2E.%2Fwk inc, 50%25'
    """
    name = _UNSAFE.sub(lambda match: "".join(f"%{byte:02X}" for byte in _bytes(match[0])), text)
    if len(name.encode()) <= NAME_BYTES:
        return name or "%"
    suffix = f"%~{short_hash(text)}"
    return name.encode()[: NAME_BYTES - len(suffix)].decode(errors="ignore") + suffix


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def short_hash(text: str) -> str:
    """Return 32 hexadecimal digits that stand for a text in a file's name."""
    return hashlib.sha256(_bytes(text)).hexdigest()[:32]


def parents(name: str) -> list[PurePosixPath]:
    """List the folders that hold `name`, innermost first."""
    return list(PurePosixPath(name).parents)[:-1]


def is_inside(folder: Path, name: str) -> bool:
    """Say whether a relative name stays in the folder, clear of links and of the work folder."""
    parts = name.split("/")
    if {"", ".", ".."} & set(parts) or parts[0].lower() == WORK_FOLDER or re.search(r"[\\\0]|\A.:", name):
        return False
    return not any(os.path.islink(folder / parent) for parent in parents(name))


def is_clutter(name: str) -> bool:
    """Say whether a file manager, a file server or a spreadsheet left this file beside someone else's."""
    return bool(_CLUTTER.fullmatch(PurePosixPath(name).name))
