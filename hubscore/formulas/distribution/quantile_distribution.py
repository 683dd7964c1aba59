"""`QuantileDistribution`, the public face of a fit, and the routines that the table methods share with it."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hubscore.errors import HubscoreError, counted, warn
from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks
from hubscore.formulas.distribution import functions, integrals
from hubscore.formulas.distribution.fit import Fit, fit
from hubscore.formulas.distribution.fit_options import FitOptions, Tails
from hubscore.formulas.weights import LevelWeights

Numbers: TypeAlias = np.float64 | NDArray[np.float64]


def evaluate_fit(
    function: Callable[[Fit, Index, Vector], Vector],
    fitted: Fit,
    rows: Array,
    x: ArrayLike,
    *,
    wide: bool = False,
) -> Array:
    """Evaluate a function of a fit, broadcasting its forecasts `rows` against `x`, a block at a time.

    `wide` functions touch every knot of a forecast, so their blocks are shorter.
    """
    rows, points = np.broadcast_arrays(rows, np.asarray(x, dtype=float))
    result = np.empty(rows.size)
    cells_per_point = max(1, fitted.knots.shape[1] // 2) if wide else 1
    for block in blocks(rows.size, cells_per_point):
        result[block] = function(fitted, rows.flat[block], points.flat[block])
    return result.reshape(rows.shape)


def crps_function(
    level_weights: LevelWeights | None, between: tuple[float | None, float | None] | None
) -> Callable[[Fit, Index, Vector], Vector]:
    """Check the options of the CRPS, and return it as a function for `apply`."""
    if not (level_weights is None or isinstance(level_weights, str) or callable(level_weights)):
        raise HubscoreError("The CRPS weighs all levels, so level_weights must be a name or a function.")
    return partial(
        integrals.crps, integrands=integrals.crps_integrands(level_weights), between=checked_bounds(between)
    )


def checked_bounds(between: tuple[float | None, float | None] | None) -> tuple[float, float]:
    """Check the option `between`, and return it as two numbers, with an infinity for an open end."""
    if between is None:
        return -np.inf, np.inf
    if np.asarray(between, dtype=object).shape == (2,):
        start = -np.inf if between[0] is None else float(between[0])
        stop = np.inf if between[1] is None else float(between[1])
        if start < stop:
            return start, stop
    raise HubscoreError(
        f"between is {between!r}. Give (lower, upper) in rising order; None leaves an end open."
    )


def random_levels(shape: tuple[int, ...], seed: int | np.random.Generator | None) -> Array:
    """Draw uniform random levels, which are never 0 or 1."""
    return np.maximum(np.random.default_rng(seed).random(shape), np.finfo(float).tiny)


def _checked(levels: ArrayLike, values: ArrayLike, tails: str) -> tuple[Vector, Matrix]:
    """Check what a user gave, and return the levels in rising order and the values as forecasts × levels."""
    try:
        levels, values = np.asarray(levels, dtype=float), np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise HubscoreError("levels and values must be numbers, in rows of one length.") from error
    if levels.ndim != 1 or values.ndim not in (1, 2) or values.shape[-1] != len(levels):
        raise HubscoreError(
            f"levels has shape {levels.shape} and values {values.shape}. "
            "Give a value for each level, in one row for each forecast."
        )
    if len(levels) < 2:
        raise HubscoreError("A single level does not make a distribution. Give at least two.")
    order = np.argsort(levels)
    levels, values = levels[order], np.atleast_2d(values)[:, order]
    if not (levels[0] >= 0 and levels[-1] <= 1 and (np.diff(levels) > 0).all()):
        raise HubscoreError(f"The levels are {levels.tolist()}. Give distinct levels from 0 to 1.")
    for faulty, fault in (
        (~np.isfinite(values), "has a missing or infinite value. Remove it or fill it in"),
        (values[:, 1:] < values[:, :-1], "has quantiles that cross. Sort them if that is what was meant"),
        ((values < 0) & (tails == "lognormal"), "has a negative value. Use normal tails, not lognormal"),
    ):
        if faulty.any():
            raise HubscoreError(f"The forecast in row {faulty.any(axis=1).argmax()} {fault}.")
    return levels, np.ascontiguousarray(values)


class QuantileDistribution:
    """The distribution through a forecast's quantiles, or through each row of many.

    Tied values become point masses, a monotone cubic spline joins the rest, and tails continue it outwards.
    The CDF is that of R's distfromq. The arguments of every method broadcast against the forecasts, as those
    of SciPy's frozen distributions do.

    Parameters
    ----------
    levels : array_like
        At least two distinct quantile levels, from 0 to 1.
    values : array_like
        The quantile at each level; for many forecasts, a row each.
    tails : {"normal", "lognormal", "cauchy"}
        The family whose member through the two outermost quantiles continues each end.
    floor : float, optional
        All mass below it is moved onto it.
    tie_tolerance : float
        Neighbouring values less than this far apart are tied.

    Examples
    --------
    >>> d = hubscore.QuantileDistribution([0.25, 0.5, 0.75], [[3, 5, 7], [0, 0, 4]])
    >>> d.cdf(5).round(3).tolist()
    [0.5, 1.0]
    """

    def __init__(
        self,
        levels: ArrayLike,
        values: ArrayLike,
        tails: Tails = FitOptions.tails,
        floor: float | None = FitOptions.floor,
        *,
        tie_tolerance: float = FitOptions.tie_tolerance,
    ) -> None:
        options = FitOptions(tails, floor, tie_tolerance)
        self._fit = fit([_checked(levels, values, tails)], options)
        self._rows = np.arange(len(self._fit.knots)).reshape(np.shape(values)[:-1])
        self._tails = tails

    def __repr__(self) -> str:
        return f"<QuantileDistribution of {counted(self._rows.size, 'forecast')}, {self._tails} tails>"

    def _apply(
        self, function: Callable[[Fit, Index, Vector], Vector], x: ArrayLike, wide: bool = False
    ) -> Numbers:
        try:
            np.broadcast_shapes(self._rows.shape, np.shape(x))
        except ValueError:
            raise HubscoreError(
                f"An argument of shape {np.shape(x)} does not broadcast against {self._rows.size} forecasts. "
                "Give one for each forecast, or a column, x[:, None], to try each on all."
            ) from None
        return evaluate_fit(function, self._fit, self._rows, x, wide=wide)[()]

    def cdf(self, x: ArrayLike) -> Numbers:
        """The cumulative distribution function, F(x) = P(Y ≤ x).

        Parameters
        ----------
        x : array_like
            Values of the quantity that was forecast.

        Returns
        -------
        float or ndarray
            The probability of each value or less.

        Examples
        --------
        >>> distribution.cdf([3, 5]).tolist()
        [0.25, 0.5]
        """
        return self._apply(functions.cdf, x)

    def sf(self, x: ArrayLike) -> Numbers:
        """The survival function, 1 - F(x), which keeps its precision far into the upper tail.

        Parameters
        ----------
        x : array_like
            Values of the quantity that was forecast.

        Returns
        -------
        float or ndarray
            The probability of more than each value.

        Examples
        --------
        >>> print(f"{distribution.sf(50):.2e}")
        2.55e-52
        """
        return self._apply(partial(functions.cdf, complement=True), x)

    def ppf(self, level: ArrayLike) -> Numbers:
        """The quantile function: the smallest x with F(x) ≥ level.

        Parameters
        ----------
        level : array_like
            Probabilities from 0 to 1.

        Returns
        -------
        float or ndarray
            The quantiles; NaN for a level outside [0, 1].

        Examples
        --------
        >>> distribution.ppf([0.25, 0.99]).round(2).tolist()
        [3.0, 11.9]
        """
        return self._apply(functions.ppf, level)

    def isf(self, probability: ArrayLike) -> Numbers:
        """`ppf(1 - probability)`, for probabilities too small to subtract from 1.

        Parameters
        ----------
        probability : array_like
            Probabilities of a higher value, from 0 to 1.

        Returns
        -------
        float or ndarray
            The values that are exceeded with those probabilities.

        Examples
        --------
        >>> print(f"{distribution.isf(1e-100):.2f}")
        68.08
        """
        return self._apply(functions.isf, probability)

    def pdf(self, x: ArrayLike) -> Numbers:
        """The density of the continuous part. Point masses add nothing to it.

        Parameters
        ----------
        x : array_like
            Values of the quantity that was forecast.

        Returns
        -------
        float or ndarray
            The density at each value.

        Examples
        --------
        >>> print(f"{distribution.pdf(5):.3f}")
        0.125
        """
        return np.exp(self._apply(functions.log_pdf, x))

    def mean(self) -> Numbers:
        """The mean, E Y. Cauchy tails have none, and draw a warning.

        Returns
        -------
        float or ndarray
            The mean of each forecast. With Cauchy tails NaN, or an infinity if only one end has a tail.

        Examples
        --------
        >>> print(f"{distribution.mean():.1f}")
        5.0
        """
        means = self._apply(lambda fitted, rows, _: integrals.mean(fitted, rows), 0.0, wide=True)
        n_without_mean = int(np.count_nonzero(~np.isfinite(means)))
        if n_without_mean:
            reason = "does not exist" if self._tails == "cauchy" else "is too large to represent"
            forecasts = counted(n_without_mean, "forecast")
            warn(f"With {self._tails} tails the mean of {forecasts} {reason}. Use normal tails.")
        return means

    def sample(self, n: int | tuple[int, ...] = 1, *, seed: int | np.random.Generator | None = None) -> Array:
        """Independent random draws from each forecast.

        Parameters
        ----------
        n : int or tuple of int
            The number or the shape of the draws.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.

        Returns
        -------
        ndarray
            The draws, with one more axis, the last, if there are many forecasts.

        Examples
        --------
        >>> distribution.sample(1000, seed=1).shape
        (1000,)
        """
        return np.asarray(self.ppf(random_levels((*np.atleast_1d(n), *self._rows.shape), seed)))

    def expected_shortage(self, x: ArrayLike) -> Numbers:
        """The need that a supply is expected to leave unmet, E max(Y - x, 0).

        Parameters
        ----------
        x : array_like
            The supply.

        Returns
        -------
        float or ndarray
            The expected shortage; infinite with a Cauchy upper tail.

        Examples
        --------
        >>> print(f"{distribution.expected_shortage(7):.3f}")
        0.442
        """
        return self._apply(integrals.expected_shortage, x, wide=True)

    def crps(
        self,
        observed: ArrayLike,
        *,
        level_weights: LevelWeights | None = None,
        between: tuple[float | None, float | None] | None = None,
    ) -> Numbers:
        """The continuous ranked probability score (CRPS). Lower is better.

        The integral over x of (F(x) - 1{y ≤ x})², which is also that of the quantile score over all levels.
        The weighted forms are those of Gneiting and Ranjan (2011).

        Parameters
        ----------
        observed : array_like
            What happened.
        level_weights : {"center", "tails", "left", "right"} or callable, optional
            A weight for each level. The score is not divided by the total weight.
        between : (float or None, float or None), optional
            Integrate over these x only. None leaves an end open.

        Returns
        -------
        float or ndarray
            The score of each observation.

        Examples
        --------
        >>> print(f"{distribution.crps(10):.3f}")
        3.438
        """
        return self._apply(crps_function(level_weights, between), observed, wide=True)

    def log_score(self, observed: ArrayLike) -> Numbers:
        """The logarithmic score: -log of the mass at y where there is one, else of the density.

        Parameters
        ----------
        observed : array_like
            What happened.

        Returns
        -------
        float or ndarray
            The score of each observation. Lower is better.

        Examples
        --------
        >>> print(f"{distribution.log_score(5):.3f}")
        2.079
        """
        return self._apply(functions.log_score, observed)
