"""A result's rankings, the main one first, each with what it is of and its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import HubscoreError
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import EVENT, MODEL, SCALE, TYPE
from hubscore.options.arguments import as_list
from hubscore.problems import REMEDY
from hubscore.ranking import cautions, formatting
from hubscore.ranking.baselines import hub_ensembles
from hubscore.ranking.leaderboard import strata_of, with_all_columns
from hubscore.ranking.statement import Statement, baseline_of, models_of
from hubscore.ranking.verdict import Verdict, verdict
from hubscore.report.benchmark_words import against_benchmarks
from hubscore.report.saved_run import SavedRun, day, values_of, without_remedies
from hubscore.report.scope import named, scope
from hubscore.tables import periods

_LEADERS = 5  # rows of a short table, beside the hub's ensemble and the baseline
_ALL_UP_TO = 12  # models, for which a short table would save little
_WHY_LOST = {"incomplete_problem": "lacked a forecast", "unobserved_problem": "lacked an observation"}


@dataclass(frozen=True)
class Ranking:
    """One stratum's leaderboard, as the terminal, the report and the letter present it."""

    source: SavedRun
    board: pd.DataFrame

    @cached_property
    def stratum(self) -> pd.DataFrame:
        """A table of one row that names the stratum."""
        return self.board[strata_of(self.board)].head(1)

    @cached_property
    def name(self) -> str:
        """The stratum in words, such as "Admissions (inc hosp), quantile forecasts, log scale"."""
        row = self.stratum.iloc[0]
        targets = {
            name: named(self.source, name, row[name]) for name in self.source.spec.targets if name in row
        }
        return formatting.stratum({**row.to_dict(), **targets}, list(row.index))

    @property
    def short_name(self) -> str:
        """The stratum by its codes, such as "inc hosp, quantile, log scale"."""
        return formatting.stratum(self.stratum.iloc[0], list(self.stratum.columns)).replace(
            " forecasts,", ","
        )

    @cached_property
    def scope(self) -> list[str]:
        """The filters, the threshold and the other choices behind the ranking."""
        return scope(self.source, spelling.text_of(self.board["metric"].iloc[0]))

    @property
    def title(self) -> str:
        """All that was ranked: the stratum and the scope."""
        return "; ".join([self.name, *self.scope])

    @cached_property
    def verdict(self) -> Verdict:
        source = self.source
        return verdict(
            self.board,
            source.test,
            source.benchmarks,
            missing=source.options.get("missing", "shared"),
            doubts=doubts(source, self.stratum.iloc[0]),
            n_events=self._count_events(),
        )

    @cached_property
    def against_benchmarks(self) -> list[Statement]:
        """What each benchmark of an allocation ranking is, and how the best model did against it."""
        return [] if self.verdict.doubts else list(against_benchmarks(self.source, self.board, self.stratum))

    @cached_property
    def lost_decisions(self) -> list[Statement]:
        """Why most models of an allocation ranking have too few tasks for a rank, if they do."""
        if self.board["minor"].mean() <= 0.5:
            return []
        targets = [name for name in self.source.spec.targets if name in self.stratum]
        codes = choose.rows_like(self.source.tables["problems"], self.stratum[targets])["code"]
        counts = {reason: int((codes == code).sum()) for code, reason in _WHY_LOST.items()}
        reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
        if not reasons:
            return []
        text = f"A plan is scored only if it is whole. Of the models' plans, {' and '.join(reasons)}."
        return [Statement(text, "Leave out the places that are often missing, with --where.")]

    @cached_property
    def since(self) -> str:
        """When the previous ranks held, such as "Since last week (24 May 2025)"."""
        dates = values_of(self._scores([self.source.spec.date]), self.source.spec.date)[-2:]
        if len(dates) < 2:
            return "Since the round before"
        is_weekly = (
            np.ptp(periods.days(pd.DataFrame({"date": dates}), "date")) == periods.DAYS_IN[periods.WEEK]
        )
        return f"Since last week ({day(dates[0])})" if is_weekly else f"Since {day(dates[0])}"

    @property
    def changes(self) -> str:
        """A sentence on how the ranks have moved; blank if that is unknown."""
        return f"{self.since}, {self.verdict.changes}." if self.verdict.changes else ""

    @property
    def in_brief(self) -> str:
        """The verdict in a line or two, without the stratum's name."""
        said = self.verdict
        caution = (
            ", but that may rest on the tasks that it skipped" if said.warnings and said.names_leader else ""
        )
        return f"{said.headline}{caution}. {said.in_brief}".strip()

    def short_board(self, *also: str) -> pd.DataFrame:
        """Return the rows of the leaders, the hub's ensemble, the baseline, benchmarks and `also` others."""
        if len(self.board) <= _ALL_UP_TO:
            return self.board
        models = models_of(self.board)
        shown = {
            *models[:_LEADERS],
            *hub_ensembles(models, baseline_of(self.board)),
            *self.source.benchmarks,
            *also,
        }
        return self.board[spelling.labels(self.board[MODEL]).isin({*shown, baseline_of(self.board)})]

    def _scores(self, columns: list[str | None]) -> pd.DataFrame:
        """Return those of some columns that the scores have, for the rows of this stratum."""
        scores = self.source.tables["scores"]
        wanted = dict.fromkeys(name for name in (*self.stratum.columns, *columns) if name and name in scores)
        return choose.rows_like(scores[list(wanted)], self.stratum)

    def _count_events(self) -> int | None:
        """Count the observations that passed the threshold, each once however often it was forecast."""
        spec = self.source.spec
        if not cautions.ranks_by_threshold(self.board) or EVENT not in self.source.tables["scores"]:
            return None
        columns = [*spec.units, spec.date] if spec.date else list(spec.tasks)
        scores = self._scores([*columns, EVENT])
        return len(grouping.first_of_each(frames.take(scores, (scores[EVENT] == 1).to_numpy()), columns))


