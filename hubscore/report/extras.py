"""What the report needs beyond the scores: names, what happened, phases, revisions and some forecasts.

They are saved with the result, so that a report can be made from its folder alone.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.diagnostics import revisions
from hubscore.diagnostics.phases import PHASE, phases, with_phase
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, MODEL, fold
from hubscore.options.arguments import as_list
from hubscore.options.run_options import RunOptions
from hubscore.problems import Problem
from hubscore.ranking.score_table import ScoreTable
from hubscore.reading import display_names
from hubscore.reading.sources import RunSources
from hubscore.report import kept_forecasts
from hubscore.report.observed_history import ObservedHistory, numeric_target
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.totals import Totals, rows_of_totals

_MARGIN = 8  # periods of the observed curve that are kept on each side of those forecast
_SHORTEST_CURVE = 26  # periods, up to the last that was forecast


class SavedExtras(NamedTuple):
    """What a result saves for its report."""

    tables: dict[str, pd.DataFrame]
    context: dict[str, object]  # for run.json
    # Works out the report's fuller table of forecasts. It is None where the saved one lacks nothing.
    forecasts_for_report: Callable[[], kept_forecasts.KeptForecasts] | None = None


class ReportExtras:
    """Builds the report's extra tables.

    It copies the little that it needs from `index_table`, the table of the forecast index, which can then be
    freed. `sound` and `observed` mark rows of that table, and `seen` has the filtered columns' values before
    any filter. Warnings are added to `problems`.
    """

    def __init__(
        self,
        index_table: pd.DataFrame,
        spec: TableSpec,
        sources: RunSources,
        options: RunOptions,
        *,
        sound: Mask,
        observed: Mask,
        models: Collection[str],
        totals: Totals,
        problems: list[Problem],
        seen: Mapping[str, Collection[str]],
    ) -> None:
        self.targets_seen = {name: seen[fold(name)] for name in spec.targets if fold(name) in seen}
        self.spec, self.sources, self.models, self.totals = spec, sources, models, totals
        self.tasks = frames.take(index_table, grouping.first_of_each(index_table, spec.tasks), spec.tasks)
        self.forecasts = kept_forecasts.candidates(index_table, sound, spec)
        has_phase_column = PHASE in map(fold, (*spec.tasks, *spec.carried))
        self.by_phase = PHASE in map(fold, as_list(options.summary.by)) and not has_phase_column
        self.history = ObservedHistory(
            spec,
            sources,
            options.table.join,
            tasks=self.tasks,
            default_target=numeric_target(index_table, observed, spec),
            versions_needed=self.by_phase,
            problems=problems,
        )

    def build(self, leaderboard: pd.DataFrame | None = None, preset_note: str = "") -> SavedExtras:
        """Make the extra tables, leaving out those that would be empty.

        Phases and forecasts are kept only with the `leaderboard` of an evaluation.
        """
        history, latest = self.history, self.history.latest
        tables: dict[str, pd.DataFrame | None] = {"names": self._display_names()}
        observed_until, rounds_thinned, for_report = "", False, None
        if latest is not None:
            tables["revisions"] = self._revisions()
            tables["observed_series"] = self._observed_series(latest, tables["revisions"])
            observed_until = max(spelling.labels(latest[self.spec.date]).used())
            if leaderboard is not None:
                tables["phases"] = self.phases
                keep = partial(kept_forecasts.thinned, self.forecasts, leaderboard, self.spec)
                tables["forecast_quantiles"], rounds_thinned, is_whole = keep()
                for_report = None if is_whole else partial(keep, for_report=True)
        targets = self.spec.config.targets if self.spec.config else ()
        context = {
            "hub": display_names.read_hub_name(self.sources.hub, self.sources.reader.limits),
            "targets": [{"keys": dict(target.keys), "units": target.units} for target in targets],
            "observed_as_of": history.as_of,
            "observed_until": observed_until,
            "totals": {name: codes if len(codes) > 1 else codes[0] for name, codes in self.totals.items()},
            "rounds_thinned": rounds_thinned,
            "phases_from_versions": "phases" in tables and history.versions is not None,
            "preset_note": preset_note,
        }
        filled = {name: table for name, table in tables.items() if table is not None and len(table)}
        return SavedExtras(filled, context, for_report)

    @cached_property
    def phases(self) -> pd.DataFrame | None:
        """The phase of each series that was forecast, in each round."""
        history, round_column = self.history, self.spec.round
        if self.targets_seen:  # a target that was filtered out may still lend its phase to another
            history = replace(history, more_targets=self.targets_seen)
        table = history.latest if history.versions is None else history.versions
        if table is None or round_column is None or np.isnan(periods.days(self.tasks, round_column)).all():
            return None
        series, targets = history.unit_columns(table), history.target_columns(table)
        # A hub's only target with a series also tells the phase for its others, such as categories of change.
        if len(grouping.first_of_each(table, targets)) > 1:
            series = [*targets, *series]
        rounds = frames.take(self.tasks, grouping.first_of_each(self.tasks, [round_column]), [round_column])
        table = frames.take(table, grouping.matching_rows(table, self.tasks, series) >= 0)
        by_round = phases(table, series, str(self.spec.date), rounds)
        return grouping.sort(by_round, [*series, round_column])

    def with_phase(self, scores: ScoreTable) -> ScoreTable:
        """Give each score its phase, if the scores are to be summarised by it."""
        if not self.by_phase:
            return scores
        if self.phases is not None:
            scores = with_phase(scores, self.phases)
            if PHASE in scores.keys:
                return scores
        raise HubscoreError(
            "A phase needs a score for each place, a round and a target date that are dates, and "
            "observations that are numbers. Give those with --observations FILE, or leave out --by phase."
        )

    def _revisions(self) -> pd.DataFrame | None:
        """Measure how much the series that were forecast get revised, if they have versions."""
        history, table = self.history, self.history.any_versions
        if table is None:
            return None
        targets, units = history.target_columns(table), history.unit_columns(table)
        return revisions.revisions(history.only_forecast_series(table), targets, units, str(self.spec.date))

    def _observed_series(self, latest: pd.DataFrame, revised: pd.DataFrame | None) -> pd.DataFrame:
        """Return the observations around the dates forecast, marking those that are likely to change."""
        history, date = self.history, str(self.spec.date)
        targets, units = history.target_columns(latest), history.unit_columns(latest)
        unsettled = np.zeros(len(latest), bool)
        if revised is not None:
            unsettled = revisions.unsettled(latest.assign(**{AS_OF: history.as_of}), revised, targets, date)

        shown = grouping.matching_rows(latest, self.tasks, [*targets, *units]) >= 0
        shown |= rows_of_totals(latest, self.totals)  # the curve is the total's, even if that was not scored
        days, period = np.unique(periods.days(latest, date), return_inverse=True)
        forecast_days = periods.days(self.tasks, date)
        first, last = np.searchsorted(days, [np.fmin.reduce(forecast_days), np.fmax.reduce(forecast_days)])
        shown &= (period >= min(first - _MARGIN, last - _SHORTEST_CURVE)) & (period <= last + _MARGIN)
        return grouping.sort(frames.take(latest.assign(unsettled=unsettled), shown), [*targets, *units, date])

    def _display_names(self) -> pd.DataFrame:
        """List the name of each code and model that the run met, if it has one."""
        hub, observations, limits = self.sources.hub, self.sources.observations, self.sources.reader.limits
        tables = [observations.table] if observations else []
        from_hub = display_names.read_names(hub, self.spec.config, tables, limits)
        rows = []
        for column in self.spec.tasks:
            names = {column: {**self.spec.names.get(column, {}), **from_hub.get(column, {})}}
            codes = {*spelling.labels(self.tasks[column]).used(), *self.totals.get(column, ())}
            for code in codes:
                if (name := display_names.name_of(names, column, code)) != code:
                    rows.append((column, code, name))
        model_names = display_names.read_model_names(hub, self.models, limits)
        rows += [(MODEL, model, name) for model, name in model_names.items()]
        return pd.DataFrame(sorted(rows), columns=["column", "code", "name"], dtype="string")
