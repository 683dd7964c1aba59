"""What makes the rank of a model that came beside a hub less than a fair one."""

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


def remarks(index: pd.DataFrame, spec: TableSpec, new: Mask) -> list[Problem]:
    """`new` marks the newcomers' forecasts in the forecast index."""
    names, models = index[[MODEL, *spec.tasks, TYPE]], spelling.labels(index[MODEL])
    if spec.round and (rounds := periods.aligned_rounds(names, spec)) is not None:
        names = names.assign(**{spec.round: rounds})
    task, stratum = (
        grouping.group_numbers(names, [*columns, TYPE]) for columns in (spec.tasks, spec.targets)
    )
    sound, found = ~index[FAULTY].to_numpy(bool), []
    for model in models.take(new).used() if (sound & ~new).any() else ():
        own = new & models.equals(model)
        # The hub's forecasts of other targets and output types are ranked apart, so they do not count.
        theirs = sound & ~new & np.isin(stratum, stratum[own])
        notes = {
            "newcomer_tasks": _other_tasks(names, spec, task, own, theirs),
            "newcomer_levels": _other_levels(index, stratum, own, theirs),
        }
        found += [
            Problem(WARNING, code, f"{model} {text}", model_id=model) for code, text in notes.items() if text
        ]
    message = (
        f"If the forecasts of {listing(models.take(new).used())} are a backtest on revised data, they have "
        "an advantage over those made at the time. hub.observations(as_of=) gives what was known on a date."
    )
    return [*found, Problem(INFO, "revised_data", message)]


def _other_tasks(names: pd.DataFrame, spec: TableSpec, task: Index, own: Mask, theirs: Mask) -> str:
    hubs, ours = np.unique(task[theirs]), np.unique(task[own])
    shared = len(np.intersect1d(hubs, ours))
    if shared == len(hubs) == len(ours):
        return ""
    parts = [
        f"covers {shared:,} of the {counted(len(hubs), 'task')} that the hub's models forecast for its "
        "targets."
    ]
    if shared < len(hubs):
        parts.append(f"It lacks {_apart(names, spec, theirs & ~np.isin(task, ours), own)}.")
    if shared < len(ours):
        extra = _apart(names, spec, own & ~np.isin(task, hubs), theirs)
        parts.append(f"It has {len(ours) - shared:,} that they do not: {extra}.")
    if shared:
        parts.append("To rank all on the same tasks, choose them with --where (where=).")
    else:
        parts.append(
            "Check its targets, and that its rounds and horizons are counted as the hub counts them."
        )
    return " ".join(parts)


def _apart(names: pd.DataFrame, spec: TableSpec, rows: Mask, others: Mask) -> str:
    """The values that only some rows have, or else one of those rows."""
    found = []
    for name in (name for name in spec.tasks if name != spec.date or spec.round is None):
        column = spelling.labels(names[name])
        if only := set(column.take(rows).used()) - set(column.take(others).used()):
            found.append(f"{name} {listing(sorted(only, key=spelling.sort_key), 4)}")
    return "; ".join(found) or f"some such as {problems.describe_row(names, rows.argmax(), spec.tasks)}"


def _other_levels(index: pd.DataFrame, stratum: Index, own: Mask, theirs: Mask) -> str:
    sets, sizes = spelling.labels(index[IDS]).distinct(), index[ROWS].to_numpy()
    theirs = theirs & sets.where(bool)
    (rows,) = np.nonzero(own & np.isin(stratum, stratum[theirs]))
    if not len(rows):
        return ""
    usual = commonest(stratum[theirs], sets.codes[theirs])[
        np.searchsorted(np.unique(stratum[theirs]), stratum[rows])
    ]
    counts = np.array([len(text.split()) for text in sets.labels])
    # A forecast that was set aside has no levels on record, but still its number of rows.
    differs = np.where(sets.where(bool)[rows], sets.codes[rows] != usual, sizes[rows] != counts[usual])
    if not differs.any():
        return ""
    row, levels = rows[differs.argmax()], sets.labels[usual[differs.argmax()]].split()
    return (
        f"gives other levels than the hub's models in {counted(int(differs.sum()), 'forecast')}: "
        f"{sizes[row]:,}, where they give the {len(levels):,} levels {listing(levels, 4)}. Its WIS is not "
        "comparable with theirs. Forecast their levels, or interpolate them with "
        "df.hubscore.quantiles(levels)."
    )
