"""`df.hubscore`: ensembles, each model's importance to them, recalibration, and files for a hub."""

from pathlib import Path
from typing import Unpack

import pandas as pd

from hubscore.ensembles.ensemble import Recipe, ensemble_table
from hubscore.ensembles.importance import Attribution, Importance
from hubscore.ensembles.member_weights import ModelWeights
from hubscore.ensembles.recalibration import recalibrated_table
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.ensemble.combine import Combiner, Method
from hubscore.options.keywords import TableAndFitKeywords, TableKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Names,
    Observations,
    OpenHub,
    Pairs,
    PathLike,
    Scales,
    SizeLimits,
)


class EnsembleMethods:
    """The methods that combine, recalibrate and submit forecasts."""

    _frame: pd.DataFrame

    @takes_options()
    def ensemble(
        self,
        method: Method = "median",
        weights: ModelWeights = None,
        model_id: str = "hubscore-ensemble",
        *,
        best: int | None = Recipe.best,
        observations: Observations = JoinOptions.observations,
        pool_samples: bool = Recipe.pool_samples,
        seed: int = Recipe.seed,
        joint_across: Names = Recipe.joint_across,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Combine the models' forecasts of each task into one.

        Every model in the table is a member, on the tasks that it forecast; a baseline among them gets a
        warning. A forecast with other levels or categories than most on its task is a fault.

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
        best : int, optional
            On each task, combine only so many members: those whose WIS on log(x + 1) was lowest against the
            members' median over the last 12 periods, as far as was known at the round (after Ray and others
            2023). A newcomer counts as 15% worse than that median. Points go by their absolute error. With no
            past, and for probabilities and samples, all members are combined.
        pool_samples : bool
            Draw whole paths from the members' samples, in proportion to their weights: as many as most
            members give, within the config's limits. Otherwise samples are left out, with a warning.
        seed : int
            For those draws.
        joint_across : str or list of str, optional
            The columns that a path runs over. By default the config says, or else the samples' ids.

        Returns
        -------
        DataFrame
            The ensemble's forecast table, with `observed` if this one has it.

        Examples
        --------
        >>> teams = forecasts.replace("hub-baseline", "b")
        >>> teams.hubscore.ensemble("mean", weights={"a": 3, "b": 1})["value"].tolist()
        [2.25, 4.75, 7.25, 8.75, 17.5, 26.25]
        """
        recipe = Recipe(
            combine=Combiner(method, FitOptions.of(options)),
            model_id=model_id,
            weights=weights,
            best=best,
            pool_samples=pool_samples,
            seed=seed,
            joint_across=joint_across,
        )
        return ensemble_table(self._frame, TableOptions.of(options, observations=observations), recipe)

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
    def recalibrate(
        self,
        observations: Observations = JoinOptions.observations,
        shift: bool = False,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """Widen or narrow each quantile forecast, by what would have served its model best in recent rounds.

        With z = log(q + 1) and c its median, a move (s, f) gives max(c + s + f (z - c), 0). For each model,
        target and round, the move is found with the least WIS over the last 12 periods, a task losing half
        its weight every two. Half of it is made: s/2 and √f. With under three past rounds nothing changes.

        Only what was known at each round is used, so the result can be scored fairly, and a new round with no
        observations is adjusted too. Without versions the final observations are used, with a warning.

        Parameters
        ----------
        shift : bool
            Also move forecasts up or down. That helps a model that is always off in one direction, and harms
            most others.

        Returns
        -------
        DataFrame
            The forecast table, within the config's bounds, with the `widen` and `shift` that were used. They
            apply to log(q + 1), or to q for a target with negative observations. Other output types, and
            quantiles with no median, are as given.

        Examples
        --------
        >>> hub = hubscore.open_hub("sample_data")
        >>> versions = hub.observations()
        >>> versions["as_of"] = versions["target_end_date"] + pd.Timedelta(days=4)
        >>> fixed = hub.forecasts("teamC-biased").hubscore.recalibrate(versions, shift=True)
        >>> fixed[["widen", "shift"]].iloc[-1].round(2).tolist()
        [1.0, -0.2]
        """
        table = TableOptions.of(options, observations=observations)
        return recalibrated_table(self._frame, table, shift=shift)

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
