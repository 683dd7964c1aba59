"""What each model's own page says. Its charts are drawn from those of the whole ranking."""

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.report import html_tables
from hubscore.report.saved_run import period
from hubscore.report.stratum import Ranked

_BIASED = 0.1  # a mean bias beyond this is worth a sentence
_NARROW = 0.9  # and so is a 95% interval that held less than this


def model_pages(ranked: Ranked) -> list[dict[str, object]]:
    """The words and figures for each model, in the leaderboard's order."""
    board, grid = ranked.board, ranked.took_part
    title, count = html_tables.relative_title(board), int(board["rank"].count())
    rows = board.assign(bias=ranked.summary.get("bias", np.nan)).to_dict("records")
    return [
        {
            "name": spelling.text_of(row[MODEL]),
            "minor": bool(row["minor"]),
            "sentences": list(filter(None, [ranked.source.about_model(row[MODEL]), _reading(row)])),
            "facts": [[name, text] for name, text in _facts(row, title, count).items() if text],
            "missed": "" if grid is None else _missed(grid.iloc[i]),
        }
        for i, row in enumerate(rows)
    ]


def _facts(row: formatting.Row, title: str, ranked: int) -> dict[str, str]:
    rank = formatting.whole(row["rank"])
    return {
        "Rank": f"{rank} of {ranked}" if rank else "not ranked",
        "Plausible ranks": formatting.plausible_ranks(row),
        "Rank by the four relative scores": formatting.rank_range(row),
        title: formatting.ratio(row["relative"]),
        "95% interval": formatting.span(row),
        "p, adjusted for the number of models": formatting.p_value(row["p_adjusted"]),
        "Rounds won": formatting.rounds_won(row),
        "Bias, from -1 to 1": "" if pd.isna(row["bias"]) else f"{row['bias']:+.2f}",
        "50% coverage": formatting.percent(row["interval_coverage_50"]),
        "95% coverage": formatting.percent(row["interval_coverage_95"]),
        "Tasks": formatting.percent(row["share"]),
    }


def _reading(row: formatting.Row) -> str:
    sentences = ["It has under half of the tasks, so it is not ranked."] if row["minor"] else []
    if abs(row["bias"]) > _BIASED:
        sentences.append(f"Its forecasts tended to be too {'high' if row['bias'] > 0 else 'low'}.")
    elif not pd.isna(row["bias"]):
        sentences.append("Its forecasts leaned neither high nor low by much.")
    if not pd.isna(held := row["interval_coverage_95"]):
        ending = ", so they were too narrow or off centre." if held < _NARROW else "."
        sentences.append(f"Its 95% intervals held {formatting.percent(held)} of the observations{ending}")
    return " ".join(sentences)


def _missed(shares: pd.Series) -> str:
    """The rounds in which a model has no score, with neighbours run together."""
    rounds, (missed,) = list(shares.index), np.nonzero(shares.to_numpy() == 0)
    if not len(missed):
        return f"None of the {counted(len(rounds), 'round')} that the ranking rests on."
    runs = np.split(missed, np.flatnonzero(np.diff(missed) > 1) + 1)
    return f"{len(missed)} of {len(rounds)}: {'; '.join(period([rounds[i] for i in run]) for run in runs)}."
