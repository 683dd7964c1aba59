"""The page for allocations that are not scored: a plan, or a run in which nothing is observed yet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, MODEL, OBSERVED
from hubscore.ranking import formatting
from hubscore.report import epidemic, plan_words
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import Line, Sheet
from hubscore.report.plan_sheet import plan_sheets
from hubscore.report.saved_run import SavedRun, day, values_of, without_remedies
from hubscore.report.shown_plan import (
    ShownPlan,
    decision_columns,
    first_decision,
    is_past,
    place_noun,
    plan_rows,
    plans_of,
)
from hubscore.report.views import Chart, Opening, Panel, View, json_numbers
from hubscore.tables import standardize

MOST_PLANS = 24
_AMOUNT = "allocation"


class _Omitted(NamedTuple):
    """What every view says of the plans that the page leaves out."""

    warnings: list[str]
    notes: list[str]
    advice: list[str]


def plan_views(source: SavedRun) -> Iterator[View]:
    """Yield a view for each coming decision of the latest round. A decision is one budget to share."""
    table, omitted = plan_rows(source), _Omitted([], [], [])
    rounds = values_of(table, source.spec.round)
    if len(rounds) > 1:
        table = choose.narrow(table, {str(source.spec.round): rounds[-1]})
        omitted.notes.append(f"This is the latest of {len(rounds)} rounds. The saved table holds them all.")
    columns = decision_columns(source, table)
    n_all = len(grouping.first_of_each(table, columns))
    table = _without_past_dates(source, table, columns)
    decisions = choose.groups_in_order(table, columns)
    if n_past := n_all - len(decisions):
        omitted.notes.append(
            f"This page leaves out {counted(n_past, 'plan')} dated no later than the forecasts."
        )
    if len(decisions) > MOST_PLANS:
        omitted.warnings.append(
            f"This page holds only {MOST_PLANS} of the {len(decisions):,} plans, to stay small. "
            "The saved table holds them all."
        )
        omitted.advice.append("For a page of the other plans, choose them with --where or --budget.")
    usual = _featured_model(source, table)
    for i in _decision_order(source, table, decisions)[:MOST_PLANS]:
        stratum = decisions.iloc[[i]]
        yield _view(source, choose.rows_like(table, stratum), stratum, usual, omitted)


def _without_past_dates(source: SavedRun, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Drop the decisions for dates that are past, unless their target has no others."""
    is_ahead = ~is_past(table[columns], source.spec)
    target = grouping.group_numbers(table, [name for name in source.spec.targets if name in columns])
    return frames.take(table, is_ahead | (np.bincount(target, is_ahead)[target] == 0))


def amounts(source: SavedRun, decision: pd.DataFrame, models: Sequence[str]) -> Chart:
    """Chart what each model gives each place in one decision, beside the need or the forecast's median."""
    across = source.across(decision)
    place, first_rows = grouping.group(decision, across)
    is_observed = OBSERVED in decision and decision[OBSERVED].notna().any()
    tick_column = OBSERVED if is_observed else "median"
    table = decision.assign(_place=place)
    if tick_column not in table:
        table[tick_column] = np.nan
    allocated = choose.wide(table, "_place", table[_AMOUNT], models)  # models × places
    ticks = choose.wide(table, "_place", table[tick_column], models)
    largest_first = np.argsort(-(ticks if is_observed else allocated).median().to_numpy(), kind="stable")
    row = decision[decision_columns(source, decision)].iloc[0]
    label = _decision_name(source, row)
    if made_on := day(spelling.text_of(row.get(source.spec.round))):
        label += f", as forecast on {made_on}"
    return {
        "kind": "amounts",
        "label": label,
        "along": place_noun(across).capitalize(),
        "tick": "Needed" if is_observed else "Forecast median",
        "columns": source.places(frames.take(decision, first_rows[largest_first]), across),
        "values": json_numbers(allocated.iloc[:, largest_first]),
        "ticks": json_numbers(ticks.iloc[:, largest_first]),
    }


def _decision_name(source: SavedRun, row: formatting.Row) -> str:
    """Say what tells one of a target's decisions from another, such as "for 4 Jan 2025, budget 500"."""
    spec = source.spec
    times = [name for name in (spec.date, spec.horizon) if name and spelling.text_of(row.get(name))]
    phrases = [f"for {day(source.label(name, row[name]))}" for name in times[:1]]
    phrases += [source.label(name, row[name]) for name in spec.units if spelling.text_of(row.get(name))]
    return ", ".join([*phrases, formatting.stratum(row, [BUDGET])])


def _decision_order(source: SavedRun, table: pd.DataFrame, decisions: pd.DataFrame) -> Index:
    """Order the decisions: the one that the terminal shows, then horizons ahead, its target's first."""
    spec, tasks = source.spec, [name for name in decisions.columns if name != BUDGET]
    featured_plans = choose.narrow(table, {MODEL: _featured_model(source, table)})
    shown = first_decision(featured_plans, tasks, spec)
    is_other_decision = grouping.matching_rows(decisions, shown, [*tasks, BUDGET]) < 0
    targets = [name for name in spec.targets if name in tasks]
    is_other_target = grouping.matching_rows(decisions, shown, targets) < 0
    is_ahead = np.ones(len(decisions), dtype=bool)
    if spec.horizon in tasks:
        is_ahead = standardize.numbers(decisions[spec.horizon]) > 0
    return np.lexsort([is_other_target, ~is_ahead, is_other_decision])


