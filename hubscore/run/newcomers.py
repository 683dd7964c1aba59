"""Warn of what makes a newcomer's rank unfair. A newcomer is a model that was given beside a hub."""

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.members import commonest
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.problems import INFO, WARNING, Problem
from hubscore.run.score_chunk import FAULTY, IDS, ROWS
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec


def remarks(table: pd.DataFrame, spec: TableSpec, is_new: Mask) -> list[Problem]:
    """Compare each newcomer's tasks and levels with the hub's. `table` is that of the forecast index."""
    models = spelling.labels(table[MODEL])
    newcomers = models.take(is_new).used()
    if not newcomers:
        return []
    message = (
        f"If the forecasts of {listing(newcomers)} are a backtest on revised data, they have "
        "an advantage over those made at the time. hub.observations(as_of=) gives what was known on a date."
    )
    caution = Problem(INFO, "revised_data", message)
    sound_in_hub = ~table[FAULTY].to_numpy(bool) & ~is_new
    if not sound_in_hub.any():
        return [caution]

    keys = table[[MODEL, *spec.tasks, TYPE]]
    if spec.round and (rounds := periods.aligned_rounds(keys, spec)) is not None:
        keys = keys.assign(**{spec.round: rounds})
    task = grouping.group_numbers(keys, [*spec.tasks, TYPE])
    stratum = grouping.group_numbers(keys, [*spec.targets, TYPE])
    warnings = []
    for model in newcomers:
        of_model = is_new & models.equals(model)
        # The hub's forecasts of other targets and output types are ranked apart, so they do not count.
        of_hub = sound_in_hub & np.isin(stratum, stratum[of_model])
        if text := _other_tasks(keys, spec, task, of_model, of_hub):
            warnings.append(Problem(WARNING, "newcomer_tasks", f"{model} {text}", model_id=model))
        if text := _other_levels(table, stratum, of_model, of_hub):
            warnings.append(Problem(WARNING, "newcomer_levels", f"{model} {text}", model_id=model))
    return [*warnings, caution]


def _other_tasks(keys: pd.DataFrame, spec: TableSpec, task: Index, of_model: Mask, of_hub: Mask) -> str:
    """Say how a model's tasks differ from the hub's. The text is blank if they do not."""
    hub_tasks, model_tasks = np.unique(task[of_hub]), np.unique(task[of_model])
    shared = len(np.intersect1d(hub_tasks, model_tasks))
    if shared == len(hub_tasks) == len(model_tasks):
        return ""
    sentences = [
        f"covers {shared:,} of the {counted(len(hub_tasks), 'task')} that the hub's models forecast for its "
        "targets."
    ]
    if shared < len(hub_tasks):
        lacking = _what_sets_apart(keys, spec, of_hub & ~np.isin(task, model_tasks), of_model)
        sentences.append(f"It lacks {lacking}.")
    if shared < len(model_tasks):
        extra = _what_sets_apart(keys, spec, of_model & ~np.isin(task, hub_tasks), of_hub)
        sentences.append(f"It has {len(model_tasks) - shared:,} that they do not: {extra}.")
    if shared:
        sentences.append("To rank all on the same tasks, choose them with --where (where=).")
    else:
        sentences.append(
            "Check its targets, and that its rounds and horizons are counted as the hub counts them."
        )
    return " ".join(sentences)


def _what_sets_apart(keys: pd.DataFrame, spec: TableSpec, rows: Mask, others: Mask) -> str:
    """List the values that some rows have and the others lack, or else describe one of those rows."""
    differences = []
    for name in spec.tasks:
        if name == spec.date and spec.round is not None:  # the round and the horizon say it already
            continue
        column = spelling.labels(keys[name])
        if values := set(column.take(rows).used()) - set(column.take(others).used()):
            differences.append(f"{name} {listing(sorted(values, key=spelling.sort_key), 4)}")
    return "; ".join(differences) or f"some such as {problems.describe_row(keys, rows.argmax(), spec.tasks)}"


def _other_levels(table: pd.DataFrame, stratum: Index, of_model: Mask, of_hub: Mask) -> str:
    """Say how a model's levels differ from the hub's commonest. The text is blank if they do not."""
    level_sets, sizes = spelling.labels(table[IDS]).distinct(), table[ROWS].to_numpy()
    has_levels = level_sets.where(bool)
    of_hub = of_hub & has_levels
    rows = np.flatnonzero(of_model & np.isin(stratum, stratum[of_hub]))
    if not len(rows):
        return ""
    usual_in_stratum = commonest(stratum[of_hub], level_sets.codes[of_hub])
    usual = usual_in_stratum[np.searchsorted(np.unique(stratum[of_hub]), stratum[rows])]
    set_sizes = np.array([len(text.split()) for text in level_sets.labels])
    # A forecast that was set aside has no levels on record, but still its number of rows.
    differs = np.where(has_levels[rows], level_sets.codes[rows] != usual, sizes[rows] != set_sizes[usual])
    if not differs.any():
        return ""
    first = differs.argmax()
    levels = level_sets.labels[usual[first]].split()
    return (
        f"gives other levels than the hub's models in {counted(int(differs.sum()), 'forecast')}: "
        f"{sizes[rows[first]]:,}, where they give the {len(levels):,} levels {listing(levels, 4)}. Its WIS "
        "is not comparable with theirs. Forecast their levels, or interpolate them with "
        "df.hubscore.quantiles(levels)."
    )
