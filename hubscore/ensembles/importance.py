"""Measure how much each model's forecasts improve the ensemble, as a score table."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.members import gather_members, panels
from hubscore.errors import HubscoreError, choose, counted
from hubscore.formulas.arrays import Matrix, Vector
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.formulas.ensemble.contributions import MOST_MEMBERS_FOR_EXACT_SHAPLEY, Game
from hubscore.formulas.scales import Scale
from hubscore.formulas.weights import weights_at
from hubscore.keys import frames, grouping
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.scoring import prepare
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.unused_requests import unused_fit, unused_offset
from hubscore.tables.batches import Batch, ForecastSet

Attribution = Literal["lomo", "shapley"]
IMPORTANCE, STANDARD_ERROR = "importance", "importance_se"


@dataclass(frozen=True)
class Importance:
    """How importance is measured: by leaving one model out ("lomo"), or by the Shapley value.

    On a task with too many models to list every subset, the Shapley value is estimated from `orders` random
    orders of the models, drawn with `seed`.
    """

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
        """Check a caller's forecasts, and tabulate their importance."""
        checked = prepare.prepare(frame, options, ["quantile"])
        prepare.keep_observed(checked, options.errors)
        gather_members(checked, ERROR)
        table = self.table(checked)
        checked.problems += self._unused_options(table)
        prepare.raise_or_warn(checked, options.errors if len(table) else "raise")
        if not len(table):
            raise HubscoreError(
                "No task has forecasts of two models, so there is no ensemble. Add some models."
            )
        return table

    def _unused_options(self, table: pd.DataFrame) -> list[Problem]:
        """Warn of the options that had no part in a table of importance."""
        unused = unused_offset(self.score)
        if self.combine.method != "linear_pool":
            unused += unused_fit(self.combine.fit, "by the linear pool")
        if STANDARD_ERROR not in table:
            unused += [
                problems.unused(name, "the importance is exact, so nothing is drawn at random")
                for name in ("orders", "seed")
                if getattr(self, name) != getattr(Importance, name)
            ]
        return unused

    def table(self, checked: ForecastSet) -> pd.DataFrame:
        """Lay out a row for each scale and each sound forecast that shares its task with another."""
        order = grouping.order(checked.keys, [MODEL, *checked.spec.tasks])
        scales = self.score.scales
        results = np.stack([self._on_scale(checked, scale)[order] for scale in scales])
        gain, error = results[:, :, 0], results[:, :, 1]  # scales × forecasts
        scale_number, place = np.nonzero(~np.isnan(gain))
        columns: dict[str, Vector | pd.Categorical] = {
            SCALE: Coded(scale_number, [scale.name for scale in scales]).categorical()
        }
        columns[IMPORTANCE] = gain[scale_number, place]
        if error[scale_number, place].any():
            columns[STANDARD_ERROR] = error[scale_number, place]
        keys = frames.take(
            checked.keys, order[place], [MODEL, *checked.spec.tasks, *checked.spec.carried, TYPE]
        )
        return checked.spec.stamp(frames.extend(keys, columns))

    def _on_scale(self, checked: ForecastSet, scale: Scale) -> Matrix:
        """Return forecasts × 2: each one's importance and its standard error, or NaN where it has none."""
        result, single_model_tasks = np.full((len(checked.keys), 2), np.nan), 0
        random = np.random.default_rng(self.seed)
        if self.combine.method == "linear_pool":
            checked.batches = [
                on_scale(checked, batch, NATURAL, self.combine.fit) for batch in checked.batches
            ]
        # Members are combined on the natural scale, so `on_scale` only says which of them to keep.
        batches = [
            batch.take(np.isin(batch.forecasts, on_scale(checked, batch, scale).forecasts))
            for batch in checked.batches
        ]
        for batch, cells in panels(checked, batches):
            if cells.shape[1] == 1:
                single_model_tasks += len(cells)
                continue
            _require_one_observation(checked, batch, cells)
            weighting = self.score.level_weights
            weights = None if weighting is None else weights_at(batch.levels, weighting)
            game = Game(
                batch.levels, batch.values[cells], batch.observed[cells[:, 0]], self.combine, scale, weights
            )
            result[batch.forecasts[cells]] = np.stack(self._gains(game, cells.shape[1], random), axis=2)
        if single_model_tasks and not np.isnan(result).all():
            tasks = counted(single_model_tasks, "task")
            message = f"There is no importance on {tasks} that only one model forecast."
            checked.problems.append(Problem(WARNING, "single_model", message, count=single_model_tasks))
        return result

    def _gains(self, game: Game, members: int, random: np.random.Generator) -> tuple[Matrix, Matrix]:
        """Return tasks × members of importance, and of its standard error, which is 0 where it is exact."""
        if self.method == "shapley" and members > MOST_MEMBERS_FOR_EXACT_SHAPLEY:
            return game.sampled_shapley(self.orders, random)
        gain = game.shapley() if self.method == "shapley" else game.leave_one_out()
        return gain, np.zeros(gain.shape)


def _require_one_observation(checked: ForecastSet, batch: Batch, cells: Matrix) -> None:
    """Raise if the members of a task have different observations."""
    observed = batch.observed[cells]
    if (differs := observed != observed[:, :1]).any():
        task, member = np.argwhere(differs)[0]
        name = problems.describe_row(checked.keys, batch.forecasts[cells[task, 0]], checked.spec.tasks)
        raise HubscoreError(
            f"The models have different observations for {name}: {observed[task, 0]:g} and "
            f"{observed[task, member]:g}. Pass the observations, so that all are scored against the same."
        )
