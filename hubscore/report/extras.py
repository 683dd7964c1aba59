"""What the report needs beyond the scores: names, what happened, phases, revisions and some forecasts.

They are saved with the result, so that a report can be made from its folder alone.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.diagnostics import revisions
from hubscore.diagnostics.phases import PHASE, phases, with_phase
from hubscore.errors import HubscoreError
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, MODEL, fold
from hubscore.options.arguments import as_list
from hubscore.options.groups import RunOptions
from hubscore.ranking.score_table import ScoreTable
from hubscore.reading import display_names
from hubscore.report import kept_forecasts
from hubscore.report.observed_history import ObservedHistory
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.score_chunk import FAULTY
from hubscore.tables import periods

MARGIN, SHORTEST = 8, 26  # periods of the curve on each side of those forecast, and in all


class ReportExtras:
    """It must be made while the forecast index is still held."""

    def __init__(self, hub: ForecastIndex, options: RunOptions) -> None:
        self.hub, self.spec = hub, hub.spec
        self.tasks = frames.take(hub.index, grouping.first_of_each(hub.index, hub.spec.tasks), hub.spec.tasks)
        self.forecasts = kept_forecasts.candidates(hub.index, ~hub.flag(FAULTY), hub.spec)
        own = map(fold, (*hub.spec.tasks, *hub.spec.carried))
        self.by_phase = PHASE in map(fold, as_list(options.summary.by)) and PHASE not in own
        self.history = ObservedHistory(hub, self.tasks, options.table.join, needed=self.by_phase)
        self.log_scale = ""  # its verdict in brief, for a run that has only the natural scale

    @cached_property
    def phases(self) -> pd.DataFrame | None:
        """The phase of each series that was forecast, in each round."""
        history, over = self.history, self.spec.round
        table = history.latest if history.versions is None else history.versions
        if table is None or over is None or np.isnan(periods.days(self.tasks, over)).all():
            return None
        # A hub's only series also tells the phase for its other targets, such as categories of change.
        targets = history.targets(table)
        series = [
            *(targets if len(grouping.first_of_each(table, targets)) > 1 else []),
            *history.units(table),
        ]
        rounds = frames.take(self.tasks, grouping.first_of_each(self.tasks, [over]), [over])
        return grouping.sort(
            phases(history.forecast(table), series, str(self.spec.date), rounds), [*series, over]
        )

    def with_phase(self, scores: ScoreTable) -> ScoreTable:
        """The scores, with a phase each if they are to be summarised by it."""
        if self.by_phase and (
            self.phases is None or PHASE not in (scores := with_phase(scores, self.phases)).names
        ):
            raise HubscoreError(
                "A phase needs a score for each place, a round and a target date that are dates, and "
                "observations that are numbers. Give those with --observations FILE, or leave out --by phase."
            )
        return scores

    def _revisions(self) -> pd.DataFrame | None:
        if (table := self.history.any_versions) is None:
            return None
        history = self.history
        return revisions.revisions(
            history.forecast(table), history.targets(table), history.units(table), str(self.spec.date)
        )

    def _series(self, latest: pd.DataFrame, revised: pd.DataFrame | None) -> pd.DataFrame:
        """The observations around the dates forecast, with those marked that are likely to change."""
        history, date = self.history, str(self.spec.date)
        targets, units, unsettled = (
            history.targets(latest),
            history.units(latest),
            np.zeros(len(latest), bool),
        )
        if revised is not None:
            unsettled = revisions.unsettled(latest.assign(**{AS_OF: history.as_of}), revised, targets, date)
        days, period = np.unique(periods.days(latest, date), return_inverse=True)
        forecast = periods.days(self.tasks, date)
        first, last = np.searchsorted(days, [np.fmin.reduce(forecast), np.fmax.reduce(forecast)])
        shown = grouping.matching_rows(latest, self.tasks, [*targets, *units]) >= 0
        for column, code in history.totals.items():  # the curve is the total's, even if that was not scored
            shown |= spelling.labels(latest[column]).equals(code)
        shown &= (period >= min(first - MARGIN, last - SHORTEST)) & (period <= last + MARGIN)
        return grouping.sort(frames.take(latest.assign(unsettled=unsettled), shown), [*targets, *units, date])

    def _names(self) -> pd.DataFrame:
        """Those of the codes that the run met."""
        hub, limits = self.hub, self.hub.job.reading.limits
        known = display_names.read_names(
            hub.hub, hub.spec.config, [hub.truth.table] if hub.truth else [], limits
        )
        known = {name: {**hub.spec.names.get(name, {}), **known.get(name, {})} for name in self.spec.tasks}
        rows = [
            (column, code, name)
            for column in self.spec.tasks
            for code in dict.fromkeys(
                [*spelling.labels(self.tasks[column]).used(), self.history.totals.get(column, "")]
            )
            if (name := display_names.name_of(known, column, code)) != code
        ]
        rows += [
            (MODEL, *pair) for pair in display_names.read_model_names(hub.hub, hub.models, limits).items()
        ]
        return pd.DataFrame(sorted(rows), columns=["column", "code", "name"], dtype="string")

    def gathered(self, board: pd.DataFrame | None) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
        """The tables that hold anything, and the `context` of run.json."""
        tables: dict[str, pd.DataFrame | None] = {"names": self._names()}
        config, thinned = self.spec.config, False
        if (latest := self.history.latest) is not None:
            tables["revisions"] = revised = self._revisions()
            tables["observed_series"] = self._series(latest, revised)
        if latest is not None and board is not None and not self.hub.job.allocating:
            tables["phases"] = self.phases
            tables["forecast_quantiles"], thinned = kept_forecasts.thinned(self.forecasts, board, self.spec)
        record = {
            "hub": display_names.read_hub_name(self.hub.hub, self.hub.job.reading.limits),
            "targets": [
                {"keys": dict(one.keys), "units": one.units} for one in (config.targets if config else ())
            ],
            "observed_as_of": self.history.as_of,
            "observed_until": "" if latest is None else max(spelling.labels(latest[self.spec.date]).used()),
            "totals": self.history.totals,
            "rounds_thinned": thinned,
            "phases_from_versions": "phases" in tables and self.history.versions is not None,
            "log_scale": self.log_scale,
        }
        return {name: table for name, table in tables.items() if table is not None and len(table)}, record
