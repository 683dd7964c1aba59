"""What each model's own page says. Its charts are drawn from those of the whole ranking."""

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.ranking import formatting
from hubscore.report import html_tables
from hubscore.report.saved_run import period
from hubscore.report.stratum import RankedStratum
from hubscore.report.views import Chart, json_numbers
from hubscore.tables.batches import positions_by_group

_NOTABLE_BIAS = 0.1  # a mean bias beyond this is worth a sentence


def model_pages(ranked: RankedStratum) -> list[dict[str, object]]:
    """List the words and figures of each model's page, in the leaderboard's order."""
    board, shares = ranked.board, ranked.took_part
    relative_title, n_ranked = html_tables.relative_title(board), int(board["rank"].count())
    rows = board.assign(bias=ranked.summary.get("bias", np.nan)).to_dict("records")
    explanations, gap_charts = _explanations(ranked), _gap_charts(ranked)
    pages: list[dict[str, object]] = []
    for position, row in enumerate(rows):
        name = spelling.text_of(row[MODEL])
        sentences = [
            ranked.source.about_model(row[MODEL]),
            "It has under half of the tasks, so it is not ranked." if row["minor"] else "",
            *(explanations[name].split("\n\n") if name in explanations else [_assessment(row)]),
        ]
        facts = _facts(row, relative_title, n_ranked)
        pages.append(
            {
                "name": name,
                "minor": bool(row["minor"]),
                "sentences": [sentence for sentence in sentences if sentence],
                "facts": [[name, text] for name, text in facts.items() if text],
                "gaps": gap_charts.get(name, []),
                "missed": "" if shares is None else _missed_rounds(shares.iloc[position]),
            }
        )
    return pages


def _facts(row: formatting.Row, relative_title: str, n_ranked: int) -> dict[str, str]:
    """Write a model's figures under their labels. One that it lacks is blank."""
    rank = formatting.whole(row["rank"])
    return {
        "Rank": f"{rank} of {n_ranked}" if rank else "not ranked",
        "Previous rank": formatting.whole(row["previous_rank"]),
        "Plausible ranks": formatting.plausible_ranks(row),
        "Rank by the four relative scores": formatting.rank_range(row),
        relative_title: formatting.ratio(row["relative"]),
        "95% interval": formatting.span(row),
        "p, adjusted for the number of models": formatting.p_value(row["p_adjusted"]),
        "Typical round": formatting.ratio(row["typical"]),
        "Rounds won": formatting.rounds_won(row),
        "Bias, from -1 to 1": "" if pd.isna(row["bias"]) else f"{row['bias']:+.2f}",
        "50% coverage": formatting.percent(row["interval_coverage_50"]),
        "95% coverage": formatting.percent(row["interval_coverage_95"]),
        "Tasks": formatting.percent(row["share"]),
    }


def _rows_of(ranked: RankedStratum, table_name: str) -> pd.DataFrame | None:
    """Return the rows of a ranking's target in a table about quantiles, if the run has that table."""
    table = ranked.source.tables.get(table_name)
    if table is None or ranked.board[TYPE].iloc[0] != "quantile":
        return None
    return choose.rows_like(table, ranked.stratum)


def _explanations(ranked: RankedStratum) -> dict[str, str]:
    """Return the words on why each model wins or loses."""
    rows = _rows_of(ranked, "explanations")
    return {} if rows is None else dict(zip(choose.texts(rows, MODEL), rows["explanation"], strict=True))


def _gap_charts(ranked: RankedStratum) -> dict[str, list[Chart]]:
    """Return each model's charts of its gap, as `gapFigure` draws them."""
    rows = _rows_of(ranked, "gap_by_group")
    charts: dict[str, list[Chart]] = {}
    if rows is None:
        return charts
    models, opponents, nouns, names = (choose.texts(rows, name) for name in (MODEL, "against", "by", "group"))
    parts = rows[["centre", "width"]].to_numpy(float)
    for group in positions_by_group(grouping.group_numbers(rows, [MODEL, "by"])):
        first = group[0]
        chart = {
            "label": f"That gap to {opponents[first]}, as a mean by {nouns[first]}; lower is better",
            "along": formatting.capital(nouns[first]),
            "groups": [names[row] for row in group],
            "parts": json_numbers(parts[group].T),
        }
        charts.setdefault(models[first], []).append(chart)
    return charts


def _assessment(row: formatting.Row) -> str:
    """Say whether a model with no explanation is biased, and how often its intervals held."""
    sentences = []
    if abs(row["bias"]) > _NOTABLE_BIAS:
        sentences.append(f"Its forecasts tended to be too {'high' if row['bias'] > 0 else 'low'}.")
    elif not pd.isna(row["bias"]):
        sentences.append("Its forecasts leaned neither high nor low by much.")
    coverage = row["interval_coverage_95"]
    if not pd.isna(coverage):
        sentences.append(f"Its 95% intervals held {formatting.percent(coverage)} of the observations.")
    return " ".join(sentences)


def _missed_rounds(shares: pd.Series) -> str:
    """List the rounds in which a model has no score, with consecutive ones as a span."""
    rounds = list(shares.index)
    missed = np.flatnonzero(shares.to_numpy() == 0)
    if not len(missed):
        return f"None of the {counted(len(rounds), 'round')}."
    runs = np.split(missed, np.flatnonzero(np.diff(missed) > 1) + 1)
    spans = [period([rounds[i] for i in run]) for run in runs]
    return f"{len(missed)} of {len(rounds)}: {'; '.join(spans)}."
