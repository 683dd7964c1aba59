"""Read a hub's JSON and YAML configs, within limits."""

import json
import os
from pathlib import Path
from typing import Any, TypeAlias

from hubscore.errors import HubscoreError
from hubscore.io.csv_fallback import FileError, decode
from hubscore.limits import LimitError, Limits
from hubscore.tables.config import HubConfig, parse_config

PathLike: TypeAlias = str | os.PathLike[str]
CONFIG = Path("hub-config", "tasks.json")


def read_document(path: Path, limits: Limits) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(limits.config_bytes + 1)
    except OSError as error:
        raise HubscoreError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    limits.check("config_bytes", len(data), f"The size of {path}")
    try:
        text, encoding = decode(data)
        if encoding == "WINDOWS-1252" and path.suffix.lower() != ".json":  # a guess, and names become folders
            raise HubscoreError(f"Cannot read {path}: it is not Unicode. Save it as UTF-8.")
        document = json.loads(text) if path.suffix.lower() == ".json" else _parse_yaml(text, path, limits)
    except RecursionError:
        raise LimitError(limits.refusal("config_depth", f"The nesting of {path}")) from None
    except FileError:
        raise HubscoreError(f"Cannot read {path}: it is corrupt, or not text. Save it as UTF-8.") from None
    except HubscoreError:
        raise
    except ValueError as error:
        raise HubscoreError(f"Cannot read {path}: {error}. Correct the file.") from None
    _measure(document, path, limits)
    return document


def _parse_yaml(text: str, path: Path, limits: Limits) -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        # YAML reads the location 010 as 8, and Norway's NO as false. Keys must stay as they were typed.
        yaml_implicit_resolvers = {  # noqa: RUF012
            first: [pair for pair in pairs if pair[0].endswith(":null")]
            for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
        }

    try:
        depth = 0
        for event in yaml.parse(text, Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            limits.check("config_depth", depth, f"The nesting of {path}")
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())) from None


def _measure(document: Any, path: Path, limits: Limits) -> None:
    """Check depth and size with YAML's aliases written out, which can make a small file enormous."""
    level, depth, size = {id(document): (document, 1)}, 0, 0
    while level:
        inner: dict[int, tuple[Any, int]] = {}
        for node, copies in level.values():
            size += copies * (len(node) if isinstance(node, str) else 1)
            if isinstance(node, dict | list):
                limits.check("config_depth", depth + 1, f"The nesting of {path}")
                for child in node.values() if isinstance(node, dict) else node:
                    inner[id(child)] = (child, inner.get(id(child), (child, 0))[1] + copies)
        limits.check("config_bytes", size, f"The size of {path}, once expanded,")
        level, depth = inner, depth + 1


def read_config(source: PathLike | HubConfig | None, limits: Limits) -> HubConfig | None:
    """The config of a hub folder, its hub-config folder or its tasks.json."""
    if source is None or isinstance(source, HubConfig):
        return source
    path = Path(source)
    if path.is_dir():
        path = path / CONFIG.name if (path / CONFIG.name).exists() else path / CONFIG
    document = read_document(path, limits)
    try:
        return parse_config(document)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise HubscoreError(
            f"{path} is not a hubverse tasks.json: {reason}. Check it against the schema."
        ) from None
