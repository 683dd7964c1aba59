"""What the page shows for each target, output type and scale."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from hubscore.aggregate import formatting
from hubscore.aggregate.compare import Test
from hubscore.aggregate.leaderboard import strata_of
from hubscore.aggregate.missing import apply_missing_policy
from hubscore.aggregate.score_table import comparison, lay_out, round_column, stratum_columns
from hubscore.errors import counted
from hubscore.hub.layout import as_list
from hubscore.plots import choose, draw_forecasts, draw_grids, draw_scores, extracts
from hubscore.plots.standings import MEAN, Measure, Standings, in_order_of, measure_of
from hubscore.report import conclusions, html_tables
from hubscore.report.captions import GUIDES
from hubscore.report.pictures import Gallery, Picture
from hubscore.scoring.metrics import PARTS
from hubscore.tables import keys
from hubscore.tables.columns import BUDGET, HORIZON, LOCATION, MODEL, SCALE, TYPE, resolve

Tables = Mapping[str, pd.DataFrame]
_MOST_PAIRED = 80  # models in the pairwise grid, beyond which its labels could not be read


class View(NamedTuple):
    target: str  # with the output type, and whatever else is not the scale
    scale: str
    about: str
    verdict: conclusions.Verdict
    sheet: html_tables.Sheet
    notes: list[str]
    pictures: list[Picture]


def _across(options: Mapping[str, Any], table: pd.DataFrame) -> list[str]:
    return resolve(options.get("across") or LOCATION, table.columns)


def _standings(scores: pd.DataFrame, board: pd.DataFrame, options: Mapping[str, Any]) -> Standings | None:
    """The scores behind one stratum's leaderboard, as submitted; None if the result does not hold them."""
    measure, strata = measure_of(board), strata_of(board)
    metric = measure.metric
    if metric not in scores:
        # The ranking is by a mean over the budgets, which pooling repeats only if they weigh the same.
        if "allocation_score" not in scores or options.get("budget_weights") is not None:
            return None
        metric = "allocation_score"
    scores = keys.take(scores, keys.lookup(scores, board, [MODEL, *strata]) >= 0)
    laid_out = lay_out(
        scores, measure.baseline, metrics=metric, targets=strata, pool_budgets=BUDGET not in strata
    )
    return Standings(laid_out, metric, round_column(laid_out.tasks, options.get("over")))


def _score_pictures(
    gallery: Gallery, found: Standings, models: list[str], shown: list[str], by: list[str]
) -> Iterator[Picture]:
    measure, scores = found.measure, found.scores
    varied = [name for name in scores.tasks if len(keys.keys(scores.names, name).used()) > 1]
    if found.over is not None and found.over in varied:
        # An allocation score is often 0 for a whole round, where a ratio would say nothing.
        timed = found.without_baseline() if measure.metric.endswith("allocation_score") else found
        grid = timed.by(found.over, models)
        yield gallery.draw(
            "Round by round", GUIDES["time"], draw_scores.lines, grid, timed.measure, shown, ""
        )
    guide = GUIDES["mean cells" if measure.kind == MEAN else "relative cells"]
    for name in dict.fromkeys([LOCATION, HORIZON, *by]):
        if name in varied:
            grid = found.by(name, models)
            yield gallery.draw(f"By {formatting.column(name)}", guide, draw_grids.heatmap, grid, measure, "")
    if len(models) > 2:
        grid = found.pairs(models[:_MOST_PAIRED])
        about = f"the first {_MOST_PAIRED} models" * (len(models) > _MOST_PAIRED)
        yield gallery.draw(
            "Model against model", GUIDES["pairwise"], draw_grids.pairwise, grid, measure, about
        )


def _calibration_pictures(
    gallery: Gallery,
    tables: Tables,
    stratum: pd.DataFrame,
    models: list[str],
    shown: list[str],
    baseline: str | None,
) -> Iterator[Picture]:
    if "calibration" not in tables or (TYPE in stratum and stratum[TYPE].iloc[0] != "quantile"):
        return
    curves = extracts.shares_below(choose.like(tables["calibration"], stratum))
    if not (models := [name for name in models if name in curves]):
        return
    curves, shown = {name: curves[name] for name in models}, [name for name in shown if name in curves]
    yield gallery.draw(
        "Calibration", GUIDES["calibration"], draw_forecasts.calibration, curves, shown, baseline, ""
    )
    histogram = choose.like(tables["pit_histogram"], stratum)
    grid = choose.wide(histogram, "upper", histogram["share"], models)
    yield gallery.draw("Where the observations fell", GUIDES["pit"], draw_grids.pit, grid, baseline, "")


def _allocation_picture(
    gallery: Gallery, table: pd.DataFrame, across: list[str], model: str, baseline: str | None, guide: str
) -> Picture:
    problem = extracts.one_problem(choose.narrow(table, {MODEL: model}), across)
    units, about = (
        extracts.by_unit(problem, across),
        choose.about(problem, extracts.naming_columns(problem, across)),
    )
    return gallery.draw(
        "Who gets what", GUIDES[guide], draw_forecasts.allocation, units, model, baseline, about
    )


