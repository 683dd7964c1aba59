"""`df.hubscore.plot`: the forecasts themselves, and who submitted them."""

from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes

from hubscore.chart_data import choose, extracts
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.keys import spelling
from hubscore.keys.column_names import LOCATION, MODEL, SCALE, TYPE
from hubscore.options.keywords import ModelPlotKeywords, PlotKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.types import Names
from hubscore.plots import draw_forecasts, draw_grids, style
from hubscore.plots.earlier_observations import earlier_observations
from hubscore.plots.plot_family import PlotFamily
from hubscore.ranking.baselines import require_models
from hubscore.reading.display_names import name_of
from hubscore.scoring import prepare


class ForecastPlots(PlotFamily):
    """The plots of forecasts."""

    @takes_options()
    def forecast(
        self,
        *,
        model: Names = None,
        location: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """Medians and 50% and 95% intervals in one location, against the observations.

        It draws quantiles or samples. Rounds that would overlap are left out. Up to eight earlier
        observations come first, from `observations` or from the rounds that `where` leaves out.

        Parameters
        ----------
        model : str or list of str, optional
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
        everyone = source.table
        models = list(dict.fromkeys(require_models(model, choose.distinct(source.whole, MODEL), "model")))
        source.keep(model_id=models or None)
        source.keep_first(source.strata)
        models = models or [choose.usual_model(source.table)]
        source.keep(model_id=models)
        spec = source.task_spec
        layout = extracts.fan_layout(spec)
        if spec.round is not None and spec.round in layout.fixed:
            source.keep(**{spec.round: choose.distinct(source.table, spec.round)[-1]})
        shown = [*source.strata, *layout.fixed]
        source.keep_first(shown)
        about = choose.group_name(
            source.table, [name for name in shown if name != TYPE], source.where, source.spec
        )
        series = source.table[shown].head(1)
        # Other models' rows carry the observations of the rounds that this one skipped.
        source.table = choose.rows_like(everyone, series)
        if spelling.text_of((frame := source.frame)[TYPE].iloc[0]) == "sample":
            from hubscore.scoring.fitted import quantile_table

            frame = quantile_table(frame, extracts.FAN_LEVELS, "sample", source.options, FitOptions())
        checked = prepare.prepare(frame, source.options, ["quantile"])
        checked.problems = [problem for problem in checked.problems if problem.model_id in (*models, None)]
        prepare.raise_or_warn(checked, source.options.errors)
        fans = extracts.fans(checked, models, layout)
        if absent := [name for name in models if name not in set(fans.table[MODEL])]:
            raise HubscoreError(
                f"{listing(absent)} has no forecast to draw for {about or 'these tasks'}. Choose another "
                "location= or where=, or leave it out."
            )
        if layout.along == spec.date and len(earlier := earlier_observations(source, series)):
            fans = fans._replace(observed=pd.concat([earlier, fans.observed]))
        targets = [name_of(source.spec.names, name, series[name].iloc[0]) for name in source.spec.targets]
        return draw_forecasts.forecast(
            style.canvas_for(ax),
            fans,
            style.contrasting_marks(models),
            along=layout.along,
            measured=", ".join(targets) or "value",
            subtitle=about,
            joined=layout.along in (spec.date, spec.round, spec.horizon),
        )

    @takes_options()
    def availability(
        self,
        *,
        by: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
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
        source.keep_first(source.strata)
        named_by = [name for name in source.strata if name != SCALE]  # who took part is the same on any scale
        about, spec = source.keep_first(named_by), source.task_spec
        source.keep_models()
        by = choose.column(spec.time if by == "round" else by, [spec.time, LOCATION, *spec.tasks], spec, "by")
        grid = source.with_display_names(
            extracts.submitted(source.table, list(dict.fromkeys([*spec.tasks, by])), by)
        )
        verb = "forecast" if source.is_forecasts else "scored"
        ax = draw_grids.availability(style.canvas_for(ax), grid, verb, source.baseline, about)
        return style.mark_unranked(ax, source.unranked)
