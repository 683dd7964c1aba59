"""Suggest options for a message to offer, but only where names or values bear the suggestion out."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from hubscore.keys import dates, spelling
from hubscore.keys.column_names import AS_OF, NOT_TASKS


def flag(name: str, value: str) -> str:
    """Write a command-line flag and its value, quoted so that it can be pasted into a shell."""
    return f"--{name} {shlex.quote(value)}"


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def named_after(targets: Collection[str], names: Collection[str]) -> dict[str, str]:
    """Pair each target with the file or column that is named after it.

    A name fits if it has all the words that set the target apart from the other targets. A word may be
    written out: "hospitalizations" has "hosp". A target or name with several partners is left unpaired.
    """
    shared_words = set.intersection(*map(_words, targets)) if targets else set()
    pairs = []
    for target in sorted(targets):
        telling_words = _words(target) - shared_words - {"wk", "day"}
        pairs += [(target, name) for name in names if telling_words and _has_words(name, telling_words)]
    paired = [side for pair in pairs for side in pair]
    return {
        target: name
        for target, name in pairs
        if target == name or paired.count(target) == paired.count(name) == 1
    }


def _has_words(path: str, beginnings: Collection[str]) -> bool:
    """Tell whether the last part of a path has a word that starts with each of these beginnings."""
    words = _words(re.split(r"[/\\]", path)[-1])
    return all(any(word.startswith(beginning) for word in words) for beginning in beginnings)


def file_for_each_target(targets: Collection[str], files: Sequence[str]) -> str:
    """Tell the user how to say which target each file of observations holds."""
    pairs = named_after(targets, files) if files else {}
    if pairs and len(pairs) == len(files):
        return "By the name: " + " ".join(
            flag("observations", f"{target}={file}") for target, file in pairs.items()
        )
    return "Write --observations 'TARGET=FILE', or in Python observations={target: table}."


def misnamed_columns(table: pd.DataFrame, wanted: Mapping[str, Collection[str]]) -> dict[str, str]:
    """Find the columns that a table seems to hold under other names, as {wanted name: present name}.

    `wanted` gives the values expected in each column. A column is a candidate if at least half of its
    distinct values are among them, and is suggested if it is the only candidate.
    """
    spare = [name for name in table.columns if name not in (*NOT_TASKS, AS_OF, *wanted)]
    held = {name: set(spelling.key_column(table, name).used()) - {""} for name in spare}
    present_names = {}
    for name, values in wanted.items():
        expected = set(spelling.match_keys(list(values), name)) - {""}
        if name in table or all(map(_could_be_in_any_column, expected)):
            continue
        candidates = [other for other in spare if 2 * len(expected & held[other]) >= max(len(held[other]), 1)]
        if len(candidates) == 1:
            present_names[name] = candidates[0]
    return present_names


def _could_be_in_any_column(text: str) -> bool:
    """Tell whether a value is a date or a single digit, which say nothing about the column they are in."""
    return bool(dates.ISO_DATE.match(text)) or (len(text) < 2 and text.isdigit())


def rename_flags(present_names: Mapping[str, str]) -> str:
    """Write the result of `renames` as --rename flags."""
    return " ".join(flag("rename", f"{old}={new}") for new, old in present_names.items())
