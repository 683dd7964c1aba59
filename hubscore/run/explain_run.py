"""Explain every model of a run, for its page in the report."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.diagnostics.phases import PHASE, phase_of
from hubscore.errors import HubscoreError
from hubscore.explaining import words
from hubscore.explaining.explanation import Explainer, Explanation
from hubscore.explaining.gap_table import add_phases
from hubscore.explaining.matchup import AGAINST, CENTRE, WIDTH, Contest
from hubscore.explaining.opponent import Opponent, choose_opponent
from hubscore.keys import frames
from hubscore.keys.column_names import MODEL
from hubscore.options.explain_options import ExplainOptions
from hubscore.options.table_options import TableOptions
from hubscore.run.additions import unpacked_quantiles
from hubscore.run.drop_totals import names_in
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables.batches import positions_by_group


def explanation_tables(index: ForecastIndex, phases: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """Make the tables `explanations` and `gap_by_group` from an index that kept its quantiles.

    A model that cannot be explained, such as one with no median, has no rows. With none, there are no tables.
    """
    forecasts = unpacked_quantiles(index)
    if not len(forecasts.keys):
        return {}
    forecasts.spec = replace(forecasts.spec, names=names_in(index))
    contest = Contest(forecasts, Opponent(""))
    if phases is not None and PHASE not in contest.keys and {*phases.columns} - {PHASE} <= {*contest.keys}:
        contest.keys = contest.keys.assign(**{PHASE: phase_of(contest.keys, phases)})
    add_phases(contest, TableOptions())
    explainer = Explainer(contest, ExplainOptions(), index.survey.totals)

    explained = []
    for target, rows in zip(explainer.target_names, positions_by_group(explainer.target), strict=True):
        codes, models = contest.models.take(rows)
        sizes = Counter({models[code]: int(n) for code, n in enumerate(np.bincount(codes)) if n})
        for model in sorted(sizes):
            with suppress(HubscoreError):
                contest.face(choose_opponent(model, None, sizes))
                explained.append(explainer.explain(model, target))
    if not explained:
        return {}
    first_rows = np.array([each.matchup.forecasts[0] for each in explained])
    keys = frames.take(contest.keys, first_rows, [MODEL, *contest.spec.targets])
    keys[AGAINST] = pd.array([each.opponent.name for each in explained], dtype="string")
    texts = ["\n\n".join([*words.findings_in_words(each), words.scope_in_words(each)]) for each in explained]
    means = [_means_by_group(explainer, each) for each in explained]
    owners = np.repeat(np.arange(len(means)), [len(rows) for rows in means])
    columns = {"by": "string", "group": "string", "n": "int64", CENTRE: "float64", WIDTH: "float64"}
    groups = pd.DataFrame([row for rows in means for row in rows], columns=list(columns)).astype(columns)
    return {
        "explanations": keys.assign(explanation=pd.array(texts, dtype="string")),
        "gap_by_group": pd.concat([frames.take(keys, owners), groups], axis=1),
    }


def _means_by_group(
    explainer: Explainer, explanation: Explanation
) -> list[tuple[str, str, int, float, float]]:
    """List each group's tasks, mean centre and mean width: by horizon, and by whatever the words name."""
    matchup, named = explanation.matchup, [spot.noun for spot in explanation.hot_spots]
    usual, *others = [*explainer.breakdowns, explainer.by_round]
    rows = []
    for by in (usual, *(by for by in others if by.noun in named)):
        group = by.group[matchup.forecasts]
        n, centre, width = (np.bincount(group, weights) for weights in (None, matchup.centre, matchup.width))
        rows += [
            (by.noun, by.labels[i], int(n[i]), centre[i] / n[i], width[i] / n[i])
            for i in np.flatnonzero(n).tolist()
        ]
    return rows
