"""`df.hubscore.plot`: each method chooses what to show, has it computed, and has it drawn."""

from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd
from matplotlib.axes import Axes

from hubscore.aggregate.baselines import require_models
from hubscore.aggregate.leaderboard import leaderboard, strata_of
from hubscore.aggregate.score_table import comparison, lay_out, round_column
from hubscore.aggregate.summary import summarize
from hubscore.diagnostics import calibration
from hubscore.errors import HubscoreError, listing
from hubscore.options import FitOptions
from hubscore.plots import choose, draw_forecasts, draw_grids, draw_scores, extracts, standings, style
from hubscore.plots.plot_table import ALLOCATION_SCORES, BaselineChoice, PlotOptions, PlotTable
from hubscore.plots.standings import Measure
from hubscore.plots.style import Canvas
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind
from hubscore.tables import keys
from hubscore.tables.columns import BUDGET, HORIZON, LOCATION, MODEL, ROUND_COLUMNS, TYPE, resolve
from hubscore.tables.output_types import PARTS

Names = str | Sequence[str] | None


def _on(ax: Axes | None) -> Canvas:
    def canvas(width: float, height: float) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=style.layout()).add_subplot()

    return canvas


def _highlight(names: Names, ranked: Sequence[str], baseline: str | None) -> list[str]:
    if names is None:
        return choose.highlighted(ranked, baseline)
    return list(dict.fromkeys(require_models(names, ranked, "model")))


def _column(by: str | None, usual: Sequence[str | None], tasks: Sequence[str], option: str) -> str:
    """The task column that was named, or else the first usual one that the table has."""
    if found := resolve(by, tasks) or [name for name in usual if name is not None and name in tasks]:
        return found[0]
    raise HubscoreError(
        f"Name the column to plot along with {option}=: {listing(tasks, 12) or 'there is none'}."
    )


def _require_baseline(source: PlotTable, baseline: BaselineChoice) -> None:
    """A table that is already relative to one baseline cannot be drawn against another."""
    own = keys.text_of(source.table["baseline"].iloc[0]) if source.has("baseline") else ""
    if baseline and own not in require_models(baseline, choose.texts(source.table, MODEL)):
        raise HubscoreError(
            f"This summary is not relative to {baseline}. Plot the scores, or summarize again."
        )


def _board_of_summary(
    source: PlotTable, baseline: BaselineChoice, metric: str | None
) -> tuple[pd.DataFrame, str]:
    if source.has("minor"):
        source.keep(metric=metric)
    else:
        metric = source.keep_metric(metric)
    about = source.keep_first(strata_of(source.table))
    _require_baseline(source, baseline)
    summary = source.table
    if source.has("minor"):
        if baseline is False:
            summary = summary.assign(**dict.fromkeys(["relative", "lower", "upper"], float("nan")))
        return summary.sort_values(["minor", "relative", "score"], kind="stable"), about
    unwanted = [
        name
        for name in summary
        if (baseline is False and name.startswith(("rel_", "diff_")))
        or (metric not in (None, name) and relative_kind(name) is not None)
    ]
    preferred = [metric] if metric else ALLOCATION_SCORES
    return leaderboard(summary.drop(columns=unwanted), None, preferred), about


def _tests(source: PlotTable, metric: str | None) -> str:
    """Keep one group of the rows of `compare`, and give its name."""
    source.keep(metric=metric)
    about = source.keep_first([name for name in source.columns_before("metric") if name != "against"])
    source.keep(metric=source.table["metric"].iloc[0])
    return about


