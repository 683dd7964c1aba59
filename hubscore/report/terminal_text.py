"""A result's rankings as text that reads well in 80 columns."""

from collections.abc import Callable, Collection, Iterator

import pandas as pd

from hubscore.errors import counted, listing
from hubscore.io.screen_text import plain, table_lines, width, wrapped
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import findings, formatting
from hubscore.ranking.cautions import ranks_by_threshold
from hubscore.ranking.leaderboard import COLLECTIVE_SCORE, TYPICAL_ROUND, interval_subject
from hubscore.ranking.statement import models_of
from hubscore.report.rankings import Ranking, doubts, preset_note, rankings
from hubscore.report.saved_run import SavedRun
from hubscore.scoring.metrics import DIFFERENCE

_LONGEST_TITLE = 9  # characters
_SMALL_RESULT = (2, 20)  # the rankings, and their rows, up to which everything is printed
_MOST_IN_BRIEF = 8  # rankings
_ESTIMATE_TITLES = {TYPICAL_ROUND: "typical", COLLECTIVE_SCORE: "total"}
_LEGEND = {
    "total": "of the season, with its CI",
    "typical": "in a typical round",
    "*": "a clear win",
    "won": "rounds against the baseline",
    "tied": "rounds level",
    "ranks": "plausible ranks",
    "cov95": "95% coverage",
    "share": "of the tasks",
    "events": "its tasks that passed the threshold",
    "importance": "how much it lowers the ensemble's score",
}


def terminal_text(source: SavedRun, *, full: bool = False) -> str:
    """Return what a run prints: the main ranking, and the others in brief unless `full`."""
    every = rankings(source)
    most_rankings, most_rows = _SMALL_RESULT
    is_small = len(every) <= most_rankings and len(source.tables["leaderboard"]) <= most_rows
    n_detailed = len(every) if full or is_small else 1
    sections = [[wrapped(f"Warning: {doubt}") for doubt in doubts(source)]]
    titles: set[str] = set()
    for ranking in every[:n_detailed]:
        shown = ranking.board if full or is_small else ranking.short_board()
        columns = _columns(ranking, shown, fit=not full)
        titles.update(columns, (text[-1:] for text in columns.get("typical", ())))
        sections += [[wrapped(ranking.title), *_verdict(ranking)], list(_table(ranking, shown, columns))]
    legend = "; ".join(f"{title}: {meaning}" for title, meaning in _LEGEND.items() if title in titles)
    sections[-1].append(wrapped(f"{legend}."))
    sections += [list(_in_brief(every[n_detailed:])), list(_about_the_run(source, every[0]))]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _verdict(ranking: Ranking) -> Iterator[str]:
    """Yield a verdict's paragraphs, with what is settled first, and each statement with its remedy."""
    said = ranking.verdict
    # The note on the intervals comes first. For the collective score, the legend says the same.
    notes = said.notes[1:] if interval_subject(ranking.board) == COLLECTIVE_SCORE else said.notes
    paragraphs = [
        *map(str, said.against_baseline[:1]),
        " ".join(map(str, said.against_baseline[1:])),
        " ".join(filter(None, [f"{said.headline}.", said.lead, str(said.could_be_first)])),
        *(f"Warning: {warning}" for warning in (*said.warnings, *ranking.lost_decisions)),
        *map(str, ranking.against_benchmarks),
        ranking.changes,
        *map(str, notes),
    ]
    return map(wrapped, filter(None, paragraphs))


def _table(ranking: Ranking, shown: pd.DataFrame, columns: dict[str, list[str]]) -> Iterator[str]:
    """Yield the caption and the lines of the rows `shown` of a ranking."""
    lines, first_minor_line = table_lines(columns), 1 + int((~shown["minor"]).sum())
    yield wrapped(formatting.ranking(shown.iloc[0]))
    yield from lines[:first_minor_line]
    if shown["minor"].any():
        yield from ["With under half of the tasks, not ranked:", *lines[first_minor_line:]]
    if n_hidden := len(ranking.board) - len(shown):
        yield f"And {counted(n_hidden, 'more model')}; --full prints them."


