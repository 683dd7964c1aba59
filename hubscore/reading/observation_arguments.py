"""Work out which file and which column hold each target's observations, from the caller's arguments."""

import glob
import os
from collections.abc import Mapping

import pandas as pd

from hubscore.keys.column_names import (
    OBSERVED,
)
from hubscore.options.arguments import as_list, as_pairs
from hubscore.options.types import Pairs


def sources_by_target(given: object) -> list[tuple[str | None, object]]:
    """List each table or path that was given, after the target that the caller says it holds, if any."""
    if isinstance(given, Mapping):
        return [
            (str(target), item) for target, items in given.items() for _, item in sources_by_target(items)
        ]
    if isinstance(given, pd.Series):
        return [(None, given.to_frame(OBSERVED))]
    return [_split_target(item) if isinstance(item, str) else (None, item) for item in as_list(given)]


def _split_target(text: str) -> tuple[str | None, str]:
    """Split TARGET=FILE. Either may hold an equals sign, so the cut is made where a real path follows."""
    if "=" not in text or _leads_somewhere(text):
        return None, text
    for cut in (i for i, character in enumerate(text) if character == "="):
        if _leads_somewhere(path := text[cut + 1 :].strip()):
            return text[:cut].strip(), path
    target, _, path = text.partition("=")
    return (None, text) if "/" in target else (target.strip(), path.strip())


def _leads_somewhere(text: str) -> bool:
    """Say whether a text is an existing path, a pattern that matches one, or a URL."""
    path = os.path.expanduser(text)
    scheme, separator, _ = text.partition("://")
    return os.path.exists(path) or bool(glob.glob(path)) or (scheme.isalnum() and bool(separator))


def columns_to_read(
    source_target: str | None, columns: Mapping[str | None, str]
) -> list[tuple[str | None, str]]:
    """List the targets to take from one source, each with its column. A blank column is the usual one."""
    named = [
        (target or source_target, column)
        for target, column in columns.items()
        if source_target is None or target in (source_target, None)
    ]
    return named or [(source_target, "")]


def columns_by_target(given: Pairs) -> Mapping[str | None, str]:
    """Return the column that holds each target. One named alone holds them all, and goes under None."""
    texts = [] if isinstance(given, Mapping) else as_list(given)
    if len(texts) == 1 and "=" not in str(texts[0]):
        return {None: str(texts[0])}
    return dict(as_pairs("observed_column", given, "TARGET=COLUMN").items())
