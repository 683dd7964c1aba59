"""The range in which a forecast's median is plausible, judged by a series' own past."""

import numpy as np

from hubscore.formulas.arrays import Index, Matrix, Vector

_LARGE_CHANGE = 0.9  # the quantile of a series' absolute changes that counts as a large one
_LARGE_CHANGES_ALLOWED = 3
_LEAST_FACTOR, _GREATEST_FACTOR = 5, 1000


def plausible_range(past: Matrix, series: Index, start: Vector, steps: Vector) -> tuple[Vector, Vector]:
    """Return the least and the greatest plausible median for forecasts that lie `steps` periods from `start`.

    `past` is series × observations, padded with NaN, and `series` has each forecast's row of it. On the scale
    asinh(y / unit), which is logarithmic away from 0, the range is

        start ± 3 c √steps

    where c is the 90th percentile of the series' absolute changes. It reaches by a factor of at least 5 and
    at most 1,000 to each side. A series with no change to go by gets the widest range.
    """
    unit = _units(past)
    changes = np.sort(np.abs(np.diff(np.arcsinh(past / unit[:, None]), axis=1)), axis=1)
    n_changes = np.isfinite(changes).sum(axis=1)
    large = changes[np.arange(len(past)), (_LARGE_CHANGE * n_changes).astype(int)]
    reach = _LARGE_CHANGES_ALLOWED * large[series] * np.sqrt(steps)
    reach = np.maximum(np.fmin(reach, np.log(_GREATEST_FACTOR)), np.log(_LEAST_FACTOR))
    centre = np.arcsinh(start / unit[series])
    return unit[series] * np.sinh(centre - reach), unit[series] * np.sinh(centre + reach)


def _units(past: Matrix) -> Vector:
    """Return, for each series, the size below which its scale is linear.

    That is 1 for counts, and the least positive value for smaller numbers such as shares. A series that has
    been negative changes by amounts and not by factors, so its unit is its largest size.
    """
    least_positive = np.where(past > 0, past, 1).min(axis=1, initial=1)
    return np.where((past < 0).any(axis=1), np.fmax.reduce(np.abs(past), axis=1), least_positive)
