"""A result as the body of a mail, in Markdown: for the hub, or for one team."""

from collections.abc import Iterable, Iterator

import pandas as pd

from hubscore import problems
from hubscore.errors import counted, unknown
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import findings, formatting
from hubscore.ranking.statement import baseline_of, models_of, ranked_rows
from hubscore.ranking.verdict import standing
from hubscore.report.paper_tables import letter_table, markdown_text
from hubscore.report.rankings import Ranking, doubts, preset_note, rankings
from hubscore.report.saved_run import SavedRun, values_of

_MOST_LISTED = 5  # other rankings, or kinds of problem


def compose_letter(source: SavedRun, model: str | None = None) -> str:
    """Write the verdict, the leaders and what changed; or, for a `model`, its own standing."""
    every = rankings(source)
    title = source.title if model is None else f"{source.title}: {model}"
    blocks = [f"# {markdown_text(title)}"]
    blocks += [f"**Warning.** {markdown_text(doubt.text)}" for doubt in doubts(source)]
    blocks += _for_the_hub(every) if model is None else _for_a_team(source, every, model)
    blocks.append(markdown_text(preset_note(every[0])))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _paragraph(*sentences: str) -> str:
    return markdown_text(" ".join(filter(None, sentences)))


def _list(heading: str, items: Iterable[str]) -> str:
    """Write a short list under a heading; blank if it has no item."""
    lines = [f"- {markdown_text(item)}" for item in items]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"- And {len(lines) - _MOST_LISTED:,} more."]
    return "\n".join([f"{heading}:\n", *lines]) if lines else ""


def _leaders(ranking: Ranking, *also: str) -> str:
    """Write the short table of a ranking. One whose observations are in doubt has none."""
    if ranking.verdict.doubts:
        return ""
    caption = _paragraph(f"{formatting.ranking(ranking.board.iloc[0])}.")
    return f"{caption}\n\n{letter_table(ranking.short_board(*also))}"


def _for_the_hub(every: list[Ranking]) -> Iterator[str]:
    main, *others = every
    said = main.verdict
    yield f"## {markdown_text(main.title)}"
    yield _paragraph(*(statement.text for statement in said.against_baseline))
    yield _paragraph(f"{said.headline}.", said.lead, said.could_be_first.text)
    yield from (f"**Warning.** {markdown_text(warning.text)}" for warning in said.warnings[:1])
    yield _paragraph(*(statement.text for statement in main.against_benchmarks))
    yield _paragraph(main.changes)
    yield _leaders(main)
    yield _list("Other rankings", (f"{ranking.short_name}: {ranking.in_brief}" for ranking in others))
    table = main.source.tables["problems"]
    if n_errors := int((table["severity"] == problems.ERROR).sum()):
        yield f"{counted(n_errors, 'error')} kept some forecasts out; the table of problems lists each."


def _for_a_team(source: SavedRun, every: list[Ranking], model: str) -> Iterator[str]:
    table = source.tables["problems"]
    own_problems = table[spelling.labels(table[MODEL]).equals(model) & (table["severity"] != problems.INFO)]
    with_model = [ranking for ranking in every if model in models_of(ranking.board)]
    if with_model:
        main, *others = with_model
        yield f"## {markdown_text(main.title)}"
        yield from _own_standing(main, model)
        yield _leaders(main, model)
        yield _list("Other rankings", (f"{other.short_name}: {_place(other, model)}" for other in others))
    elif model in (scored := values_of(source.tables["scores"], MODEL)):
        yield _paragraph(f"{model} forecast too few of the tasks to be on a leaderboard.")
    elif len(own_problems):
        yield _paragraph(f"No forecast of {model} could be scored.")
    else:
        raise unknown("model", model, scored)
    not_told = own_problems[~own_problems["code"].isin(["leader_beaten", "leader_skipped"])]
    yield _list("Problems, with the first of each kind", problems.by_kind(not_told)["message"])


def _row(ranking: Ranking, model: str) -> pd.Series:
    return ranking.board.iloc[models_of(ranking.board).index(model)]


def _place(ranking: Ranking, model: str) -> str:
    """Say where a model ranks, with the ranks that the tests leave open."""
    row, said = _row(ranking, model), ranking.verdict
    if not said.names_leader:
        return f"{said.headline}."
    if pd.isna(row["rank"]):
        reason = f", with {formatting.percent(row['share'])} of the tasks" if row["minor"] else ""
        return f"{model} is not ranked{reason}."
    shared = "joint " if (ranking.board["rank"] == row["rank"]).sum() > 1 else ""
    text = f"{model} has {shared}rank {row['rank']:.0f} of {len(ranked_rows(ranking.board))}"
    if row["rank_lower"] < row["rank_upper"]:
        text += f"; the tests leave open any from {row['rank_lower']:.0f} to {row['rank_upper']:.0f}"
    if said.warnings and row["rank"] == 1:
        text += ". First place may rest on skipped tasks"
    return f"{text}."


def _own_standing(ranking: Ranking, model: str) -> Iterator[str]:
    """Yield paragraphs on one model: its rank, its record against the baseline, and its intervals."""
    row, said = _row(ranking, model), ranking.verdict
    if not said.names_leader:
        yield _paragraph(f"{said.headline}.", said.lead)
        return
    sentences = [_place(ranking, model)]
    if pd.notna(row["rank"]) and pd.notna(row["previous_rank"]):
        move = f"has moved from {row['previous_rank']:.0f} to {row['rank']:.0f}"
        sentences.append(
            f"{ranking.since}, its rank {'is unchanged' if row['rank'] == row['previous_rank'] else move}."
        )
    if model != baseline_of(ranking.board):
        sentences.append(f"Its {formatting.metric(row['metric'])} is {standing(row)}.")
    yield _paragraph(*sentences)

    sentences = findings.own_record(ranking.board, model, ranking.source.test)
    if sentences:
        sentences.append("Tests are not adjusted for the number of models.")
    if pd.notna(row["rounds_won"]):
        tied = f", and tied in {row['rounds_tied']:.0f}" if row["rounds_tied"] > 0 else ""
        rounds = counted(int(row["n_rounds"]), "round")
        sentences.append(f"It did better than the baseline in {row['rounds_won']:.0f} of {rounds}{tied}.")
    yield _paragraph(*sentences)

    sentences = [f"It forecast {formatting.percent(row['share'])} of the tasks."]
    if coverage := formatting.percent(row["interval_coverage_95"]):
        sentences.append(f"Its 95% intervals held {coverage} of the observations.")
    yield _paragraph(*sentences, *(warning.text for warning in said.warnings if row["rank"] == 1))
