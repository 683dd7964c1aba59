"""`result.plot`: every plot of `df.hubscore.plot`, given a run's tables and its rules.

A new plot needs nothing here. It gets the scores or, if it asks for them, the forecasts; and each of the
run's rules for which it has a keyword.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hubscore.chart_data import choose
from hubscore.diagnostics.phases import PHASE, phase_of
from hubscore.errors import HubscoreError, counted, warn
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import ID, MODEL, SCALE, TYPE, VALUE
from hubscore.options.arguments import as_list
from hubscore.options.table_options import TableOptions
from hubscore.plots import style
from hubscore.plots.plot_table import ForecastsNeededError
from hubscore.plots.plots import Plots
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.reading.reader import Reader
from hubscore.report import scope
from hubscore.report.rankings import main_first
from hubscore.report.saved_run import SavedRun
from hubscore.scoring import prepare
from hubscore.tables import filters, standardize
from hubscore.tables.spec import TableSpec

ReadForecasts: TypeAlias = Callable[[], tuple[pd.DataFrame, TableSpec]]
_Keywords: TypeAlias = Mapping[str, Any]

# The run's options that a plot is given. Its filters and min_share have already chosen the rows.
_RULES = (
    "missing",
    "zeros",
    "rank_by",
    "test",
    "rounds",
    "persistence",
    "over",
    "offset",
    "across",
    "crossing",
)
_QUANTILES = "forecast_quantiles"
# The table that a plot draws in place of the scores, if the result has it.
_SAVED_TABLES = {
    "leaderboard": "leaderboard",
    "forecast": _QUANTILES,
    "calibration": "calibration",
    "pit": "pit_histogram",
    "importance": "importance",
    "allocation": "allocations",
    "budget": "summary_by_budget",
}
# The keywords that only choose among a saved table's rows, or say how to draw them.
_CHOICES = {"ax", "target", "scale", "where", "model", "location", "highlight", "budget"}
# For each command and plot, the option with which a run saves the table.
_OPTION_THAT_SAVES = {
    ("evaluate", "importance"): "importance=True",
    ("allocate", "allocation"): "allocations=True",
}


class ResultPlots(Plots):
    """The plots of a result. A keyword that the caller gives wins over the run's rule."""

    def __init__(self, run: SavedRun, read_forecasts: ReadForecasts | None) -> None:
        self._run, self._read_forecasts = run, read_forecasts
        for name, plot in inspect.getmembers(Plots, inspect.isfunction):
            if not name.startswith("_"):
                setattr(self, name, self._under_rules(plot))

    def __call__(self, forecasts: pd.DataFrame) -> "ResultPlots":
        """Return the same plots with the run's forecasts at hand, for those that need them."""
        return ResultPlots(self._run, lambda: prepare.standard_table(forecasts, Reader.of(TableOptions())))

    def _under_rules(self, plot: Callable[..., Axes]) -> Callable[..., Axes]:
        @wraps(plot.__get__(self))
        def draw(*arguments: Any, **keywords: Any) -> Axes:
            given = {name: value for name, value in keywords.items() if value is not None}
            return self._draw(plot, arguments, given)

        draw.__signature__ = inspect.signature(plot.__get__(self))  # type: ignore[attr-defined]
        return draw

    def _draw(self, plot: Callable[..., Axes], arguments: tuple[Any, ...], given: _Keywords) -> Axes:
        """Draw from the plot's saved table, else from the scores, else from the forecasts."""
        board, saved = self._board(given), self._saved_table(plot.__name__, given)
        takes = inspect.signature(plot).parameters
        keywords = {name: rule for name, rule in self._rules(board, saved).items() if name in takes}

        def draw_from(table: pd.DataFrame, spec: TableSpec, **extra: Any) -> Axes:
            table = self._rows_of(board, table, every_model="min_share" in given or "model" in given)
            if "highlight" in takes and board is not None and given.keys().isdisjoint(["where", "min_share"]):
                extra["highlight"] = _leaders(board, table)
            frame = replace(spec, names=self._names).within(table.columns).stamp(table)
            return plot(Plots(frame), *arguments, **{**keywords, **extra, **given})

        spec, tables = self._run.spec, self._run.tables
        try:
            if saved == _QUANTILES:
                ax = draw_from(_as_forecasts(tables[saved]), spec, observations=self._observations())
            elif saved is not None:
                ax = draw_from(tables[saved], spec)
            elif "scores" in tables:
                ax = draw_from(*self._with_phase(tables["scores"], spec))
            else:
                raise ForecastsNeededError
        except ForecastsNeededError:
            if self._read_forecasts is None:
                raise self._no_forecasts(plot.__name__) from None
            ax = draw_from(*self._scored_forecasts)
        if board is not None and "min_share" not in given:
            style.mark_unranked(ax, choose.texts(frames.take(board, board["minor"].to_numpy(bool)), MODEL))
        if board is not None and ("metric" in takes or saved == "leaderboard"):
            metric = given.get("metric") or spelling.text_of(board["metric"].iloc[0])
            for phrase in scope.threshold_in_words(self._run.options, metric):
                style.add_to_title(ax, formatting.capital(phrase), grow="ax" not in given)
        style.add_to_title(ax, self._filters_in_words(), grow="ax" not in given)
        return ax

    def _board(self, given: _Keywords) -> pd.DataFrame | None:
        """Return the main ranking among those that the keywords allow; None if the run ranked no one."""
        board = self._run.tables.get("leaderboard")
        if board is None:
            return None
        spec, strata = self._run.spec, strata_of(board)
        conditions = [str(each) for each in filters.parse(given.get("where")) if each.column in strata]
        board = choose.narrow(board, conditions)
        chosen = dict.fromkeys(spec.targets[:1], given.get("target")) | {SCALE: given.get(SCALE)}
        for column, value in chosen.items():
            if value is not None and column in board:
                board = choose.narrow(board, {column: choose.code_of(self._run.names, column, value)})
        summary = self._run.tables["summary"]
        if given.get("metric") in summary:
            with_metric = frames.take(summary, summary[given["metric"]].notna().to_numpy())
            has_metric = grouping.matching_rows(board, with_metric, strata) >= 0
            board = frames.take(board, has_metric) if has_metric.any() else board
        return main_first(board, as_list(self._run.options.get(SCALE)))[0]

    def _saved_table(self, plot: str, given: _Keywords) -> str | None:
        """Name the table that the run saved for a plot, unless the keywords ask for what it cannot tell."""
        name = _SAVED_TABLES.get(plot)
        if name is None or name not in self._run.tables or not given.keys() <= _CHOICES:
            return None
        filtered = {condition.column for condition in filters.parse(given.get("where"))}
        if not filtered <= set(self._run.tables[name].columns) or (name == _QUANTILES and TYPE in filtered):
            return None
        if name == _QUANTILES and filtered and self._run.context.get("rounds_thinned"):
            if self._read_forecasts is not None:
                return None
            warn("A result keeps every round only for the leaders. For all, use result.plot(forecasts).")
        return name

    def _rules(self, board: pd.DataFrame | None, saved: str | None) -> dict[str, Any]:
        """Return the run's rules as keywords. A saved table was made under them, and needs only its scale."""
        options, rules = self._run.options, {}
        if saved in (None, "allocations"):
            rules = {name: options[name] for name in _RULES if options.get(name) is not None}
            rules["test"] = self._run.test.method
        if board is not None:
            first = board.iloc[0]
            settled = [SCALE] if saved else [SCALE, "baseline"]
            if (
                not saved and first["metric"] in self._run.tables["scores"]
            ):  # a mean over budgets is not there
                settled.append("metric")
            rules |= {name: text for name in settled if (text := spelling.text_of(first.get(name)))}
        return rules

    def _rows_of(self, board: pd.DataFrame | None, table: pd.DataFrame, *, every_model: bool) -> pd.DataFrame:
        """Keep a table's rows for one ranking's target and, unless `every_model` is set, for its models."""
        if board is None:
            return table.copy(deep=False)
        # A plot chooses its scale by keyword, and among forecasts the output type that it can draw.
        open_columns = (SCALE, TYPE) if VALUE in table else (SCALE,)
        columns = [name for name in strata_of(board) if name in table and name not in open_columns]
        columns += [] if every_model else [MODEL]
        rows = grouping.matching_rows(table, board, columns) >= 0
        if not rows.any():
            raise ForecastsNeededError("The run has no forecasts of this target that this plot can draw.")
        return frames.take(table, rows)

    def _with_phase(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """Add the phase of each row's round, if the run found phases."""
        phases = self._run.tables.get("phases")
        if phases is None or PHASE in table or not {*phases.columns} - {PHASE} <= {*table.columns}:
            return table, spec
        return table.assign(**{PHASE: phase_of(table, phases)}), replace(spec, carried=(*spec.carried, PHASE))

    @cached_property
    def _names(self) -> dict[str, dict[str, str]]:
        """The names that the report shows, by column and then by code."""
        standard, own = self._run._standard_names, self._run.names
        return {column: standard.get(column, {}) | own.get(column, {}) for column in {*standard, *own}}

    def _observations(self) -> pd.DataFrame | None:
        series = self._run.tables.get("observed_series")
        return None if series is None else series.drop(columns="unsettled")

    @cached_property
    def _scored_forecasts(self) -> tuple[pd.DataFrame, TableSpec]:
        """The forecasts that the run scored, and so those that passed its filters and checks."""
        assert self._read_forecasts is not None
        table, spec = self._read_forecasts()
        scores = self._run.tables.get("scores")
        if scores is not None:
            table = table.assign(**{TYPE: standardize.output_types_of(table).categorical()})
            keys = [name for name in (MODEL, *self._run.spec.tasks, TYPE) if name in table and name in scores]
            table = frames.take(table, grouping.matching_rows(table, scores, keys) >= 0)
        return self._with_phase(table, spec)

    def _no_forecasts(self, plot: str) -> HubscoreError:
        option = _OPTION_THAT_SAVES.get((self._run.run["command"], plot))
        if option == "allocations=True":  # from the forecasts, a plot would not allocate on the run's terms
            return HubscoreError(f"The result holds no allocations. Run again with {option}.")
        return HubscoreError(
            f"This {plot} plot needs the forecasts, which the result does not hold. Give them, as in "
            f"result.plot(hubscore.open_hub(PATH).forecasts()).{plot}(...)"
            + (f", or run again with {option}." if option else ".")
        )

    def _filters_in_words(self) -> str:
        options = self._run.options
        phrases = [str(condition) for condition in scope.conditions(self._run)]
        if options.get("first_horizon") is not None:
            phrases.append(f"horizon>={options['first_horizon']}")
        if options.get("last"):
            phrases.append(f"the last {counted(options['last'], 'round')}")
        if options.get("exclude"):
            phrases.append("some tasks excluded")
        phrases += [f"no {name}" for name in ("totals", "hindcasts") if options.get(name) == "drop"]
        if options.get("min_share"):
            phrases.append(f"models with {options['min_share']:.0%} of the tasks or more")
        return f"Filters: {', '.join(phrases)}" if phrases else ""


def _leaders(board: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Choose the models to colour from the top of the leaderboard, among those that a table has."""
    present = set(spelling.labels(table[MODEL]).used())
    models = [model for model in choose.texts(board, MODEL) if model in present]
    return choose.highlighted(models, spelling.text_of(board["baseline"].iloc[0]))


def _as_forecasts(quantiles: pd.DataFrame) -> pd.DataFrame:
    """Turn the saved medians and intervals back into a table of quantile forecasts."""
    keys = list(quantiles.columns[: list(quantiles).index(TYPE)])
    quantiles = grouping.sort(quantiles, [TYPE])  # of two output types for one task, quantiles come first
    quantiles = frames.take(quantiles, grouping.first_of_each(quantiles, keys))
    levels = {"median": np.full(len(quantiles), 0.5)}
    for interval in ("inner", "outer"):
        half = quantiles[interval].to_numpy(float) / 200
        levels |= {f"lower_{interval}": 0.5 - half, f"upper_{interval}": 0.5 + half}
    output_type = frames.constant("quantile", len(quantiles))
    parts = [
        frames.extend(quantiles[keys], {TYPE: output_type, ID: level.round(9), VALUE: quantiles[column]})
        for column, level in levels.items()
    ]
    return pd.concat(parts, ignore_index=True).dropna(subset=[ID, VALUE])
