"""A score table laid out for aggregation: which rows may be pooled, which share a task, and the baseline."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.checks import across_forecasts
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask, Vector, divide
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    EVENT,
    FORECAST_ALIASES,
    LEVELS,
    MODEL,
    TYPE,
    resolve,
)
from hubscore.keys.numbering import Numbering, number_values, renumbered
from hubscore.keys.output_types import rests_on_levels
from hubscore.options.arguments import as_list
from hubscore.options.types import Names
from hubscore.problems import INFO, WARNING, Problem, describe_row
from hubscore.ranking.baselines import Chooser, baseline_chooser, require_models
from hubscore.ranking.score_columns import (
    ALWAYS_TASKS,
    could_be_task,
    events_of,
    holds_chances,
    pooled_targets,
    stratum_columns,
)
from hubscore.scoring.metrics import METRICS, relative_kind
from hubscore.scoring.thresholds import THRESHOLD
from hubscore.tables import infer_tasks, periods, standardize
from hubscore.tables.spec import TableSpec


@dataclass(frozen=True)
class ScoreTable:
    """Scores with a row for each forecast, numbered by model, stratum and task.

    A *stratum* is one target, output type, scale and budget. Strata are never pooled.
    """

    spec: TableSpec
    keys: pd.DataFrame  # the key columns: model_id, the strata, the other task columns, those carried
    metrics: Mapping[str, Vector]
    strata: list[str]  # the columns that name a stratum
    tasks: list[str]  # the columns that name a task within it
    model: Coded
    stratum: Index  # each row's stratum
    task: Index  # each row's task, numbered across strata
    baselines: Index  # for each stratum, the code of its baseline in `model`, or -1
    filled: Mask  # the rows that the missing policy added
    events: Vector | None  # with a threshold, 1 for each row whose observation passed it, and else 0
    problems: list[Problem] = field(default_factory=list)  # shared with every table made from this one

    @classmethod
    def from_frame(
        cls,
        table: pd.DataFrame,
        spec: TableSpec,
        baseline: Names | Chooser = None,
        *,
        metrics: Names = None,
        pool_budgets: bool = False,
        problems: list[Problem] | None = None,
    ) -> "ScoreTable":
        """Check a frame of scores, and number its rows. Warnings are added to `problems`.

        `baseline` is a model, a list of them in order of preference, "auto", a `Chooser`, or None.
        """
        problems = [] if problems is None else problems
        columns = standardize.renamed(table, {MODEL: FORECAST_ALIASES[MODEL]}, spec.tasks)
        metric_names = resolve(metrics, columns) or [
            name for name in columns if relative_kind(name) is not None or name in spec.metrics
        ]
        if not metric_names or not len(table):
            raise HubscoreError(
                "The table holds no scores. "
                "Score the forecasts first, as in df.hubscore.wis().hubscore.summarize(), "
                "or name your own score columns with metrics=."
            )
        if "n" in columns and "share" in columns:
            raise HubscoreError("This table is already a summary. Start from the scores.")
        columns.setdefault(MODEL, pd.Series(frames.constant("model", len(table))))
        spec = spec.within(columns)
        strata = stratum_columns(columns, spec.targets, pool_budgets=pool_budgets)
        tasks = [
            name
            for name in dict.fromkeys([*spec.tasks, *ALWAYS_TASKS])
            if name in columns and name not in strata
        ]
        key_columns = {name: columns[name] for name in (MODEL, *strata, *tasks, *spec.carried)}
        keys = _cleaned_keys(frames.frame(key_columns, len(table)), spec, problems)
        stratum, first_of_stratum = grouping.group(keys, strata)
        scores = cls(
            spec=spec,
            keys=keys,
            metrics={name: _numbers(name, columns[name]) for name in metric_names},
            strata=strata,
            tasks=tasks,
            model=spelling.labels(keys[MODEL]).distinct(),
            stratum=stratum,
            task=grouping.group_numbers(keys, [*strata, *tasks]),
            baselines=np.full(len(first_of_stratum), -1),
            filled=np.zeros(len(table), dtype=bool),
            events=None if EVENT in spec.tasks else events_of(columns),
            problems=problems,
        )
        _require_one_score_each(scores, columns)
        if THRESHOLD in columns and holds_chances(columns):
            _require_one_threshold_each(scores, standardize.numbers(columns[THRESHOLD]))
        _warn_doubtful_columns(scores)
        if LEVELS in columns and not any(problem.code == "different_levels" for problem in problems):
            _warn_different_levels(scores, spelling.labels(columns[LEVELS]).distinct().codes)
        if callable(baseline):
            _choose_baselines(scores, baseline, first_of_stratum)
        elif as_list(baseline):
            named = require_models(baseline, scores.model.used())
            _choose_baselines(scores, baseline_chooser(named), first_of_stratum)
        return scores

    def __len__(self) -> int:
        return len(self.task)

    def round_column(self, over: str | None = None) -> str | None:
        """Return the column named by `over`, or else the one that puts the forecasts in order of time."""
        return self.spec.time if over is None else resolve(over, [*self.tasks, *self.spec.carried])[0]

    def take(self, rows: Index | Mask) -> "ScoreTable":
        """Keep some rows. Models, strata and tasks keep their numbers."""
        if len(rows) == len(self):
            is_unchanged = rows.all() if rows.dtype == bool else (rows[1:] > rows[:-1]).all()
            if is_unchanged:
                return replace(self)
        return replace(
            self,
            keys=frames.take(self.keys, rows),
            metrics={name: values[rows] for name, values in self.metrics.items()},
            model=self.model.take(rows),
            stratum=self.stratum[rows],
            task=self.task[rows],
            filled=self.filled[rows],
            events=None if self.events is None else self.events[rows],
        )

    def only(self, metric: str) -> "ScoreTable":
        """Keep one metric."""
        return replace(self, metrics={metric: self.metrics[metric]})

    @property
    def has_baseline(self) -> bool:
        """Whether any stratum has a baseline."""
        return bool((self.baselines >= 0).any())

    @property
    def has_complete_metric(self) -> bool:
        """Whether some metric is known in every row, so that no row can be without a score."""
        return any(not np.isnan(values).any() for values in self.metrics.values())

    @cached_property
    def is_baseline(self) -> Mask:
        """Whether each row is its stratum's baseline's."""
        return self.model.codes == self.baselines[self.stratum]

    @cached_property
    def baseline_row(self) -> Index:
        """For each row, the baseline's row for the same task, or -1."""
        row_of_task = np.full(self.task.max(initial=0) + 1, -1)
        row_of_task[self.task[self.is_baseline]] = np.flatnonzero(self.is_baseline)
        return row_of_task[self.task]

    def baseline_scores(self, metric: str) -> Vector:
        """Return the baseline's score on each row's task, or NaN."""
        values = self.metrics[metric].take(self.baseline_row)
        values[self.baseline_row < 0] = np.nan
        return values

    def baseline_names(self, rows: Index) -> pd.Categorical:
        """Return the name of the baseline of some rows' strata."""
        return Coded(self.baselines[self.stratum[rows]], [*self.model.labels, ""]).categorical()

    def groups(self, by: Sequence[str]) -> Index:
        """Number each row's group: its stratum, and its values in the columns `by`."""
        if by:
            return grouping.group_numbers(self.keys, [*self.strata, *by])
        return renumbered(self.stratum) if self.stratum.any() else self.stratum

    def cells(self, group: Index) -> Numbering:
        """Number the pairs of group and model."""
        return number_values(group * len(self.model.labels) + self.model.codes)

    def counted_tasks(self, group: Index) -> Mask:
        """Mark the rows whose task the baseline has too; in a group without the baseline, all."""
        shared = self.baseline_row >= 0
        if shared.all():
            return shared
        lacks_baseline = np.bincount(group, shared) == 0
        return shared | lacks_baseline[group]

    def share(self, group: Index) -> Vector:
        """Return for each row the part of its group's counted tasks that its model has."""
        cells = self.cells(group)
        return self.share_of_cells(group, cells)[cells.numbers]

    def share_of_cells(self, group: Index, cells: Numbering) -> Vector:
        """Return `share` once for each of the `cells` of the groups."""
        counted = self.counted_tasks(group)
        task_in_group = group * (self.task.max(initial=0) + 1) + self.task if group.any() else self.task
        first_of_task = number_values(task_in_group).first_rows
        tasks_in_group = np.bincount(group[first_of_task], counted[first_of_task])
        return divide(np.bincount(cells.numbers, counted), tasks_in_group[group[cells.first_rows]])

    def describe(self, row: int, columns: Sequence[str] | None = None) -> str:
        """Name a row for a message, by some key columns or else by all."""
        columns = list(self.keys.columns) if columns is None else columns
        return describe_row(self.keys, row, columns) or "the table"

    def warn(self, code: str, message: str, count: int = 1) -> None:
        """Add a warning to the table's problems."""
        self.problems.append(Problem(WARNING, code, message, count=int(count)))