def _allocation_pictures(
    gallery: Gallery, tables: Tables, board: pd.DataFrame, shown: list[str], options: Mapping[str, Any]
) -> Iterator[Picture]:
    stratum, models = board[strata_of(board)].head(1), choose.texts(board, MODEL)
    means = choose.like(tables.get("summary_by_budget", tables["summary"]), stratum)
    if BUDGET in means and "allocation_score" in means and means[BUDGET].nunique() > 1:
        grid, measure = (
            choose.wide(means, BUDGET, means["allocation_score"], models),
            Measure("allocation_score"),
        )
        yield gallery.draw("Budget by budget", GUIDES["budget"], draw_scores.lines, grid, measure, shown, "")
    if (table := tables.get("allocations", tables.get("scores_by_location"))) is not None:
        table, baseline = choose.like(table, stratum), measure_of(board).baseline
        yield _allocation_picture(gallery, table, _across(options, table), models[0], baseline, "allocation")


def _pictures(
    gallery: Gallery,
    tables: Tables,
    board: pd.DataFrame,
    submitted: Standings | None,
    settled: Standings | None,
    options: Mapping[str, Any],
) -> Iterator[Picture]:
    stratum, models, measure = board[strata_of(board)].head(1), choose.texts(board, MODEL), measure_of(board)
    shown, baseline = choose.highlighted(models, measure.baseline), measure.baseline
    if len(models) > 1 and comparison(measure.metric):
        guide = GUIDES["means" if measure.kind == MEAN else "leaderboard"]
        yield gallery.draw("The ranking and its uncertainty", guide, draw_scores.leaderboard, board, "")
    yield from _allocation_pictures(gallery, tables, board, shown, options)
    summary = choose.like(tables["summary"], stratum)
    if all(name in summary and summary[name].notna().any() for name in PARTS):
        parts = in_order_of(board, summary)
        yield gallery.draw(
            "Too low, too high or too wide",
            GUIDES["components"],
            draw_scores.components,
            parts,
            baseline,
            "",
        )
    if settled is not None and comparison(measure.metric):
        by = resolve(as_list(options.get("by")), tables["scores"].columns)
        yield from _score_pictures(gallery, settled, models, shown, by)
    yield from _calibration_pictures(gallery, tables, stratum, models, shown, baseline)
    if submitted is not None and submitted.over is not None:
        grid = extracts.submitted(submitted.scores.names, submitted.scores.tasks, submitted.over).loc[models]
        yield gallery.draw(
            "Who took part", GUIDES["availability"], draw_grids.availability, grid, "scored", baseline, ""
        )


def _names(stratum: pd.DataFrame) -> tuple[str, str, str]:
    row, columns = stratum.iloc[0], list(stratum.columns)
    target = formatting.stratum(row, [name for name in columns if name != SCALE])
    return target, keys.text_of(row.get(SCALE)) or "natural", formatting.stratum(row, columns)


def ranked_views(tables: Tables, options: Mapping[str, Any]) -> Iterator[View]:
    whole, gallery, test = tables["leaderboard"], Gallery(), Test(options.get("rounds", "pooled"))
    strata = choose.in_order(whole, strata_of(whole))
    has_log = "log" in as_list(options.get("scale"))
    for i in range(len(strata)):
        board = choose.like(whole, stratum := strata.iloc[[i]])
        submitted = settled = _standings(tables["scores"], board, options)
        if submitted is not None:
            missing = options.get("missing", "shared")
            missing = "shared" if missing == "baseline" and submitted.measure.baseline is None else missing
            settled = Standings(
                apply_missing_policy(submitted.scores, missing), submitted.metric, submitted.over
            )
        tests = choose.like(tables["comparisons"], stratum.assign(metric=board["metric"].iloc[0]))
        notes, pictures = conclusions.notes(board, test, has_log=has_log), []
        if gallery.full:
            notes.append(
                "The plots are left out, to keep this file small. Report on fewer targets with --where."
            )
        else:
            pictures = list(_pictures(gallery, tables, board, submitted, settled, options))
        answer = conclusions.verdict(board, tests, settled, test)
        yield View(*_names(stratum), answer, html_tables.leaderboard(board), notes, pictures)


def plan_views(allocations: pd.DataFrame, options: Mapping[str, Any]) -> Iterator[View]:
    """A run with nothing observed has allocations and no ranking."""
    across, gallery = _across(options, allocations), Gallery()
    strata = choose.in_order(allocations, stratum_columns(allocations.columns))
    for i in range(len(strata)):
        table = choose.like(allocations, stratum := strata.iloc[[i]])
        columns = extracts.problem_columns(table, across)
        problem = extracts.one_problem(table, across)
        model, models = choose.usual_model(problem), choose.distinct(problem, MODEL)
        about = choose.about(problem, extracts.naming_columns(problem, across))
        sheet = html_tables.allocations(problem, across, model, about)
        name, most = (cell.text for cell in sheet.lines[0].cells[:2])
        lead = (
            f"No task has all its observations, so the allocations of {counted(len(models), 'model')} are "
            f"not scored. {model} gives the most, {most}, to {sheet.noun} {name}."
        )
        notes, pictures = [], []
        if (count := len(keys.group(table, columns)[1])) > 1:
            notes.append(
                f"This is one of {count:,} tasks. The allocations table of the results holds them all."
            )
        if not gallery.full:
            pictures = [
                _allocation_picture(gallery, problem, across, model, choose.baseline_among(models), "plan")
            ]
        answer = conclusions.Verdict("How the forecasts would share the budget", lead, [])
        yield View(*_names(stratum), answer, sheet, notes, pictures)
