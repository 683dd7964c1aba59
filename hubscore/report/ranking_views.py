"""The report's view of each target, output type and scale that was ranked."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.chart_data.standings import Standings
from hubscore.diagnostics.phases import with_phase
from hubscore.errors import counted
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, JOINT_ACROSS, JOINT_TASKS, LOCATION, MODEL, SCALE, TYPE
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.ranking.missing import apply_missing_policy
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.verdict import Verdict
from hubscore.report import epidemic, forecast_charts, html_tables, model_pages, rank_changes, ranking_panels
from hubscore.report.captions import GLOSSES, SCALES
from hubscore.report.rankings import Ranking, doubts, preset_note, rankings
from hubscore.report.saved_run import SavedRun, period, values_of
from hubscore.report.stratum import RankedStratum
from hubscore.report.views import Opening, Panel, View

LEADERS = 5  # in colour
MOST_CELLS = 600_000  # numbers in the charts of one page, which keeps it small enough to mail


def ranked_views(source: SavedRun, fans: forecast_charts.ForecastCharts) -> Iterator[View]:
    """Yield a view for each stratum of the leaderboard, the main one first."""
    every = rankings(source)
    leaderboard = pd.concat([ranking.board for ranking in every])
    stratum_of_row = np.repeat(np.arange(len(every)), [len(ranking.board) for ranking in every])
    # A model that was left out of a leaderboard is left out of its charts: its scores get the stratum -1.
    board_row = grouping.matching_rows(source.tables["scores"], leaderboard, [MODEL, *strata_of(leaderboard)])
    stratum_of_score = np.append(stratum_of_row, -1)[board_row]
    cells_left = MOST_CELLS
    for i, ranking in enumerate(every):
        ranked = _with_scores(source, ranking.board, np.flatnonzero(stratum_of_score == i))
        panels = (
            sorted(_panels(ranked, fans, ranking.since), key=lambda panel: panel.folded)
            if cells_left > 0
            else []
        )
        cells_left -= sum(map(_n_cells, panels))
        yield _view(ranking, ranked, panels, is_first=i == 0)


def _n_cells(panel: Panel) -> int:
    """Count the numbers in a panel's chart."""
    return np.array(panel.chart.get("values", ()), dtype=object).size if panel.chart else 0


def _with_scores(source: SavedRun, board: pd.DataFrame, rows: Index) -> RankedStratum:
    """Pair one stratum's saved leaderboard with its `rows` of the saved scores, for the charts."""
    table, strata = source.tables["scores"], strata_of(board)
    metric = spelling.text_of(board["metric"].iloc[0])
    if metric not in table:
        # The ranking is by a mean over the budgets, which pooling repeats only if they weigh the same.
        if "allocation_score" not in table or source.options.get("budget_weights") is not None:
            return RankedStratum(source, board, None, None)
        metric = "allocation_score"
    spec = source.spec.within(table.columns)
    key_columns = dict.fromkeys([MODEL, *strata, *spec.tasks, *spec.carried, BUDGET, JOINT_TASKS])
    scored_rows = rows[table[metric].notna().to_numpy()[rows]]
    table = frames.take(table, scored_rows, [*(name for name in key_columns if name in table), metric])
    baseline = spelling.text_of(board["baseline"].iloc[0])
    has_baseline = bool(baseline) and baseline in spelling.labels(table[MODEL]).used()
    scores = ScoreTable.from_frame(
        table, spec, baseline if has_baseline else None, metrics=metric, pool_budgets=BUDGET not in strata
    )
    if "phases" in source.tables:
        scores = with_phase(scores, source.tables["phases"])
    submitted = Standings(scores, metric, scores.round_column(source.options.get("over")))
    missing = source.options.get("missing", "shared")
    if missing != "baseline" or has_baseline:  # without a baseline, there is nothing to fill in with
        scores = apply_missing_policy(scores, missing)
    return RankedStratum(source, board, submitted, replace(submitted, scores=scores))


