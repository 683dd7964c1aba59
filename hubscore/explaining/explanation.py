"""Gather what can be said of one model's gap to another, on one target."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubscore.diagnostics.phases import PHASE
from hubscore.errors import unknown
from hubscore.explaining import patterns
from hubscore.explaining.gap_table import scale_named
from hubscore.explaining.matchup import Contest, Matchup
from hubscore.explaining.opponent import Opponent
from hubscore.explaining.patterns import Breakdown, Cause, HotSpot, Ratio
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION
from hubscore.options.explain_options import ExplainOptions
from hubscore.ranking import formatting
from hubscore.ranking.round_totals import places_in_time
from hubscore.reading.display_names import name_of
from hubscore.tables.horizon_filter import HorizonFilter, horizon_column
from hubscore.tables.totals import Totals, find_totals, rows_of_totals


@dataclass(frozen=True)
class Explanation:
    """The findings on one model's gap to another."""

    model: str
    opponent: Opponent
    target: str  # blank if the forecasts name none
    other_targets: Sequence[str]  # that the two share
    left_out: Sequence[str]  # in words, such as "hindcasts"
    matchup: Matchup
    rounds: Index  # for each task of the matchup, counted from 0
    standing: Ratio  # of the model's WIS to the opponent's
    causes: Sequence[Cause]
    hot_spots: Sequence[HotSpot]  # the most marked first


class Explainer:
    """Explains any model of a contest. What the models have in common is worked out once.

    Unless `totals` are given, they are found from the observations of the contest.
    """

    def __init__(self, contest: Contest, options: ExplainOptions, totals: Totals | None = None) -> None:
        self.contest, self._options = contest, options
        self._totals = self._find_totals() if totals is None else totals
        self.target, first = grouping.group(contest.keys, contest.spec.targets)
        self.goes_negative = np.bincount(self.target, contest.observed < 0) > 0  # for each target
        rows = frames.take(contest.keys, first, contest.spec.targets).itertuples(index=False)
        self.target_names = [", ".join(map(spelling.text_of, row)) for row in rows] or [""]

    def explain(self, model: str, target: str | None = None) -> Explanation:
        """Explain a model on a target, by default that with the most shared tasks."""
        contest = self.contest
        rows = contest.shared(model)
        counts = np.bincount(self.target[rows])
        shared_targets = [self.target_names[i] for i in np.argsort(-counts, kind="stable") if counts[i]]
        target = target or shared_targets[0]
        if target not in shared_targets:
            raise unknown("shared target", target, shared_targets)
        number = self.target_names.index(target)
        rows, left_out = rows[self.target[rows] == number], []
        for name, unwanted in self._unwanted.items():
            # A model that forecast nothing else is explained on what it did forecast.
            if unwanted[rows].any() and not unwanted[rows].all():
                rows = rows[~unwanted[rows]]
                left_out.append(name)

        matchup = contest.matchup(
            rows, scale_named(self._options.scale or ("natural" if self.goes_negative[number] else "log"))
        )
        present, rounds = np.unique(self.by_round.group[matchup.forecasts], return_inverse=True)
        standing = patterns.ratio_of(matchup.ours.wis, matchup.theirs.wis, rounds)
        hot_spots = []
        if standing.is_clear:  # a gap that may be 0 has no shares
            candidates = [
                *(
                    patterns.hot_spot(matchup.gap, rounds, by.take(matchup.forecasts))
                    for by in self.breakdowns
                ),
                patterns.hot_stretch(matchup.gap, rounds, [self.by_round.labels[i] for i in present]),
            ]
            hot_spots = sorted(filter(None, candidates), key=lambda spot: spot.task_share - spot.gap_share)
        return Explanation(
            model=model,
            opponent=contest.opponent,
            target=target,
            other_targets=[name for name in shared_targets if name != target],
            left_out=left_out,
            matchup=matchup,
            rounds=rounds,
            standing=standing,
            causes=patterns.causes(matchup, rounds, standing),
            hot_spots=hot_spots,
        )

    @cached_property
    def breakdowns(self) -> list[Breakdown]:
        """The ways to group the contest's forecasts, other than by round."""
        keys, spec = self.contest.keys, self.contest.spec
        nouns = {horizon_column(spec): "horizon", PHASE: "phase"}
        nouns |= {name: "place" if name == LOCATION else formatting.column(name) for name in spec.units}
        return [
            self._breakdown(column, noun, grouping.ranks(keys, column))
            for column, noun in nouns.items()
            if column is not None and column in keys
        ]

    @cached_property
    def by_round(self) -> Breakdown:
        """The contest's forecasts by round. Those that name none are all of one."""
        keys, column = self.contest.keys, self.contest.spec.time
        if column is None:
            return Breakdown("", "round", np.zeros(len(keys), dtype=np.intp), [""])
        return self._breakdown(column, "round", places_in_time(keys, column))

    def _breakdown(self, column: str, noun: str, order: Index) -> Breakdown:
        _, first, group = np.unique(order, return_index=True, return_inverse=True)
        codes, labels = spelling.labels(self.contest.keys[column]).take(first)
        names = self.contest.spec.names
        return Breakdown(column, noun, group, [name_of(names, column, labels[code]) for code in codes])

    @cached_property
    def _unwanted(self) -> dict[str, Mask]:
        """Mark the forecasts that are to be left out, under their names."""
        keys, spec = self.contest.keys, self.contest.spec
        unwanted = {}
        if self._options.totals == "drop":
            for column, codes in self._totals.items():
                for code in codes:
                    name = f"{name_of(spec.names, column, code)} (a total)"
                    unwanted[name] = rows_of_totals(keys, {column: [code]})
        if self._options.hindcasts == "drop":
            unwanted["hindcasts"] = ~HorizonFilter(drops_hindcasts=True).passing(keys, spec)
        return unwanted

    def _find_totals(self) -> Totals:
        keys, spec, observed = self.contest.keys, self.contest.spec, self.contest.observed
        columns = [*spec.targets, *spec.units, spec.date] if spec.date else list(spec.tasks)
        (rows,) = np.nonzero(~np.isnan(observed))
        rows = rows[grouping.first_of_each(frames.take(keys, rows, columns), columns)]
        return find_totals(frames.take(keys, rows, columns), spec, spec.units, observed[rows])
