"""What each member adds to an ensemble (Kim, Ray and Reich), on arrays indexed by task, member and level."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from hubscore.formulas import quantile_scores
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, blocks
from hubscore.formulas.ensemble.combine import Combiner, medians_without_each
from hubscore.formulas.scales import Scale

MOST_LISTED = 12  # members whose every subset is scored
_FEWEST_DRAWS = 8  # behind a standard error
_CELLS = 1 << 17


@dataclass(frozen=True)
class Game:
    """Some tasks with the same number of members. Members are combined as given, and scored on the scale."""

    levels: Vector
    values: Array
    observed: Vector
    combine: Combiner
    scale: Scale

    def leave_one_out(self) -> Matrix:
        """W(all but i) - W(all), for each task and member."""
        members = self.values.shape[1]
        whole = self._scores(np.ones((1, members), dtype=bool))
        if self.combine.method == "median":
            return self._wis(medians_without_each(self.values), self.observed) - whole
        return self._scores(~np.eye(members, dtype=bool)) - whole

    def shapley(self) -> Matrix:
        """Σ over the non-empty S without i of (W(S) - W(S with i)) / ((n - 1) C(n - 1, |S|))."""
        members = self.values.shape[1]
        sets = np.arange(1, 1 << members)  # bit i says whether member i is in
        chosen = (sets[:, None] >> np.arange(members) & 1).astype(bool)
        scores, found = self._scores(chosen), np.empty(self.values.shape[:2])
        by_size = np.array([1 / ((members - 1) * comb(members - 1, size)) for size in range(members)])
        for member in range(members):
            (without,) = np.nonzero(~chosen[:, member])
            weights = by_size[chosen[without].sum(axis=1)]
            found[:, member] = (scores[:, without] - scores[:, without + (1 << member)]) @ weights
        return found

    def sampled_shapley(self, orders: int, random: np.random.Generator) -> tuple[Matrix, Matrix]:
        """An estimate of `shapley` from about so many orders of arrival, and its standard error.

        A draw is a random order with all its rotations, so that each member arrives once in each place. Each
        task has its own draws, so the errors of tasks are independent.
        """
        tasks, members, _ = self.values.shape
        steps = np.arange(members)
        # The sets are the runs round a circle of members, by their start and length.
        runs = (steps - steps[:, None, None]) % members <= steps[:, None]
        arrival = (
            steps[:, None] - steps[1:]
        ) % members  # the start from which a member arrives in each place
        gains = np.empty((max(_FEWEST_DRAWS, -(-orders // members)), tasks, members))
        for gain in gains:
            circle = random.permuted(np.tile(steps, (tasks, 1)), axis=1)
            seated = replace(self, values=np.take_along_axis(self.values, circle[:, :, None], axis=1))
            scores = seated._scores(runs.reshape(-1, members)).reshape(tasks, members, members)
            drops = scores[:, arrival, steps[:-1]] - scores[:, arrival, steps[1:]]
            np.put_along_axis(gain, circle, drops.mean(axis=2), axis=1)
        return gains.mean(axis=0), gains.std(axis=0, ddof=1) / np.sqrt(len(gains))

    def _scores(self, chosen: Mask) -> Matrix:
        """W(S) for each task and set. A row of `chosen` marks the members of a set."""
        found = np.empty((len(self.values), len(chosen)))
        sizes = chosen.sum(axis=1)
        if self.combine.method == "mean":
            marks = chosen.astype(float)
            for block in blocks(len(found), len(chosen) * len(self.levels), _CELLS):
                means = marks @ self.values[block] / sizes[:, None]
                found[block] = self._wis(means, self.observed[block])
            return found
        for size in np.unique(sizes):
            (sets,) = np.nonzero(sizes == size)
            members = np.nonzero(chosen[sets])[1].reshape(-1, size)
            for block in blocks(len(found), members.size * len(self.levels), _CELLS):
                stacked = self.values[block][:, members].reshape(-1, size, len(self.levels))
                ensembles = self.combine(self.levels, stacked).reshape(-1, len(sets), len(self.levels))
                found[block, sets] = self._wis(ensembles, self.observed[block])
        return found

    def _wis(self, ensembles: Array, observed: Vector) -> Matrix:
        tasks, sets, width = ensembles.shape
        values, truth = self.scale.apply(ensembles.reshape(-1, width)), self.scale.apply(observed)
        return quantile_scores.wis(self.levels, values, np.repeat(truth, sets)).reshape(tasks, sets)
