"""A view for each target, output type and scale that was ranked."""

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
from hubscore.keys.column_names import BUDGET, JOINT_TASKS, LOCATION, MODEL, SCALE, TYPE
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import complete, strata_of
from hubscore.ranking.missing import apply_missing_policy
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.verdict import scale_note, verdict
from hubscore.report import epidemic, html_tables, model_pages, sections
from hubscore.report.captions import GLOSSES, SCALES
from hubscore.report.saved_run import SavedRun, names_option, period, plainly, values_of
from hubscore.report.stratum import Ranked
from hubscore.report.views import Opening, Panel, View

LEADERS = 5  # in colour
MOST_CELLS = 600_000  # numbers in the charts of one page, which keeps it small enough to mail


def ranked_views(source: SavedRun, fans: epidemic.ForecastCharts) -> Iterator[View]:
    """The views in order: quantile forecasts first."""
    whole, scores, room = complete(source.tables["leaderboard"]), source.tables["scores"], MOST_CELLS
    strata = choose.in_order(whole, strata_of(whole))
    # A model that was left out of a leaderboard is left out of its charts.
    stratum_of = np.append(grouping.matching_rows(whole, strata, strata.columns), -1)[
        grouping.matching_rows(scores, whole, [MODEL, *strata.columns])
    ]
    for i in range(len(strata)):
        board = _with_importance(source, choose.like(whole, strata.iloc[[i]]))
        ranked = _ranked(source, board, np.flatnonzero(stratum_of == i))
        panels = list(_panels(ranked, fans)) if room > 0 else []
        room -= sum(
            np.size(np.array(one.chart.get("values", ()), dtype=object)) for one in panels if one.chart
        )
        panels.sort(key=lambda panel: panel.folded)
        yield _view(ranked, panels, _scale_note(source, whole) if i == 0 else "")


def _scale_note(source: SavedRun, board: pd.DataFrame) -> str:
    named = {name: source.places(board, [name]) for name in source.spec.targets if name in source.names}
    return scale_note(board.assign(**named), source.test, source.context.get("log_scale", ""))


def _with_importance(source: SavedRun, board: pd.DataFrame) -> pd.DataFrame:
    if (table := source.part("importance", board[strata_of(board)].head(1))) is None:
        return board
    return board.assign(
        importance=table["importance"].reindex(grouping.matching_rows(board, table, [MODEL])).to_numpy()
    )


def _ranked(source: SavedRun, board: pd.DataFrame, rows: Index) -> Ranked:
    table, metric, strata = (
        source.tables["scores"],
        spelling.text_of(board["metric"].iloc[0]),
        strata_of(board),
    )
    if metric not in table:
        # The ranking is by a mean over the budgets, which pooling repeats only if they weigh the same.
        if "allocation_score" not in table or source.options.get("budget_weights") is not None:
            return Ranked(source, board, None, None)
        metric = "allocation_score"
    spec = source.spec.within(table.columns)
    named = dict.fromkeys([MODEL, *strata, *spec.tasks, *spec.carried, BUDGET, JOINT_TASKS])
    columns = [name for name in named if name in table]
    table = frames.take(table, rows[table[metric].notna().to_numpy()[rows]], [*columns, metric])
    baseline = spelling.text_of(board["baseline"].iloc[0])
    baseline = baseline if baseline in spelling.labels(table[MODEL]).used() else ""
    scores = ScoreTable.from_frame(
        table, spec, baseline or None, metrics=metric, pool_budgets=BUDGET not in strata
    )
    if "phases" in source.tables:
        scores = with_phase(scores, source.tables["phases"])
    missing, over = source.options.get("missing", "shared"), scores.round_column(source.options.get("over"))
    settled = scores if missing == "baseline" and not baseline else apply_missing_policy(scores, missing)
    submitted = Standings(scores, metric, over)
    return Ranked(source, board, submitted, replace(submitted, scores=settled))


def _panels(ranked: Ranked, fans: epidemic.ForecastCharts) -> Iterator[Panel]:
    yield from sections.ranking(ranked)
    yield from fans.panel(ranked.stratum, ranked.models)
    for panels in (sections.recent_rounds, sections.allocations, sections.breakdowns, sections.parts):
        yield from panels(ranked)
    for panels in (sections.calibration, sections.pairs, sections.other_scores, sections.took_part):
        yield from panels(ranked)
    yield from epidemic.revisions(ranked.source, ranked.stratum, _dates(ranked))


