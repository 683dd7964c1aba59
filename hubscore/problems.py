"""Faults and remarks. Each is one row of the problems table, and may become an exception or a warning."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import ValidationError, choose, counted, warn
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, LINE, MODEL

ERROR, WARNING, INFO = SEVERITIES = ("error", "warning", "info")
COLUMNS = ("severity", "code", "message", "file", "line", "model_id", "count")
REMEDY = "remedy"  # a further column, where some problem has one
_NUMBER_DTYPES = {"line": "Int64", "count": "int64"}
_SOURCES_WITH_ROWS = (".parquet", ".pq", ".arrow", ".feather", ">")  # a table in memory is named "<...>"


class Problem(NamedTuple):
    """One fault or remark, and where it is."""

    severity: str
    code: str
    message: str  # all that the user is told, with the remedy
    file: str | None = None
    line: int | None = None
    model_id: str | None = None
    count: int = 1  # type: ignore[assignment]
    task: Mapping[str, str] = {}
    remedy: str = ""  # the end of the message that says what to do; set it through `with_remedy`
    option: str = ""  # the keyword of the option that it calls unused

    def with_remedy(self, remedy: str) -> "Problem":
        """Return the problem with a remedy, which is also added to the end of its message."""
        return self._replace(message=f"{self.message} {remedy}", remedy=remedy)


def place(file: str | None, line: int | None = None) -> str:
    """Start a message with where the fault is, such as "a.csv, line 3: "."""
    if file is None:
        return ""
    unit = "row" if file.lower().endswith(_SOURCES_WITH_ROWS) else "line"
    return f"{file}, {unit} {line}: " if line else f"{file}: "


def unused(option: str, reason: str) -> Problem:
    """Return the warning that an option has no effect."""
    flag = option.replace("_", "-")
    message = f"--{flag} ({option}=) has no effect: {reason}. Leave it out."
    return Problem(WARNING, "unused_option", message, option=option)


def not_about(problems: Iterable[Problem], options: Collection[str] | None) -> list[Problem]:
    """Leave out the warnings that any of some options is unused."""
    return [problem for problem in problems if problem.option not in (options or ())]


def with_unused_merged(problems: Sequence[Problem]) -> list[Problem]:
    """Put the warnings of unused options into one, since only the first of a kind is shown."""
    messages = list(dict.fromkeys(problem.message for problem in problems if problem.option))
    if len(messages) < 2:
        return list(problems)
    merged = Problem(WARNING, "unused_option", " ".join(messages), count=len(messages))
    return [*(problem for problem in problems if not problem.option), merged]


def describe(task: Mapping[str, str]) -> str:
    """Name a task, such as "location 01, horizon 2". Blank columns are left out."""
    return ", ".join(f"{column} {text}" for column, text in task.items() if text)


def tasks_at(table: pd.DataFrame, rows: Index, columns: Sequence[str]) -> list[dict[str, str]]:
    """Return the text of some columns in each of some rows."""
    coded = {name: spelling.labels(table[name].take(rows)) for name in columns}
    return [{name: texts[codes[i]] for name, (codes, texts) in coded.items()} for i in range(len(rows))]


def describe_row(table: pd.DataFrame, row: int | np.integer[Any], columns: Sequence[str]) -> str:
    """Name one row of a table by some of its columns."""
    (task,) = tasks_at(table, np.array([row]), columns)
    return describe(task)


def about_rows(
    table: pd.DataFrame,
    rows: Index,
    task_ids: Sequence[str],
    severity: str,
    code: str,
    message: Callable[[int, str], str],
    counts: Index | None = None,
) -> list[Problem]:
    """Make a problem for each of some rows. `message` gets its position and the forecast's name."""
    lines = table[LINE].to_numpy()[rows].tolist() if LINE in table else [None] * len(rows)
    columns = [name for name in (FILE, MODEL, *task_ids) if name in table]
    problems = []
    for i, task in enumerate(tasks_at(table, rows, columns)):
        file, model = task.pop(FILE, None), task.pop(MODEL, None)
        named_by = task if file else {"model": model or ""} | task  # a file's name says whose it is
        text = place(file, lines[i]) + message(i, describe(named_by) or "the forecast")
        count = 1 if counts is None else int(counts[i])
        problems.append(
            Problem(severity, code, text, file=file, line=lines[i], model_id=model, count=count, task=task)
        )
    return problems


