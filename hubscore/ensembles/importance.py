"""From forecasts to a score table of each model's importance to the ensemble."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.members import gather, panels
from hubscore.errors import HubscoreError, choose, counted
from hubscore.formulas.arrays import Matrix
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.formulas.ensemble.contributions import MOST_LISTED, Game
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.options.groups import ScoreOptions, TableOptions
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.scoring import prepare
from hubscore.scoring.scorer import on_scale
from hubscore.tables.batches import Batch, ForecastSet

Attribution = Literal["lomo", "shapley"]
IMPORTANCE, STANDARD_ERROR = "importance", "importance_se"


@dataclass(frozen=True)
class Importance:
    method: Attribution = "lomo"
    combine: Combiner = field(default_factory=lambda: Combiner("mean"))
    score: ScoreOptions = field(default_factory=ScoreOptions)
    orders: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.method, str):
            raise HubscoreError("The first argument is the method. Give observations by name: observations=.")
        choose("way to measure importance", self.method, get_args(Attribution))
        for name, value, least in (("orders", self.orders, 1), ("seed", self.seed, 0)):
            if not isinstance(value, int | np.integer) or value < least:
                raise HubscoreError(f"{name} is {value!r}. Give a whole number, {least} or more.")

    def of_frame(self, frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
        found = prepare.prepare(frame, options, ["quantile"])
        prepare.keep_observed(found, options.errors)
        gather(found, ERROR)
        table = self.table(found)
        prepare.report(found, options.errors if len(table) else "raise")
        if not len(table):
            raise HubscoreError(
                "No task has forecasts of two models, so there is no ensemble. Add some models."
            )
        return table

    def table(self, found: ForecastSet) -> pd.DataFrame:
        """A row for each scale and each forecast in a batch that shares its task with another."""
        order = grouping.order(found.keys, [MODEL, *found.spec.tasks])
        results = [self._on_scale(found, scale)[order] for scale in self.score.scales]
        scale, place = np.nonzero(~np.isnan(values := np.stack(results))[:, :, 0])
        columns = {SCALE: Coded(scale, [one.name for one in self.score.scales]).categorical()}
        columns[IMPORTANCE] = values[scale, place, 0]
        if values[scale, place, 1].any():
            columns[STANDARD_ERROR] = values[scale, place, 1]
        names = frames.take(found.keys, order[place], [MODEL, *found.spec.tasks, *found.spec.carried, TYPE])
        return found.spec.stamp(frames.extend(names, columns))

    def _on_scale(self, found: ForecastSet, scale: Scale) -> Matrix:
        """Each forecast's importance and its standard error, or NaN."""
        result, alone = np.full((len(found.keys), 2), np.nan), 0
        random = np.random.default_rng(self.seed)
        if self.combine.method == "linear_pool":
            found.batches = [on_scale(found, batch, Scale(), self.combine.fit) for batch in found.batches]
        batches = [
            batch.take(np.isin(batch.forecasts, on_scale(found, batch, scale).forecasts))
            for batch in found.batches
        ]
        for batch, cells in panels(found, batches):
            if cells.shape[1] == 1:
                alone += len(cells)
                continue
            _require_one_observation(found, batch, cells)
            game = Game(batch.levels, batch.values[cells], batch.observed[cells[:, 0]], self.combine, scale)
            if self.method == "shapley" and cells.shape[1] > MOST_LISTED:
                gain, error = game.sampled_shapley(self.orders, random)
            else:
                gain = game.shapley() if self.method == "shapley" else game.leave_one_out()
                error = np.zeros(gain.shape)
            result[batch.forecasts[cells]] = np.stack([gain, error], axis=2)
        if alone and not np.isnan(result).all():
            message = f"There is no importance on {counted(alone, 'task')} that only one model forecast."
            found.problems.append(Problem(WARNING, "single_model", message, count=alone))
        return result


def _require_one_observation(found: ForecastSet, batch: Batch, cells: Matrix) -> None:
    observed = batch.observed[cells]
    if (differs := observed != observed[:, :1]).any():
        task, member = np.argwhere(differs)[0]
        name = problems.describe_row(found.keys, batch.forecasts[cells[task, 0]], found.spec.tasks)
        raise HubscoreError(
            f"The models have different observations for {name}: {observed[task, 0]:g} and "
            f"{observed[task, member]:g}. Pass the observations, so that all are scored against the same."
        )