def columns_by(scores: ScoreTable, by: str | Sequence[str] | None) -> list[str]:
    """Resolve the columns to summarise by, less the model and the strata, which are always kept apart."""
    within_stratum = (*scores.tasks, *scores.spec.carried)
    return [name for name in resolve(by, scores.keys.columns) if name in within_stratum]


def ranking_metric_among(
    present: Sequence[str], output_type: str | None, preferred: Sequence[str] = ()
) -> str | None:
    """Return the metric to rank by: the first preferred score, else the output type's usual one.

    If no metric that is present is a score, it is the first of them.
    """
    usual = [metric.name for metric in METRICS if metric.output_type == output_type]
    candidates = [name for name in (*preferred, *usual, *present) if name in present]
    scores = [name for name in candidates if relative_kind(name) != ""]
    return next(iter(scores or candidates), None)


def _cleaned_keys(keys: pd.DataFrame, spec: TableSpec, problems: list[Problem]) -> pd.DataFrame:
    """Give each key one spelling, and each round one date."""
    spellings = spec.config.spellings if spec.config else {}
    keys = categories.with_one_spelling(spelling.with_exact_codes(keys, spellings), spellings)
    rounds = periods.aligned_rounds(keys, spec)
    if rounds is not None:
        keys[spec.round] = rounds
        message = f"Teams give one round different dates in {spec.round}. Summaries use the latest of them."
        problems.append(Problem(INFO, "aligned_rounds", message))
    return keys


