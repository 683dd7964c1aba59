"""A validation as text, as JSON, or as annotations for a pull request on GitHub."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hubscore import problems
from hubscore.cli.terminal import plain, wrapped
from hubscore.errors import counted
from hubscore.submission.validation import Validation

_MOST_FILES, _MOST_ENTRIES = 20, 6
_ANNOTATIONS = {problems.ERROR: "error", problems.WARNING: "warning", problems.INFO: "notice"}
_ESCAPES = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_PROPERTY_ESCAPES = _ESCAPES | str.maketrans({":": "%3A", ",": "%2C"})


def _conclusion(found: Validation) -> str:
    checked = (
        [f"{counted(found.forecasts, 'forecast')} in {counted(found.files, 'file')}"] if found.files else []
    )
    *others, last = [*checked, *found.also_checked] or ["no submission"]
    against = (
        "the hub's config" if found.has_config else "the general rules only (--config HUB adds the hub's)"
    )
    what = f"{', '.join(others)} and {last}" if others else last
    return f"{'Valid' if found.valid else 'Not valid'}: checked {what} against {against}."


def _kinds(table: pd.DataFrame) -> Iterator[str]:
    """A count of each kind of problem, with all its entries for a team's few files, or else the first."""
    few_files = table["file"].nunique() <= _MOST_FILES
    for (severity, code), kind in table.groupby(["severity", "code"], sort=False):
        files = f" in {counted(kind['file'].nunique(), 'file')}" if kind["file"].nunique() > 1 else ""
        yield f"{severity} {code}: {kind['count'].sum():,}{files}"
        most = _MOST_ENTRIES * (max(kind["file"].nunique(), 1) if few_files else 1)
        shown = kind["message"] if code == "not_checked" or len(kind) <= most else kind["message"][:1]
        yield from (wrapped(message, "  ") for message in shown)
        if len(kind) > len(shown):
            yield f"  ... and {len(kind) - len(shown):,} more entries; --format json lists them."


def as_text(found: Validation) -> str:
    return "\n".join([*_kinds(found.problems), wrapped(_conclusion(found))])


def as_json(found: Validation) -> str:
    def records(table: pd.DataFrame) -> object:
        return json.loads(table.to_json(orient="records"))

    counts = {"valid": found.valid, "files": found.files, "rows": found.rows, "forecasts": found.forecasts}
    tables = {"kinds": records(problems.by_kind(found.problems)), "problems": records(found.problems)}
    return json.dumps(counts | tables, indent=2)


def _in_repository(path: str) -> str:
    """GitHub finds a file by its path from the top of the repository."""
    top, whole = os.environ.get("GITHUB_WORKSPACE") or os.getcwd(), Path(os.path.abspath(path))
    return whole.relative_to(top).as_posix() if "://" not in path and whole.is_relative_to(top) else path


def as_annotations(found: Validation) -> str:
    """One workflow command for each problem. Users' text can neither end one nor start another."""
    lines = []
    for problem in found.problems.to_dict("records"):
        where = {}
        if not pd.isna(file := problem["file"]):
            where["file"] = _in_repository(found.places.get(file, file))
            if not pd.isna(problem["line"]) and file.lower().endswith(".csv"):
                where["line"] = str(problem["line"])
        where["title"] = problem["code"]
        properties = ",".join(
            f"{key}={plain(text.translate(_PROPERTY_ESCAPES))}" for key, text in where.items()
        )
        message = plain(problem["message"].translate(_ESCAPES))
        lines.append(f"::{_ANNOTATIONS[problem['severity']]} {properties}::{message}")
    return "\n".join([*lines, _conclusion(found)])


FORMATS = {"text": as_text, "json": as_json, "github": as_annotations}
