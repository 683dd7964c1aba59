"""The epidemic and the forecasts, as arrays.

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
HISTORY_WEEKS = 8
LOG_OFFSET = 4

_NORMAL_QUANTILES = ndtri(LEVELS)
_SIZES, _WAVES, _NOISE, _TRAITS, _ERRORS = range(5)


@dataclass(frozen=True)
class Team:
    """`error` is a standard deviation on the log scale; `width` and `shift` are multiples of it."""

    name: str
    error: float
    width: float = 1
    shift: float = 0
    turnout: float = 1

    def submits(self, week: int) -> bool:
        return week * 0.618034 % 1 < self.turnout  # The golden ratio spreads the gaps evenly.


_NAMED_TEAMS = (
    Team("teamA-calibrated", 0.13),
    Team("teamB-overconfident", 0.16, width=0.35),
    Team("teamC-biased", 0.15, shift=1.3),
    Team("teamD-sporadic", 0.16, turnout=0.6),
)


def _uniform(shape: tuple[int, ...], *key: int) -> Array:
    # NumPy keeps the raw stream the same in every version, but not the methods of Generator.
    bits = np.random.PCG64(list(key)).random_raw(shape)
    return ((bits >> np.uint64(12)) + 0.5) / 2**52


def _normal(shape: tuple[int, ...], *key: int) -> Array:
    return ndtri(_uniform(shape, *key))


def populations(locations: int, seed: int) -> Vector:
    rank = _uniform((locations,), seed, _SIZES).argsort(kind="stable")
    return np.round(19_400_000 * 0.004 ** ((rank / max(locations - 1, 1)) ** 1.5), -2).astype(np.int64)


def epidemic(population: Vector, rounds: int, seed: int) -> Matrix:
    """Counts by week (row) and location: a wave each winter, and a smaller one each summer."""
    weeks = np.arange(-HISTORY_WEEKS, rounds + max(HORIZONS))[:, None]
    rate = np.full((len(weeks), len(population)), 0.4)
    for wave in range(rounds // 26 + 2):
        draws = _normal((3, 1 + len(population)), seed, _WAVES, wave)
        timing, height, length = 0.7 * draws[:, :1] + 0.7 * draws[:, 1:]
        distance = (weeks - 8 - 26 * wave - 1.2 * timing) / (3.5 * np.exp(0.12 * length))
        rate += (4 if wave % 2 else 13) * np.exp(0.25 * height - distance**2 / 2)
    reporting, counting = _normal((2, *rate.shape), seed, _NOISE)
    mean = rate * population / 100_000 * np.exp(0.05 * reporting)
    return np.rint(np.maximum(np.sqrt(mean) + counting / 2, 0) ** 2).astype(np.int64)


def make_teams(count: int, seed: int) -> list[Team]:
    teams = list(_NAMED_TEAMS)
    for number in range(len(teams) + 1, count + 1):
        error, width, shift = _uniform((3,), seed, _TRAITS, number)
        teams.append(Team(f"team{number:02d}-model", 0.13 + 0.2 * error, 0.5 + 0.8 * width, shift - 0.5))
    return teams


def _errors(locations: int, *key: int) -> Matrix:
    """Standard normal errors by location (row) and horizon, with a part common to each and to all."""
    draws = _normal((1 + locations, 1 + len(HORIZONS)), *key)
    everywhere, by_horizon, by_location, own = draws[:1, :1], draws[:1, 1:], draws[1:, :1], draws[1:, 1:]
    return 0.5 * everywhere + 0.05**0.5 * by_horizon + 0.45**0.5 * by_location + 0.5 * own


def forecasts(observed: Matrix, teams: list[Team], shown: int, week: int, seed: int) -> dict[str, Array]:
    """One round: each model's values by location, horizon and level."""
    now = HISTORY_WEEKS + week
    future = observed[now : now + len(HORIZONS)].T
    common = _errors(len(future), seed, _ERRORS, week, 0)
    members = {}
    for number, team in enumerate(teams, 1):
        if team.submits(week):
            own = _errors(len(future), seed, _ERRORS, week, number)
            members[team.name] = _team_forecast(team, future, 0.6 * common + 0.8 * own)
    return {
        BASELINE: _random_walk(observed[:now]),
        ENSEMBLE: _counts(np.median(list(members.values()), axis=0)),
        **{team.name: members[team.name] for team in teams[:shown] if team.name in members},
    }


def _team_forecast(team: Team, future: Matrix, errors: Matrix) -> Array:
    spread = team.error * np.sqrt(np.add(HORIZONS, 1))[:, None]
    deviation = errors[:, :, None] + team.shift + team.width * _NORMAL_QUANTILES
    return _counts((future[:, :, None] + LOG_OFFSET) * np.exp(spread * deviation) - LOG_OFFSET)


def _random_walk(past: Matrix) -> Array:
    step_variance = np.mean(np.diff(past[-52:], axis=0) ** 2, axis=0) + 0.5
    spread = np.sqrt(np.outer(step_variance, np.add(HORIZONS, 1)))
    return _counts(past[-1][:, None, None] + spread[:, :, None] * _NORMAL_QUANTILES)


def _counts(values: Array) -> Array:
    return np.rint(np.maximum(values, 0)).astype(np.int64)
