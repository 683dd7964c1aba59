"""`df.hubscore.plot`: whether forecasts mean what they say, and for which decisions they serve."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hubscore.chart_data import choose
from hubscore.diagnostics import decomposition
from hubscore.diagnostics.decomposition import AtLevel
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas import reliability
from hubscore.formulas.arrays import Index, Vector, divide
from hubscore.formulas.quantile_scores import find_level
from hubscore.keys import grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import EVENT, MODEL
from hubscore.options.keywords import ModelPlotKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import Names, Numbers, ScaleName
from hubscore.plots import draw_curves, style
from hubscore.plots.draw_curves import Curves
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.plot_table import PlotTable
from hubscore.ranking.baselines import AUTO
from hubscore.ranking.decision_value import COST_RATIO, chances_of, decision_values, require_chances
from hubscore.scoring.thresholds import PROBABILITY, THRESHOLD
from hubscore.tables import standardize
from hubscore.tables.batches import positions_by_group

_COST_RATIOS = np.arange(1, 50) / 50


class ReliabilityPlots(PlotFamily):
    """The reliability diagram, the Murphy diagram, and the value of acting on a chance."""

    @takes_options()
    def reliability(
        self,
        level: float = 0.5,
        *,
        model: str | None = None,
        highlight: Names = None,
        scale: ScaleName = "natural",
        offset: float = ScoreOptions.offset,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """The CORP reliability diagram: what followed each forecast, against what it said.

        For quantile forecasts it draws the isotonic fit of `decompose` at one level. For the table from
        `exceedance` it draws how often the event happened, by the chance given. A reliable model follows the
        diagonal, though with few tasks even that one strays from it.

        Parameters
        ----------
        level : float
            The quantile level. Chances have none.
        model : str, optional
            By default, all.
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the five with the best scores.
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
        >>> print(forecasts.hubscore.exceedance(7).hubscore.plot.reliability().get_ylabel())
        Share in which it was passed
        """
        source = self._source(target, options)
        baseline = source.baseline
        source.keep(model_id=model)
        if not source.is_forecasts and source.has(PROBABILITY):
            about = _keep_first_chances(source)
            chances = chances_of(source.frame, source.options, None)
            given, event = chances.metrics[PROBABILITY], chances.metrics[EVENT]
            rows = _rows_of_models(source, chances.model, chances.task, (given - event) ** 2)
            points = {
                name: reliability.pooled_chances(given[own], event[own])[:2] for name, own in rows.items()
            }
            curves = Curves(points, choose.highlighted(list(rows), baseline, highlight), baseline)
            ax = draw_curves.chance_reliability(style.canvas_for(ax), curves, about)
        else:
            tasks, _, rows, about = _first_quantiles(source, level, ScoreOptions(scale=scale, offset=offset))
            points = {name: _isotonic_curve(tasks, own) for name, own in rows.items()}
            curves = Curves(points, choose.highlighted(list(rows), baseline, highlight), baseline)
            ax = draw_curves.quantile_reliability(style.canvas_for(ax), curves, level, about)
        return style.mark_unranked(ax, source.unranked)

    @takes_options()
    def murphy(
        self,
        level: float = 0.5,
        *,
        highlight: Names = None,
        shared: bool = False,
        scale: ScaleName = "natural",
        offset: float = ScoreOptions.offset,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """The Murphy diagram of quantile forecasts: each model's loss for a decision at each threshold.

        The area under a curve is the mean quantile score, and a model whose curve is lowest everywhere
        serves every user of that level best (Ehm and colleagues, 2016). Curves compare only on
        the same tasks, and the title says if those differ.

        Parameters
        ----------
        level : float
            The quantile level.
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the five with the best scores.
        shared : bool
            Draw only the models in colour, on the tasks that all of them forecast.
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
        >>> print(forecasts.hubscore.plot.murphy(level=0.75).get_ylabel())
        Mean elementary score
        """
        source = self._source(target, options)
        tasks, task, rows, about = _first_quantiles(source, level, ScoreOptions(scale=scale, offset=offset))
        shown = choose.highlighted(list(rows), source.baseline, highlight)
        if shared:
            rows = _on_shared_tasks({name: rows[name] for name in shown}, task)
            about += f", {counted(len(rows[shown[0]]), 'shared task')}"
        elif len(task) < len(rows) * len(np.unique(task)):
            about += ". The models' tasks differ: to compare them, use shared=True"
        points = {
            name: reliability.murphy_curve(tasks.quantiles[own], tasks.observed[own], level)
            for name, own in rows.items()
        }
        ax = draw_curves.murphy(style.canvas_for(ax), Curves(points, shown, source.baseline), level, about)
        return style.mark_unranked(ax, source.unranked)

    @takes_options()
    def decision_value(
        self,
        cost_ratio: Numbers | None = None,
        baseline: Names = AUTO,
        *,
        highlight: Names = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """The value of acting on each model's chances, against the cost ratio.

        It draws the table from `exceedance`, or that from `decision_value`.

        Parameters
        ----------
        cost_ratio : float or list of float, optional
            By default, 0.02 to 0.98 in steps of 0.02, or those of the table given.
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the five with the highest mean value.
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the first.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> forecasts.hubscore.exceedance(7).hubscore.plot.decision_value().get_xlim()[1].item()
        1.0
        """
        source = self._source(target, options)
        if source.has(COST_RATIO, "value"):
            source.refuse_rules()
            if cost_ratio is not None or baseline != AUTO:
                raise HubscoreError(
                    "This table has its cost ratios and baseline. Plot the chances to choose others."
                )
            about = source.keep_first(source.group_columns(COST_RATIO))
            values = source.table
        else:
            require_chances(source.table)
            about = _keep_first_chances(source)
            chances = chances_of(source.frame, source.options, baseline or AUTO)
            values = decision_values(chances, _COST_RATIOS if cost_ratio is None else cost_ratio)
        about += f"{', ' if about else ''}{counted(int(values['n_events'].max()), 'event')}"
        ax = draw_curves.decision_value(style.canvas_for(ax), _value_curves(source, values, highlight), about)
        return style.mark_unranked(ax, source.unranked)


def _keep_first_chances(source: PlotTable) -> str:
    """Keep the first stratum of a table of chances, and name it with its threshold."""
    phrases = [source.keep_first(source.strata)]
    source.keep_models()
    if source.has(THRESHOLD):
        thresholds = np.unique(standardize.numbers(source.table[THRESHOLD]))
        phrases.append(
            f"above {thresholds[0]:,.6g}" if len(thresholds) == 1 else "above each task's threshold"
        )
    return ", ".join(filter(None, phrases))


def _first_quantiles(
    source: PlotTable, level: float, score: ScoreOptions
) -> tuple[AtLevel, Index, dict[str, Index], str]:
    """Return the first target's quantiles at a level, their tasks, each model's rows, and a title."""
    source.keep_forecasts("a table of quantile forecasts", "quantile")
    phrases = [source.keep_first(source.strata)]
    source.keep_models()
    checked, by_scale = decomposition.observed_quantiles(source.frame, source.options, score)
    scale, batches = next(iter(by_scale.items()))
    levels = decomposition.levels_of(batches)
    if not isinstance(level, int | float) or find_level(np.array(levels), level) is None:
        raise HubscoreError(f"No forecast has the level {level!r}. Choose from: {listing(levels, 23)}.")
    tasks = decomposition.at_level(batches, level)
    models = spelling.labels(checked.keys[MODEL]).distinct().take(tasks.forecasts)
    task = grouping.group_numbers(checked.keys, checked.task_ids)[tasks.forecasts]
    rows = _rows_of_models(source, models, task, tasks.scores(tasks.quantiles))
    if scale.name != "natural":
        phrases.append(f"{scale.name} scale")
    return tasks, task, rows, ", ".join(filter(None, phrases))


def _rows_of_models(source: PlotTable, models: Coded, task: Index, scores: Vector) -> dict[str, Index]:
    """Map each model to its rows, the best first: by its scores over all models' mean on the same tasks."""
    usual = divide(np.bincount(task, scores), np.bincount(task))[task]
    relative = divide(np.bincount(models.codes, scores), np.bincount(models.codes, usual), 1.0)
    ranked = [
        (models.labels[code] in source.unranked, relative[code], models.labels[code], rows)
        for code, rows in enumerate(positions_by_group(models.codes))
        if len(rows)
    ]
    return {model: rows for _, _, model, rows in sorted(ranked, key=lambda entry: entry[:3])}


