"""From a caller's table to the contest of two models, and to the table of their gap."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.diagnostics.phases import PHASE, phases_of_forecasts
from hubscore.errors import HubscoreError
from hubscore.explaining.matchup import Contest
from hubscore.explaining.opponent import Opponent, choose_opponent
from hubscore.formulas.scales import ClippedLogScale, Scale
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.table_options import TableOptions
from hubscore.ranking.baselines import require_models
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.scoring import prepare
from hubscore.tables import infer_tasks, standardize


def gap_table(
    frame: pd.DataFrame, model: str, against: str | None, scale: str, offset: float, options: TableOptions
) -> pd.DataFrame:
    """Split a model's gap to another on each observed task that the two share."""
    chosen_scale = scale_named(scale, offset)
    model, contest = contest_in(frame, model, against, options)
    add_phases(contest, options)
    matchup = contest.matchup(contest.shared(model), chosen_scale)
    prepare.raise_or_warn(contest.checked, options.errors)
    return contest.table(matchup)


def scale_named(name: str, offset: float = 1.0) -> Scale:
    """Return a scale. On the log scale, a forecast's negative values count as 0."""
    return ClippedLogScale(offset=offset) if name == "log" else Scale(name, offset)


def contest_in(
    frame: pd.DataFrame, model: str, against: str | Opponent | None, options: TableOptions
) -> tuple[str, Contest]:
    """Check the quantile forecasts of two models in a table. Return the first's name, and their contest."""
    table, spec = prepare.standard_table(frame, Reader.of(options))
    models, is_quantile = spelling.labels(table[MODEL]), standardize.output_types_of(table).equals("quantile")
    (model,) = require_models([model], models.used(), "model")
    codes, names = models.take(is_quantile).distinct()
    sizes = {name: int(n) for name, n in zip(names, np.bincount(codes), strict=False) if n}
    for name in (model, against.name if isinstance(against, Opponent) else against):
        if name in models.used() and name not in sizes:
            raise no_quantiles(name)
    opponent = against if isinstance(against, Opponent) else choose_opponent(model, against, sizes)

    if options.rename is None:  # which could not be applied a second time
        frame = spec.stamp(frames.take(table, models.isin([model, opponent.name])))
    checked = prepare.prepare(frame, options, ["quantile"])
    checked.problems += infer_tasks.doubts(checked.spec)
    if checked.faulty.any() and options.errors == "raise":
        prepare.raise_or_warn(checked)
    prepare.require_observed(checked, options.errors)
    return model, Contest(checked, opponent)


def no_quantiles(model: object) -> HubscoreError:
    """Build the error for a model that has no quantiles to compare."""
    return HubscoreError(
        f"{model} has no quantile forecasts here, which the gap needs. Samples can be made into them with "
        "df.hubscore.quantiles(levels)."
    )


def add_phases(contest: Contest, options: TableOptions) -> None:
    """Give each forecast the phase of its round, unless it has one or the dates do not tell."""
    spec, observations = contest.spec, None
    if PHASE in contest.keys or spec.round is None or spec.date is None:
        return
    with suppress(HubscoreError):
        if options.join.observations is not None:
            observations, _ = load_observations(
                options.join, None, Reader.of(options).on(spec), versions=True
            )
        phase = phases_of_forecasts(contest.keys, spec, contest.observed, observations)
        if (phase != "unknown").any():
            contest.keys = contest.keys.assign(**{PHASE: phase})
            contest.spec = replace(spec, carried=(*spec.carried, PHASE))
