"""Keep those of a round's forecasts that can go into an ensemble which the hub would accept."""

import numpy as np
import pandas as pd

from hubscore.checks.each_forecast import Checks, check
from hubscore.checks.target_dates import corrected_days
from hubscore.config.hub_config import HubConfig
from hubscore.ensembles.hub_values import rule_of_rows
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import TYPE
from hubscore.problems import ERROR, Problem
from hubscore.tables import periods, standardize
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec


def wanted_types(table: pd.DataFrame, spec: TableSpec, pool_samples: bool | None) -> Mask:
    """Mark the rows of the output types to combine. By default, samples count only where required."""
    wanted = ~standardize.output_types_of(table).equals("sample") | bool(pool_samples)
    if pool_samples is None and spec.config is not None and not wanted.all():
        rules = enumerate(spec.config.rules)
        if required := [number for number, rule in rules if rule.output_type == "sample" and rule.required]:
            wanted |= np.isin(rule_of_rows(table, spec), required)
    if len(table) and not wanted.any():
        raise HubscoreError(
            "The members sent only samples. To pool them, give --pool-samples (pool_samples=)."
        )
    return wanted


def sound_rows(table: pd.DataFrame, spec: TableSpec, checks: Checks) -> tuple[Mask, list[Problem]]:
    """Mark the rows to combine, and return the faults of the other forecasts."""
    checked = check(table, spec, checks)
    right_days = corrected_days(checked.keys, spec)
    (misdated,) = np.nonzero(~np.isnan(right_days) & ~checked.faulty)

    def message(i: int, task: str) -> str:
        date = periods.iso(right_days[misdated[i]])
        return f"by its round and horizon, {task} should be for {date}. Correct it."

    checked.flag(checked.first_rows[misdated], "wrong_target_date", message, ERROR)
    rows = ~checked.faulty[checked.forecast_of_row]
    if spec.config is not None:
        rows &= ~_unshared_optional_levels(checked, spec.config)
    return rows, checked.problems


def _unshared_optional_levels(checked: ForecastSet, config: HubConfig) -> Mask:
    """Mark the rows of optional levels that only some members of a task give, so that all can be combined."""
    marked = np.zeros(len(checked.table), dtype=bool)
    with_choice = [
        number
        for number, rule in enumerate(config.rules)
        if rule.output_type == "quantile" and rule.ids.required and rule.ids.optional
    ]
    wanted = np.isin(checked.rule_of, with_choice) & ~checked.faulty
    if not wanted.any():
        return marked
    batches = [batch.take(wanted[batch.forecasts]) for batch in checked.batches]
    task = grouping.group_numbers(checked.keys, [*checked.spec.tasks, TYPE])
    cells = pd.concat(
        frames.frame(
            {
                "row": batch.rows.ravel(),
                "task": np.repeat(task[batch.forecasts], len(batch.levels)),
                "level": np.tile(batch.levels, len(batch)),
            },
            batch.rows.size,
        )
        for batch in batches
        if len(batch)
    )
    n_giving = cells.groupby(["task", "level"])["row"].transform("size").to_numpy()
    n_members = np.bincount(task, wanted)[cells["task"]]
    marked[cells["row"].to_numpy()[n_giving < n_members]] = True
    return marked