def _on_shared_tasks(rows: dict[str, Index], task: Index) -> dict[str, Index]:
    """Keep of each model's rows those whose task all these models have."""
    is_shared = np.bincount(task[np.concatenate(list(rows.values()))]) == len(rows)
    if not is_shared.any():
        raise HubscoreError(f"{listing(rows)} have no task in common. Choose others with highlight=.")
    return {model: own[is_shared[task[own]]] for model, own in rows.items()}


def _isotonic_curve(tasks: AtLevel, rows: Index) -> tuple[Vector, Vector]:
    """Return the distinct quantiles of some rows in rising order, and the fitted value of each."""
    given, one_series = tasks.quantiles[rows], np.zeros(len(rows), dtype=np.intp)
    fitted = reliability.isotonic_quantiles(one_series, given, tasks.observed[rows], tasks.level)
    distinct, first = np.unique(given, return_index=True)
    return distinct, fitted[first]


def _value_curves(source: PlotTable, values: pd.DataFrame, highlight: Names) -> Curves:
    """Take each model's curve from a table of decision values, the most valuable first."""
    if values["value"].isna().all():
        raise HubscoreError(
            "No model has a value: there is no baseline, or it made no mistake. Name one with baseline=, or "
            "choose another threshold."
        )
    by_model = values.sort_values(COST_RATIO).groupby(MODEL, observed=True)
    points = {str(model): (own[COST_RATIO].to_numpy(), own["value"].to_numpy()) for model, own in by_model}
    best_first = map(str, by_model["value"].mean().sort_values(ascending=False, kind="stable").index)
    ranked = sorted(best_first, key=lambda model: model in source.unranked)
    baseline = spelling.text_of(values["baseline"].iloc[0])
    return Curves(points, choose.highlighted(ranked, baseline, highlight), baseline)
