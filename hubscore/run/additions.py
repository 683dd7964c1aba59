"""What a run can add to the models that it is given: the flat baseline, and each model's importance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore.ensembles.flat_baseline import FlatBaseline
from hubscore.ensembles.importance import Importance
from hubscore.ensembles.members import gather
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import categories, frames, spelling
from hubscore.keys.column_names import FILE, LINE, MODEL, OBSERVED, TYPE, Renames
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.groups import JoinOptions, ScoreOptions
from hubscore.problems import ERROR, INFO, WARNING, Problem
from hubscore.ranking.baselines import FLAT_BASELINE
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import summarize
from hubscore.reading.find_files import InputFile
from hubscore.reading.sources import Inputs
from hubscore.reading.target_data import load_observations
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.score_chunk import FAULTY, IDS, QUANTILES, score_chunk
from hubscore.run.workers import Chunk
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet, members


def _sound_quantiles(hub: ForecastIndex) -> Mask:
    return standardize.output_types_of(hub.index).equals("quantile") & ~hub.flag(FAULTY)


def add_baseline(hub: ForecastIndex, inputs: Inputs) -> None:
    """Forecast the observed quantile tasks in the index, and score those forecasts into it."""
    hub.require_scores()
    if FLAT_BASELINE in spelling.labels(hub.index[MODEL]).used():
        raise HubscoreError(f"The forecasts already hold {FLAT_BASELINE}. Leave out --with-baseline.")
    if hub.job.others:
        raise HubscoreError("--with-baseline needs one set of observations. Evaluate each hub apart.")
    if not (rows := _sound_quantiles(hub) & hub.observed).any():
        raise HubscoreError(
            "The flat baseline forecasts quantiles, and none are scored. Leave out --with-baseline."
        )
    like = frames.take(hub.index, rows, [MODEL, *hub.spec.tasks, TYPE, OBSERVED])
    level_set = spelling.labels(hub.index[IDS]).take(rows).distinct()
    past = _past(hub, like, inputs)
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
    hub.index = categories.concat([hub.index, *part.indexes])[hub.index.columns]
    names = [MODEL, *hub.spec.tasks, TYPE]
    hub.index[names] = categories.typed(hub.index[names])
    hub.rows.update(part.rows)
    hub.models.add(FLAT_BASELINE)
    hub.problems += [problem for problem in part.problems if problem.severity == ERROR]
    if hub.spec.round == "cutoff":
        message = (
            "The flat baseline uses only observations dated before the round, so not that of the cutoff, "
            "which the models have seen. To let it see that one too, add a day to cutoff."
        )
        hub.problems.append(Problem(INFO, "baseline_before_cutoff", message))


def _past(hub: ForecastIndex, like: pd.DataFrame, inputs: Inputs) -> ObservationSet:
    """The observations with all their versions; failing any, those that came with the forecasts."""
    if hub.truth is None:
        table = like.drop(columns=[MODEL, TYPE, hub.spec.round, hub.spec.horizon], errors="ignore")
        return ObservationSet(table, JoinOptions(), versions=table)
    home = inputs.main_hub
    return load_observations(home.options.join, home.hub, home.reading, versions=True)[0]


def importance(hub: ForecastIndex, options: ScoreOptions) -> dict[str, pd.DataFrame]:
    """Each model's mean importance in each stratum, by leaving it out of the mean ensemble of them all."""
    rows = _sound_quantiles(hub) & hub.observed
    index = frames.take(hub.index, rows, [MODEL, *hub.spec.tasks, TYPE, FILE, LINE, IDS, QUANTILES, OBSERVED])
    spec, each = replace(hub.spec, carried=(), declared=True), np.arange(len(index))
    found = ForecastSet(
        index, spec, each, each, index[[MODEL, *spec.tasks, TYPE]].copy(), np.zeros(len(index), dtype=bool)
    )
    sets = spelling.labels(index[IDS]).distinct()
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