class Plots:
    """Plots of a table. Each returns Matplotlib Axes: those given as `ax`, or those of a new figure.

    Targets, output types, scales and budgets are never pooled. A plot draws the first, with quantiles
    before other forecasts and observed targets before others, and names it in its title. Every plot takes:

    - `target`: the target to draw.
    - `where`: the rows to keep, such as "horizon=0,1" or {"output_type": "pmf"}.
    - On a forecast table: `observations`, and the accessor's options, such as `errors` and `config`.

    Plots of scores also score a forecast table, and take these:

    - `baseline`: by default the model named like one; False draws mean scores.
    - `metric`: by default the one that ranks the output type, such as "wis".
    - `scale`: the scale to draw, or to score on.

    >>> print(forecasts.hubscore.plot.leaderboard(where="location=02").get_title())
    WIS relative to hub-baseline
    quantile forecasts, natural scale, location=02
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def forecast(
        self,
        *,
        model: str | None = None,
        location: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """One model's medians and 50% and 95% intervals in one location, against the observations.

        By default it draws the hub's ensemble in the first location. Rounds that would overlap are left out.

        >>> ax = hubscore.read_hub("sample_data").hubscore.plot.forecast(location="02")
        >>> ax.get_title().splitlines()[1]
        'wk inc hosp, quantile forecasts, location 02'
        """
        source = PlotTable(self._frame, options)
        source.require_forecasts("a forecast table")
        source.keep_types("quantile", "sample")
        source.keep(location=location)
        everyone, baseline = source.table, source.baseline
        source.keep(model_id=model)
        source.keep_first(source.strata)
        source.keep(model_id=(model := choose.usual_model(source.table)))
        layout = extracts.fan_layout(source.tasks)
        for name in set(layout.fixed) & set(ROUND_COLUMNS):
            source.keep(**{name: choose.distinct(source.table, name)[-1]})
        about = source.keep_first(shown := [*source.strata, *layout.fixed])
        # Other models' rows carry the observations of the rounds that this one skipped.
        table = choose.like(everyone, source.table[shown].head(1))
        if keys.text_of(table[TYPE].iloc[0]) == "sample":
            from hubscore.scoring.distributions import quantile_table

            table = quantile_table(table, extracts.FAN_LEVELS, "sample", source.reading, FitOptions())
        found = prepare.prepare(table, source.reading, ["quantile"])
        found.problems = [problem for problem in found.problems if problem.model_id in (model, None)]
        prepare.report(found, source.reading.errors)
        fans, joined = (
            extracts.fans(found, model, layout),
            round_column([layout.along]) or layout.along == HORIZON,
        )
        return draw_forecasts.forecast(
            _on(ax), fans, model, baseline, layout.along, about, joined=bool(joined)
        )

    def leaderboard(
        self,
        *,
        baseline: BaselineChoice = None,
        metric: str | None = None,
        scale: str | None = None,
        over: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's total score over the baseline's, best first, with its 95% interval.

        It draws scores, a summary (which has no intervals), a result's leaderboard, or the rows of `compare`.
        `over` names the round column, which the intervals need.

        >>> ax = forecasts.hubscore.wis().hubscore.plot.leaderboard()
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['a', 'hub-baseline']
        """
        source = PlotTable(self._frame, options)
        source.scored(metric, scale)
        if source.has("against", "metric"):
            about = _tests(source, metric)
            opponents = choose.distinct(source.table, "against")
            named = require_models(baseline or None, opponents)
            source.keep(against=[*named, choose.baseline_among(opponents) or opponents[0]][0])
            board = standings.board_of_tests(source.table)
        elif source.is_summary:
            board, about = _board_of_summary(source, baseline, metric)
        else:
            found, about = source.standings(baseline, metric, over)
            board = found.board()
        return draw_scores.leaderboard(_on(ax), board, about)

    def components(
        self,
        *,
        baseline: BaselineChoice = None,
        scale: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's mean WIS as underprediction, dispersion and overprediction.

        It draws scores or a summary, in the leaderboard's order.

        >>> ax = forecasts.hubscore.wis().hubscore.plot.components()
        >>> [bars.get_label() for bars in ax.containers]
        ['underprediction', 'dispersion', 'overprediction']
        """
        source = PlotTable(self._frame, options)
        source.scored("wis", scale)
        if not source.has("wis", *PARTS) or source.table[list(PARTS)].isna().all(axis=None):
            raise HubscoreError("The table lacks the parts of the WIS. Score it with df.hubscore.wis().")
        if source.is_summary:
            board, about = _board_of_summary(source, baseline, "wis")
            summary = source.table
        else:
            found, about = source.standings(baseline, "wis")
            summary = summarize(found.scores, relative=found.measure.baseline is not None)
            board = leaderboard(summary, None, ["wis"])
        parts = standings.in_order_of(board, summary)
        return draw_scores.components(_on(ax), parts, standings.measure_of(board).baseline, about)

    def heatmap(
        self,
        *,
        by: str | None = None,
        baseline: BaselineChoice = None,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's score relative to the baseline `by` a task column: blue is better, orange worse.

        `by` is by default the location, else the round, else the horizon.

        >>> ax = forecasts.hubscore.wis().hubscore.plot.heatmap(by="location")
        >>> [text.get_text() for text in ax.texts]
        ['0.93', '0.40', '1.00', '1.00']
        """
        source = PlotTable(self._frame, options)
        source.scored(metric, scale)
        found, about = source.standings(baseline, metric, budgets=by == BUDGET)
        tasks = found.scores.tasks
        by = _column(
            found.over if by == "round" else by, [LOCATION, found.over, HORIZON, *tasks], tasks, "by"
        )
        return draw_grids.heatmap(_on(ax), found.by(by, found.models), found.measure, about)

    def over_time(
        self,
        *,
        over: str | None = None,
        highlight: Names = None,
        baseline: BaselineChoice = None,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's score relative to the baseline in each round, or `over` another column.

        The models in `highlight` are in colour: by default all of a few, else the best five.

        >>> ax = hubscore.read_hub("sample_data").hubscore.plot.over_time(highlight="hub-ensemble")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['hub-ensemble', '5 other models']
        """
        source = PlotTable(self._frame, options)
        source.scored(metric, scale)
        found, about = source.standings(baseline, metric, over)
        grid = found.by(_column(None, [found.over], found.scores.tasks, "over"), found.models)
        shown = _highlight(highlight, found.models, found.measure.baseline or source.baseline)
        return draw_scores.lines(_on(ax), grid, found.measure, shown, about)

    def pairwise(
        self,
        *,
        baseline: BaselineChoice = None,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's total score over each other's, on the tasks that the two share.

        It draws scores, in the leaderboard's order, or the rows of `compare`.

        >>> [text.get_text() for text in forecasts.hubscore.wis().hubscore.plot.pairwise().texts]
        ['1.00', '0.59', '1.70', '1.00']
        """
        source = PlotTable(self._frame, options)
        source.scored(metric, scale)
        if source.has("against", "metric"):
            about = _tests(source, metric)
            measure = Measure(keys.text_of(source.table["metric"].iloc[0]), source.baseline)
            return draw_grids.pairwise(_on(ax), standings.pairs_of_tests(source.table), measure, about)
        found, about = source.standings(baseline, metric)
        if not comparison(found.metric):
            raise HubscoreError(f"{found.metric} cannot be made relative. Use a score, such as wis.")
        return draw_grids.pairwise(_on(ax), found.pairs(found.models), found.measure, about)

    def calibration(
        self, *, highlight: Names = None, ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Axes:
        """The share of observations below each quantile, against its level. A band shows the ties.

        It draws forecasts, or the table from `calibration`. The models in `highlight` are in colour: by
        default all of a few, else the five nearest the diagonal.

        >>> ax = forecasts.hubscore.plot.calibration()
        >>> [line.get_ydata().tolist() for line in ax.lines if line.get_label() == "a"]
        [[0.0, 0.25, 0.5]]
        """
        source = PlotTable(self._frame, options)
        if not source.has("level", "below", "at_or_below"):
            source.require_forecasts("a forecast table, or the table from calibration()")
            source.keep_types("quantile")
            source.keep_first(source.strata)
            ranked = calibration.ranked_frame(source.table, source.reading, None)
            source.table = calibration.calibration(*ranked)
        about = source.keep_first(source.columns_before("level"))
        curves = extracts.shares_below(source.table)
        shown = _highlight(highlight, list(curves), source.baseline)
        return draw_forecasts.calibration(_on(ax), curves, shown, source.baseline, about)

    def pit(
        self,
        *,
        model: str | None = None,
        bins: int | None = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """The PIT histogram of one model as bars, or those of several as rows of cells.

        It draws forecasts or the table from `pit`, by default in 10 `bins`; or that from `pit_histogram`.

        >>> [float(bar.get_height()) for bar in forecasts.hubscore.plot.pit(model="a", bins=2).patches]
        [0.5, 0.5]
        """
        source = PlotTable(self._frame, options)
        baseline = source.baseline
        source.keep(model_id=model)
        if not source.has("lower", "upper", "n", "share") or source.has("minor"):
            if not source.has("pit", "pit_lower"):
                from hubscore.scoring.distributions import pit_table

                source.require_forecasts("a forecast table, or the table from pit() or pit_histogram()")
                source.keep_types("quantile")
                source.keep_first(source.strata)
                source.table = pit_table(source.table, source.reading, FitOptions())
            source.keep_first(source.strata)
            source.table = calibration.pit_histogram(source.table, None, 10 if bins is None else bins)
        about = source.keep_first(source.columns_before("lower"))
        grid = choose.wide(source.table, "upper", source.table["share"], choose.distinct(source.table, MODEL))
        if bins not in (None, grid.shape[1]):
            raise HubscoreError(
                f"This histogram has {grid.shape[1]} bins. Plot the forecasts to choose others."
            )
        if len(grid) == 1:
            return draw_forecasts.pit(_on(ax), grid.iloc[0], baseline, about)
        flattest = grid.std(axis=1).sort_values(kind="stable").index
        return draw_grids.pit(_on(ax), grid.loc[flattest], baseline, about)

    def availability(
        self, *, by: str | None = None, ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Axes:
        """Who submitted what: each model's share of the tasks that any model has, by round or `by` a column.

        It draws forecasts or scores.

        >>> [text.get_text() for text in forecasts.head(9).hubscore.plot.availability().texts]
        ['100%', '100%', '100%']
        """
        source = PlotTable(self._frame, options)
        about = source.keep_first(source.strata)
        tasks = source.tasks if source.is_forecasts else lay_out(source.table).tasks
        over = round_column(tasks)
        by = _column(over if by == "round" else by, [over, LOCATION, *tasks], tasks, "by")
        grid, verb = (
            extracts.submitted(source.table, tasks, by),
            "forecast" if source.is_forecasts else "scored",
        )
        return draw_grids.availability(_on(ax), grid, verb, source.baseline, about)

    def allocation(
        self,
        *,
        model: str | None = None,
        budget: float | None = None,
        across: str | Sequence[str] = LOCATION,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """What one model allocated to each location, against what was needed there.

        It draws the table from `allocate` or `allocation_score(by_location=True)`, or forecasts with a
        `budget`. By default it takes the hub's ensemble, in the task whose total need was nearest the budget;
        with nothing observed, in the latest round.

        >>> ax = forecasts.hubscore.allocate(budget=25).hubscore.plot.allocation()
        >>> [round(float(bar.get_width()), 2) for bar in ax.containers[0]]
        [20.0, 5.0]
        """
        source = PlotTable(self._frame, options)
        baseline = source.baseline
        if not source.has(extracts.ALLOCATION):
            source.allocated(budget, across, scored=False)
        source.keep(model_id=model, budget=budget)
        source.keep_first(source.strata)
        source.keep(model_id=(model := choose.usual_model(source.table)))
        across = resolve(across, source.table.columns)
        problem = extracts.one_problem(source.table, across)
        about = choose.about(problem, extracts.naming_columns(problem, across), source.where)
        return draw_forecasts.allocation(_on(ax), extracts.by_unit(problem, across), model, baseline, about)

    def budget(
        self,
        *,
        budget: Any = None,
        across: str | Sequence[str] = LOCATION,
        highlight: Names = None,
        ax: Axes | None = None,
        **options: Unpack[PlotOptions],
    ) -> Axes:
        """Each model's mean allocation score against the budget, on its own tasks.

        It draws the table from `allocation_score` or its summary, or forecasts with a list as `budget`.

        >>> ax = forecasts.hubscore.plot.budget(budget=[10, 30])
        >>> [line.get_ydata().round(2).tolist() for line in ax.lines if line.get_label() == "a"]
        [[0.0, 4.17]]
        """
        source = PlotTable(self._frame, options)
        if source.has(BUDGET, "allocation_score"):
            source.keep(budget=budget)
        else:
            source.allocated(budget, across, scored=True)
        if source.is_summary:
            about = source.keep_first([name for name in strata_of(source.table) if name != BUDGET])
            summary = source.table
            grid = choose.wide(summary, BUDGET, summary["allocation_score"], choose.distinct(summary, MODEL))
            grid = grid.loc[grid.mean(axis=1).sort_values(kind="stable").index]
        else:
            found, about = source.standings(None, "allocation_score", budgets=True)
            means = summarize(found.scores, [BUDGET], relative=False)
            grid = choose.wide(means, BUDGET, means["allocation_score"], found.models)
        shown = _highlight(highlight, list(grid.index), source.baseline)
        return draw_scores.lines(_on(ax), grid, Measure("allocation_score"), shown, about)
