"""Find what is large in a gap and recurs over rounds: its causes, and the tasks that hold much of it.

Whatever is said to recur has passed the `ar1` test of rounds, which lets neighbouring rounds be alike.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hubscore.explaining.matchup import CENTRE, WIDTH, Matchup
from hubscore.formulas import inference
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector, divide
from hubscore.options.ranking_options import TestOptions
from hubscore.ranking.compare import compare_totals
from hubscore.ranking.round_totals import MIN_ROUNDS, RoundTotals

CONFIDENCE = TestOptions.confidence
_LEAST_EFFECT = 0.03  # a part that matters is this share of the opponent's WIS,
_LEAST_SHARE = 0.2  # and this share of the two parts' sizes together;
_AMPLE_EFFECT = 0.15  # or this share of the opponent's WIS, whatever the other part
_LEAN = 0.6  # medians that lean miss on one side in this share of the tasks that they miss
_MOST_OF_A_PART = 2 / 3  # one side explains a part if its tasks hold so much of it
_HEAVY = 1.5  # a hot spot's share of the gap is so many times its share of the tasks,
_LEAST_EXCESS = 0.1  # and this much above it
_HEAVY_IF_SMALL = 2  # times, for a group whose own share is not that much above
_SHORTEST_STRETCH = 3  # rounds
_ROUNDING = 1e-9

Fault = Literal["high", "low", "wide", "narrow", ""]


class Ratio(NamedTuple):
    """One total score over another, with its interval. That is NaN if the rounds are too few for a test."""

    ratio: float
    lower: float
    upper: float
    n_rounds: int
    rounds_won: int

    @property
    def is_tested(self) -> bool:
        return not np.isnan(self.upper)

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out 1."""
        return self.lower > 1 + _ROUNDING or self.upper < 1 - _ROUNDING


class Cause(NamedTuple):
    """The centre or the width, as a part of the gap."""

    part: str
    total: float  # above 0 where the model is the worse of the two
    effect: float  # the total as a share of the opponent's WIS
    is_large: bool
    recurs: bool
    fault: Fault  # that of whichever model is the worse in this part; blank if no one fault explains it


class Breakdown(NamedTuple):
    """One way to group tasks, such as by horizon."""

    column: str
    noun: str
    group: Index  # for each task
    labels: Sequence[str]  # for each group, in their natural order

    def take(self, tasks: Index) -> "Breakdown":
        return self._replace(group=self.group[tasks])


class HotSpot(NamedTuple):
    """Some groups of tasks that hold much more of the gap than of the tasks."""

    noun: str
    labels: Sequence[str]
    gap_share: float
    task_share: float


def ratio_of(scores: Vector, against: Vector, rounds: Index) -> Ratio:
    """Compare two scores of the same tasks, as `compare` does. `rounds` counts from 0, with none empty."""
    ours, theirs = np.bincount(rounds, scores), np.bincount(rounds, against)
    ours = np.where(np.isclose(ours, theirs, rtol=_ROUNDING, atol=0), theirs, ours)
    totals = RoundTotals(ours[None], theirs[None], np.bincount(rounds)[None].astype(float))
    test = compare_totals(totals, TestOptions(), span=0, by_difference=False)
    return Ratio(*(test[name][0].item() for name in Ratio._fields))


def _recurring_sign(values: Vector, sizes: Vector, rounds: Index) -> int:
    """Return the sign of Σ values / Σ sizes, or 0 if the test of rounds cannot tell it from 0."""
    totals, weights = np.bincount(rounds, values), np.bincount(rounds, sizes)
    used = weights > 0
    if used.sum() < MIN_ROUNDS:
        return 0
    test = inference.ar1_mean((totals[used] / weights[used])[None], weights[used][None], CONFIDENCE)
    return int(test.lower[0] > _ROUNDING) - int(test.upper[0] < -_ROUNDING)


def _keeps_its_sign(values: Vector, rounds: Index) -> bool:
    """Test whether the rounds' totals mostly have the sign of the whole, whatever their sizes."""
    signs = np.sign(np.bincount(rounds, values))
    return bool(_recurring_sign(signs, np.ones(len(signs)), np.arange(len(signs))) * values.sum() > 0)


def causes(matchup: Matchup, rounds: Index, standing: Ratio) -> list[Cause]:
    """Describe the centre and the width, the larger first.

    A part recurs if the test tells it from 0. If the whole gap is clear, a recurring sign is enough.
    It also recurs if its fault does: intervals that are always too narrow cost much in only some rounds.
    """
    parts = {CENTRE: matchup.centre, WIDTH: matchup.width}
    both_sizes = sum(abs(values.sum()) for values in parts.values())
    described = []
    for part, values in parts.items():
        total = float(values.sum())
        effect = float(divide(total, matchup.theirs.wis.sum(), np.inf if total else 0.0))
        is_large = abs(effect) >= (
            _LEAST_EFFECT if abs(total) >= _LEAST_SHARE * both_sizes else _AMPLE_EFFECT
        )
        recurs = _recurring_sign(values, matchup.ours.wis + matchup.theirs.wis, rounds) != 0
        recurs = recurs or (standing.is_clear and _keeps_its_sign(values, rounds))
        fault: Fault = ""
        if is_large and part == WIDTH:
            fault = _wrong_width(matchup, rounds, recurs)
        elif is_large and (recurs or standing.is_clear):
            fault = _lean(matchup, rounds)
        described.append(Cause(part, total, effect, is_large, recurs or bool(fault), fault))
    return sorted(described, key=lambda cause: -abs(cause.total))


def _holds_most(part: Vector, tasks: Mask) -> bool:
    return bool(part[tasks].sum() / part.sum() >= _MOST_OF_A_PART)


