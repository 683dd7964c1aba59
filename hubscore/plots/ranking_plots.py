"""`df.hubscore.plot`: the models in order of their scores."""

from dataclasses import replace
from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes

from hubscore.chart_data import choose, standings
from hubscore.errors import HubscoreError, warn
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.keys.output_types import PARTS
from hubscore.options.keywords import RankedPlotKeywords
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Rounds,
    Test,
)
from hubscore.plots import draw_scores, style
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.plot_table import ALLOCATION_SCORES, BaselineChoice, PlotTable
from hubscore.ranking.baselines import require_models
from hubscore.ranking.leaderboard import leaderboard
from hubscore.ranking.summary import summarize
from hubscore.scoring.metrics import relative_kind


class RankingPlots(PlotFamily):
    """The plots that rank models."""

    @takes_options()
    def leaderboard(
        self,
        *,
        baseline: BaselineChoice = SummaryOptions.baseline,
        metric: str | None = None,
        scale: str | None = None,
        test: Test = TestOptions.method,
        rounds: Rounds = TestOptions.rounds,
        persistence: float | None = TestOptions.persistence,
        over: str | None = TestOptions.over,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[RankedPlotKeywords],
    ) -> Axes:
        """Each model's score relative to the baseline's, best first, with its 95% interval.

        It draws forecasts, scores, a summary (which has no intervals), a leaderboard, or the rows of
        `compare`. With no baseline, the models are set against each other on shared tasks.

        Parameters
        ----------
        baseline : str or False, optional
            By default, the model named like one. False draws mean scores.
        metric : str, optional
            By default, the one that ranks the output type, such as "wis".
        scale : str, optional
            The scale to draw, or to score forecasts on.
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the first that has observations.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> ax = forecasts.hubscore.wis().hubscore.plot.leaderboard()
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['a', 'hub-baseline']
        """
        source = self._source(target, options)
        testing = TestOptions(method=test, rounds=rounds, persistence=persistence)
        source.score_forecasts(metric, scale)
        if (source.is_summary or source.has("against", "metric")) and testing != TestOptions():
            warn("test=, rounds= and persistence= have no effect on this table. Plot the scores.")
        if source.has("against", "metric"):
            board, about = _board_of_tests(source, baseline, metric)
        elif source.is_summary:
            board, about = _board_of_summary(source, baseline, metric)
        else:
            found, about = source.standings(baseline, metric, over)
            board = found.means() if baseline is False else found.board(testing)
        return draw_scores.leaderboard(style.canvas_for(ax), board, about)

    @takes_options()
    def components(
        self,
        *,
        baseline: BaselineChoice = SummaryOptions.baseline,
        scale: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[RankedPlotKeywords],
    ) -> Axes:
        """Each model's mean WIS, or else its CRPS, as underprediction, dispersion and overprediction.

        It draws forecasts, scores or a summary, in the leaderboard's order.

        Parameters
        ----------
        baseline : str or False, optional
            By default, the model named like one. False puts the models in order of their means.
        scale : str, optional
            The scale to draw, or to score forecasts on.
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the first that has observations.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> ax = forecasts.hubscore.wis().hubscore.plot.components()
        >>> [bars.get_label() for bars in ax.containers]
        ['underprediction', 'dispersion', 'overprediction']
        """
        source = self._source(target, options)
        source.score_forecasts("wis", scale)
        whole = "wis" if source.has("wis") else "crps"
        if not source.has(whole, *PARTS) or source.table[list(PARTS)].isna().all(axis=None):
            raise HubscoreError(
                "The table lacks the parts of the WIS. Score it with df.hubscore.wis(), or samples with "
                f"score(metrics={['crps', *PARTS]})."
            )
        if source.is_summary:
            board, about = _board_of_summary(source, baseline, whole)
            summary = source.table
        else:
            found, about = source.standings(baseline, whole)
            board = found.means() if baseline is False else replace(found, over=None).board()
            summary = summarize(found.scores, missing=source.rules.missing, relative=False)
        parts = standings.in_order_of(board, summary)
        return draw_scores.components(
            style.canvas_for(ax), parts, whole, standings.measure_of(board).baseline, about
        )


def _board_of_tests(
    source: PlotTable, baseline: BaselineChoice, metric: str | None
) -> tuple[pd.DataFrame, str]:
    if source.rules.rank_by != "collective":
        raise HubscoreError(f"The rows of compare() hold no {source.rules.rank_by} score. Plot the scores.")
    source.refuse_rules()
    about = source.keep_tests(metric)
    opponents = choose.distinct(source.table, "against")
    named = require_models(baseline or None, opponents)
    source.keep(against=[*named, choose.baseline_among(opponents) or opponents[0]][0])
    return standings.board_of_tests(source.table), about


def _board_of_summary(
    source: PlotTable, baseline: BaselineChoice, metric: str | None
) -> tuple[pd.DataFrame, str]:
    """The first group of a summary or of a leaderboard, ranked, and its name."""
    if ranked := source.has("minor"):
        source.keep(metric=metric)
    else:
        metric = source.keep_metric(metric)
    about = source.keep_first(groups := source.group_columns())
    source.refuse_rules("min_share", "rank_by")
    source.keep_models()
    summary, rank_by = source.table, source.rules.rank_by
    its_baseline = spelling.text_of(summary["baseline"].iloc[0]) if source.has("baseline") else ""
    named = require_models(baseline or None, choose.texts(summary, MODEL))
    if named and its_baseline not in named:
        raise HubscoreError(
            f"This summary is not relative to {baseline}. Plot the scores, or summarize again."
        )
    if ranked:
        if baseline is False:
            summary = summary.assign(
                **dict.fromkeys(["relative", "estimate", "lower", "upper"], float("nan"))
            )
        elif rank_by != SummaryOptions.rank_by and summary[rank_by].notna().any():
            summary = summary.assign(relative=summary[rank_by], rank_by=rank_by)
        return summary.sort_values(["minor", "relative", "score"], kind="stable"), about
    wanted = [
        name
        for name in summary.columns
        if not (baseline is False and name.startswith(("rel_", "diff_")))
        and (metric in (None, name) or relative_kind(name) is None)
    ]
    summary = summary[list(dict.fromkeys([MODEL, *groups, "n", *wanted]))]
    return leaderboard(summary, None, [metric] if metric else ALLOCATION_SCORES, rank_by, source.spec), about