def _dates(ranked: Ranked) -> list[str]:
    return values_of(ranked.submitted.scores.names, ranked.source.spec.date) if ranked.submitted else []


def _budgets(source: SavedRun, stratum: pd.DataFrame) -> str:
    table = source.part("summary_by_budget" if "summary_by_budget" in source.tables else "summary", stratum)
    budgets = [] if table is None else [f"{float(text):,.15g}" for text in values_of(table, BUDGET)]
    return f"{len(budgets)}, from {budgets[0]} to {budgets[-1]}" if len(budgets) > 1 else "".join(budgets)


def _facts(ranked: Ranked) -> dict[str, str]:
    source, spec, found = ranked.source, ranked.source.spec, ranked.submitted
    names = found.scores.names if found else choose.like(source.tables["scores"], ranked.stratum)
    rounds, sizes = values_of(names, spec.round), [source.count_models(ranked.models)]
    sizes += [counted(len(rounds), "round")] if rounds else []
    for name in spec.units:
        if count := len(values_of(names, name)):
            sizes.append(counted(count, "place" if name == LOCATION else formatting.column(name)))
    facts = {
        "Forecasts made": period(rounds),
        "For the dates": period(values_of(names, spec.date)),
        "Observations": epidemic.observed_when(source, ranked.stratum),
        "Units": source.units(ranked.stratum.iloc[0]),
        "Budgets": _budgets(source, ranked.stratum),
        "Scored": ", ".join(sizes),
    }
    return {name: text for name, text in facts.items() if text}


def _below_min_share(ranked: Ranked) -> list[str]:
    """The models that have scores in a stratum, but too few for its leaderboard."""
    if not ranked.source.options.get("min_share"):
        return []
    scored = values_of(choose.like(ranked.source.tables["scores"], ranked.stratum), MODEL)
    return [model for model in scored if model not in ranked.models]


def _view(ranked: Ranked, panels: list[Panel], about_scales: str) -> View:
    source, board, row = ranked.source, ranked.board, ranked.stratum.iloc[0]
    said, scale = (
        verdict(board, source.test, source.benchmarks),
        spelling.text_of(row.get(SCALE)) or "natural",
    )
    metric, baseline = (spelling.text_of(board[name].iloc[0]) for name in ("metric", "baseline"))
    gloss = [GLOSSES.get(metric, "")]
    gloss += [SCALES.get(scale, "")] if metric in ("wis", "crps") else []
    if joint := spelling.text_of(row.get("joint_across")):
        gloss.append(f"Whole paths over {joint} are scored, and compared only on the same tasks.")
    gloss += [f"The baseline, {baseline}, is the yardstick."] if baseline else []
    subject = source.subject(row, scale=source.run["command"] != "allocate")
    findings, dates = [said.could_be_first, said.against_baseline], _dates(ranked)
    opening = Opening(
        subject,
        said.headline,
        said.lead,
        _facts(ranked),
        [" ".join(plainly(findings))],
        plainly([said.warning]),
        " ".join(filter(None, gloss)),
    )
    # What the log scale shows is for every reader. That it could be added is for whoever runs the job.
    notes, advice = list(said.notes), list[str]()
    (advice if names_option(about_scales) else notes).append(about_scales)
    advice += [f"{subject}: {text}" for text in [*findings, said.warning, *said.notes] if names_option(text)]
    if not panels and len(board) > 1:
        notes.append("This ranking has no charts, to keep the file small.")
        advice.append("For the charts of every ranking, report on fewer targets with --where.")
    total, remedies = epidemic.total_note(source, ranked.submitted)
    data = {
        "models": model_pages.model_pages(ranked),
        "tooFew": _below_min_share(ranked),
        "leaders": ranked.rivals[:LEADERS],
        "featured": ranked.featured,
        "baseline": ranked.models.index(baseline) if baseline in ranked.models else None,
    }
    return View(
        ", ".join(filter(None, (spelling.text_of(row[name]) for name in row.index if name != SCALE))),
        scale,
        source.subject(row, scale=False),
        opening,
        epidemic.curve(source, ranked.stratum.drop(columns=TYPE), dates, "Dates scored"),
        html_tables.leaderboard(board, source.about_model),
        panels,
        data,
        plainly(notes),
        total,
        [*advice, *remedies],
    )
