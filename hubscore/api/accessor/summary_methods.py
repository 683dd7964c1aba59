"""`df.hubscore`: what a table of scores says about the models."""

import pandas as pd

from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Config, Missing, Names, RankBy, Rounds, Test, Zeros
from hubscore.ranking import user_scores
from hubscore.ranking.user_scores import ScoreColumn, ScoreColumns


class SummaryMethods:
    """The methods that compare models, on a table of scores."""

    _frame: pd.DataFrame

    @takes_options()
    def relative(
        self,
        baseline: Names,
        *,
        metrics: ScoreColumns = None,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Each score over the baseline's on the same task.

        Parameters
        ----------
        metrics : str, list of str or mapping, optional
            The score columns. By default, all that hubscore knows. One of your own is compared by ratio,
            unless you say otherwise, as in {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            The same table with `rel_<metric>`, or `diff_<metric>` for a score that is compared by difference.

        Examples
        --------
        >>> forecasts.hubscore.wis().hubscore.relative(baseline="hub-baseline")["rel_wis"].round(2).tolist()
        [0.93, 0.4, 1.0, 1.0]
        """
        table = TableOptions(config=config, task_ids=task_ids)
        return user_scores.relative(
            self._frame, metrics, table, SummaryOptions(baseline=baseline, pool_budgets=pool_budgets)
        )

    @takes_options()
    def summarize(
        self,
        baseline: Names = SummaryOptions.baseline,
        *,
        by: Names = SummaryOptions.by,
        min_share: float = SummaryOptions.min_share,
        missing: Missing = SummaryOptions.missing,
        zeros: Zeros = SummaryOptions.zeros,
        metrics: ScoreColumns = None,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Each model's mean scores and, with a baseline, its four relative scores.

        Over shared tasks with scores S and B: `arithmetic` is the mean of S / B, `geometric` their geometric
        mean, `collective` Σ S / Σ B, and `pairwise` the hubs' scaled relative skill.

        Parameters
        ----------
        metrics : str, list of str or mapping, optional
            The score columns. By default, all that hubscore knows. One of your own is compared by ratio,
            unless you say otherwise, as in {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            A row for each model in each group, best first: by the collective score, or with no baseline by
            comparing each pair of models on the tasks that they share.

        Examples
        --------
        >>> summary = forecasts.hubscore.wis().hubscore.summarize(baseline="hub-baseline")
        >>> summary["rel_wis_collective"].round(3).tolist()
        [0.59, 1.0]
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(
            baseline=baseline,
            by=by,
            min_share=min_share,
            missing=missing,
            zeros=zeros,
            pool_budgets=pool_budgets,
        )
        return user_scores.summarize(self._frame, metrics, table, options)

    @takes_options(method="test")
    def compare(
        self,
        baseline: Names = SummaryOptions.baseline,
        *,
        metric: ScoreColumn = None,
        rounds: Rounds = TestOptions.rounds,
        over: str | None = TestOptions.over,
        by: Names = SummaryOptions.by,
        test: Test = TestOptions.method,
        persistence: float | None = TestOptions.persistence,
        horizon: int | None = TestOptions.horizon,
        confidence: float = TestOptions.confidence,
        min_share: float = SummaryOptions.min_share,
        missing: Missing = SummaryOptions.missing,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
        method: Test = TestOptions.method,
    ) -> pd.DataFrame:
        """Test each model against the baseline, or all pairs, on their totals in each round.

        The default test, "ar1", estimates θ = log(Σ S / Σ B) from the two models' totals S and B by round.
        It weighs a round by w, the mean of its shares of the two totals, and takes the rounds' relative
        differences u to follow a first-order autoregression with correlations C. The variance of θ is
        (Σ w u² / trace M) w'Cw, where M = (diag(w) - ww')C, and the interval and the p-value come from
        Student's t. "cosine" and "hln" are tests after Diebold and Mariano (1995), with Fieller's interval.

        Parameters
        ----------
        metric : str or mapping, optional
            By default, the one that ranks each output type, such as `wis`. For a score of your own that can
            be negative, say {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            A row for each pair, with `ratio`, `lower`, `upper`, `p_value`, and `p_adjusted` by Holm's
            method. A score that can be negative has `difference` for `ratio`. A test needs five rounds.

        Examples
        --------
        >>> scores = hubscore.open_hub("sample_data").forecasts().hubscore.wis(scale="log")
        >>> scores.hubscore.compare(baseline="hub-baseline")["n_rounds"].max().item()
        16
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(
            baseline=baseline, by=by, min_share=min_share, missing=missing, pool_budgets=pool_budgets
        )
        testing = TestOptions(
            method=test,
            rounds=rounds,
            over=over,
            persistence=persistence,
            horizon=horizon,
            confidence=confidence,
        )
        return user_scores.compare(self._frame, metric, table, options, testing)

    @takes_options(method="test")
    def leaderboard(
        self,
        baseline: Names = SummaryOptions.baseline,
        rank_by: RankBy = SummaryOptions.rank_by,
        *,
        metric: ScoreColumn = None,
        min_share: float = SummaryOptions.min_share,
        missing: Missing = SummaryOptions.missing,
        zeros: Zeros = SummaryOptions.zeros,
        test: Test = TestOptions.method,
        rounds: Rounds = TestOptions.rounds,
        over: str | None = TestOptions.over,
        persistence: float | None = TestOptions.persistence,
        horizon: int | None = TestOptions.horizon,
        confidence: float = TestOptions.confidence,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
        method: Test = TestOptions.method,
    ) -> pd.DataFrame:
        """Rank the models, with intervals and plausible ranks: the table that `hubscore evaluate` prints.

        Each ranked model is tested against each other one, as in `compare`, with no adjustment. `rank_lower`
        is 1 plus the number that are clearly better, and `rank_upper` is the number ranked less those that
        are clearly worse. The range is widened to hold the model's own rank.

        Parameters
        ----------
        baseline : str or list of str, optional
            The model to compare with. By default, the one named like a baseline. If there is none, models are
            ranked by comparing each pair on the tasks that they share.
        metric : str or mapping, optional
            By default, the one that ranks each output type, such as `wis`. For a score of your own that can
            be negative, say {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            A row for each model in each target, output type and scale, best first. `relative` is the score
            that ranks. Models with under half of the tasks follow, with no `rank`. Allocation scores are
            ranked for each budget, unless they are integrated or `pool_budgets` is true.

        Examples
        --------
        >>> scores = hubscore.open_hub("sample_data").forecasts().hubscore.wis(scale="log")
        >>> board = scores.hubscore.leaderboard()
        >>> board.loc[board["rank"] == 6, "model_id"].tolist()
        ['hub-baseline']
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(
            baseline=baseline,
            min_share=min_share,
            missing=missing,
            zeros=zeros,
            rank_by=rank_by,
            pool_budgets=pool_budgets,
        )
        testing = TestOptions(
            method=test,
            rounds=rounds,
            over=over,
            persistence=persistence,
            horizon=horizon,
            confidence=confidence,
        )
        return user_scores.leaderboard(self._frame, metric, table, options, testing)

    @takes_options()
    def sensitivity(
        self,
        baseline: Names = SummaryOptions.baseline,
        *,
        metric: ScoreColumn = None,
        min_share: float = SummaryOptions.min_share,
        zeros: Zeros = SummaryOptions.zeros,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Each model's rank on every scale in the table, by every relative score and missing policy.

        Each is the rank that `leaderboard` gives under those rules. No test is run.

        Parameters
        ----------
        baseline : str or list of str, optional
            The model to compare with. By default, the one named like a baseline.
        metric : str or mapping, optional
            By default, the one that ranks each output type, such as `wis`. For a score of your own that can
            be negative, say {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            `model_id`, the target and output type, `scale`, `rank_by`, `missing`, `relative` and `rank`. A
            rule that cannot be applied has no rows, such as "complete" where no task is common to all.

        Examples
        --------
        >>> scores = hubscore.open_hub("sample_data").forecasts().hubscore.wis(scale=["natural", "log"])
        >>> table = scores.hubscore.sensitivity()
        >>> len(table[table["model_id"] == "hub-ensemble"])
        32
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(
            baseline=baseline, min_share=min_share, zeros=zeros, pool_budgets=pool_budgets
        )
        return user_scores.sensitivity(self._frame, metric, table, options)

    @takes_options()
    def ranks(
        self,
        metric: ScoreColumn = None,
        *,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
    ) -> pd.DataFrame:
        """Each forecast's standardized rank among the models scored on its task: 1 is best, and 0 worst.

        Among n models it is (n - rank) / (n - 1), with tied ranks averaged.

        Parameters
        ----------
        metric : str or mapping, optional
            By default, the one that ranks each output type, such as `wis`. For a score of your own that can
            be negative, say {"my_score": "difference"}.

        Returns
        -------
        DataFrame
            The same table with `standardized_rank`, which is missing where a model is alone on its task.

        Examples
        --------
        >>> forecasts.hubscore.wis().hubscore.ranks()["standardized_rank"].tolist()
        [1.0, 1.0, 0.0, 0.0]
        """
        return user_scores.ranks(self._frame, metric, TableOptions(config=config, task_ids=task_ids))
