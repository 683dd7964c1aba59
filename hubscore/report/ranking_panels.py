"""The panels that break one ranking down. Each function yields nothing where its panel does not apply."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.chart_data import choose, extracts
from hubscore.chart_data.standings import MEAN, Measure
from hubscore.diagnostics.phases import PHASE, PHASES
from hubscore.errors import listing
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, MODEL, TYPE
from hubscore.options.arguments import as_list
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import MAIN_SHARE, interval_subject
from hubscore.report import html_tables, plan_views
from hubscore.report.benchmark_words import rule_of, tests_against
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import MODELS, Column, number_cells
from hubscore.report.saved_run import values_of
from hubscore.report.shown_plan import decision_columns
from hubscore.report.stratum import RankedStratum
from hubscore.report.views import Panel, grid_chart, json_numbers
from hubscore.scoring.metrics import PARTS, RATIO, comparison

_MOST_TIED = 3  # models named as the best of one phase
_MOST_COLUMNS = 400  # of a chart; more could not be read
_MOST_PAIRED = 80  # models in the chart of pairs
_PART_LABELS = {"underprediction": "Too low", "dispersion": "Width", "overprediction": "Too high"}


def ranking(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield the chart of the score that ranks the models, with its intervals."""
    board, rows = ranked.board, ranked.board.to_dict("records")
    if not spelling.text_of(rows[0]["compared_by"]):
        return
    if spelling.text_of(rows[0]["rank_by"]):
        column, title, scale = "relative", html_tables.relative_title(board), rows[0]["compared_by"]
    else:
        column, title, scale = "score", "Mean score", MEAN
    if board[column].count() < 2:
        return

    def tooltip(row: formatting.Row) -> list[str]:
        rank, interval = formatting.whole(row["rank"]), formatting.span(row)
        return [
            f"Rank {rank}" if rank else "",
            f"{title}: {formatting.ratio(row[column])}",
            f"95% interval: {interval}" if interval else "",
        ]

    chart = grid_chart("ranking", board[[column, "lower", "upper"]], scale, formatting.ranking(rows[0]), "")
    chart["tips"] = [tooltip(row) for row in rows]
    guide = GUIDES["ranking" if board["upper"].notna().any() else "plain ranking"]
    if subject := interval_subject(board):
        guide += f" The intervals are for {subject}."
    yield Panel("ranking", "The ranking and its uncertainty", guide, chart)


