"""A score table laid out for aggregation: which rows may be pooled, which share a task, and the baseline."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.checks import across_forecasts
from hubscore.config.read_config import read_config
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask, Vector, divide
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.codes import Coded, first_rows, renumbered
from hubscore.keys.column_names import (
    BUDGET,
    FORECAST_ALIASES,
    ID,
    JOINT_ACROSS,
    JOINT_TASKS,
    LEVELS,
    MODEL,
    OBSERVED,
    SCALE,
    TARGET_COLUMNS,
    TYPE,
    VALUE,
    resolve,
)
from hubscore.keys.output_types import rests_on_levels
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import TableOptions
from hubscore.options.types import Names
from hubscore.problems import INFO, WARNING, Problem, describe_row
from hubscore.ranking.baselines import Baseline, Chooser, chooser, require_models
from hubscore.scoring.metrics import METRICS, relative_kind
from hubscore.tables import infer_tasks, periods, standardize
from hubscore.tables.spec import TableSpec

_NOT_TASKS = re.compile(rf"{MODEL}|{OBSERVED}|{VALUE}|allocation|baseline|pit(_lower)?|(rel|diff)_.+")
_ALWAYS_TASKS = (ID, BUDGET, JOINT_TASKS)
_LIKE_A_TARGET = re.compile(
    r"(?!.*(date|time|week))(.*_)?(target|outcome|pathogen|disease|variable|signal|indicator)(_.*)?", re.I
)


@dataclass(frozen=True)
class ScoreTable:
    """A *stratum* is one target, output type, scale and budget. Strata are never pooled."""

    spec: TableSpec
    names: pd.DataFrame  # model_id, the strata and the other task columns
    metrics: Mapping[str, Vector]
    strata: list[str]
    tasks: list[str]
    model: Coded
    stratum: Index
    task: Index  # numbered across strata
    baselines: Index  # each stratum's model, or -1
    filled: Mask
    problems: list[Problem] = field(default_factory=list)

    @classmethod
    def from_frame(
        cls,
        table: pd.DataFrame,
        spec: TableSpec,
        baseline: Baseline | Chooser = None,
        *,
        metrics: Names = None,
        pool_budgets: bool = False,
        problems: list[Problem] | None = None,
    ) -> "ScoreTable":
        """What aggregation has to say is added to `problems`."""
        columns = standardize.renamed(table, {MODEL: FORECAST_ALIASES[MODEL]}, spec.tasks)
        chosen = resolve(metrics, columns) or [
            name for name in columns if relative_kind(name) is not None or name in spec.metrics
        ]
        if not chosen or not len(table):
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
            for name in dict.fromkeys([*spec.tasks, *_ALWAYS_TASKS])
            if name in columns and name not in strata
        ]
        names = frames.frame(
            {name: columns[name] for name in (MODEL, *strata, *tasks, *spec.carried)}, len(table)
        )
        spellings, problems = (
            spec.config.spellings if spec.config else {},
            [] if problems is None else problems,
        )
        names = categories.one_spelling(spelling.with_exact_codes(names, spellings), spellings)
        if (rounds := periods.aligned_rounds(names, spec)) is not None:
            names[spec.round] = rounds
            message = (
                f"Teams give one round different dates in {spec.round}. Summaries use the latest of them."
            )
            problems.append(Problem(INFO, "aligned_rounds", message))
        stratum, first = grouping.group(names, strata)
        scores = cls(
            spec,
            names,
            {name: _numbers(name, columns[name]) for name in chosen},
            strata,
            tasks,
            spelling.labels(names[MODEL]).distinct(),
            stratum,
            grouping.group_numbers(names, [*strata, *tasks]),
            np.full(len(first), -1),
            np.zeros(len(table), dtype=bool),
            problems,
        )
        _require_one_score_each(
            scores,
            [
                name
                for name in columns
                if name not in (*strata, *tasks, LEVELS)
                and relative_kind(name) is None
                and name not in chosen
                and not _NOT_TASKS.fullmatch(name)
            ],
        )
        _doubt_columns(scores)
        if LEVELS in columns and not any(problem.code == "different_levels" for problem in problems):
            _compare_levels(scores, spelling.labels(columns[LEVELS]).distinct().codes)
        if callable(baseline) or as_list(baseline):
            among = baseline if callable(baseline) else chooser(require_models(baseline, scores.model.used()))
            _choose_baselines(scores, among, first)
        return scores

    def round_column(self, over: str | None = None) -> str | None:
        """The column named, or else the one that puts the forecasts in order of time."""
        return self.spec.time if over is None else resolve(over, [*self.tasks, *self.spec.carried])[0]

    def __len__(self) -> int:
        return len(self.task)

    def take(self, rows: Index | Mask) -> "ScoreTable":
        if len(rows) == len(self) and (rows.all() if rows.dtype == bool else (rows[1:] > rows[:-1]).all()):
            return replace(self)
        return replace(
            self,
            names=frames.take(self.names, rows),
            metrics={name: values[rows] for name, values in self.metrics.items()},
            model=self.model.take(rows),
            **{name: getattr(self, name)[rows] for name in ("stratum", "task", "filled")},
        )

    def only(self, metric: str) -> "ScoreTable":
        return replace(self, metrics={metric: self.metrics[metric]})

    @property
    def has_baseline(self) -> bool:
        """Whether any stratum has a baseline."""
        return bool((self.baselines >= 0).any())

    @cached_property
    def is_baseline(self) -> Mask:
        return self.model.codes == self.baselines[self.stratum]

    @cached_property
    def baseline_row(self) -> Index:
        """For each row, the baseline's row for the same task, or -1."""
        rows = np.full(self.task.max(initial=0) + 1, -1)
        rows[self.task[self.is_baseline]] = np.flatnonzero(self.is_baseline)
        return rows[self.task]

    def against(self, metric: str) -> Vector:
        """The baseline's score on each row's task."""
        return np.append(self.metrics[metric], np.nan)[self.baseline_row]

    def baseline_names(self, rows: Index) -> pd.Categorical:
        return Coded(self.baselines[self.stratum[rows]], [*self.model.labels, ""]).categorical()

    def groups(self, by: Sequence[str]) -> Index:
        return grouping.group_numbers(self.names, [*self.strata, *by]) if by else renumbered(self.stratum)

    def cells(self, group: Index) -> tuple[Index, Index]:
        """Number the pairs of group and model: each row's number, and each number's first row."""
        cell = renumbered(group * len(self.model.labels) + self.model.codes)
        return cell, first_rows(cell)

    def counted_tasks(self, group: Index) -> Mask:
        """The rows whose task is the baseline's; in a group without the baseline, all."""
        shared = self.baseline_row >= 0
        return shared | (np.bincount(group, shared) == 0)[group]

    def share(self, group: Index) -> Vector:
        """For each row, the part of its group's counted tasks that its model has."""
        counted, (cell, _) = self.counted_tasks(group), self.cells(group)
        first = first_rows(renumbered(group * (self.task.max(initial=0) + 1) + self.task))
        tasks = np.bincount(group[first], counted[first])
        return divide(np.bincount(cell, counted)[cell], tasks[group])

    def describe(self, row: int, columns: Sequence[str]) -> str:
        return describe_row(self.names, row, columns) or "the table"

    def warn(self, code: str, message: str, count: int = 1) -> None:
        self.problems.append(Problem(WARNING, code, message, count=int(count)))