def rankings(source: SavedRun) -> list[Ranking]:
    """Return a result's rankings, the main one first."""
    if "leaderboard" not in source.tables:
        kind, table = ("An outlook", "outlook") if "outlook" in source.tables else ("A plan", "plan")
        raise HubscoreError(
            f"{kind} has no leaderboard to give as a table or a letter. See its table `{table}`."
        )
    leaderboard = with_all_columns(source.tables["leaderboard"])
    if (importance := source.tables.get("importance")) is not None:
        columns = [name for name in (MODEL, *strata_of(leaderboard)) if name in importance]
        rows = grouping.matching_rows(leaderboard, importance, columns)
        leaderboard["importance"] = np.append(importance["importance"].to_numpy(float), np.nan)[rows]
    scales = list(dict.fromkeys(as_list(source.options.get("scale"))))
    return [Ranking(source, board) for board in main_first(leaderboard, scales)]


def main_first(leaderboard: pd.DataFrame, scales: Sequence[str] = ()) -> list[pd.DataFrame]:
    """Split a leaderboard by stratum, starting with the target that has the most forecasts.

    Within a target, the output type with the most forecasts comes first, but point forecasts come last.
    Within that, the order is that of `scales`.
    """
    columns = strata_of(leaderboard)
    strata = choose.groups_in_order(leaderboard, columns)
    boards = [choose.rows_like(leaderboard, strata.iloc[[i]]) for i in range(len(strata))]
    n_forecasts = pd.Series([float(board["n"].sum()) for board in boards])
    position = pd.Series(np.arange(len(strata)))
    target = grouping.group_numbers(strata, [name for name in columns if name not in (TYPE, SCALE)])
    kind = grouping.group_numbers(strata, [name for name in columns if name != SCALE])
    scale_codes, scale_names = spelling.key_column(strata, SCALE)
    sort_keys = [  # the last one decides first
        pd.Index(scales).get_indexer(pd.Index(scale_names))[scale_codes],
        position.groupby(kind).transform("min"),
        -n_forecasts.groupby(kind).transform("max"),
        spelling.key_column(strata, TYPE).isin(("mean", "median")),
        position.groupby(target).transform("min"),
        -n_forecasts.groupby(target).transform("max"),
    ]
    return [boards[i] for i in np.lexsort([np.asarray(key) for key in sort_keys])]


def doubts(source: SavedRun, stratum: pd.Series | None = None) -> list[Statement]:
    """Return the run's warnings that its observations are suspect: all, or those of one stratum's target."""
    problems = source.tables["problems"]
    suspect = problems[problems["code"] == "suspect_observations"]
    for name in source.spec.targets:
        if stratum is not None and name in stratum and name in suspect:
            suspect = suspect[spelling.labels(suspect[name]).isin(("", spelling.text_of(stratum[name])))]
    remedies = [spelling.text_of(problem.get(REMEDY)) for problem in suspect.to_dict("records")]
    return [Statement(*parts) for parts in zip(without_remedies(suspect), remedies, strict=True)]


def preset_note(main: Ranking) -> str:
    """Return the run's sentence on what its preset chose, or on what one would change; else blank.

    The second may name a winner, and so is withheld where the main verdict names none.
    """
    note = str(main.source.context.get("preset_note") or "")
    if note and not main.source.options.get("preset") and not main.verdict.names_leader:
        return ""
    return note