def breakdowns(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield charts of the score by round, phase, horizon, place and whatever else the run summarised by."""
    settled = ranked.settled
    if settled is None or not comparison(settled.metric, settled.scores.spec):
        return
    spec, keys = ranked.source.spec, settled.scores.keys
    for column in dict.fromkeys([settled.over, PHASE, spec.horizon, *spec.units, *ranked.source.by]):
        if column is None or column == BUDGET or not 1 < len(values_of(keys, column)) <= _MOST_COLUMNS:
            continue
        is_round = column == settled.over
        standings = settled
        if is_round and settled.metric.endswith("allocation_score"):
            # An allocation score is often 0 for a whole round, where a ratio would say nothing.
            standings = settled.without_baseline()
        measure = standings.measure
        grid, shares = standings.by_with_shares(column, ranked.models)  # models × the column's values
        grid = grid.loc[:, (grid.columns != "") & grid.notna().any()]
        ranks = grid.where(shares[grid.columns] >= MAIN_SHARE).rank(method="min")
        if is_round:
            counted_rounds = grid.columns.isin(ranked.rounds)
            grid, ranks = grid.loc[:, counted_rounds], ranks.loc[:, counted_rounds]
            chart = grid_chart("lines", grid, measure.kind, str(measure), "Round") | _rank_data(ranks)
            yield Panel("round", "Round by round", GUIDES["round"], chart)
        elif column == PHASE and PHASE not in (*spec.tasks, *spec.carried):
            yield _by_phase(ranked, grid.where(ranks.notna()), measure, keys[PHASE])
        elif len(grid.columns):
            yield _by_column(ranked, grid, ranks, measure, column)


def _rank_data(ranks: pd.DataFrame) -> dict[str, object]:
    """Return what a chart needs to give a model's rank in each of its columns, on the model's own page."""
    return {"ranks": json_numbers(ranks), "ranked": json_numbers(ranks.count())}


def _cells_guide(measure: Measure) -> str:
    """Say how to read the colours of a heatmap."""
    return GUIDES["mean cells" if measure.kind == MEAN else "relative cells"]


def _by_column(
    ranked: RankedStratum, grid: pd.DataFrame, ranks: pd.DataFrame, measure: Measure, column: str
) -> Panel:
    """Make the heatmap of the score by one column."""
    source, title = ranked.source, formatting.column(column)
    codes = list(grid.columns)
    grid = grid.set_axis([source.name(column, code) for code in codes], axis=1)
    if list(grid.columns) != codes and column in source.spec.units:
        alphabetical = np.argsort(grid.columns)
        grid, ranks = grid.iloc[:, alphabetical], ranks.iloc[:, alphabetical]
    chart = grid_chart("cells", grid, measure.kind, str(measure), formatting.capital(title))
    return Panel(f"by-{column}", f"By {title}", _cells_guide(measure), chart | _rank_data(ranks))


def _by_phase(ranked: RankedStratum, grid: pd.DataFrame, measure: Measure, phases: pd.Series) -> Panel:
    """Make the heatmap of the score by phase of the epidemic. `phases` has the phase of each forecast."""
    grid = grid[[phase for phase in PHASES if phase in grid]]
    *known_phases, _unknown = PHASES
    clauses, named = [], []
    for phase in known_phases:
        if phase in grid and grid[phase].count() > 1:
            lowest = grid[phase].min()
            best = np.flatnonzero(grid[phase] == lowest).tolist()
            score = formatting.ratio(lowest, 2) if measure.kind == RATIO else formatting.number(lowest)
            clauses.append(f"when {phase}, {listing([ranked.models[i] for i in best], _MOST_TIED)} ({score})")
            named += best[:_MOST_TIED]
    finding = f"The best {'; '.join(clauses)}." if clauses else ""

    guide = [_cells_guide(measure), GUIDES["thin phase"], GUIDES["phase"]]
    if not ranked.source.context.get("phases_from_versions"):
        guide.append(GUIDES["unversioned"])
    shares = phases.value_counts(normalize=True)
    mix = ", ".join(f"{formatting.percent(shares[phase])} {phase}" for phase in grid.columns)
    guide.append(f"Of the forecasts, {mix}.")
    chart = grid_chart("cells", grid, measure.kind, str(measure), "Phase") | {"named": named}
    return Panel(PHASE, "By phase of the epidemic", " ".join(guide), chart, finding=finding)


def parts(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a chart of the three parts of the mean WIS or CRPS."""
    summary = ranked.summary
    if all(name in summary and summary[name].notna().any() for name in PARTS):
        grid = summary[list(_PART_LABELS)].rename(columns=_PART_LABELS)
        name = "WIS" if "wis" in summary and summary["wis"].notna().any() else "CRPS"
        chart = grid_chart("parts", grid, MEAN, f"The parts of the mean {name}", "Part")
        yield Panel("parts", "Too low, too high or too wide", GUIDES["parts"], chart)


def calibration(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield the calibration curves and the PIT histograms."""
    source, output_type = ranked.source, spelling.text_of(ranked.stratum[TYPE].iloc[0])
    table, histogram = (source.part(name, ranked.stratum) for name in ("calibration", "pit_histogram"))
    if table is None or histogram is None or output_type not in ("quantile", "sample"):
        return
    if output_type == "sample":  # a model's samples are counted only if it gave no quantiles
        board = choose.rows_like(source.tables["leaderboard"], ranked.stratum[list(source.spec.targets)])
        quantiles = board[board[TYPE] == "quantile"]
        table = table[grouping.matching_rows(table, quantiles, [MODEL]) < 0].reset_index(drop=True)
        histogram = histogram[grouping.matching_rows(histogram, quantiles, [MODEL]) < 0]
    if not set(choose.texts(table, MODEL)) & set(ranked.models):
        return
    curves = {name: rows.set_index("level")["share"] for name, rows in extracts.shares_below(table).items()}
    grid = pd.DataFrame(curves).sort_index().T.reindex(ranked.models)
    levels = list(grid.columns)
    grid.columns = pd.Index([f"{100 * float(level):g}%" for level in levels])
    chart = grid_chart("lines", grid, "share", "Share of observations below each quantile", "Quantile")
    yield Panel("calibration", "Calibration", GUIDES["calibration"], chart | {"at": levels})

    grid = choose.wide(histogram, "upper", histogram["share"], ranked.models)
    grid.columns = pd.Index(range(1, grid.shape[1] + 1))
    label = "Share of observations in each tenth of the forecast, from the lowest"
    chart = grid_chart("cells", grid, "evenness", label, "Tenth")
    yield Panel("pit", "Where the observations fell", GUIDES["pit"], chart, folded=True)


def pairs(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a heatmap of each model against each other, on the tasks that the two share."""
    standings = ranked.settled
    if standings is None or len(ranked.models) < 3:
        return
    compared_by = comparison(standings.metric, standings.scores.spec)
    if not compared_by:
        return
    metric = formatting.metric(standings.metric)
    label = f"The row's {metric} against the column's, on the tasks that both forecast"
    scores = standings.scores
    if scores.is_baseline.any() and spelling.text_of(ranked.board["rank_by"].iloc[0]) != "pairwise":
        # The ranking rests on the baseline's tasks, and so does the warning that its leader is beaten.
        baseline_keys = frames.take(scores.keys, scores.is_baseline)
        has_baseline = grouping.matching_rows(scores.keys, baseline_keys, scores.tasks) >= 0
        if not has_baseline.all():
            standings = replace(standings, scores=scores.take(has_baseline))
            label += " and that the baseline has"
    if len(ranked.models) > _MOST_PAIRED:
        label += f", for the first {_MOST_PAIRED} models"
    grid = standings.pairs(ranked.models[:_MOST_PAIRED]).reindex(ranked.models)
    chart = grid_chart("cells", grid, compared_by, label, "Against")
    yield Panel("pairs", "Model against model", GUIDES["pairs"], chart | {"paired": True}, folded=True)


def took_part(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a heatmap of the rounds that each model has scores for, unless none missed a task."""
    shares = ranked.took_part
    if shares is not None and shares.shape[1] <= _MOST_COLUMNS and (shares < 1).any(axis=None):
        chart = grid_chart("cells", shares, "share", "Share of each round's tasks", "Round")
        yield Panel("submitted", "Who took part", GUIDES["submitted"], chart, folded=True)


def other_scores(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a table of the means of the metrics that no other panel shows."""
    ranking_metric = spelling.text_of(ranked.board["metric"].iloc[0])
    shown = (ranking_metric, *PARTS, "interval_coverage_50", "interval_coverage_95")
    columns = {
        Column(formatting.capital(formatting.metric(name))): number_cells(ranked.summary[name])
        for name in as_list(ranked.source.options.get("metrics"))
        if name in ranked.summary and name not in shown and ranked.summary[name].notna().any()
    }
    if columns and ranked.source.run["command"] != "allocate":
        sheet = html_tables.sheet_of({MODELS: html_tables.model_cells(ranked.board), **columns})
        yield Panel("others", "Other scores", GUIDES["others"], sheet=sheet, folded=True)


def benchmarks(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield a table of the models against each benchmark."""
    source = ranked.source
    for number, name in enumerate(source.benchmarks, 1):
        if (tests := tests_against(source, name, ranked.stratum)) is not None:
            sheet = html_tables.against_rival(ranked.board, ranked.beside_board(tests), source.benchmarks)
            guide = f"This rule {rule_of(name)}. A model with a ratio under 1 did better."
            yield Panel(f"benchmark-{number}", f"Against the rule {name}", guide, sheet=sheet)


def allocations(ranked: RankedStratum) -> Iterator[Panel]:
    """Yield charts of the allocation score at each budget, and of one task's allocations."""
    source = ranked.source
    means_name = "summary_by_budget" if "summary_by_budget" in source.tables else "summary"
    means = source.part(means_name, ranked.stratum)
    if means is not None and "allocation_score" in means and len(values_of(means, BUDGET)) > 1:
        grid = choose.wide(means, BUDGET, means["allocation_score"], ranked.models)
        chart = grid_chart("lines", grid, MEAN, "Mean allocation score", "Budget")
        chart["at"] = [float(budget) for budget in grid.columns]
        yield Panel("budget", "Budget by budget", GUIDES["budget"], chart)

    amounts_name = "allocations" if "allocations" in source.tables else "scores_by_location"
    amounts = source.part(amounts_name, ranked.stratum)
    if amounts is not None:
        featured = choose.narrow(amounts, {MODEL: ranked.models[ranked.featured]})
        example = extracts.one_decision(featured, source.across(amounts))
        decision = choose.rows_like(amounts, example[decision_columns(source, amounts)].head(1))
        amounts_chart = plan_views.amounts(source, decision, ranked.models)
        yield Panel("amounts", "Who gets what", GUIDES["allocation"], amounts_chart)