def leading_name(
    present: Sequence[str], output_type: str | None, preferred: Sequence[str] = ()
) -> str | None:
    """The metric to rank by: the first preferred score, else the output type's usual one."""
    usual = [metric.name for metric in METRICS if metric.output_type == output_type]
    ordered = [name for name in (*preferred, *usual, *present) if name in present]
    return next((name for name in ordered if relative_kind(name) != ""), ordered[0] if ordered else None)


def stratum_columns(
    columns: Collection[str], targets: Iterable[str] = (), *, pool_budgets: bool = False
) -> list[str]:
    """The columns across which scores are never pooled."""
    apart = dict.fromkeys(
        [*TARGET_COLUMNS, *targets, TYPE, JOINT_ACROSS, SCALE, *([] if pool_budgets else [BUDGET])]
    )
    return [name for name in apart if name in columns]


def score_spec(table: pd.DataFrame, metrics: Names, options: TableOptions) -> TableSpec:
    """The roles of the columns of a caller's score table."""
    columns = standardize.renamed(table, {MODEL: FORECAST_ALIASES[MODEL]}, as_list(options.task_ids))
    known, config = TableSpec.stamped(table), read_config(options.config, Limits.of(options.limits))
    own = [
        *resolve(metrics, columns),
        *(known.metrics if known else ()),
        TYPE,
        SCALE,
        LEVELS,
        JOINT_ACROSS,
        *_ALWAYS_TASKS,
    ]
    others = [
        name
        for name in columns
        if name not in own and relative_kind(name) is None and not _NOT_TASKS.fullmatch(name)
    ]
    spec = TableSpec.of(others, config, known)
    if named := resolve(options.task_ids, [*others, *(name for name in own if name in columns)]):
        tasks = [name for name in dict.fromkeys([*named, *spec.targets]) if name in others]
        spec = replace(
            spec.within(tasks), carried=tuple(name for name in others if name not in tasks), declared=True
        )
    else:
        spec = replace(spec, declared=False)
        if config is not None and known is None:
            known = TableSpec(tuple(name for name in config.task_ids if name in columns))
    table = spelling.with_exact_codes(
        frames.frame(columns, len(table)), spec.config.spellings if spec.config else {}
    )
    return infer_tasks.settle(table, spec, known, ids=False)