def _panels(ranked: RankedStratum, fans: forecast_charts.ForecastCharts, since: str) -> Iterator[Panel]:
    """Yield the sections below the leaderboard, in order. `since` says when the previous ranks held."""
    yield from rank_changes.last_week(ranked, since)
    yield from ranking_panels.ranking(ranked)
    yield from ranking_panels.benchmarks(ranked)
    yield from fans.panel(ranked.stratum, ranked.models)
    yield from rank_changes.recent_rounds(ranked)
    yield from ranking_panels.allocations(ranked)
    yield from ranking_panels.breakdowns(ranked)
    yield from ranking_panels.parts(ranked)
    yield from ranking_panels.calibration(ranked)
    yield from ranking_panels.pairs(ranked)
    yield from ranking_panels.other_scores(ranked)
    yield from ranking_panels.took_part(ranked)
    yield from epidemic.revisions(ranked.source, ranked.stratum, _dates_scored(ranked))


def _dates_scored(ranked: RankedStratum) -> list[str]:
    return values_of(ranked.submitted.scores.keys, ranked.source.spec.date) if ranked.submitted else []


def _budgets(source: SavedRun, stratum: pd.DataFrame) -> str:
    """Write a stratum's budget, or the number and range of several; blank if it has none."""
    table = source.part("summary_by_budget" if "summary_by_budget" in source.tables else "summary", stratum)
    budgets = [] if table is None else [f"{float(text):,.15g}" for text in values_of(table, BUDGET)]
    return f"{len(budgets)}, from {budgets[0]} to {budgets[-1]}" if len(budgets) > 1 else "".join(budgets)


def _facts(ranked: RankedStratum) -> dict[str, str]:
    """List what was scored, under the titles that the page shows."""
    source, spec = ranked.source, ranked.source.spec
    if ranked.submitted:
        keys = ranked.submitted.scores.keys
    else:
        keys = choose.rows_like(source.tables["scores"], ranked.stratum)
    rounds = values_of(keys, spec.round)
    if ranked.submitted and ranked.submitted.over == spec.round:
        rounds = ranked.rounds
    counts = [source.count_models(ranked.models)]
    if n_rounds := len(ranked.rounds or rounds):
        counts.append(counted(n_rounds, "round"))
    for name in spec.units:
        if count := len(values_of(keys, name)):
            counts.append(counted(count, "place" if name == LOCATION else formatting.column(name)))
    facts = {
        "Forecasts made": period(rounds),
        "For the dates": period(values_of(keys, spec.date)),
        "Observations": epidemic.observed_when(source, ranked.stratum),
        "Units": source.units(ranked.stratum.iloc[0]),
        "Budgets": _budgets(source, ranked.stratum),
        "Scored": ", ".join(counts),
    }
    return {title: text for title, text in facts.items() if text}


def _below_min_share(ranked: RankedStratum) -> list[str]:
    """Return the models that have scores in a stratum, but too few for its leaderboard."""
    if not ranked.source.options.get("min_share"):
        return []
    scored = values_of(choose.rows_like(ranked.source.tables["scores"], ranked.stratum), MODEL)
    return [model for model in scored if model not in ranked.models]


def _gloss(first_row: pd.Series, scale: str) -> str:
    """Explain a leaderboard's metric, scale and baseline to a reader who is new to them."""
    metric = spelling.text_of(first_row["metric"])
    sentences = [GLOSSES.get(metric, "")]
    if metric in ("wis", "crps"):
        sentences.append(SCALES.get(scale, ""))
    if joint_across := spelling.text_of(first_row.get(JOINT_ACROSS)):
        sentences.append(f"Whole paths over {joint_across} are scored, and compared only on the same tasks.")
    if baseline := spelling.text_of(first_row["baseline"]):
        sentences.append(f"The baseline, {baseline}, is the yardstick.")
    return " ".join(filter(None, sentences))


