"""`df.hubscore`: what a table of scores says about the models."""

import pandas as pd

from hubscore.aggregate import frames
from hubscore.options import (
    Config,
    Method,
    Missing,
    Names,
    Rounds,
    SummaryOptions,
    TableOptions,
    TestOptions,
    Zeros,
)


class SummaryMethods:
    _frame: pd.DataFrame

    def relative(
        self,
        baseline: Names,
        *,
        metrics: Names = None,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Each score over the baseline's on the same task.

        Parameters
        ----------
        baseline : str or list of str
            The model to compare with. Of several, each target takes the first that it has.
        metrics : str or list of str, optional
            The score columns. By default, all that hubscore knows.
        task_ids, config, pool_budgets
            Which scores may be pooled; see `hubscore.Accessor`.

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
        return frames.relative(
            self._frame, metrics, table, SummaryOptions(baseline, pool_budgets=pool_budgets)
        )

    def summarize(
        self,
        baseline: Names = SummaryOptions.baseline,
        *,
        by: Names = SummaryOptions.by,
        min_share: float = SummaryOptions.min_share,
        missing: Missing = SummaryOptions.missing,
        zeros: Zeros = SummaryOptions.zeros,
        metrics: Names = None,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Each model's mean scores and, with a baseline, its four relative scores.

        Over shared tasks with scores S and B: `arithmetic` is the mean of S / B, `geometric` their geometric
        mean, `collective` Σ S / Σ B, and `pairwise` the hubs' scaled relative skill (Cramer and others,
        2022).

        Parameters
        ----------
        baseline : str or list of str, optional
            The model to compare with. Of several, each target takes the first that it has.
        by : str or list of str, optional
            Further columns to group by.
        min_share : float
            Leave out the models that have less than this share of the baseline's tasks.
        missing : {"shared", "complete", "baseline", "worst"}
            Where a model skipped tasks: compare on the rest, keep only the tasks that all have, or fill in
            the baseline's or the worst score.
        zeros : {"drop", "keep"}
            Whether tasks with a score of 0 count in the arithmetic and geometric means.
        metrics : str or list of str, optional
            The score columns. By default, all that hubscore knows.
        task_ids, config, pool_budgets
            Which scores may be pooled; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each model in each group, best first.

        Examples
        --------
        >>> summary = forecasts.hubscore.wis().hubscore.summarize(baseline="hub-baseline")
        >>> summary["rel_wis_collective"].round(3).tolist()
        [0.59, 1.0]
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(baseline, by, min_share, missing, zeros, pool_budgets=pool_budgets)
        return frames.summarize(self._frame, metrics, table, options)

    def compare(
        self,
        baseline: Names = SummaryOptions.baseline,
        *,
        metric: str | None = None,
        rounds: Rounds = TestOptions.rounds,
        over: str | None = TestOptions.over,
        by: Names = SummaryOptions.by,
        method: Method = TestOptions.method,
        persistence: float | None = TestOptions.persistence,
        horizon: int | None = TestOptions.horizon,
        confidence: float = TestOptions.confidence,
        min_share: float = SummaryOptions.min_share,
        missing: Missing = SummaryOptions.missing,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
        pool_budgets: bool = SummaryOptions.pool_budgets,
    ) -> pd.DataFrame:
        """Test each model against the baseline, or all pairs, on their totals in each round.

        Parameters
        ----------
        baseline : str or list of str, optional
            The model to compare with. Of several, each target takes the first that it has.
        metric : str, optional
            By default, the one that ranks each output type, such as `wis`.
        rounds : {"pooled", "equal"}
            Test the total score, or who wins a typical round.
        over : str, optional
            The column of rounds, if it is not found.
        by : str or list of str, optional
            Further columns to group by.
        method : {"ar1", "cosine", "hln"}
            The test.
        persistence : float, optional
            For "ar1", how alike neighbouring rounds are, from 0 to under 1. By default it is estimated.
        horizon : int, optional
            For "hln", the number of rounds that a forecast spans.
        confidence : float
            Of the interval.
        min_share : float
            Leave out the models that have less than this share of the baseline's tasks.
        missing : {"shared", "complete", "baseline", "worst"}
            Where a model skipped tasks: compare on the rest, keep only the tasks that all have, or fill in
            the baseline's or the worst score.
        task_ids, config, pool_budgets
            Which scores may be pooled; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each pair, with `ratio`, `lower`, `upper`, `p_value` and `p_adjusted`.

        Examples
        --------
        >>> scores = hubscore.read_hub("sample_data").dropna(subset="observed").hubscore.wis(scale="log")
        >>> scores.hubscore.compare(baseline="hub-baseline")["n_rounds"].max().item()
        16
        """
        table = TableOptions(config=config, task_ids=task_ids)
        options = SummaryOptions(baseline, by, min_share, missing, pool_budgets=pool_budgets)
        test = TestOptions(method, rounds, over, persistence, horizon, confidence)
        return frames.compare(self._frame, metric, table, options, test)
