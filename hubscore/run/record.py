"""The record of a run, and its end: writing what was asked for, and raising or warning of errors."""

import os
import platform
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore._version import __version__
from hubscore.errors import ValidationError, counted, warn
from hubscore.io.cloud_login import without_credentials
from hubscore.keys import categories
from hubscore.option_field import recorded
from hubscore.problems import ERROR, Problem
from hubscore.reading.sources import Inputs, opened_hub
from hubscore.reading.whole_table import read_joined
from hubscore.report.extras import SavedExtras
from hubscore.report.printed import printed
from hubscore.report.saved_run import SavedRun
from hubscore.run.draft import Draft
from hubscore.run.result import FORMAT_VERSION, LONE_REPORT, Result


def _for_json(value: object) -> object:
    """Turn an option's value into one that JSON can hold, with no credentials in it."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return f"a table of {counted(len(value), 'row')}"
    if hub := opened_hub(value):
        return str(hub.path)
    if isinstance(value, str) and "://" in value:
        return without_credentials(value)
    if isinstance(value, Mapping):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray):
        return [_for_json(item) for item in value]
    if isinstance(value, np.generic):
        return _for_json(value.item())
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return getattr(value, "__name__", None) or str(value)


def finish(command: str, inputs: Inputs, draft: Draft, extras: SavedExtras) -> Result:
    """Make the result of a draft, write it if asked, and then warn of its errors or, if strict, raise."""
    options, output = draft.options, draft.options.output
    settings = recorded(options) if draft.ranks else recorded(options.table) | recorded(output)
    settings |= draft.settled
    distinct = list({(problem.code, problem.message): problem for problem in draft.problems}.values())
    tables = {**draft.tables, **extras.tables, "problems": problems.table_of(distinct)}
    files_in_options = [
        os.path.abspath(value)
        for value in settings.values()
        if isinstance(value, os.PathLike | str) and os.path.isfile(value)
    ]
    result = Result(
        tables={name: categories.with_natural_categories(table) for name, table in tables.items()},
        run=_run_record(command, inputs, draft, settings, extras.context),
        inputs=[*draft.sources.local_paths, *files_in_options],
    )
    if command == "evaluate":  # a plot would not allocate on the terms of a run of allocations
        result._read_forecasts = partial(read_joined, inputs, observed=False)
    result._forecasts_for_report = extras.forecasts_for_report
    if output.out is not None:
        result.write(output.out, format=output.format, report=output.report, letter=output.letter)
    elif output.report:
        result.report(LONE_REPORT)
    if output.print_as or output.full or (output.letter and output.out is None):
        print(printed(SavedRun(result.tables, result.run), output))
    _raise_or_warn(distinct, result.problems, strict=output.strict)
    return result


def _run_record(
    command: str, inputs: Inputs, draft: Draft, settings: Mapping[str, object], context: Mapping[str, object]
) -> dict[str, object]:
    """Return what run.json says of a run."""
    sources = draft.sources
    libraries = {name: version(name) for name in ("numpy", "pandas", "pyarrow", "scipy")}
    roles = ("tasks", "targets", "round", "date", "horizon", "derived", "metrics")
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": {"hubscore": __version__, "python": platform.python_version(), **libraries},
        "options": _for_json(settings),
        "inputs": {
            "paths": _for_json(inputs.given),
            "forecasts": [{"file": file.name, "bytes": file.size} for file in sources.forecast_files],
            "observations": [{"file": file.name, "bytes": file.size} for file in sources.observation_files],
        },
        "columns": {role: _for_json(getattr(draft.spec, role)) for role in roles},
        "rows": draft.row_counts,
        "context": context,
    }


def _raise_or_warn(run_problems: Sequence[Problem], table: pd.DataFrame, *, strict: bool) -> None:
    errors = [problem for problem in run_problems if problem.severity == ERROR]
    if not errors:
        return
    message = f"{counted(len(errors), 'error')}, listed in .problems. The first: {errors[0].message}"
    if strict:
        raise ValidationError(message, table)
    warn(f"Some forecasts were set aside for {message}", problems.table_of(errors))
