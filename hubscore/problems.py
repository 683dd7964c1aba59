"""Faults and remarks: one row of the problems table each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import ValidationError, choose, counted, warn
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, LINE, MODEL

ERROR, WARNING, INFO = SEVERITIES = ("error", "warning", "info")


class Problem(NamedTuple):
    severity: str
    code: str
    message: str
    file: str | None = None
    line: int | None = None
    model_id: str | None = None
    count: int = 1  # type: ignore[assignment]
    task: Mapping[str, str] = {}


COLUMNS = Problem._fields[:-1]


def place(file: str | None, line: int | None = None) -> str:
    """The start of a message: where the fault is."""
    if file is None:
        return ""
    unit = "row" if file.lower().endswith((".parquet", ".pq", ".arrow", ".feather", ">")) else "line"
    return f"{file}, {unit} {line}: " if line else f"{file}: "


def unused(option: str, reason: str) -> Problem:
    flag = option.replace("_", "-")
    return Problem(WARNING, "unused_option", f"--{flag} ({option}=) has no effect: {reason}. Leave it out.")


def describe(task: Mapping[str, str]) -> str:
    return ", ".join(f"{column} {text}" for column, text in task.items() if text)


def tasks_at(table: pd.DataFrame, rows: Index, columns: Sequence[str]) -> list[dict[str, str]]:
    coded = {name: spelling.labels(table[name].take(rows)) for name in columns}
    return [{name: texts[codes[i]] for name, (codes, texts) in coded.items()} for i in range(len(rows))]


def describe_row(table: pd.DataFrame, row: int | np.integer[Any], columns: Sequence[str]) -> str:
    return describe(tasks_at(table, np.array([row]), columns)[0])


def about_rows(
    table: pd.DataFrame,
    rows: Index,
    task_ids: Sequence[str],
    severity: str,
    code: str,
    message: Callable[[int, str], str],
    counts: Index | None = None,
) -> list[Problem]:
    """A problem for each of some rows. `message` gets the position among them and the forecast's name."""
    lines = table[LINE].to_numpy()[rows].tolist() if LINE in table else [None] * len(rows)
    found = []
    for i, task in enumerate(
        tasks_at(table, rows, [name for name in (FILE, MODEL, *task_ids) if name in table])
    ):
        file, model = task.pop(FILE, None), task.pop(MODEL, None)
        name = describe(({} if file else {"model": model or ""}) | task) or "the forecast"
        count = 1 if counts is None else int(counts[i])
        text = place(file, lines[i]) + message(i, name)
        found.append(Problem(severity, code, text, file, lines[i], model, count, task))
    return found


def table_of(problems: Iterable[Problem], like: pd.DataFrame | None = None) -> pd.DataFrame:
    """The problems table, gravest first. With `like`, task columns take that table's dtypes."""
    rows = sorted(problems, key=lambda problem: SEVERITIES.index(problem.severity))
    columns: dict[str, Any] = {
        name: pd.Series(
            [row[i] for row in rows],
            dtype=pd.api.types.pandas_dtype({"line": "Int64", "count": "int64"}.get(name, "string")),
        )
        for i, name in enumerate(COLUMNS)
    }
    for name in dict.fromkeys(name for row in rows for name in row.task if name not in COLUMNS):
        texts = Coded(np.arange(len(rows)), [row.task.get(name, "") for row in rows])
        columns[name] = texts.categorical()
        if like is not None and name in like:
            distinct = like[name].drop_duplicates()
            codes, known = spelling.labels(distinct)
            position = {known[code]: i for i, code in enumerate(codes) if known[code]}
            cells = distinct.convert_dtypes().array if distinct.dtype.kind in "iu" else distinct.array
            columns[name] = cells.take([position.get(text, -1) for text in texts.labels], allow_fill=True)
    return frames.frame(columns, len(rows))


def _summary(problems: Sequence[Problem]) -> str:
    more = f" ({counted(len(problems) - 1, 'more problem')} in .problems)" if len(problems) > 1 else ""
    return problems[0].message + more


def report(problems: Sequence[Problem], errors: str = "raise", like: pd.DataFrame | None = None) -> None:
    """Raise the errors, or with errors="skip" warn of them; and give one warning for each other kind."""
    choose("way to handle errors", errors, ("raise", "skip"))
    faults = [problem for problem in problems if problem.severity == ERROR]
    if faults and errors == "raise":
        raise ValidationError(_summary(faults), table_of(problems, like))
    if faults:
        warn(f"Set aside: {_summary(faults)}", table_of(faults, like))
    for code in dict.fromkeys(problem.code for problem in problems if problem.severity == WARNING):
        same = [problem for problem in problems if problem.code == code and problem.severity == WARNING]
        warn(_summary(same), table_of(same, like))


def by_kind(problems: pd.DataFrame) -> pd.DataFrame:
    """One row for each severity and code: the total count, the number of files, and the first message."""
    kinds = problems.groupby(["severity", "code"], sort=False, observed=True)
    return kinds.agg(
        count=("count", "sum"), files=("file", "nunique"), message=("message", "first")
    ).reset_index()
