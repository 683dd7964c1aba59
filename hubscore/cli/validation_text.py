"""A validation as text, as JSON, or as annotations for a pull request on GitHub."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.documents import DocumentError
from hubscore.io.screen_text import plain, wrapped
from hubscore.submission.validation import Validation

_MOST_FILES, _MOST_ENTRIES = 20, 6
_MOST_ANNOTATIONS = 10  # of one severity, that GitHub shows for a step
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


def _annotation(severity: str, code: str, message: str, path: str | None, line: int | None) -> str:
    """Write one workflow command. Users' text can neither end it nor start another."""
    where = {"file": path and _in_repository(path), "line": line and str(line), "title": code}
    properties = ",".join(
        f"{key}={plain(text.translate(_PROPERTY_ESCAPES))}" for key, text in where.items() if text
    )
    return f"::{_ANNOTATIONS[severity]} {properties}::{plain(message.translate(_ESCAPES))}"


def _summed_up(rest: pd.DataFrame) -> str:
    """Sum up the problems that get no annotation, by kind and by file."""
    kinds = [f"{code} ({entries:,})" for code, entries in rest.groupby("code", sort=False).size().items()]
    files = rest["file"].dropna().unique()
    where = f", in {listing(files, _MOST_FILES)}" if len(files) else ""
    return (
        f"{len(rest):,} more in the log, as GitHub shows only {_MOST_ANNOTATIONS}: {', '.join(kinds)}{where}."
    )


def _annotations(table: pd.DataFrame, places: Mapping[str, str]) -> Iterator[str]:
    """Annotate as many problems of one severity as GitHub shows, and write the rest as plain lines."""
    shown, rest = table.iloc[:_MOST_ANNOTATIONS], table.iloc[_MOST_ANNOTATIONS:]
    for number, problem in enumerate(shown.to_dict("records"), 1):
        message, file = problem["message"], problem["file"]
        if number == len(shown) and len(rest):
            message += f"\n{_summed_up(rest)}"
        path = None if pd.isna(file) else places.get(file, file)
        has_line = path is not None and path.lower().endswith(".csv") and not pd.isna(problem["line"])
        line = problem["line"] if has_line else None
        yield _annotation(problem["severity"], problem["code"], message, path, line)
    for severity, code, message in rest[["severity", "code", "message"]].to_numpy():
        # GitHub takes ##[ for the start of a command, anywhere in a plain line.
        yield f"{severity} {code}: {plain(message)}".replace("##[", "## [")


def annotation_lines(found: Validation) -> list[str]:
    by_severity = found.problems.groupby("severity", sort=False)
    return [line for _, table in by_severity for line in _annotations(table, found.places)]


def as_annotations(found: Validation) -> str:
    return "\n".join([*annotation_lines(found), _conclusion(found)])


def error_annotation(error: HubscoreError) -> str:
    """Annotate the error that stopped a validation, on its config file if it has one."""
    if isinstance(error, DocumentError):
        return _annotation(problems.ERROR, "bad_config", str(error), error.file, error.line)
    return _annotation(problems.ERROR, "not_checked", str(error), None, None)


FORMATS = {"text": as_text, "json": as_json, "github": as_annotations}