def _numbers(name: str, column: pd.Series) -> Vector:
    values = standardize.numbers(column)
    if (
        column.dtype.kind not in "fiub"
        and (odd := np.isnan(values) & spelling.key_column(column.to_frame(name), name).where(bool)).any()
    ):
        raise HubscoreError(
            f"The score {name} is {column.iloc[odd.argmax()]!r} in row {odd.argmax()}. Give numbers."
        )
    return values


def _require_one_score_each(scores: ScoreTable, ignored: Sequence[str]) -> None:
    cell, first = scores.cells(scores.task)
    if len(first) < len(scores):
        row = int((first[cell] != np.arange(len(scores))).argmax())
        raise HubscoreError(
            f"There are two scores for {scores.describe(row, list(scores.names.columns))}. Remove one, or "
            "name the columns that tell them apart with task_ids=."
            + (f" Not taken for task columns: {listing(ignored)}." if ignored else "")
        )


def _doubt_columns(scores: ScoreTable) -> None:
    """Warn of the columns whose roles the table alone could not settle."""
    spec = scores.spec
    scores.problems.extend([*infer_tasks.doubts(spec), *infer_tasks.remarks(spec)])
    settled = {*spec.targets, *spec.derived, *(spec.config.task_ids if spec.config else ())}
    for name in () if spec.declared else sorted(set(spec.tasks) - settled):
        if _LIKE_A_TARGET.fullmatch(name) and len(spelling.key_column(scores.names, name).used()) > 1:
            scores.warn(
                "doubtful_target_column",
                f"Scores are pooled across {name!r}. "
                "If it names targets, give the hub as config=, or use by=. "
                "To settle it, name the task columns with task_ids=.",
            )


def _compare_levels(scores: ScoreTable, level_set: Index) -> None:
    """Tables that were scored apart, and then joined, may rest on different levels."""
    kinds = (
        spelling.labels(scores.names[TYPE])
        if TYPE in scores.names
        else Coded.constant("quantile", len(scores))
    )
    rests = kinds.where(
        lambda kind: any(rests_on_levels(metric, kind, scores.spec.metrics) for metric in scores.metrics)
    )
    tasks = [*scores.spec.targets, *scores.tasks]
    scores.problems.extend(
        across_forecasts.differing_levels(scores.names, tasks, np.where(rests, level_set, -1))
    )


def _choose_baselines(scores: ScoreTable, choose_among: Chooser, first: Index) -> None:
    _, rows = scores.cells(scores.stratum)
    for number, row in enumerate(first):
        models = [
            scores.model.labels[code] for code in scores.model.codes[rows[scores.stratum[rows] == number]]
        ]
        if (name := choose_among(models)) is not None:
            scores.baselines[number] = scores.model.labels.index(name)
            continue
        near = [model for model in models if "baseline" in model.lower()]
        scores.warn(
            "no_baseline",
            f"No baseline for {scores.describe(row, scores.strata)}, so models there are ranked by "
            "comparing each pair on shared tasks. "
            "Name a model that is scored there with --baseline (baseline=), such as: "
            f"{listing(sorted(near or models), 3)}.",
        )


def columns_by(scores: ScoreTable, by: str | Sequence[str] | None) -> list[str]:
    return [
        name for name in resolve(by, scores.names.columns) if name in (*scores.tasks, *scores.spec.carried)
    ]
