"""The importance of each member to an ensemble (Kim, Ray and Reich).

W(S) is the WIS of the ensemble of the set S of a task's n members. An importance is tasks × members, and is
positive where the member helps.
"""

from dataclasses import dataclass, replace
from math import ceil, comb

import numpy as np

from hubscore.formulas import quantile_scores
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, blocks
from hubscore.formulas.ensemble.combine import Combiner, medians_without_each
from hubscore.formulas.scales import Scale

MOST_MEMBERS_FOR_EXACT_SHAPLEY = 12  # members whose every subset is scored
_FEWEST_DRAWS = 8  # behind a standard error
_CELLS = 1 << 17  # the numbers that are combined at a time


@dataclass(frozen=True)
class Game:
    """Some tasks with the same number of members. Members are combined as given, and scored on the scale."""

    levels: Vector
    values: Array  # tasks × members × levels
    observed: Vector  # one for each task
    combine: Combiner
    scale: Scale
    level_weights: Vector | None = None  # in the WIS; by default equal

    def leave_one_out(self) -> Matrix:
        """The leave-one-model-out importance of each member i, W(all but i) − W(all)."""
        members = self.values.shape[1]
        whole = self._scores(np.ones((1, members), dtype=bool))
        if self.combine.method == "median":
            return self._wis(medians_without_each(self.values), self.observed) - whole
        return self._scores(~np.eye(members, dtype=bool)) - whole

    def shapley(self) -> Matrix:
        """The Shapley importance of each member i: its mean gain over the orders in which it is not first.

        That is Σ (W(S) − W(S with i)) / ((n − 1) C(n − 1, |S|)), over the non-empty sets S without i.
        """
        members = self.values.shape[1]
        sets = np.arange(1, 1 << members)  # bit i says whether member i is in
        chosen = (sets[:, None] >> np.arange(members) & 1).astype(bool)
        scores, importance = self._scores(chosen), np.empty(self.values.shape[:2])
        weight_by_size = np.array([1 / ((members - 1) * comb(members - 1, size)) for size in range(members)])
        for member in range(members):
            (without,) = np.nonzero(~chosen[:, member])
            weights = weight_by_size[chosen[without].sum(axis=1)]
            joined = without + (1 << member)
            importance[:, member] = (scores[:, without] - scores[:, joined]) @ weights
        return importance

    def sampled_shapley(self, orders: int, random: np.random.Generator) -> tuple[Matrix, Matrix]:
        """Estimate `shapley` from about so many orders of arrival, and return its standard error too.

        A draw seats the members round a circle at random, and takes the order that starts from each seat, so
        that each member arrives once in each place. Each task has its own draws, so the errors of tasks are
        independent.
        """
        tasks, members, _ = self.values.shape
        seats = np.arange(members)
        # The sets to score are the arcs of the circle: first seat × last place in the order × seats.
        arcs = (seats - seats[:, None, None]) % members <= seats[:, None]
        places = seats[1:]  # in which a member can arrive and find others there
        first_seat = (seats[:, None] - places) % members  # seats × places: of the order that puts it there
        draws = max(_FEWEST_DRAWS, ceil(orders / members))
        gains = np.empty((draws, tasks, members))
        for gain in gains:
            circle = random.permuted(np.tile(seats, (tasks, 1)), axis=1)  # the member in each seat
            seated = replace(self, values=np.take_along_axis(self.values, circle[:, :, None], axis=1))
            scores = seated._scores(arcs.reshape(-1, members)).reshape(tasks, members, members)
            drops = scores[:, first_seat, places - 1] - scores[:, first_seat, places]
            np.put_along_axis(gain, circle, drops.mean(axis=2), axis=1)
        return gains.mean(axis=0), gains.std(axis=0, ddof=1) / np.sqrt(draws)

    def _scores(self, chosen: Mask) -> Matrix:
        """Return W(S) as tasks × sets. `chosen` is sets × members, and marks who is in each set."""
        scores = np.empty((len(self.values), len(chosen)))
        sizes = chosen.sum(axis=1)
        if self.combine.method == "mean":
            membership = chosen.astype(float)
            for block in blocks(len(scores), len(chosen) * len(self.levels), _CELLS):
                means = membership @ self.values[block] / sizes[:, None]
                scores[block] = self._wis(means, self.observed[block])
            return scores
        for size in np.unique(sizes):
            (sets,) = np.nonzero(sizes == size)
            members = np.nonzero(chosen[sets])[1].reshape(-1, size)
            for block in blocks(len(scores), members.size * len(self.levels), _CELLS):
                stacked = self.values[block][:, members].reshape(-1, size, len(self.levels))
                ensembles = self.combine(self.levels, stacked).reshape(-1, len(sets), len(self.levels))
                scores[block, sets] = self._wis(ensembles, self.observed[block])
        return scores

    def _wis(self, ensembles: Array, observed: Vector) -> Matrix:
        """Score ensembles that are tasks × sets × levels, and return tasks × sets."""
        tasks, sets, n_levels = ensembles.shape
        values, scaled_observed = (
            self.scale.apply(ensembles.reshape(-1, n_levels)),
            self.scale.apply(observed),
        )
        scores = quantile_scores.wis(
            self.levels, values, np.repeat(scaled_observed, sets), self.level_weights
        )
        return scores.reshape(tasks, sets)
