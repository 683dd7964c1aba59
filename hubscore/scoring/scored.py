"""Hold the scores of one scale as arrays, before they are laid out as a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Mask, Vector


class Scored(NamedTuple):
    """The scores on one scale, with an entry for each forecast, scored or not."""

    done: Mask  # whether each forecast was scored
    metrics: dict[str, Vector]  # each metric's scores, NaN where there is none

    @classmethod
    def concat(cls, parts: Sequence["Scored | None"], lengths: Sequence[int]) -> "Scored":
        """Join the scores of several lists of forecasts end to end. None is a list with no score."""
        filled = [part or cls(np.zeros(n, dtype=bool), {}) for part, n in zip(parts, lengths, strict=True)]
        metrics = {
            name: np.concatenate([scores.get(name, np.full(len(done), np.nan)) for done, scores in filled])
            for name in dict.fromkeys(name for part in filled for name in part.metrics)
        }
        return cls(np.concatenate([part.done for part in filled]), metrics)
