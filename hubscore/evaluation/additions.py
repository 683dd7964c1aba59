"""What a run can add to the models that it is given: the flat baseline, and each model's importance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore.aggregate.baselines import FLAT_BASELINE
from hubscore.aggregate.score_table import ScoreTable
from hubscore.aggregate.summary import summarize
from hubscore.ensemble.baseline import FlatBaseline
from hubscore.ensemble.importance import Importance
from hubscore.ensemble.members import gather
from hubscore.errors import HubscoreError
from hubscore.evaluation.collected import Collected
from hubscore.evaluation.score_chunk import FAULTY, IDS, QUANTILES, score_chunk
from hubscore.evaluation.workers import Chunk
from hubscore.hub.inputs import open_inputs
from hubscore.hub.layout import InputFile
from hubscore.hub.target_data import load_observations
from hubscore.options import JoinOptions, ScoreOptions, TableOptions
from hubscore.rules.arrays import Mask
from hubscore.tables import forecasts, keys
from hubscore.tables.batches import Batch, ForecastSet, members
from hubscore.tables.columns import FILE, LINE, MODEL, OBSERVED, TYPE, Renames
from hubscore.tables.problems import ERROR, INFO, WARNING, Problem
from hubscore.tables.truth import Truth


def _sound_quantiles(hub: Collected) -> Mask:
    return forecasts.types(hub.index).where("quantile".__eq__) & ~hub.flag(FAULTY)


def add_baseline(hub: Collected, paths: object, options: TableOptions) -> None:
    """Forecast the observed quantile tasks in the index, and score those forecasts into it."""
    hub.require_scores()
    if FLAT_BASELINE in keys.labels(hub.index[MODEL]).used():
        raise HubscoreError(f"The forecasts already hold {FLAT_BASELINE}. Leave out --with-baseline.")
    if hub.job.others:
        raise HubscoreError("--with-baseline needs one set of observations. Evaluate each hub apart.")
    if not (rows := _sound_quantiles(hub) & hub.observed).any():
        raise HubscoreError(
            "The flat baseline forecasts quantiles, and none are scored. Leave out --with-baseline."
        )
    like = keys.take(hub.index, rows, [MODEL, *hub.spec.tasks, TYPE, OBSERVED])
    level_set = keys.labels(hub.index[IDS]).take(rows).distinct()
    past = _past(hub, like, paths, options)
    table, notes = FlatBaseline(nowcasts=False).forecasts(past, like, level_set, hub.spec)
    hub.problems += notes
    if not len(table):
        return
    # The table has the index's names and has passed its filters, and its values are no team's to answer for.
    job = replace(
        hub.job,
        reading=replace(hub.job.reading, rename=Renames({})),
        checks=replace(hub.job.checks, breach=None),
        conditions=(),
        exclusions=None,
    )
    name = f"<{FLAT_BASELINE}>"
    part = score_chunk(job, Chunk([InputFile(Path(name), name, FLAT_BASELINE, 0, frame=table)]))
    hub.index = keys.concat([hub.index, *part.indexes])[hub.index.columns]
    names = [MODEL, *hub.spec.tasks, TYPE]
    hub.index[names] = keys.typed(hub.index[names])
    hub.rows.update(part.rows)
    hub.models.add(FLAT_BASELINE)
    hub.problems += [problem for problem in part.problems if problem.severity == ERROR]
    if hub.spec.round == "cutoff":
        message = (
            "The flat baseline uses only observations dated before the round, so not that of the cutoff, "
            "which the models have seen. To let it see that one too, add a day to cutoff."
        )
        hub.problems.append(Problem(INFO, "baseline_before_cutoff", message))


def _past(hub: Collected, like: pd.DataFrame, paths: object, options: TableOptions) -> Truth:
    """The observations with all their versions; failing any, those that came with the forecasts."""
    if hub.truth is None:
        table = like.drop(columns=[MODEL, TYPE, hub.spec.round, hub.spec.horizon], errors="ignore")
        return Truth(table, JoinOptions(), versions=table)
    home = next(iter(open_inputs(paths, options).homes.values()))
    return load_observations(home.options.join, home.hub, home.reading, versions=True)[0]


def importance(hub: Collected, options: ScoreOptions) -> dict[str, pd.DataFrame]:
    """Each model's mean importance in each stratum, by leaving it out of the mean ensemble of them all."""
    rows = _sound_quantiles(hub) & hub.observed
    index = keys.take(hub.index, rows, [MODEL, *hub.spec.tasks, TYPE, FILE, LINE, IDS, QUANTILES, OBSERVED])
    spec, each = replace(hub.spec, carried=(), declared=True), np.arange(len(index))
    found = ForecastSet(
        index, spec, each, each, index[[MODEL, *spec.tasks, TYPE]].copy(), np.zeros(len(index), dtype=bool)
    )
    sets = keys.labels(index[IDS]).distinct()
    for own in filter(len, members(sets.codes)):
        ids = tuple(sets.labels[sets.codes[own[0]]].split())
        values = np.frombuffer(b"".join(index[QUANTILES].to_numpy()[own])).reshape(len(own), -1)
        cells, observed = np.broadcast_to(own[:, None], values.shape), index[OBSERVED].to_numpy()[own]
        found.batches.append(Batch("quantile", own, cells, np.array(ids, dtype=float), values, observed, ids))
    gather(found, WARNING)
    table = Importance(score=options).table(found) if len(index) else index
    # Values that a scale cannot take have been reported with the scores.
    hub.problems += [problem for problem in found.problems if problem.severity != ERROR]
    if not len(table):
        message = "There is no importance, as no observed task has quantile forecasts of two models."
        hub.problems.append(Problem(WARNING, "metric_not_scored", message))
        return {}
    return {"importance": summarize(ScoreTable.from_frame(table, spec), relative=False)}