def _lean(matchup: Matchup, rounds: Index) -> Fault:
    """Say whether the worse medians were too high or too low.

    They must mostly miss on that side, lose most there, and lie on that side of the observations or of the
    better medians in round after round.
    """
    worse, better = matchup.ours.error, matchup.theirs.error
    if matchup.centre.sum() < 0:
        worse, better = better, worse
    side = 1 if (worse > 0).sum() > (worse < 0).sum() else -1
    on_that_side = np.sign(worse) == side
    if on_that_side.sum() < _LEAN * (worse != 0).sum() or not _holds_most(matchup.centre, on_that_side):
        return ""
    ones = np.ones(len(worse))
    if all(_recurring_sign(np.sign(offset), ones, rounds) != side for offset in (worse, worse - better)):
        return ""
    return "high" if side > 0 else "low"


def _wrong_width(matchup: Matchup, rounds: Index, cost_recurs: bool) -> Fault:
    """Say whether the worse intervals were too narrow or too wide.

    They must lose most where they were the narrower, or the wider. Either that cost recurs, or their
    coverage errs on that side in round after round. Narrow intervals must also hold too few observations.
    """
    if not matchup.intervals:
        return ""
    worse, better = matchup.ours, matchup.theirs
    if matchup.width.sum() < 0:
        worse, better = better, worse
    excess = worse.held - np.array(matchup.intervals) / 100  # tasks × intervals
    steady_side = _recurring_sign(np.nansum(excess, axis=1), np.isfinite(excess).sum(axis=1), rounds)
    if _holds_most(matchup.width, worse.spread < better.spread):
        return "narrow" if steady_side < 0 or (cost_recurs and np.nanmean(excess) < 0) else ""
    if _holds_most(matchup.width, worse.spread > better.spread):
        return "wide" if steady_side > 0 or cost_recurs else ""
    return ""


def hot_spot(gap: Vector, rounds: Index, breakdown: Breakdown) -> HotSpot | None:
    """Find the groups that hold much more of a gap than of the tasks, in round after round.

    The tests are adjusted for the number of groups.
    """
    shape = (len(breakdown.labels), rounds.max() + 1)
    cell = np.ravel_multi_index((breakdown.group, rounds), shape)
    gap_shares = np.bincount(cell, gap / gap.sum(), shape[0] * shape[1]).reshape(shape)
    task_shares = np.bincount(cell, minlength=gap_shares.size).reshape(shape) / len(gap)
    n_rounds = (task_shares > 0).sum(axis=1)
    testable = (n_rounds >= MIN_ROUNDS) & (task_shares.sum(axis=1) < 1 - _ROUNDING)
    testable &= np.array([label not in ("", "unknown") for label in breakdown.labels])
    (groups,) = np.nonzero(testable)
    if not len(groups):
        return None
    p_values = inference.holm(_against_the_rest(gap_shares, task_shares)[groups])
    of_gap, of_tasks = gap_shares.sum(axis=1), task_shares.sum(axis=1)
    is_heavy = of_gap >= of_tasks * np.where(of_gap - of_tasks >= _LEAST_EXCESS, _HEAVY, _HEAVY_IF_SMALL)
    groups = groups[(p_values < 1 - CONFIDENCE) & is_heavy[groups]]
    if (of_gap - of_tasks)[groups].sum() < _LEAST_EXCESS:
        return None
    labels = [breakdown.labels[group] for group in groups[np.argsort(-of_gap[groups], kind="stable")]]
    return HotSpot(breakdown.noun, labels, float(of_gap[groups].sum()), float(of_tasks[groups].sum()))


def hot_stretch(gap: Vector, rounds: Index, labels: Sequence[str]) -> HotSpot | None:
    """Find the run of rounds that holds most of a gap, each of them much more than its share of the tasks."""
    of_gap, of_tasks = np.bincount(rounds, gap / gap.sum()), np.bincount(rounds) / len(gap)
    (heavy,) = np.nonzero(of_gap >= _HEAVY * of_tasks)
    runs = [
        run
        for run in np.split(heavy, np.flatnonzero(np.diff(heavy) > 1) + 1)
        if len(run) >= _SHORTEST_STRETCH
    ]
    if not runs:
        return None
    run = max(runs, key=lambda run: of_gap[run].sum())
    inside = np.isin(np.arange(len(of_gap)), run)
    sides = np.stack([inside, ~inside])
    p_value = _against_the_rest(sides * of_gap, sides * of_tasks)[0]
    if p_value >= 1 - CONFIDENCE or (of_gap - of_tasks)[run].sum() < _LEAST_EXCESS:
        return None
    return HotSpot("round", [labels[i] for i in run], float(of_gap[run].sum()), float(of_tasks[run].sum()))


def _against_the_rest(gaps: Matrix, sizes: Matrix) -> Vector:
    """Test each group's mean gap against that of all other tasks. Both matrices are groups × rounds.

    A round's weight is the mean of its shares of the two sides' tasks. Its residual is what it adds to the
    difference of their means, over that weight.
    """
    means, shares, deviations = [], [], []
    for gap, size in ((gaps, sizes), (gaps.sum(axis=0) - gaps, sizes.sum(axis=0) - sizes)):
        total = size.sum(axis=1, keepdims=True)
        mean = divide(gap.sum(axis=1, keepdims=True), total, 0.0)
        means.append(mean[:, 0])
        shares.append(divide(size, total, 0.0))
        deviations.append(divide(gap - mean * size, total, 0.0))
    weights = (shares[0] + shares[1]) / 2
    residuals = divide(deviations[0] - deviations[1], weights, 0.0)
    return inference.ar1(means[0] - means[1], weights, residuals, CONFIDENCE).p_value
