"""Made-up seasons of scores, and what hubscore says of them."""

import numpy as np
import pandas as pd

from hubscore.options.ranking_options import TestOptions
from hubscore.ranking.verdict import verdict
from hubscore.report.saved_run import SavedRun
from hubscore.report.terminal_text import terminal_text


def season(rounds=12, metric="wis", **models):
    """Each model's scores at some locations, with a little noise from round to round."""
    rng = np.random.default_rng(0)
    rows = [
        (name, t, f"place {i}", x * rng.lognormal(0, 0.05))
        for name, scores in models.items()
        for t in range(rounds)
        for i, x in enumerate(np.atleast_1d(scores))
        if x == x
    ]
    return pd.DataFrame(rows, columns=["model_id", "round", "location", metric])


def words(board):
    said = verdict(board, TestOptions())
    parts = [*said.against_baseline, f"{said.headline}.", said.lead, said.could_be_first, *said.warnings]
    return " ".join(filter(None, map(str, parts)))


def printed(result, **options):
    return terminal_text(SavedRun(result.tables, result.run), **options)
