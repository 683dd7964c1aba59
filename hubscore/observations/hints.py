"""The options that a message offers to paste. A hint is given only where names or values bear it out."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from hubscore.keys import dates, spelling
from hubscore.keys.column_names import AS_OF, NOT_TASKS


def flag(name: str, value: str) -> str:
    return f"--{name} {shlex.quote(value)}"


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def named_after(targets: Collection[str], names: Collection[str]) -> dict[str, str]:
    """For each target, the only name that has all the words which set it apart from the other targets."""
    common = set.intersection(*map(_words, targets)) if targets else set()
    pairs = [
        (target, name)
        for target in sorted(targets)
        for name in names
        if (own := _words(target) - common - {"wk", "day"})
        and all(any(word.startswith(part) for word in _words(re.split(r"[/\\]", name)[-1])) for part in own)
    ]
    sides = [side for pair in pairs for side in pair]
    return {
        target: name
        for target, name in pairs
        if target == name or sides.count(target) == sides.count(name) == 1
    }


def file_for_each_target(targets: Collection[str], files: Sequence[str]) -> str:
    """How to say which target each file of observations holds."""
    pairs = named_after(targets, files) if files else {}
    if pairs and len(pairs) == len(files):
        return "By the name: " + " ".join(flag("observations", f"{t}={file}") for t, file in pairs.items())
    return "Write --observations 'TARGET=FILE', or in Python observations={target: table}."


def renames(table: pd.DataFrame, wanted: Mapping[str, Collection[str]]) -> dict[str, str]:
    """For each wanted column that a table lacks, the only other column that holds many of its values."""
    spare = [name for name in table.columns if name not in (*NOT_TASKS, AS_OF, *wanted)]
    held = {name: set(spelling.key_column(table, name).used()) - {""} for name in spare}
    found = {}
    for name, values in wanted.items():
        own = set(spelling.match_keys(list(values), name)) - {""}
        if (
            name in table
            or not own
            or all(dates.ISO_DATE.match(text) or (len(text) < 2 and text.isdigit()) for text in own)
        ):
            continue
        alike = [other for other in spare if 2 * len(own & held[other]) >= max(len(held[other]), 1)]
        if len(alike) == 1:
            found[name] = alike[0]
    return found


def rename_flags(found: Mapping[str, str]) -> str:
    return " ".join(flag("rename", f"{old}={new}") for new, old in found.items())