def _in_brief(others: list[Ranking]) -> Iterator[str]:
    """Yield a line or two for each of the other rankings."""
    if others:
        yield "Other rankings; --full prints them:"
    for ranking in others[:_MOST_IN_BRIEF]:
        yield "- " + wrapped(f"{ranking.short_name}: {ranking.in_brief}", "  ").lstrip()
    if len(others) > _MOST_IN_BRIEF:
        yield f"And {len(others) - _MOST_IN_BRIEF:,} more."


def _about_the_run(source: SavedRun, main: Ranking) -> Iterator[str]:
    if note := preset_note(main):
        yield wrapped(note)
    if files := [entry["file"] for entry in source.run["inputs"]["observations"]]:
        yield wrapped(f"Observations: {listing(files, 3)}")
    yield wrapped(formatting.accounting(source.run["rows"]))


def _score_title(row: formatting.Row, taken: Collection[str]) -> str:
    """Title the column of mean scores by its metric, if that name is short and not `taken`."""
    metric = spelling.text_of(row["metric"])
    if not 0 < len(metric) <= _LONGEST_TITLE:
        return "score" if spelling.text_of(row["compared_by"]) else "mean"
    return "score" if metric in taken else plain(metric)


def _columns(ranking: Ranking, shown: pd.DataFrame, *, fit: bool) -> dict[str, list[str]]:
    """Return the cells of the rows `shown`, under their titles. To `fit`, the mean score may be left out."""
    first, rows = shown.iloc[0], shown.to_dict("records")

    def cells(name: str, write: Callable[[float], str]) -> list[str]:
        return [write(row[name]) for row in rows]

    columns = {"#": cells("rank", formatting.whole), "model": [plain(name) for name in shown[MODEL]]}
    columns["diff" if first["compared_by"] == DIFFERENCE else "rel"] = cells("relative", formatting.ratio)
    subject = interval_subject(ranking.board)
    if subject:
        columns[_ESTIMATE_TITLES[subject]] = cells("estimate", formatting.ratio)
    columns["95% CI"] = [formatting.interval(row) for row in rows]
    if subject != TYPICAL_ROUND and not ranks_by_threshold(ranking.board):
        columns["typical"] = _typical_cells(ranking, shown)
    columns["won"] = [formatting.rounds_won(row) for row in rows]
    if (shown["rounds_tied"] > 0).any():
        columns["tied"] = cells("rounds_tied", formatting.whole)
    columns["ranks"] = [formatting.plausible_ranks(row) for row in rows]
    score_title = _score_title(first, [*columns, *_LEGEND])
    columns[score_title] = cells("score", formatting.number)
    if spelling.text_of(first["metric"]).endswith("allocation_score"):
        columns["wis"] = cells("wis", formatting.number)
    columns["cov95"] = cells("interval_coverage_95", formatting.percent)
    columns["share"] = cells("share", formatting.percent)
    columns["events"] = cells("n_events", formatting.whole)
    if "importance" in shown:
        columns["importance"] = cells("importance", formatting.number)
    columns = {title: texts for title, texts in columns.items() if any(texts)}
    needed = sum(1 + max(map(len, [title, *texts])) for title, texts in columns.items()) - 1
    if fit and needed > width() and shown["relative"].notna().any():
        columns.pop(score_title, None)
    return columns


def _typical_cells(ranking: Ranking, shown: pd.DataFrame) -> list[str]:
    """Write the ratios in a typical round, with a star for each model that is clearly better."""
    texts = [formatting.ratio(value) for value in shown["typical"]]
    answers = findings.answers(shown, ranking.source.test) if ranking.verdict.names_leader else []
    better = [model for answer in answers if answer.where == findings.TYPICAL for model in answer.better]
    return [
        text and text + ("*" if model in better else " ")
        for text, model in zip(texts, models_of(shown), strict=True)
    ]