def table_of(problems: Iterable[Problem], like: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the problems table, gravest first. With `like`, task columns take that table's dtypes."""
    rows = sorted(problems, key=lambda problem: SEVERITIES.index(problem.severity))
    columns: dict[str, Any] = {}
    for name in COLUMNS:
        dtype = pd.api.types.pandas_dtype(_NUMBER_DTYPES.get(name, "string"))
        columns[name] = pd.Series([getattr(row, name) for row in rows], dtype=dtype)
    for name in dict.fromkeys(name for row in rows for name in row.task if name not in COLUMNS):
        texts = [row.task.get(name, "") for row in rows]
        if like is not None and name in like:
            columns[name] = _cells_like(like[name], texts)
        else:
            columns[name] = Coded(np.arange(len(rows)), texts).categorical()
    if any(row.remedy for row in rows):
        columns.setdefault(REMEDY, pd.Series([row.remedy or None for row in rows], dtype="string"))
    return frames.frame(columns, len(rows))


def _cells_like(column: pd.Series, texts: Sequence[str]) -> pd.api.extensions.ExtensionArray:
    """Return the cell of a column that each text spells, or a missing value."""
    distinct = column.drop_duplicates()
    codes, labels = spelling.labels(distinct)
    position = {labels[code]: i for i, code in enumerate(codes) if labels[code]}
    if distinct.dtype.kind in "iu":  # NumPy's integers cannot be missing
        distinct = distinct.convert_dtypes()
    return distinct.array.take([position.get(text, -1) for text in texts], allow_fill=True)


def commonest_first(problems: Sequence[Problem]) -> list[Problem]:
    """Sort problems so that the fault which most files share comes first, and that of a stray file last."""

    def wording(problem: Problem) -> str:
        return problem.message.removeprefix(place(problem.file, problem.line))

    files_with_code = Counter(code for code, _ in {(problem.code, problem.file) for problem in problems})
    uses = Counter(map(wording, problems))
    return sorted(problems, key=lambda problem: (-files_with_code[problem.code], -uses[wording(problem)]))


def _first_message(problems: Sequence[Problem]) -> str:
    """Return the first problem's message, with a count of the others."""
    more = f" ({counted(len(problems) - 1, 'more problem')} in .problems)" if len(problems) > 1 else ""
    return problems[0].message + more


def raise_or_warn(
    problems: Sequence[Problem], errors: str = "raise", like: pd.DataFrame | None = None
) -> None:
    """Raise the errors, or with errors="skip" warn of them; and give one warning for each other code."""
    choose("way to handle errors", errors, ("raise", "skip"))
    faults = [problem for problem in problems if problem.severity == ERROR]
    if faults and errors == "raise":
        raise ValidationError(_first_message(commonest_first(faults)), table_of(problems, like))
    if faults:
        warn(f"Set aside: {_first_message(faults)}", table_of(faults, like))
    warnings = [problem for problem in with_unused_merged(problems) if problem.severity == WARNING]
    for code in dict.fromkeys(problem.code for problem in warnings):
        with_code = [problem for problem in warnings if problem.code == code]
        warn(_first_message(with_code), table_of(with_code, like))


def by_kind(problems: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each severity and code: the total count, the number of files, the first message."""
    kinds = problems.groupby(["severity", "code"], sort=False, observed=True)
    return kinds.agg(
        count=("count", "sum"), files=("file", "nunique"), message=("message", "first")
    ).reset_index()
