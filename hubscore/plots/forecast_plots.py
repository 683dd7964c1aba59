"""`df.hubscore.plot`: the forecasts themselves, and who submitted them."""

from typing import Unpack

from matplotlib.axes import Axes

from hubscore.chart_data import choose, extracts
from hubscore.keys import spelling
from hubscore.keys.column_names import LOCATION, TYPE
from hubscore.options.groups import FitOptions
from hubscore.options.keywords import PlotKeywords
from hubscore.options.signatures import takes_options
from hubscore.plots import draw_forecasts, draw_grids, style
from hubscore.plots.plot_family import PlotFamily
from hubscore.scoring import prepare


class ForecastPlots(PlotFamily):
    """The plots of forecasts."""

    @takes_options()
    def forecast(
        self,
        *,
        model: str | None = None,
        location: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """One model's medians and 50% and 95% intervals in one location, against the observations.

        It draws quantiles or samples. Rounds that would overlap are left out.

        Parameters
        ----------
        model : str, optional
            By default, the hub's ensemble.
        location : str, optional
            Its code or its name. By default, the first.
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
        >>> ax = hubscore.open_hub("sample_data").forecasts().hubscore.plot.forecast(location="02")
        >>> ax.get_title().splitlines()[0]
        'Forecasts of hub-ensemble; rounds that would overlap are left out'
        """
        source = self._source(target, options)
        source.keep_forecasts("a forecast table", "quantile", "sample")
        source.keep(location=location)
        everyone, baseline = source.table, source.baseline
        source.keep(model_id=model)
        source.keep_first(source.strata)
        source.keep(model_id=(model := choose.usual_model(source.table)))
        spec = source.task_spec
        layout = extracts.fan_layout(spec)
        if spec.round is not None and spec.round in layout.fixed:
            source.keep(**{spec.round: choose.distinct(source.table, spec.round)[-1]})
        about = source.keep_first(shown := [*source.strata, *layout.fixed])
        # Other models' rows carry the observations of the rounds that this one skipped.
        source.table = choose.rows_like(everyone, source.table[shown].head(1))
        if spelling.text_of((frame := source.frame)[TYPE].iloc[0]) == "sample":
            from hubscore.scoring.fitted import quantile_table

            frame = quantile_table(frame, extracts.FAN_LEVELS, "sample", source.options, FitOptions())
        found = prepare.prepare(frame, source.options, ["quantile"])
        found.problems = [problem for problem in found.problems if problem.model_id in (model, None)]
        prepare.raise_or_warn(found, source.options.errors)
        fans, joined = (
            extracts.fans(found, model, layout),
            layout.along in (spec.date, spec.round, spec.horizon),
        )
        return draw_forecasts.forecast(
            style.canvas_for(ax), fans, model, baseline, layout.along, about, joined=joined
        )

    @takes_options()
    def availability(
        self,
        *,
        by: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """Who submitted what: each model's share of the tasks that any model has.

        It draws forecasts or scores.

        Parameters
        ----------
        by : str, optional
            The column to draw along. By default, the round.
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
        >>> [text.get_text() for text in forecasts.head(9).hubscore.plot.availability().texts]
        ['100%', '100%', '100%']
        """
        source = self._source(target, options)
        about, spec = source.keep_first(source.strata), source.task_spec
        by = choose.column(spec.time if by == "round" else by, [spec.time, LOCATION, *spec.tasks], spec, "by")
        grid = source.with_display_names(
            extracts.submitted(source.table, list(dict.fromkeys([*spec.tasks, by])), by)
        )
        verb = "forecast" if source.is_forecasts else "scored"
        return draw_grids.availability(style.canvas_for(ax), grid, verb, source.baseline, about)
