"""From a run's scores to its summaries, tests and record."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from hubscore._version import __version__
from hubscore.aggregate import compare, leaderboard, missing, summary
from hubscore.aggregate.baselines import Baseline, chooser, require_models
from hubscore.aggregate.score_table import ScoreTable, columns_by, lay_out, round_column
from hubscore.errors import HubscoreError, ValidationError, choose, counted, warn
from hubscore.evaluation.collect import Collected, ReadOptions
from hubscore.evaluation.result import FORMAT_VERSION, LONE_REPORT, Result
from hubscore.hub.layout import as_list
from hubscore.io.documents import PathLike
from hubscore.io.write import FORMATS
from hubscore.scoring.prepare import require_known
from hubscore.tables import keys, problems
from hubscore.tables.columns import resolve
from hubscore.tables.problems import ERROR, INFO, Problem


class RunOptions(ReadOptions, total=False):
    metrics: str | Sequence[str] | None
    metric: str | Sequence[str] | None
    baseline: Baseline
    by: str | Sequence[str] | None
    min_share: float
    missing: str
    zeros: str
    rounds: str
    over: str | None
    tails: str
    floor: float | None
    tie_tolerance: float | None
    out: PathLike | None
    format: str
    report: bool
    strict: bool


class Ranking:
    """The options that rank models, checked before any file is read."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        require_known(options, RunOptions)
        if options.get("metric") is not None and options.get("metrics") is not None:
            raise HubscoreError("metric and metrics are the same option. Give one.")
        self.metrics = as_list([options.get("metric"), options.get("metrics")])
        self.options = {name: value for name, value in options.items() if name not in ("metric", "metrics")}
        self.min_share, self.missing = options.get("min_share", 0.0), options.get("missing", "shared")
        self.zeros, self.test = options.get("zeros", "drop"), compare.Test(options.get("rounds", "pooled"))
        missing.check_options(self.min_share, self.missing)
        choose("format", options.get("format", "csv"), FORMATS)
        choose("way to treat scores of 0", self.zeros, summary.ZEROS)

    @property
    def used(self) -> dict[str, Any]:
        """The options given, with the defaults of those that change a ranking."""
        ranking = {
            "min_share": self.min_share,
            "missing": self.missing,
            "zeros": self.zeros,
            "rounds": self.test.rounds,
        }
        return {**ranking, "tails": "normal", "crossing": "error", **self.options}

    def lay_out(self, table: pd.DataFrame, hub: Collected, others: Sequence[str] = ()) -> ScoreTable:
        given = require_models(self.options.get("baseline"), {*hub.models, *others})
        tasks = [name for name in hub.task_ids if name in table]
        scores = lay_out(table, chooser(given), task_ids=tasks, targets=hub.targets, problems=hub.problems)
        return missing.keep_models(scores, self.min_share)

    def summary(self, scores: ScoreTable, by: Sequence[str] = ()) -> pd.DataFrame:
        relative = bool((scores.baselines >= 0).any())
        return summary.summarize(scores, by, missing=self.missing, zeros=self.zeros, relative=relative)

    def summaries(self, scores: ScoreTable) -> dict[str, pd.DataFrame]:
        tables = {"summary": self.summary(scores)}
        for name in resolve(self.options.get("by"), scores.names):
            tables[f"summary_by_{name}"] = self.summary(scores, columns_by(scores, name))
        return tables

    def verdict(
        self, scores: ScoreTable, overall: pd.DataFrame, asked: Sequence[str], hub: Collected
    ) -> dict[str, pd.DataFrame]:
        """The leaderboard, and the tests of each stratum's ranking metric and of the scores `asked` for."""
        over, tests = (
            round_column(scores.tasks, self.options.get("over"), hub.round_column),
            compare.no_comparisons(scores),
        )
        self.options["over"] = over
        if over is None:
            message = "Models were not tested, as no column is known to hold the round. Name it with --over."
            hub.problems.append(Problem(INFO, "no_round_column", message))
        elif (scores.baselines >= 0).any():
            tests = compare.compare_strata(
                missing.apply_missing_policy(scores, self.missing), asked, over, self.test, everyone=False
            )
        return {"comparisons": tests, "leaderboard": leaderboard.leaderboard(overall, tests, asked)}


def _plain(value: Any) -> Any:
    """An option as JSON can hold it."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return f"a table of {counted(len(value), 'row')}"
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


def finish(
    command: str,
    paths: Any,
    options: Mapping[str, Any],
    hub: Collected,
    tables: dict[str, pd.DataFrame],
    rows: Mapping[str, int],
) -> Result:
    distinct = {(problem.code, problem.message): problem for problem in hub.problems}
    tables = {
        name: keys.typed(table)
        for name, table in {**tables, "problems": problems.table_of(distinct.values())}.items()
    }
    run = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": {"hubscore": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "pandas", "pyarrow", "scipy")},
        "options": {
            name: _plain(value) for name, value in options.items() if name not in ("progress", "client")
        },
        "inputs": {
            "paths": _plain(paths),
            "forecasts": [{"file": source.name, "bytes": source.size} for source in hub.found.sources],
            "observations": [{"file": source.name, "bytes": source.size} for source in hub.truth_sources],
        },
        "rows": dict(rows),
    }
    files = [
        os.path.abspath(item)
        for item in options.values()
        if isinstance(item, os.PathLike | str) and os.path.isfile(item)
    ]
    result = Result(tables, run, [*hub.input_paths, *files])
    if options.get("out") is not None:
        result.write(options["out"], format=options.get("format", "csv"), report=options.get("report", False))
    elif options.get("report"):
        result.report(LONE_REPORT)
    if errors := [problem for problem in distinct.values() if problem.severity == ERROR]:
        message = f"{counted(len(errors), 'error')}, listed in .problems. The first: {errors[0].message}"
        if options.get("strict"):
            raise ValidationError(message, tables["problems"])
        warn(f"Some forecasts were set aside for {message}", problems.table_of(errors))
    return result
