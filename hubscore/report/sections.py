"""The panels that break one ranking down."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hubscore.chart_data import choose, extracts
from hubscore.chart_data.standings import MEAN, Measure, Standings
from hubscore.diagnostics.phases import PHASE, PHASES
from hubscore.errors import counted
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import BUDGET, MODEL, TYPE
from hubscore.options.arguments import as_list
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import MAIN_SHARE, interval_subject
from hubscore.ranking.ranks import rank_models
from hubscore.reading.display_names import name_of
from hubscore.report import html_tables, plan_views
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import MODELS, Column, cells
from hubscore.report.saved_run import period, values_of
from hubscore.report.stratum import Ranked
from hubscore.report.views import Panel, grid_chart, plain
from hubscore.scoring.metrics import PARTS, comparison

RECENT = 4  # rounds
_MOST_COLUMNS = 400  # of a chart; more could not be read
_MOST_PAIRED = 80  # models
_PARTS = {"underprediction": "Too low", "dispersion": "Width", "overprediction": "Too high"}


def ranking(ranked: Ranked) -> Iterator[Panel]:
    """The figure that ranks, with its interval."""
    board, rows = ranked.board, ranked.board.to_dict("records")
    if not spelling.text_of(rows[0]["compared_by"]):
        return
    relative, subject = bool(spelling.text_of(rows[0]["rank_by"])), interval_subject(board)
    column, title = ("relative", html_tables.relative_title(board)) if relative else ("score", "Mean score")
    if board[column].count() < 2:
        return
    tips = [
        [
            formatting.whole(row["rank"]) and f"Rank {formatting.whole(row['rank'])}",
            f"{title}: {formatting.ratio(row[column])}",
            formatting.span(row) and f"95% interval: {formatting.span(row)}",
        ]
        for row in rows
    ]
    scale = rows[0]["compared_by"] if relative else MEAN
    chart = grid_chart("ranking", board[[column, "lower", "upper"]], scale, formatting.ranking(rows[0]), "")
    guide = GUIDES["ranking" if board["upper"].notna().any() else "plain ranking"]
    guide += f" The intervals are for {subject}." if subject else ""
    yield Panel("ranking", "The ranking and its uncertainty", guide, chart | {"tips": tips})


def recent_rounds(ranked: Ranked) -> Iterator[Panel]:
    """The last rounds ranked alone, beside the whole season."""
    found, board = ranked.settled, ranked.board
    if found is None or found.over is None or board["rank"].count() < 2:
        return
    if len(rounds := values_of(found.scores.names, found.over)) <= RECENT:
        return
    scores = found.scores.take(spelling.labels(found.scores.names[found.over]).isin(rounds[-RECENT:]))
    summary = Standings(scores, found.metric, found.over).summary()
    rank_by = ranked.source.options.get("rank_by", "collective")
    recent = ranked.beside_board(
        rank_models(scores, summary, [found.metric], None, ranked.source.test, rank_by)[0]
    )
    if not (both := board["rank"].notna() & recent["rank"].notna()).any():
        return
    # Another model's absence is no gain.
    before, now = (table["rank"].where(both).rank(method="min") for table in (board, recent))
    gain = before - now
    title, measure = html_tables.relative_title(board), "relative"
    if board["relative"].isna().all():
        title, measure = "Mean score", "score"
    sheet = html_tables.sheet_of(
        {
            MODELS: html_tables.model_cells(board),
            Column("Season rank"): cells(board["rank"], formatting.whole),
            Column("Recent rank"): cells(recent["rank"], formatting.whole),
            Column("Ranks gained"): cells(gain, lambda x: "" if np.isnan(x) else f"{x:+.0f}" if x else "0"),
            Column(f"{title}, season"): cells(board[measure], formatting.ratio),
            Column(f"{title}, recent"): cells(recent[measure], formatting.ratio),
        }
    )
    first = list(np.flatnonzero(recent["rank"] == 1))
    movers = {"Up": list(gain[gain > 0].nlargest(3).index), "Down": list(gain[gain < 0].nsmallest(3).index)}
    named = {*first[:1], *movers["Up"], *movers["Down"]}
    lines = [
        line._replace(kind=f"{line.kind} named") if line.model in named else line for line in sheet.lines
    ]
    leader = (
        f"{ranked.models[first[0]]} ranks first" if len(first) == 1 else f"{len(first)} models tie for first"
    )
    finding = f"In the rounds from {period(rounds[-RECENT:])}, {leader}."
    if both.sum() < max(board["rank"].count(), recent["rank"].count()):
        finding += f" Moves are counted among the {counted(int(both.sum()), 'model')} ranked in both."
    for way, rows in movers.items():
        moves = [f"{ranked.models[i]} (from {before[i]:.0f} to {now[i]:.0f})" for i in rows]
        finding += f" {way} most: {', '.join(moves)}." if moves else ""
    guide = (
        f"{GUIDES['recent']} That ranks {recent['rank'].count()}; the season ranks {board['rank'].count()}."
    )
    yield Panel("recent", "The last four rounds", guide, sheet=sheet._replace(lines=lines), finding=finding)


def breakdowns(ranked: Ranked) -> Iterator[Panel]:
    """The score by round, phase, horizon, place and whatever else the run was summarised by."""
    if (found := ranked.settled) is None or not comparison(found.metric, found.scores.spec):
        return
    source, spec, names = ranked.source, ranked.source.spec, found.scores.names
    for column in dict.fromkeys([found.over, PHASE, spec.horizon, *spec.units, *source.by]):
        if column is None or column == BUDGET or not 1 < len(values_of(names, column)) <= _MOST_COLUMNS:
            continue
        # An allocation score is often 0 for a whole round, where a ratio would say nothing.
        timed = column == found.over
        own = found.without_baseline() if timed and found.metric.endswith("allocation_score") else found
        (grid, shares), measure = own.by_with_shares(column, ranked.models), own.measure
        grid = grid.loc[:, (grid.columns != "") & grid.notna().any()]
        ranks = grid.where(shares[grid.columns] >= MAIN_SHARE).rank(method="min")
        guide = "mean cells" if measure.kind == MEAN else "relative cells"
        title = formatting.column(column)
        if timed:
            chart = grid_chart("lines", grid, measure.kind, str(measure), "Round")
            yield Panel("round", "Round by round", GUIDES["round"], chart)
        elif column == PHASE and PHASE not in (*spec.tasks, *spec.carried):
            ranks = ranks.where(ranked.board["rank"].notna().set_axis(grid.index), axis=0)
            yield _by_phase(grid, measure, names, ranks, bool(source.context.get("phases_from_versions")))
        elif len(grid.columns):
            grid.columns = pd.Index([name_of(source.names, column, code) for code in grid.columns])
            order = (
                np.argsort(grid.columns) if column in source.names and column in spec.units else slice(None)
            )
            grid, ranks = grid.iloc[:, order], ranks.iloc[:, order]
            chart = grid_chart("cells", grid, measure.kind, str(measure), formatting.capital(title))
            chart |= {"ranks": plain(ranks), "ranked": plain(ranks.count())}
            yield Panel(f"by-{column}", f"By {title}", GUIDES[guide], chart)


def _by_phase(
    grid: pd.DataFrame, measure: Measure, names: pd.DataFrame, ranks: pd.DataFrame, versioned: bool
) -> Panel:
    grid, shares = grid[[name for name in PHASES if name in grid]], names[PHASE].value_counts(normalize=True)
    best = [
        f"{ranks[name].idxmin()} when {name}" for name in PHASES[:-1] if name in grid and ranks[name].count()
    ]
    guide = GUIDES["mean cells" if measure.kind == MEAN else "relative cells"]
    guide += (
        f" {GUIDES['phase']} " + ("" if versioned else f"{GUIDES['unversioned']} ") + "Of the forecasts, "
    )
    guide += ", ".join(f"{formatting.percent(shares[name])} {name}" for name in grid.columns) + "."
    chart = grid_chart("cells", grid, measure.kind, str(measure), "Phase")
    finding = (
        f"Of the ranked models with half of a phase's tasks, the best is {', '.join(best)}."
        if best and len(grid) > 1
        else ""
    )
    return Panel(PHASE, "By phase of the epidemic", guide, chart, finding=finding)


def parts(ranked: Ranked) -> Iterator[Panel]:
    """The three parts of the score."""
    summary = ranked.summary
    if all(name in summary and summary[name].notna().any() for name in PARTS):
        grid = summary[list(_PARTS)].rename(columns=_PARTS)
        name = "WIS" if "wis" in summary and summary["wis"].notna().any() else "CRPS"
        chart = grid_chart("parts", grid, MEAN, f"The parts of the mean {name}", "Part")
        yield Panel("parts", "Too low, too high or too wide", GUIDES["parts"], chart)


def calibration(ranked: Ranked) -> Iterator[Panel]:
    """Where the observations fell among the quantiles."""
    source, kind = ranked.source, spelling.text_of(ranked.stratum[TYPE].iloc[0])
    table, histogram = (source.part(name, ranked.stratum) for name in ("calibration", "pit_histogram"))
    if table is None or histogram is None or kind not in ("quantile", "sample"):
        return
    if kind == "sample":  # a model's samples are counted only if it gave no quantiles
        board = choose.like(source.tables["leaderboard"], ranked.stratum[list(source.spec.targets)])
        quantiles = board[board[TYPE] == "quantile"]
        table, histogram = (
            one[grouping.matching_rows(one, quantiles, [MODEL]) < 0] for one in (table, histogram)
        )
        table = table.reset_index(drop=True)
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


def pairs(ranked: Ranked) -> Iterator[Panel]:
    """Each model against each other, on the tasks that the two share."""
    if (
        (found := ranked.settled) is None
        or len(ranked.models) < 3
        or not comparison(found.metric, found.scores.spec)
    ):
        return
    label = (
        f"The row's {formatting.metric(found.metric)} against the column's, on the tasks that both forecast"
    )
    label += f", for the first {_MOST_PAIRED} models" if len(ranked.models) > _MOST_PAIRED else ""
    grid = found.pairs(ranked.models[:_MOST_PAIRED]).reindex(ranked.models)
    chart = grid_chart("cells", grid, comparison(found.metric, found.scores.spec), label, "Against")
    yield Panel("pairs", "Model against model", GUIDES["pairs"], chart | {"paired": True}, folded=True)


def took_part(ranked: Ranked) -> Iterator[Panel]:
    """Which rounds each model has scores for, unless all have all."""
    if (
        (grid := ranked.took_part) is not None
        and grid.shape[1] <= _MOST_COLUMNS
        and (grid < 1).any(axis=None)
    ):
        chart = grid_chart("cells", grid, "share", "Share of each round's tasks", "Round")
        yield Panel("submitted", "Who took part", GUIDES["submitted"], chart, folded=True)


def other_scores(ranked: Ranked) -> Iterator[Panel]:
    """The means of the metrics that no other panel shows."""
    shown = (
        spelling.text_of(ranked.board["metric"].iloc[0]),
        *PARTS,
        "interval_coverage_50",
        "interval_coverage_95",
    )
    columns = {
        Column(formatting.capital(formatting.metric(name))): cells(ranked.summary[name])
        for name in as_list(ranked.source.options.get("metrics"))
        if name in ranked.summary and name not in shown and ranked.summary[name].notna().any()
    }
    if columns and ranked.source.run["command"] != "allocate":
        sheet = html_tables.sheet_of({MODELS: html_tables.model_cells(ranked.board), **columns})
        yield Panel("others", "Other scores", GUIDES["others"], sheet=sheet, folded=True)


def allocations(ranked: Ranked) -> Iterator[Panel]:
    """The allocation score at each budget, and one task's allocations."""
    source = ranked.source
    means = source.part(
        "summary_by_budget" if "summary_by_budget" in source.tables else "summary", ranked.stratum
    )
    if means is not None and "allocation_score" in means and len(values_of(means, BUDGET)) > 1:
        grid = choose.wide(means, BUDGET, means["allocation_score"], ranked.models)
        chart = grid_chart("lines", grid, MEAN, "Mean allocation score", "Budget")
        yield Panel(
            "budget", "Budget by budget", GUIDES["budget"], chart | {"at": list(map(float, grid.columns))}
        )
    name = "allocations" if "allocations" in source.tables else "scores_by_location"
    if (table := source.part(name, ranked.stratum)) is not None:
        across = source.across(table)
        usual = extracts.one_decision(choose.narrow(table, {MODEL: ranked.models[ranked.featured]}), across)
        decision = choose.like(table, usual[plan_views.decision_columns(source, table)].head(1))
        yield Panel(
            "amounts",
            "Who gets what",
            GUIDES["allocation"],
            plan_views.amounts(source, decision, ranked.models),
        )