def _advice(said: Verdict) -> list[str]:
    """Return in full those statements of a verdict that have a remedy. They go in the page's last section."""
    statements = (*said.doubts, *said.against_baseline, said.could_be_first, *said.warnings, *said.notes)
    return [str(statement) for statement in statements if statement.remedy]


def _opening(ranking: Ranking, ranked: RankedStratum, subject: str, scale: str, *, is_first: bool) -> Opening:
    """Lay out a verdict, with what is settled first. The first view also has the doubts of other targets."""
    source, said = ranking.source, ranking.verdict
    against_baseline = [statement.text for statement in said.against_baseline]
    if len(against_baseline) > 1:  # a lone statement only says why nothing was tested
        settled, lead = against_baseline[0].removesuffix("."), " ".join(against_baseline[1:])
        follows = f"{said.headline}. {said.lead}".strip()
    else:
        settled, lead = "", " ".join(doubt.text for doubt in said.doubts) or said.lead
        follows = " ".join(against_baseline)
    findings = [
        follows,
        " ".join(filter(None, [said.could_be_first.text, ranking.changes])),
        *(statement.text for statement in ranking.against_benchmarks),
        preset_note(ranking) if is_first else "",
    ]
    return Opening(
        subject=subject,
        headline=said.headline,
        settled=settled,
        lead=lead,
        doubts=[doubt.text for doubt in doubts(source) if is_first and doubt not in said.doubts],
        facts=_facts(ranked),
        findings=list(filter(None, findings)),
        # The advice has the warnings of tied leaders too.
        warnings=[warning.text for warning in (*said.warnings[:1], *ranking.lost_decisions)],
        gloss=_gloss(ranked.board.iloc[0], scale),
    )


def _script_data(ranked: RankedStratum) -> dict[str, object]:
    """Gather what the page's script needs of a view."""
    baseline = spelling.text_of(ranked.board["baseline"].iloc[0])
    return {
        "models": model_pages.model_pages(ranked),
        "tooFew": _below_min_share(ranked),
        "leaders": ranked.rivals[:LEADERS],
        "featured": ranked.featured,
        "baseline": ranked.models.index(baseline) if baseline in ranked.models else None,
        "benchmarks": [i for i, model in enumerate(ranked.models) if model in ranked.source.benchmarks],
    }


def _view(ranking: Ranking, ranked: RankedStratum, panels: list[Panel], *, is_first: bool) -> View:
    """Put one stratum's view together. Remedies are kept for the last section, for whoever runs the job."""
    source, board, stratum = ranked.source, ranked.board, ranked.stratum.iloc[0]
    scale = spelling.text_of(stratum.get(SCALE)) or "natural"
    subject = source.subject(stratum, scale=source.run["command"] != "allocate")
    opening = _opening(ranking, ranked, "; ".join([subject, *ranking.scope]), scale, is_first=is_first)
    notes = [note.text for note in ranking.verdict.notes]
    advice = [f"{subject}: {text}" for text in _advice(ranking.verdict)]
    of_allocations = (*ranking.against_benchmarks, *ranking.lost_decisions)
    advice += [str(statement) for statement in of_allocations if statement.remedy]
    if ranked.rounds_note:
        notes.append(ranked.rounds_note)
    if not panels and len(board) > 1:
        notes.append("This ranking has no charts, to keep the file small.")
        advice.append("For the charts of every ranking, report on fewer targets with --where.")
    total_note, total_remedies = epidemic.total_note(source, ranked.submitted)
    codes = [spelling.text_of(stratum[name]) for name in stratum.index if name != SCALE]
    return View(
        target=", ".join(filter(None, codes)),
        scale=scale,
        label=source.subject(stratum, scale=False),
        opening=opening,
        curve=epidemic.curve(
            source, ranked.stratum.drop(columns=TYPE), _dates_scored(ranked), "Dates scored"
        ),
        sheet=html_tables.leaderboard(board, source.about_model, source.benchmarks),
        panels=panels,
        data=_script_data(ranked),
        notes=notes,
        total=total_note,
        advice=[*advice, *total_remedies],
    )
