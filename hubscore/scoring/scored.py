"""Scores before they are a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Mask, Vector


class Scored(NamedTuple):
    """The scores on one scale, with an entry for each forecast, scored or not."""

    done: Mask
    metrics: dict[str, Vector]

    @classmethod
    def concat(cls, parts: Sequence["Scored | None"], lengths: Sequence[int]) -> "Scored":
        """Those of several lists of forecasts, end to end. None stands for a list with no score."""
        whole = [part or cls(np.zeros(n, dtype=bool), {}) for part, n in zip(parts, lengths, strict=True)]
        metrics = {
            name: np.concatenate([own.get(name, np.full(len(done), np.nan)) for done, own in whole])
            for name in dict.fromkeys(name for part in whole for name in part.metrics)
        }
        return cls(np.concatenate([part.done for part in whole]), metrics)
