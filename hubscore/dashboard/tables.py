"""The hubverse dashboard's tables, aggregated from scores that were computed once."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.aggregate.baselines import chooser, require_models
from hubscore.aggregate.score_table import ScoreTable, lay_out
from hubscore.aggregate.summary import Cells
from hubscore.dashboard.config import SKILL, DashboardConfig, EvalSet, Target
from hubscore.errors import HubscoreError, counted
from hubscore.io.atomic_write import safe_name
from hubscore.scoring.metrics import select
from hubscore.tables import filters, keys
from hubscore.tables.columns import MODEL, TYPE, resolve
from hubscore.tables.problems import WARNING, Problem


def _conditions(
    chosen: EvalSet, round_column: str | None, rounds: Collection[str]
) -> list[filters.Condition]:
    if chosen.first_round is None and chosen.last_rounds is None:
        return chosen.conditions
    if round_column is None:
        raise HubscoreError(
            f"{chosen.name!r} has round_filters, but no column holds the round. Use task_filters."
        )
    found = list(chosen.conditions)
    if chosen.first_round is not None:
        found += filters.parse(f"{round_column}>={chosen.first_round}")
    if chosen.last_rounds is not None:
        found += filters.parse(
            {round_column: sorted({*rounds} - {""}, key=keys.sort_key)[-chosen.last_rounds :]}
        )
    return found


def _sources(target: Target, present: Collection[str]) -> dict[str, list[str]]:
    """The metrics to take from each output type: its own scores before those of a fitted distribution."""
    found: dict[str, list[str]] = {}
    for name in target.metrics:
        offers = sorted(select(name), key=lambda metric: metric.fitted)
        if kinds := [metric.output_type for metric in offers if metric.output_type in present]:
            found.setdefault(kinds[0], []).append(name)
    return found


def _table(
    target: Target, parts: Sequence[ScoreTable], by: list[str], faults: list[Problem], place: str
) -> pd.DataFrame:
    shown, summaries = [MODEL, *by], []
    for scores in parts:
        cells = Cells(scores, by)
        columns = {name: cells.plain_mean(name) for name in scores.metrics}
        columns |= {
            SKILL.format(name): cells.pairwise(name) for name in scores.metrics if name in target.relative
        }
        summaries.append(
            (keys.take(scores.names, cells.first, shown), columns | {"n": cells.count(~scores.filled)})
        )
        if target.relative and (absent := len(np.unique(cells.group[cells.first[~cells.has_baseline]]))):
            message = (
                f"{place}: the baseline is absent from {counted(absent, 'group')}, which get no relative "
                "skill."
            )
            faults.append(Problem(WARNING, "baseline_absent", message, count=absent))
        for name, values in columns.items():
            if name not in scores.metrics and (lost := int((np.isnan(values) & cells.has_baseline).sum())):
                message = (
                    f"{place}: {name} is left empty in {counted(lost, 'row')}, for missing, zero, negative "
                    "or infinite scores."
                )
                faults.append(Problem(WARNING, "no_ratio", message, count=lost))
    names = keys.concat([names for names, _ in summaries])
    names = keys.sort(keys.take(names, keys.group(names, shown)[1]), shown)
    found = {name: np.full(len(names), np.nan) for name in [*target.columns, "n"]}
    for own, columns in summaries:
        row = keys.lookup(own, names, shown)
        for name, values in columns.items():
            found[name][row] = np.fmax(found[name][row], values)
    return keys.extend(names, found | {"n": found["n"].astype(np.int64)})


def dashboard_tables(
    config: DashboardConfig,
    table: pd.DataFrame,
    task_ids: Sequence[str],
    round_column: str | None,
    rounds: Collection[str],
    models: Collection[str],
    faults: list[Problem],
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each file's name and table. `rounds` and `models` are those of every submission, scored or not."""
    sets = {}
    for chosen in config.sets:
        resolve([condition.column for condition in chosen.conditions], [MODEL, *task_ids])
        sets[chosen.name] = filters.passing(table, _conditions(chosen, round_column, rounds))
        absent = filters.unmatched(
            chosen.conditions, list(table), filters.values_seen(table, chosen.conditions)
        )
        if absent and sets[chosen.name].any():
            message = (
                f"{chosen.name!r} has {counted(len(absent), 'filter value')} with no scores. "
                f"{absent[0].message}"
            )
            faults.append(Problem(WARNING, "filter_matches_nothing", message, count=len(absent)))
    kinds = keys.labels(table[TYPE])
    for target in config.targets:
        splits = resolve(target.by, task_ids)
        own = filters.passing(table, filters.parse(target.keys))
        sources = _sources(target, kinds.take(own).used())
        if not sources:
            faults.append(
                Problem(
                    WARNING,
                    "nothing_to_score",
                    f"Skipped the target {target.name!r}: no forecast of it was scored.",
                )
            )
            continue
        for name in set(target.metrics).difference(*sources.values()):
            message = (
                f"{target.name}: {name} is left empty, as no forecast of an output type that has it was "
                "scored."
            )
            faults.append(Problem(WARNING, "metric_not_scored", message))
        if "log_score" in target.relative and "log_score" in sources.get("quantile", ()):
            raise HubscoreError(
                f"{target.name}: the log score of quantiles can be negative. Remove it from relative_metrics."
            )
        baseline = chooser(require_models(target.baseline, models)) if target.relative else None
        for name, chosen_rows in sets.items():
            parts = [
                lay_out(keys.take(table, rows), baseline, metrics=metrics, task_ids=task_ids)
                for kind, metrics in sources.items()
                if (rows := own & chosen_rows & kinds.where(kind.__eq__)).any()
            ]
            if not parts:
                message = f"Skipped {name!r} for {target.name!r}: no scored forecast passes its filters."
                faults.append(Problem(WARNING, "nothing_to_score", message))
            for by in [[], *([column] for column in splits)] if parts else ():
                folder = "/".join(["scores", *map(safe_name, [target.name, name, *by])])
                yield f"{folder}/scores.csv", _table(target, parts, by, faults, folder)
            faults += [
                problem for scores in parts for problem in scores.problems if problem.code != "no_baseline"
            ]
