"""Recognises hubscore's own files: a manifest lists a set of them, and a lone page carries a marker."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from hubscore.io.safe_names import is_inside

RESULT_MANIFEST = "run.json"
PAGE_MARKER = '<meta name="generator" content="hubscore">'

_MARKER_BYTES = 1024


def manifest_bytes(details: Mapping[str, object], hashes: Mapping[str, str]) -> bytes:
    """Write the content of a manifest that lists these files."""
    text = json.dumps({"written_by": "hubscore", **details, "files": hashes}, indent=2, default=str)
    return f"{text}\n".encode()


def listed_files(folder: Path, manifest: str) -> dict[str, str]:
    """Read the names and hashes in a hubscore manifest, less any name that leads out of the folder."""
    listed = _read_manifest(folder / manifest) or {}
    return {
        name: sha256
        for name, sha256 in listed.items()
        if isinstance(sha256, str) and name != manifest and is_inside(folder, name)
    }


def own_files(folder: Path, manifest: str) -> dict[str, str]:
    """Return the files that hubscore wrote, with their hashes: those listed, and the manifest itself."""
    if _read_manifest(folder / manifest) is None:
        return {}
    return listed_files(folder, manifest) | {manifest: digest(folder / manifest)}


def digest(path: Path) -> str:
    """Compute a file's SHA-256."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_marked(path: Path, marker: bytes) -> bool:
    """Say whether `marker` is near the start of a file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return marker in file.read(_MARKER_BYTES)


def read_json(path: Path) -> dict[str, object]:
    """Read a file's JSON object, or return an empty one if it holds none."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _read_manifest(path: Path) -> dict[str, object] | None:
    """Read a manifest's table of files, or return None if hubscore did not write it."""
    content = read_json(path)
    files = content.get("files")
    return files if content.get("written_by") == "hubscore" and isinstance(files, dict) else None
