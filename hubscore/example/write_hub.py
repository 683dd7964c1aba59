"""Writes a synthetic hub, a round at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from hubscore.errors import HubscoreError
from hubscore.example.hub_documents import TARGET, day, documents
from hubscore.example.teams import (
    BASELINE,
    ENSEMBLE,
    HORIZONS,
    LEVELS,
    epidemic,
    forecasts,
    make_teams,
    populations,
)
from hubscore.formulas.arrays import Array
from hubscore.io.publish import File, publish

MANIFEST = ".hubscore-example.json"

_LEAST = {"models": 2, "rounds": 1, "locations": 1, "seed": 0}
_HEADER = b"reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"


def write_hub(
    folder: str | Path,
    *,
    models: int = 6,
    rounds: int = 16,
    locations: int = 4,
    seed: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write a synthetic hub, or replace one written before, as `hubscore example` does.

    Parameters
    ----------
    folder : str or Path
        Where to write it.
    models : int
        How many models, counting the baseline and the ensemble.
    rounds : int
        How many weekly rounds.
    locations : int
        How many locations.
    seed : int
        The same seed gives the same files.
    progress : callable, optional
        Called with the rounds done and their total.

    Examples
    --------
    >>> write_hub("small", models=2, rounds=1)
    >>> hubscore.open_hub("small").forecasts()["model_id"].unique().tolist()
    ['hub-baseline', 'hub-ensemble']
    """
    options = {"models": models, "rounds": rounds, "locations": locations, "seed": seed}
    for name, value in options.items():
        least = _LEAST[name]
        if value < least:
            raise HubscoreError(f"An example hub cannot have {name}={value}. Give {least} or more.")
    codes = [f"{number:02d}" for number in range(1, locations + 1)]
    population = populations(locations, seed)
    observed = epidemic(population, rounds, seed)

    def files() -> Iterator[File]:
        n_teams = models - 2  # besides the baseline and the ensemble
        teams = make_teams(n_teams, seed)
        model_ids = [BASELINE, ENSEMBLE, *(team.name for team in teams[:n_teams])]
        for name, text in documents(codes, population, observed, model_ids, options):
            yield name, partial(_write_text, text)
        for week in range(rounds):
            line_starts = _line_starts(week, codes)
            for model, values in forecasts(observed, teams, n_teams, week, seed).items():
                name = f"model-output/{model}/{day(week)}-{model}.csv"
                yield name, partial(_write_forecast, line_starts, values)
            if progress:
                progress(week + 1, rounds)

    publish(Path(folder), files(), manifest=MANIFEST, details={"synthetic": True, "options": options})


def _line_starts(week: int, codes: list[str]) -> pa.Array:
    """Return each line of a round's files up to the value, which is all that differs between models."""
    starts = [f"{day(week)},{TARGET},{horizon},{day(week + horizon)}" for horizon in HORIZONS]
    ends = [f"quantile,{level}," for level in LEVELS]
    return pa.array([f"{start},{code},{end}" for code in codes for start in starts for end in ends])


def _write_forecast(line_starts: pa.Array, values: Array, path: Path) -> None:
    """Write one model's CSV file. Arrow joins the lines, which spares a loop over them in Python."""
    lines = pc.binary_join_element_wise(line_starts, pa.array(values.ravel()).cast(pa.string()), "\n", "")
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0]
    path.write_bytes(_HEADER + text.as_buffer().to_pybytes())


def _write_text(text: str, path: Path) -> None:
    path.write_bytes(text.encode())