def _featured_model(source: SavedRun, table: pd.DataFrame) -> str:
    """Return the model whose plan is shown first."""
    models, asked = choose.distinct(table, MODEL), source.options.get("plan_model")
    if asked in models:
        return str(asked)
    forecasters = [model for model in models if model not in source.benchmarks]
    return choose.usual_model(choose.narrow(table, {MODEL: forecasters or models}))


def _view(
    source: SavedRun, decision: pd.DataFrame, stratum: pd.DataFrame, usual: str, omitted: _Omitted
) -> View:
    """Make the view of the decision that `stratum` names. The page opens on the `usual` model."""
    row, featured = stratum.iloc[0], _featured_model(source, decision)
    plans = plans_of(source, decision, featured)
    models = list(plans)
    target, name = source.target(row), _decision_name(source, row)
    common = Opening(
        subject=formatting.capital(", ".join(filter(None, [target, name]))),
        headline="",
        lead="",
        facts=_facts(source, stratum, plans[featured], models),
        warnings=[*_warnings(source, plans[featured], stratum), *omitted.warnings],
        cautions=[] if usual in plans else [f"{usual}, whose plan this page opens on, has none here."],
    )
    openings = [_opening(source, plan, common) for plan in plans.values()]
    sheets = plan_sheets(list(plans.values()), _about(source, row))
    shown = models.index(featured)
    script_data = {
        "models": [{"name": model} for model in models],
        "leaders": [],
        "featured": shown,
        "plans": list(map(_plan_data, openings, sheets)),
    }
    advice = [*_problems(source, "total_location")["message"], *omitted.advice]
    notes = list(omitted.notes)
    if not plans[featured].has("gain"):
        notes.append(plan_words.NO_POPULATIONS)
    dates = values_of(stratum, source.spec.date)
    return View(
        target=", ".join(filter(None, map(spelling.text_of, row))),
        scale="natural",
        label=formatting.capital(": ".join(filter(None, [name, target]))),
        opening=openings[shown],
        curve=epidemic.curve(source, _target_of(source, stratum), dates, "Planned for"),
        sheet=sheets[shown],
        panels=[Panel("amounts", "Who gets what", GUIDES["plan"], amounts(source, decision, models))],
        data=script_data,
        notes=notes,
        advice=advice,
    )


def _target_of(source: SavedRun, stratum: pd.DataFrame) -> pd.DataFrame:
    return stratum[[name for name in source.spec.targets if name in stratum]]


def _facts(source: SavedRun, stratum: pd.DataFrame, plan: ShownPlan, models: Sequence[str]) -> dict[str, str]:
    """List what a decision is about, under the titles that the page shows."""
    row = stratum.iloc[0]
    facts = {
        "Forecasts made": day(spelling.text_of(row.get(source.spec.round))),
        "For the date": day("".join(values_of(stratum, source.spec.date))),
        "Budget": f"{plan.budget:,.15g}",
        "Observations": epidemic.observed_when(source, stratum),
        "Units": source.units(row),
        "Covers": f"{counted(len(plan.places), plan.noun)}, by {source.count_models(models)}",
    }
    return {title: text for title, text in facts.items() if text}


def _about(source: SavedRun, row: pd.Series) -> dict[str, str]:
    """List what names a decision, under the titles that a download gives it."""
    return {
        formatting.capital(formatting.column(name)): source.name(name, row[name])
        for name in row.index
        if spelling.text_of(row[name])
    }


def _opening(source: SavedRun, plan: ShownPlan, common: Opening) -> Opening:
    """Add what is said of one model's plan to what is `common` to a decision's plans."""
    gloss = ["The amounts make the expected loss least, if the model's forecasts are right."]
    if plan.is_benchmark:
        gloss = ["It is here for the models' plans to be compared with."]
    if "plan" not in source.tables:
        gloss.append("No task has all its observations, so the amounts are not scored.")
    comparison = " ".join(plan_words.against_population(plan))
    who = f"the rule {plan.model}" if plan.is_benchmark else plan.model
    return common._replace(
        headline=f"How {who} would share {plan.budget:,.15g}",
        lead=" ".join(plan_words.lead(plan)),
        findings=[comparison] if comparison else [],
        warnings=[*common.warnings, *plan_words.in_tails(plan)],
        cautions=[*common.cautions, *plan_words.cautions(plan, source.options)],
        gloss=" ".join(gloss),
    )


def _plan_data(opening: Opening, sheet: Sheet) -> dict[str, object]:
    """Gather what the page's script needs to switch to one model's plan."""

    def cells(line: Line | None) -> list[list[str]]:
        return [[cell.text, cell.order] for cell in line.cells] if line else []

    table = {"rows": list(map(cells, sheet.lines)), "total": cells(sheet.total), "constants": sheet.constants}
    return {**opening._asdict(), "caption": sheet.caption, **table}


def _warnings(source: SavedRun, plan: ShownPlan, stratum: pd.DataFrame) -> Iterator[str]:
    """Yield what could make every plan for a decision mislead. Any one `plan` gives its places."""
    if is_past(stratum, source.spec).all():
        yield plan_words.PAST_DATE
    totals = grouping.matching_rows(plan.keys, _problems(source, "total_location"), list(plan.keys.columns))
    for place in (plan.places[i] for i in np.flatnonzero(totals >= 0)):
        yield f"{formatting.capital(place)} is about the total of the others, so its need is counted twice."
    yield from choose.rows_like(_problems(source, "shared_by_rates"), _target_of(source, stratum))["message"]
    yield from choose.rows_like(_problems(source, "location_left_out"), stratum)["message"]
    yield from without_remedies(_problems(source, "budget_repeated"))


def _problems(source: SavedRun, code: str) -> pd.DataFrame:
    """Return the run's problems that have one code."""
    table = source.tables["problems"]
    return table[table["code"] == code]
