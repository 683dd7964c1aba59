"""The record of a run, and its end: writing what was asked for, and raising or warning of errors."""

import os
import platform
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore._version import __version__
from hubscore.errors import ValidationError, counted, warn
from hubscore.io.cloud_login import without_credentials
from hubscore.keys import categories
from hubscore.options.groups import RunOptions, changed
from hubscore.problems import ERROR
from hubscore.reading.sources import Inputs, opened_hub
from hubscore.report.extras import ReportExtras
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.result import FORMAT_VERSION, LONE_REPORT, Result


def _plain(value: object) -> object:
    """An option as JSON can hold it."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return f"a table of {counted(len(value), 'row')}"
    if home := opened_hub(value):
        return str(home.path)
    if isinstance(value, str) and "://" in value:
        return without_credentials(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    return (
        os.fspath(value) if isinstance(value, os.PathLike) else getattr(value, "__name__", None) or str(value)
    )


def _recorded(options: RunOptions) -> dict[str, object]:
    """The options given, and the defaults of those that change a ranking."""
    score, summary, test = options.score, options.summary, options.test
    always = {
        name: getattr(score, name) for name in ("offset", "level_weights", "between", "probability_floor")
    }
    always |= {name: getattr(summary, name) for name in ("min_share", "missing", "zeros", "rank_by")}
    always |= {
        "test": test.method,
        "rounds": test.rounds,
        "tails": score.fit.tails,
        "crossing": options.table.crossing,
    }
    unrecorded = ("errors", "method", "progress", "client", "filesystem")
    return always | {name: value for name, value in changed(options).items() if name not in unrecorded}


def finish(
    command: str,
    inputs: Inputs,
    options: RunOptions,
    used: Mapping[str, object],
    hub: ForecastIndex,
    tables: dict[str, pd.DataFrame],
    rows: Mapping[str, int],
    context: ReportExtras | None = None,
) -> Result:
    """`used` holds what the run settled on, and its command's own options."""
    recorded, output = _recorded(options) | dict(used), options.output
    further, about = (context or ReportExtras(hub, options)).gathered(tables.get("leaderboard"))
    distinct = {(problem.code, problem.message): problem for problem in hub.problems}
    tables = {
        name: categories.typed(table)
        for name, table in {**tables, **further, "problems": problems.table_of(distinct.values())}.items()
    }
    run = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": {"hubscore": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "pandas", "pyarrow", "scipy")},
        "options": {name: _plain(value) for name, value in recorded.items()},
        "inputs": {
            "paths": _plain(inputs.given),
            "forecasts": [{"file": source.name, "bytes": source.size} for source in hub.found.sources],
            "observations": [{"file": source.name, "bytes": source.size} for source in hub.truth_sources],
        },
        "columns": {
            name: _plain(getattr(hub.spec, name))
            for name in ("tasks", "targets", "round", "date", "horizon", "derived", "metrics")
        },
        "rows": dict(rows),
        "context": about,
    }
    files = [
        os.path.abspath(item)
        for item in recorded.values()
        if isinstance(item, os.PathLike | str) and os.path.isfile(item)
    ]
    result = Result(tables, run, [*hub.input_paths, *files])
    if output.out is not None:
        result.write(output.out, format=output.format, report=output.report)
    elif output.report:
        result.report(LONE_REPORT)
    if errors := [problem for problem in distinct.values() if problem.severity == ERROR]:
        message = f"{counted(len(errors), 'error')}, listed in .problems. The first: {errors[0].message}"
        if output.strict:
            raise ValidationError(message, tables["problems"])
        warn(f"Some forecasts were set aside for {message}", problems.table_of(errors))
    return result