def _numbers(name: str, column: pd.Series) -> Vector:
    """Read a column of scores as floats, and raise if a cell holds other text."""
    values = standardize.numbers(column)
    if column.dtype.kind not in "fiub":
        unreadable = np.isnan(values) & spelling.key_column(column.to_frame(name), name).where(bool)
        if unreadable.any():
            row = unreadable.argmax()
            raise HubscoreError(f"The score {name} is {column.iloc[row]!r} in row {row}. Give numbers.")
    return values


def _require_one_score_each(scores: ScoreTable, columns: Iterable[str]) -> None:
    """Raise if a model has two rows for one task, and list the `columns` that might tell them apart."""
    cell, first = scores.cells(scores.task)
    if len(first) == len(scores):
        return
    repeated_row = int((first[cell] != np.arange(len(scores))).argmax())
    used = (*scores.strata, *scores.tasks, *scores.metrics, LEVELS)
    unused = [name for name in columns if name not in used and could_be_task(name)]
    raise HubscoreError(
        f"There are two scores for {scores.describe(repeated_row)}. Remove one, or "
        "name the columns that tell them apart with task_ids=."
        + (f" Not taken for task columns: {listing(unused)}." if unused else "")
    )


def _require_one_threshold_each(scores: ScoreTable, thresholds: Vector) -> None:
    """Raise if two models were scored against different thresholds on one task."""
    lowest = np.full(scores.task.max() + 1, np.inf)
    np.fmin.at(lowest, scores.task, thresholds)
    differs = (thresholds > lowest[scores.task]) & ~np.isclose(thresholds, lowest[scores.task], atol=0)
    if differs.any():
        row = int(differs.argmax())
        raise HubscoreError(
            f"{scores.describe(row)} has the threshold {thresholds[row]:g}, and another model has "
            f"{lowest[scores.task[row]]:g} there. Score all the models against the same thresholds."
        )


def _warn_doubtful_columns(scores: ScoreTable) -> None:
    """Warn of the columns whose roles the table alone could not settle."""
    spec = scores.spec
    scores.problems.extend([*infer_tasks.doubts(spec), *infer_tasks.remarks(spec)])
    scores.problems.extend(pooled_targets(scores.keys, spec))


def _warn_different_levels(scores: ScoreTable, level_set: Index) -> None:
    """Warn if one task's scores rest on different levels, as when tables were scored apart and joined."""

    def depends_on_levels(output_type: str) -> bool:
        return any(rests_on_levels(metric, output_type, scores.spec.metrics) for metric in scores.metrics)

    if TYPE in scores.keys:
        output_types = spelling.labels(scores.keys[TYPE])
    else:
        output_types = Coded.constant("quantile", len(scores))
    level_set = np.where(output_types.where(depends_on_levels), level_set, -1)
    tasks = [*scores.spec.targets, *scores.tasks]
    scores.problems.extend(across_forecasts.differing_levels(scores.keys, tasks, level_set))


def _choose_baselines(scores: ScoreTable, choose_among: Chooser, first_of_stratum: Index) -> None:
    """Fill in `scores.baselines`, and warn of each stratum that has none."""
    _, model_rows = scores.cells(scores.stratum)
    for stratum, row in enumerate(first_of_stratum):
        codes = scores.model.codes[model_rows[scores.stratum[model_rows] == stratum]]
        models = [scores.model.labels[code] for code in codes]
        baseline = choose_among(models)
        if baseline is not None:
            scores.baselines[stratum] = scores.model.labels.index(baseline)
            continue
        likely = [model for model in models if "baseline" in model.lower()]
        scores.warn(
            "no_baseline",
            f"No baseline for {scores.describe(row, scores.strata)}, so models there are ranked by "
            "comparing each pair on shared tasks. "
            "Name a model that is scored there with --baseline (baseline=), such as: "
            f"{listing(sorted(likely or models), 3)}.",
        )
