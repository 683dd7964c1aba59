"""The panels that set the ranking beside another: last week's, and that of the last four rounds alone.

Their sentences quote the ranks in their tables, and the rows of the models that they name always show.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data.standings import Standings
from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import order_of
from hubscore.ranking.ranks import each_stratum
from hubscore.report import html_tables
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import MODELS, Cell, Column, Sheet, number_cells
from hubscore.report.saved_run import period, values_of
from hubscore.report.stratum import RankedStratum
from hubscore.report.views import Panel

_RECENT_ROUNDS = 4
_MOST_NAMED = 3  # models in one list of a sentence
_OVERTAKEN = Column(
    "Models overtaken",
    "Less those that overtook it, among the models with both ranks. Another model's absence is no gain, so "
    "this may differ from the change in rank.",
)


class _Moves:
    """How the models moved from one ranking to another. Both have a rank, or none, for each of `models`."""

    def __init__(self, models: Sequence[str], before: pd.Series, after: pd.Series) -> None:
        self.models, self.before, self.after = models, before, after
        in_both = before.notna() & after.notna()
        self.overtaken = before.where(in_both).rank(method="min") - after.where(in_both).rank(method="min")
        # A model is named only if its ranks moved the same way, as they may not where others came or went.
        gains = self.overtaken[self.overtaken * (before - after) > 0]
        self.risers = list(gains[gains > 0].nlargest(_MOST_NAMED).index)
        self.fallers = list(gains[gains < 0].nsmallest(_MOST_NAMED).index)

    def sentences(self) -> Iterator[str]:
        """Yield a sentence on those that overtook the most models, and one on those most overtaken."""
        n_in_both = self.overtaken.count()
        if (self.risers or self.fallers) and n_in_both < max(self.before.count(), self.after.count()):
            yield f"Moves are judged among the {counted(n_in_both, 'model')} ranked in both."
        for direction, positions in {"Up": self.risers, "Down": self.fallers}.items():
            moves = [
                f"{self.models[i]} (from {self.before[i]:.0f} to {self.after[i]:.0f})" for i in positions
            ]
            if moves:
                yield f"{direction} most: {', '.join(moves)}."

    def columns(self, before_title: str, after_title: str) -> dict[Column, list[Cell]]:
        """Make the columns of the two ranks, and of the move between them."""
        return {
            Column(before_title): number_cells(self.before, formatting.whole),
            Column(after_title): number_cells(self.after, formatting.whole),
            _OVERTAKEN: number_cells(self.overtaken, _signed),
        }


def last_week(ranked: RankedStratum, title: str) -> Iterator[Panel]:
    """Yield a table of the models whose rank changed when the latest date was observed."""
    board = ranked.board
    before, now = board["previous_rank"], board["rank"]
    if min(before.count(), now.count()) < 2:
        return
    changed = np.flatnonzero(before.fillna(0) != now.fillna(0)).tolist()
    if not changed:
        yield Panel("previous", title, GUIDES["previous"], finding="No rank has changed.")
        return
    moves = _Moves(ranked.models, before, now)
    sentences = [f"The rank of {counted(len(changed), 'model')} has changed.", *moves.sentences()]
    named = [*moves.risers, *moves.fallers]
    for label, lacks_rank in {"Newly ranked": before.isna(), "No longer ranked": now.isna()}.items():
        if positions := [i for i in changed if lacks_rank[i]]:
            sentences.append(f"{label}: {listing([ranked.models[i] for i in positions], _MOST_NAMED)}.")
            named += positions[:_MOST_NAMED]
    columns = {MODELS: html_tables.model_cells(board), **moves.columns("Previous rank", "Rank")}
    sheet = _showing(html_tables.sheet_of(columns), named)
    sheet = sheet._replace(lines=[sheet.lines[i] for i in changed])
    yield Panel("previous", title, GUIDES["previous"], sheet=sheet, finding=" ".join(sentences))


def recent_rounds(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a table that ranks the last few rounds alone, beside the whole season."""
    standings, board = ranked.settled, ranked.board
    if standings is None or standings.over is None or board["rank"].count() < 2:
        return
    rounds = [name for name in values_of(standings.scores.keys, standings.over) if name in ranked.rounds]
    if len(rounds) <= _RECENT_ROUNDS:
        return
    rounds = rounds[-_RECENT_ROUNDS:]
    recent = ranked.beside_board(
        _ranked_alone(standings, rounds, ranked.source.options.get("rank_by", "collective"))
    )
    moves = _Moves(ranked.models, board["rank"], recent["rank"])
    if not moves.overtaken.count():
        return

    winners = np.flatnonzero(recent["rank"] == 1).tolist()
    leaders = listing([ranked.models[i] for i in winners], _MOST_NAMED)
    verb = "ranks first" if len(winners) == 1 else "tie for first"
    finding = " ".join([f"In the rounds from {period(rounds)}, {leaders} {verb}.", *moves.sentences()])
    guide = (
        f"{GUIDES['recent']} That ranks {recent['rank'].count()}; the season ranks {board['rank'].count()}."
    )
    if board["relative"].isna().all():
        column, title = "score", "Mean score"
    else:
        column, title = "relative", html_tables.relative_title(board)
    columns = {
        MODELS: html_tables.model_cells(board),
        **moves.columns("Season rank", "Recent rank"),
        Column(f"{title}, season", key="season"): number_cells(board[column], formatting.ratio),
        Column(f"{title}, recent", key="recent"): number_cells(recent[column], formatting.ratio),
    }
    sheet = _showing(html_tables.sheet_of(columns), [*winners[:_MOST_NAMED], *moves.risers, *moves.fallers])
    yield Panel("recent", "The last four rounds", guide, sheet=sheet, finding=finding)


def _ranked_alone(standings: Standings, rounds: Collection[str], rank_by: str) -> pd.DataFrame:
    """Return each model's `rank`, `relative` score and mean `score` in some rounds alone."""
    metric = standings.metric
    scores = standings.scores.take(spelling.labels(standings.scores.keys[standings.over]).isin(rounds))
    summary = Standings(scores, metric, standings.over).summary()
    means, _, _ = next(each_stratum(scores, summary, [metric]))
    order = order_of(means, metric, rank_by, scores.spec)
    return means[[MODEL]].assign(rank=order.rank, relative=order.relative.ranking, score=means[metric])


def _showing(sheet: Sheet, named: Collection[int]) -> Sheet:
    """Mark the rows of some models, so that they show even while the table lists only the leaders."""
    lines = [
        line._replace(kind=f"{line.kind} named") if line.model in named else line for line in sheet.lines
    ]
    return sheet._replace(lines=lines)


def _signed(gain: float) -> str:
    """Write a whole number with its sign."""
    if np.isnan(gain):
        return ""
    return f"{gain:+.0f}" if gain else "0"
