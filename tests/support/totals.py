"""A season in which one place is the total of the others."""

import numpy as np
import pandas as pd

SIZES = {"a": 3, "b": 5, "c": 9, "d": 40}
LEVELS = (0.25, 0.5, 0.75)


def season_with_a_total(targets=("count",), weeks=8):
    """Counts whose place `whole` is their sum. `big` is good at the large places, `small` at the others."""
    rng, rows = np.random.default_rng(1), []
    for week, day in enumerate(pd.date_range("2031-01-04", periods=weeks, freq="7D")):
        counts = {place: size * (10 + week) for place, size in SIZES.items()}
        counts["whole"] = sum(counts.values())
        shares = {place: count / 1000 for place, count in counts.items()} | {"whole": counts["whole"] / 4000}
        seen = {"count": counts, "share": shares, "change": {p: n - 45 for p, n in counts.items()}}
        for target in targets:
            for place, y in seen[target].items():
                large = place in ("d", "whole")
                misses = {"hub-baseline": 0.6, "big": 0.05 if large else 0.5, "small": 0.3 if large else 0.05}
                for model, miss in misses.items():
                    for horizon in (-1, 0, 1):
                        centre = y + abs(y) * miss * rng.uniform(0.8, 1.2)
                        task = (model, day - pd.Timedelta(weeks=horizon), horizon, day, target, place)
                        rows += [(*task, q, centre + abs(y) * (q - 0.5) / 10, y) for q in LEVELS]
    columns = "model_id reference_date horizon target_end_date target location output_type_id value observed"
    return pd.DataFrame(rows, columns=columns.split()).assign(output_type="quantile")
