"""`df.hubscore`. Modules that need SciPy or Matplotlib are imported by the methods that use them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from hubscore.aggregate import frames
from hubscore.aggregate.baselines import Baseline
from hubscore.aggregate.frames import ScoreTableOptions
from hubscore.diagnostics import calibration
from hubscore.hub.read import ObservationSource
from hubscore.rules.weights import LevelWeights, level_weights_or_density
from hubscore.scoring import prepare
from hubscore.scoring.levels import cost_loss_metric, interval_metric, quantile_scores
from hubscore.scoring.metrics import PARTS, select
from hubscore.scoring.prepare import FitOptions, ScoreOptions, TableOptions
from hubscore.scoring.scorer import score_frame

if TYPE_CHECKING:
    from hubscore.plots.methods import Plots

Between = tuple[float | None, float | None] | None
Columns = str | Sequence[str] | None


class Accessor:
    """hubscore's methods on a table of forecasts or of scores. None changes the table.

    Every method on forecasts takes these options:

    - `errors`: "raise" on a faulty forecast, or "skip" it with a warning.
    - `crossing`: crossing quantiles are an "error", or are put in order with "sort".
    - `config`: a hub folder or its tasks.json, for task columns, required levels and category order.
    - `task_ids`: the task columns, if they are not all the other columns.
    - `categories`: the order of a pmf's categories, or a mapping from target to that order.
    - `limits`: a mapping that raises limits on size.

    Those that fit distributions also take `tails`, `floor` and `tie_tolerance`, as `QuantileDistribution`
    does. Scorers take all of those, `scale` ("natural", "log", "sqrt", or several) and the log's `offset`.
    They use the `observed` column, or join the `observations` given as a table or a path.

    Methods on scores take `task_ids`, `config`, and `pool_budgets=True` to average over budgets.

    >>> forecasts.hubscore.wis().hubscore.summarize()["model_id"].tolist()
    ['a', 'hub-baseline']
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def validate(
        self, observations: ObservationSource | None = None, **options: Unpack[TableOptions]
    ) -> pd.DataFrame:
        """The table under standard names, or a `ValidationError` whose `problems` lists every fault.

        >>> forecasts.rename(columns={"value": "predicted"}).hubscore.validate().columns[-2]
        'value'
        """
        return prepare.clean_table(self._frame, observations, options)

    def problems(
        self, observations: ObservationSource | None = None, **options: Unpack[TableOptions]
    ) -> pd.DataFrame:
        """A row for each fault or remark; empty if there is none.

        >>> pd.concat([forecasts, forecasts.head(1)]).hubscore.problems()["code"].tolist()
        ['duplicate_row']
        """
        return prepare.list_problems(self._frame, observations, options)

    def score(
        self,
        observations: ObservationSource | None = None,
        *,
        metrics: Columns = None,
        level_weights: LevelWeights | None = None,
        between: Between = None,
        probability_floor: float = 0.0,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """Any metrics, for every output type that has them; by default, each type's usual ones.

        `probability_floor` is the least probability that the log score credits, which keeps it finite.

        >>> forecasts.hubscore.score(metrics=["wis", "interval_width_50"])["interval_width_50"].tolist()
        [4.0, 20.0, 8.0, 10.0]
        """
        settings = {
            "level_weights": level_weights,
            "between": between,
            "probability_floor": probability_floor,
        }
        return score_frame(self._frame, observations, select(metrics), options, metrics is not None, settings)

    def wis(
        self,
        observations: ObservationSource | None = None,
        *,
        level_weights: LevelWeights | None = None,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The weighted interval score of each quantile forecast, and its three parts.

        `level_weights` is a name, a function, a mapping by level or a list; the parts are then missing.

        >>> forecasts.hubscore.wis()["wis"].round(3).tolist()
        [4.333, 3.333, 4.667, 8.333]
        """
        return score_frame(
            self._frame,
            observations,
            select(["wis", *PARTS]),
            options,
            True,
            {"level_weights": level_weights},
        )

    def qs(
        self, observations: ObservationSource | None = None, **options: Unpack[ScoreOptions]
    ) -> pd.DataFrame:
        """The quantile score, with a row for each level.

        >>> forecasts.hubscore.qs()["qs"].head(3).tolist()
        [3.5, 5.0, 4.5]
        """
        return quantile_scores(self._frame, observations, options)

    def interval_score(
        self,
        observations: ObservationSource | None = None,
        *,
        levels: Sequence[float] = (0.05, 0.95),
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The score of the interval between two levels. It is proper only if the interval is central.

        >>> forecasts.hubscore.interval_score(levels=(0.25, 0.75))["interval_score"].tolist()
        [16.0, 20.0, 16.0, 30.0]
        """
        return score_frame(self._frame, observations, [interval_metric(levels)], options)

    def cost_loss(
        self,
        observations: ObservationSource | None = None,
        *,
        cost: float | Sequence[float],
        loss: float = 1,
        prior: Sequence[float] | Mapping[float, float] | Callable[[Any], Any] | None = None,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """What it cost to buy the quantile at 1 - cost / loss. Several costs are averaged by their `prior`.

        >>> forecasts.hubscore.cost_loss(cost=0.25, loss=1)["cost_loss"].tolist()
        [4.75, 7.5, 4.0, 8.75]
        """
        return score_frame(self._frame, observations, [cost_loss_metric(cost, loss, prior)], options)

    def crps(
        self,
        observations: ObservationSource | None = None,
        *,
        level_weights: LevelWeights | None = None,
        between: Between = None,
        cost_density: Callable[[Any], Any] | None = None,
        loss: float = 1,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The CRPS of samples, and of the distribution through each forecast's quantiles.

        Weigh levels with `level_weights` ("center", "tails", "left", "right" or a function), or with the
        `cost_density` of a cost between 0 and `loss`. `between` keeps only some thresholds.

        >>> forecasts.hubscore.crps()["crps"].round(3).tolist()[0]
        3.438
        """
        settings = {
            "level_weights": level_weights_or_density(level_weights, cost_density, loss),
            "between": between,
        }
        return score_frame(self._frame, observations, select("crps"), options, True, settings)

    def cdf(self, at: float | Sequence[float], **options: Unpack[FitOptions]) -> pd.DataFrame:
        """Each quantile forecast's probability of a value at or below each `x`.

        >>> forecasts.hubscore.cdf(at=[5, 7])["cdf"].head(2).tolist()
        [0.5, 0.75]
        """
        from hubscore.scoring import distributions

        return distributions.cdf_table(self._frame, at, options)

    def quantiles(
        self, levels: Sequence[float], *, output_type: str | None = None, **options: Unpack[FitOptions]
    ) -> pd.DataFrame:
        """A forecast table at other levels: from each task's quantiles, or else from its samples.

        `output_type` ("quantile" or "sample") uses only the one or the other.

        >>> forecasts.hubscore.quantiles(levels=[0.1, 0.5])["value"].round(2).head(2).tolist()
        [1.2, 5.0]
        """
        from hubscore.scoring import distributions

        return distributions.quantile_table(self._frame, levels, output_type, options)

    def sample(
        self, n: int = 100, *, seed: int | np.random.Generator | None = None, **options: Unpack[FitOptions]
    ) -> pd.DataFrame:
        """A forecast table of `n` independent draws from each quantile forecast.

        >>> len(forecasts.hubscore.sample(n=100, seed=1))
        400
        """
        from hubscore.scoring import distributions

        return distributions.sample_table(self._frame, n, seed, options)

    def pit(
        self, observations: ObservationSource | None = None, **options: Unpack[FitOptions]
    ) -> pd.DataFrame:
        """`pit`, the probability of the observation or less; and `pit_lower`, which is less at a point mass.

        >>> forecasts.hubscore.pit()["pit"].round(3).head(2).tolist()
        [0.954, 0.5]
        """
        from hubscore.scoring import distributions

        return distributions.pit_table(self._frame, observations, options)

    def allocate(
        self,
        budget: Any,
        *,
        across: str | Sequence[str] = "location",
        cost: Any = 0,
        loss: Any = 1,
        unit_weight: Any = 1,
        benchmarks: Mapping[str, Any] | None = None,
        **options: Unpack[FitOptions],
    ) -> pd.DataFrame:
        """Share a budget `across` locations so that each model's expected loss is least.

        `budget` is a number, a list, or a table with `budget` and some task columns. `cost`, `loss` and
        `unit_weight` are each a number or a Series indexed by location. `benchmarks` maps a name to shares.

        >>> forecasts.hubscore.allocate(budget=25)["allocation"].round(2).head(2).tolist()
        [5.0, 20.0]
        """
        from hubscore.scoring.allocation import tables as allocations

        sharing = (budget, across, cost, loss, unit_weight, benchmarks)
        planned, solved = allocations.solve_frame(self._frame, None, sharing, options, "allocations")
        return allocations.detail_table(planned, solved, observed="observed" in self._frame)

    def allocation_score(
        self,
        observations: ObservationSource | None = None,
        *,
        budget: Any,
        across: str | Sequence[str] = "location",
        cost: Any = 0,
        loss: Any = 1,
        unit_weight: Any = 1,
        benchmarks: Mapping[str, Any] | None = None,
        by_location: bool = False,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The loss from `allocate`'s allocation, less that of someone who knew the outcome.

        `by_location` gives each location's part in place of the total.

        >>> forecasts.hubscore.allocation_score(budget=30)["allocation_score"].round(2).tolist()
        [4.17, 1.11]
        """
        from hubscore.scoring.allocation import tables as allocations

        sharing = (budget, across, cost, loss, unit_weight, benchmarks)
        found = allocations.solve_frame(
            self._frame, observations, sharing, options, "parts" if by_location else None
        )
        return allocations.parts_table(*found) if by_location else allocations.score_table(*found)

    def integrated_allocation_score(
        self,
        observations: ObservationSource | None = None,
        *,
        budget: Any,
        budget_weights: Sequence[float] | Mapping[float, float] | Callable[[Any], Any] | None = None,
        across: str | Sequence[str] = "location",
        cost: Any = 0,
        loss: Any = 1,
        unit_weight: Any = 1,
        benchmarks: Mapping[str, Any] | None = None,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The mean allocation score over some budgets, weighted by a list, a mapping or a function.

        >>> scores = forecasts.hubscore.integrated_allocation_score(budget=[10, 30])
        >>> scores["integrated_allocation_score"].round(2).tolist()
        [2.08, 0.56]
        """
        from hubscore.scoring.allocation import tables as allocations

        sharing = (budget, across, cost, loss, unit_weight, benchmarks)
        found = allocations.solve_frame(self._frame, observations, sharing, options, None)
        return allocations.integrated_table(*found, budget_weights)

    def relative(
        self, baseline: Baseline, *, metrics: Columns = None, **options: Unpack[ScoreTableOptions]
    ) -> pd.DataFrame:
        """A score table with `rel_<metric>`: each score over the baseline's on the same task.

        >>> forecasts.hubscore.wis().hubscore.relative(baseline="hub-baseline")["rel_wis"].round(2).tolist()
        [0.93, 0.4, 1.0, 1.0]
        """
        return frames.relative(self._frame, baseline, metrics, options)

    def summarize(
        self,
        baseline: Baseline = None,
        *,
        by: Columns = None,
        min_share: float = 0.0,
        missing: str = "shared",
        zeros: str = "drop",
        metrics: Columns = None,
        **options: Unpack[ScoreTableOptions],
    ) -> pd.DataFrame:
        """Each model's mean scores and, with a baseline, its four relative scores; best first.

        `missing` is "shared", "complete", "baseline" or "worst". `zeros="keep"` keeps tasks with a score of
        0 in the arithmetic and geometric means. `metrics` names the score columns of a table made elsewhere.

        >>> summary = forecasts.hubscore.wis().hubscore.summarize(baseline="hub-baseline")
        >>> summary["rel_wis_collective"].round(3).tolist()
        [0.59, 1.0]
        """
        return frames.summarize(self._frame, baseline, by, min_share, missing, zeros, metrics, options)

    def compare(
        self,
        baseline: Baseline = None,
        *,
        metric: str | None = None,
        rounds: str = "pooled",
        over: str | None = None,
        by: Columns = None,
        method: str = "cosine",
        horizon: int | None = None,
        confidence: float = 0.95,
        min_share: float = 0.0,
        missing: str = "shared",
        **options: Unpack[ScoreTableOptions],
    ) -> pd.DataFrame:
        """Test each model against the baseline, or all pairs, on their totals in each round.

        `metric` is by default each output type's usual one: `wis`. `rounds="equal"` asks who wins a
        typical round. `over` names the round column. `method="hln"` is the Harvey-Leybourne-Newbold form, for
        forecasts that span `horizon` rounds.

        >>> scores = hubscore.read_hub("sample_data").dropna(subset="observed").hubscore.wis(scale="log")
        >>> scores.hubscore.compare(baseline="hub-baseline")["n_rounds"].max().item()
        16
        """
        test = {"rounds": rounds, "method": method, "horizon": horizon, "confidence": confidence}
        return frames.compare(self._frame, baseline, metric, over, by, min_share, missing, test, options)

    def calibration(
        self,
        observations: ObservationSource | None = None,
        *,
        by: Columns = None,
        **options: Unpack[TableOptions],
    ) -> pd.DataFrame:
        """For each model and level, the share of observations `below` the quantile, and `at_or_below` it.

        >>> forecasts.hubscore.calibration().loc[1, ["level", "below", "at_or_below"]].astype(float).tolist()
        [0.5, 0.0, 0.5]
        """
        return calibration.calibration(*calibration.ranked_frame(self._frame, observations, by, options))

    def pit_histogram(
        self,
        observations: ObservationSource | None = None,
        *,
        bins: int = 10,
        by: Columns = None,
        **options: Unpack[FitOptions],
    ) -> pd.DataFrame:
        """Each model's `share` of PIT values in each bin. One at a point mass is spread over its interval.

        >>> forecasts.hubscore.pit_histogram(bins=2)["share"].tolist()
        [0.5, 0.5, 0.0, 1.0]
        """
        return calibration.pit_histogram(self.pit(observations, **options), by, bins, options)

    def statistical_accuracy(
        self,
        observations: ObservationSource | None = None,
        *,
        by: Columns = None,
        **options: Unpack[TableOptions],
    ) -> pd.DataFrame:
        """Cooke's `divergence` and `statistical_accuracy` of each model, beside its mean interval widths.

        >>> forecasts.hubscore.statistical_accuracy()["divergence"].round(3).tolist()
        [0.347, 1.386]
        """
        return calibration.statistical_accuracy(
            *calibration.ranked_frame(self._frame, observations, by, options)
        )

    def hedge(
        self,
        baseline: Baseline,
        *,
        against: str = "arithmetic",
        models: Columns = None,
        **options: Unpack[ScoreOptions],
    ) -> pd.DataFrame:
        """The table with the quantiles that strategic teams would have submitted. Observations play no part.

        `against` is "arithmetic", "geometric" or "collective". All but the baseline hedge, or only `models`.

        >>> hedged = forecasts.hubscore.hedge(baseline="hub-baseline", against="geometric")
        >>> bool(3 < hedged["value"][0] < hedged["value"][2] < 7)
        True
        """
        from hubscore.diagnostics.hedging import hedge

        return hedge(self._frame, baseline, against, models, options)

    @property
    def plot(self) -> "Plots":
        """Plots of forecasts and scores. Each takes `ax=` and returns Matplotlib Axes.

        >>> type(forecasts.hubscore.plot.calibration()).__name__
        'Axes'
        """
        from hubscore.plots.methods import Plots

        return Plots(self._frame)
