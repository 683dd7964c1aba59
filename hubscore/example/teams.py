"""The example hub's epidemic and forecasts, as arrays.

A team's forecast is the eventual observation, on a log scale, plus a normal error of known size. How well
it is calibrated therefore follows from the width and the shift that its `Team` gives it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hubscore.formulas.arrays import Array, Matrix, Vector

BASELINE, ENSEMBLE = "hub-baseline", "hub-ensemble"
HORIZONS = (0, 1, 2, 3)
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
HISTORY_WEEKS = 8  # observed before the first round
LOG_OFFSET = 4  # errors are normal in log(count + this)

_NORMAL_QUANTILES = ndtri(LEVELS)
# Each use of random numbers draws from a separate stream, which one of these keys names.
_SIZES, _WAVES, _NOISE, _TRAITS, _ERRORS = range(5)


@dataclass(frozen=True)
class Team:
    """How well a made-up team forecasts."""

    name: str
    error: float  # the standard deviation of its error at horizon 0, on the log scale
    width: float = 1  # the spread that it claims, as a multiple of that
    shift: float = 0  # its bias, as a multiple of that
    turnout: float = 1  # the share of rounds that it submits to

    def submits(self, week: int) -> bool:
        return week * 0.618034 % 1 < self.turnout  # The golden ratio spreads the gaps evenly.


_NAMED_TEAMS = (
    Team("teamA-calibrated", 0.13),
    Team("teamB-overconfident", 0.16, width=0.35),
    Team("teamC-biased", 0.15, shift=1.3),
    Team("teamD-sporadic", 0.16, turnout=0.6),
)


def _uniform(shape: tuple[int, ...], *key: int) -> Array:
    """Draw numbers strictly between 0 and 1, from the stream that `key` names."""
    # NumPy keeps the raw stream the same in every version, but not the methods of Generator.
    bits = np.random.PCG64(list(key)).random_raw(shape)
    return ((bits >> np.uint64(12)) + 0.5) / 2**52


def _normal(shape: tuple[int, ...], *key: int) -> Array:
    return ndtri(_uniform(shape, *key))


def populations(locations: int, seed: int) -> Vector:
    """Draw a population for each location, from 77,600 to 19.4 million."""
    rank = _uniform((locations,), seed, _SIZES).argsort(kind="stable")
    return np.round(19_400_000 * 0.004 ** ((rank / max(locations - 1, 1)) ** 1.5), -2).astype(np.int64)


def epidemic(population: Vector, rounds: int, seed: int) -> Matrix:
    """Draw the counts, as weeks × locations: a wave each winter, and a smaller one each summer."""
    weeks = np.arange(-HISTORY_WEEKS, rounds + max(HORIZONS))[:, None]
    rate = np.full((len(weeks), len(population)), 0.4)  # per 100,000 people
    for wave in range(rounds // 26 + 2):
        draws = _normal((3, 1 + len(population)), seed, _WAVES, wave)
        # The first column is common to all locations.
        timing, height, length = 0.7 * draws[:, :1] + 0.7 * draws[:, 1:]
        distance = (weeks - 8 - 26 * wave - 1.2 * timing) / (3.5 * np.exp(0.12 * length))
        peak_rate = 4 if wave % 2 else 13
        rate += peak_rate * np.exp(0.25 * height - distance**2 / 2)
    reporting, counting = _normal((2, *rate.shape), seed, _NOISE)
    mean = rate * population / 100_000 * np.exp(0.05 * reporting)
    # The square root of a Poisson count has a standard deviation of about ½.
    return np.rint(np.maximum(np.sqrt(mean) + counting / 2, 0) ** 2).astype(np.int64)


def make_teams(count: int, seed: int) -> list[Team]:
    """Return the four named teams, and then teams of random skill until there are `count`."""
    teams = list(_NAMED_TEAMS)
    for number in range(len(teams) + 1, count + 1):
        error, width, shift = _uniform((3,), seed, _TRAITS, number)
        name = f"team{number:02d}-model"
        teams.append(Team(name, error=0.13 + 0.2 * error, width=0.5 + 0.8 * width, shift=shift - 0.5))
    return teams


def _errors(locations: int, *key: int) -> Matrix:
    """Draw standard normal errors, as locations × horizons, that are correlated along both axes."""
    draws = _normal((1 + locations, 1 + len(HORIZONS)), *key)
    everywhere, by_horizon = draws[:1, :1], draws[:1, 1:]
    by_location, by_task = draws[1:, :1], draws[1:, 1:]
    return 0.5 * everywhere + 0.05**0.5 * by_horizon + 0.45**0.5 * by_location + 0.5 * by_task


def forecasts(observed: Matrix, teams: list[Team], n_shown: int, week: int, seed: int) -> dict[str, Array]:
    """Return each model's quantiles for one round, as locations × horizons × levels.

    All the teams that submit count towards the ensemble, but only the first `n_shown` are returned.
    """
    now = HISTORY_WEEKS + week
    future = observed[now : now + len(HORIZONS)].T
    common_errors = _errors(len(future), seed, _ERRORS, week, 0)
    members = {}
    for number, team in enumerate(teams, 1):
        if team.submits(week):
            team_errors = _errors(len(future), seed, _ERRORS, week, number)
            members[team.name] = _team_forecast(team, future, 0.6 * common_errors + 0.8 * team_errors)
    return {
        BASELINE: _random_walk(observed[:now]),
        ENSEMBLE: _counts(np.median(list(members.values()), axis=0)),
        **{team.name: members[team.name] for team in teams[:n_shown] if team.name in members},
    }


def _team_forecast(team: Team, future: Matrix, errors: Matrix) -> Array:
    """Return a team's quantiles, given the future counts and its errors, both locations × horizons."""
    spread = team.error * np.sqrt(np.add(HORIZONS, 1))[:, None]
    deviation = errors[:, :, None] + team.shift + team.width * _NORMAL_QUANTILES
    return _counts((future[:, :, None] + LOG_OFFSET) * np.exp(spread * deviation) - LOG_OFFSET)


def _random_walk(past: Matrix) -> Array:
    """Return the baseline's quantiles: a normal walk from the last count, with the past year's variance."""
    step_variance = np.mean(np.diff(past[-52:], axis=0) ** 2, axis=0) + 0.5
    spread = np.sqrt(np.outer(step_variance, np.add(HORIZONS, 1)))
    return _counts(past[-1][:, None, None] + spread[:, :, None] * _NORMAL_QUANTILES)


def _counts(values: Array) -> Array:
    """Round to whole numbers that are not negative."""
    return np.rint(np.maximum(values, 0)).astype(np.int64)
