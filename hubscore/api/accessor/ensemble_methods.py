"""`df.hubscore`: ensembles, each model's importance to them, and a model's files for a hub."""

from pathlib import Path
from typing import Unpack

import pandas as pd

from hubscore.ensembles.ensemble import ModelWeights, ensemble_table
from hubscore.ensembles.importance import Attribution, Importance
from hubscore.formulas.ensemble.combine import Combiner, Method
from hubscore.options.groups import FitOptions, JoinOptions, ScoreOptions, TableOptions
from hubscore.options.keywords import CheckAndFitKeywords, TableAndFitKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Observations,
    OpenHub,
    Pairs,
    PathLike,
    Scales,
    SizeLimits,
)


class EnsembleMethods:
    """The methods that combine and submit forecasts."""

    _frame: pd.DataFrame

    @takes_options()
    def ensemble(
        self,
        method: Method = "median",
        weights: ModelWeights = None,
        model_id: str = "hubscore-ensemble",
        **options: Unpack[CheckAndFitKeywords],
    ) -> pd.DataFrame:
        """Combine the models' forecasts of each task into one.

        Every model in the table is a member, on the tasks that it forecast. A forecast with other levels or
        categories than most on its task is a fault. Samples are left out, with a warning.

        Parameters
        ----------
        method : {"median", "mean", "linear_pool"}
            For quantiles: the median or the mean of the members' values at each level; or the quantiles of
            Σ w F(x), the mixture of their fitted distributions. Probabilities and points always take the
            mean.
        weights : mapping, Series or DataFrame, optional
            A weight for each model, scaled on each task to sum to 1 over the models present. A table has
            `model_id`, `weight` and any task columns. The weighted median is the value with at most half the
            weight on either side, or midway between two such.
        model_id : str
            The ensemble's name.

        Returns
        -------
        DataFrame
            The ensemble's forecast table, with `observed` if this one has it.

        Examples
        --------
        >>> forecasts.hubscore.ensemble("mean", weights={"a": 3, "hub-baseline": 1})["value"].tolist()
        [2.25, 4.75, 7.25, 8.75, 17.5, 26.25]
        """
        table = TableOptions.of(options)
        combine = Combiner(method, FitOptions.of(options))
        return ensemble_table(self._frame, table, combine, weights, model_id)

    @takes_options()
    def importance(
        self,
        method: Attribution = Importance.method,
        ensemble: Method = "mean",
        *,
        observations: Observations = JoinOptions.observations,
        orders: int = Importance.orders,
        seed: int = Importance.seed,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """How much each quantile forecast lowers the WIS of the ensemble of its task. Higher is better.

        On a task with n ≥ 2 models, let W(S) be the WIS of the ensemble of the set S. Leaving model i out
        gives W(all but i) - W(all). Its Shapley value is the mean of W(S) - W(S with i) over the orders of
        arrival in which i is not first, where S arrived before it (Kim, Ray and Reich). Either can be
        negative, so take means with `summarize()`, and no ratios.

        Parameters
        ----------
        method : {"lomo", "shapley"}
            Leave one model out, or the Shapley value.
        ensemble : {"mean", "median", "linear_pool"}
            How members are combined, with equal weights. Every model in the table is one.
        orders : int
            Shapley values are exact for up to 12 models. Beyond, at least this many orders are sampled.
        seed : int
            For those orders.
        scale : {"natural", "log", "sqrt"} or a list of them
            The scale on which ensembles are scored. Members are combined as they are given.

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with `importance`. If orders were sampled, `importance_se` is
            its standard error; the errors of different tasks are independent.

        Examples
        --------
        >>> forecasts.hubscore.importance().hubscore.summarize()["importance"].round(3).tolist()
        [2.167, -0.5]
        """
        table = TableOptions.of(options, observations=observations)
        combine = Combiner(ensemble, FitOptions.of(options))
        return Importance(method, combine, ScoreOptions(scale=scale, offset=offset), orders, seed).of_frame(
            self._frame, table
        )

    @takes_options()
    def to_submission(
        self,
        folder: PathLike,
        config: PathLike | OpenHub,
        *,
        model_id: str | None = None,
        format: str | None = None,
        overwrite: bool = False,
        rename: Pairs = TableOptions.rename,
        limits: SizeLimits = TableOptions.limits,
    ) -> list[Path]:
        """Write a model's forecasts as the files that a hub accepts, one for each round.

        The files have the hub's columns, spellings and types. They are first held to its rules, as by
        `hubscore validate`; if there is an error, `ValidationError` is raised and nothing is written. A
        missing metadata file is only a warning, and the submission window is not checked.

        Parameters
        ----------
        folder : path
            Files go to `<folder>/<model_id>/<round>-<model_id>.<format>`. Give the hub's `model-output`, or
            any other folder. The hub's own folder stands for its `model-output`.
        config : Hub or path
            The hub, or its tasks.json.
        model_id : str, optional
            The name to submit under, as `<team>-<model>`. By default, the table's.
        format : {"csv", "parquet", "arrow"}, optional
            By default, the first that the hub lists for the round.
        overwrite : bool
            Whether a file that exists may be replaced.

        Returns
        -------
        list of Path
            The files that were written.

        Examples
        --------
        >>> mine = hubscore.open_hub("sample_data").forecasts("teamA-calibrated")
        >>> mine.hubscore.to_submission("out", config="sample_data")[0].as_posix()
        'out/teamA-calibrated/2024-11-23-teamA-calibrated.csv'
        """
        from hubscore.submission.write_submission import SubmissionOptions, write_submission

        table = TableOptions(config=config, limits=limits, rename=rename)
        return write_submission(
            self._frame, Path(folder).expanduser(), table, SubmissionOptions(model_id, format, overwrite)
        )
