"""The page for allocations that are not scored: a plan, or a run in which nothing is observed yet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, LOCATION, MODEL, OBSERVED
from hubscore.ranking import formatting
from hubscore.report import epidemic, html_tables, plan_words
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import Cell, Column, Sheet, number_cells
from hubscore.report.saved_run import SavedRun, day, values_of, without_remedies
from hubscore.report.views import Chart, Opening, Panel, View, json_numbers
from hubscore.tables import standardize

MOST_PLANS = 24
_AMOUNT = "allocation"
_COLUMNS = {
    _AMOUNT: (Column("Amount", "The place's part of the budget."), html_tables.amount),
    "whole_units": (
        Column("Whole units", "The amounts, rounded so that they keep their total."),
        "{:,.0f}".format,
    ),
    "median": (
        Column("Forecast median", "The need is as likely to be above this as below."),
        html_tables.amount,
    ),
    "chance_short": (
        Column("Chance of running short", "That the need is above the amount."),
        plan_words.chance,
    ),
    "expected_shortage": (
        Column("Expected shortage", "The need left unmet, on average over the forecast."),
        html_tables.amount,
    ),
    "marginal_saving": (
        Column("One more unit saves", "The fall in the expected loss, were the place given one more."),
        html_tables.amount,
    ),
}


class _PlanInWords(NamedTuple):
    """What the page says of one model's plan."""

    headline: str
    lead: str
    warnings: list[str]


def plan_views(source: SavedRun) -> Iterator[View]:
    """Yield a view for each decision of the latest round. A decision is one budget to share."""
    allocations = source.tables["allocations"]
    table = source.tables.get("plan", allocations).assign(reserve=allocations["reserve"])
    notes = []
    rounds = values_of(table, source.spec.round)
    if len(rounds) > 1:
        table = choose.narrow(table, {str(source.spec.round): rounds[-1]})
        notes.append(f"This is the latest of {len(rounds)} rounds. The saved table holds them all.")
    decisions = choose.groups_in_order(table, decision_columns(source, table))
    if len(decisions) > MOST_PLANS:
        notes.append(f"This page holds the first {MOST_PLANS} of {len(decisions):,} plans, to stay small.")
    for i in _decision_order(source, table, decisions)[:MOST_PLANS]:
        stratum = decisions.iloc[[i]]
        yield _view(source, choose.rows_like(table, stratum), stratum, notes)


def decision_columns(source: SavedRun, table: pd.DataFrame) -> list[str]:
    """Return the columns that name one budget to share."""
    return [
        name for name in (*source.spec.tasks, BUDGET) if name in table and name not in source.across(table)
    ]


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
        "along": _place_noun(across).capitalize(),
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


def _place_noun(across: Sequence[str]) -> str:
    """Return the word for one of the things that share the budget."""
    return "place" if list(across) == [LOCATION] else formatting.column(" and ".join(across))


def _decision_order(source: SavedRun, table: pd.DataFrame, decisions: pd.DataFrame) -> Index:
    """Order the decisions: the one that the terminal shows, then horizons ahead, its target's first."""
    spec, tasks = source.spec, [name for name in decisions.columns if name != BUDGET]
    featured_plans = choose.narrow(table, {MODEL: _featured_model(source, table)})
    shown = plan_words.first_decision(featured_plans, tasks, spec)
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


def _view(source: SavedRun, decision: pd.DataFrame, stratum: pd.DataFrame, notes: list[str]) -> View:
    """Put one decision's view together. `stratum` is the row that names the decision."""
    row, models = stratum.iloc[0], choose.distinct(decision, MODEL)
    featured = models.index(_featured_model(source, decision))
    plans = [choose.narrow(decision, {MODEL: name}).sort_values(_AMOUNT, ascending=False) for name in models]
    sheets = [_sheet(source, plan, decision) for plan in plans]
    words = [_in_words(source, plan, sheet, stratum) for plan, sheet in zip(plans, sheets, strict=True)]
    target, name = source.target(row), _decision_name(source, row)
    gloss = "The amounts make the expected loss least, if the model's forecasts are right."
    if "plan" not in source.tables:
        gloss += " No task has all its observations, so they are not scored."
    opening = Opening(
        subject=formatting.capital(", ".join(filter(None, [target, name]))),
        headline=words[featured].headline,
        lead=words[featured].lead,
        facts=_facts(source, stratum, plans[featured], models),
        warnings=words[featured].warnings,
        gloss=gloss,
    )
    script_data = {
        "models": [{"name": model} for model in models],
        "leaders": [],
        "featured": featured,
        "plans": [_plan_data(said, sheet) for said, sheet in zip(words, sheets, strict=True)],
    }
    dates = values_of(stratum, source.spec.date)
    return View(
        target=", ".join(filter(None, map(spelling.text_of, row))),
        scale="natural",
        label=formatting.capital(": ".join(filter(None, [name, target]))),
        opening=opening,
        curve=epidemic.curve(source, _target_of(source, stratum), dates, "Planned for"),
        sheet=sheets[featured],
        panels=[Panel("amounts", "Who gets what", GUIDES["plan"], amounts(source, decision, models))],
        data=script_data,
        notes=notes,
        advice=list(_problems(source, "total_location")["message"]),
    )


def _target_of(source: SavedRun, stratum: pd.DataFrame) -> pd.DataFrame:
    return stratum[[name for name in source.spec.targets if name in stratum]]


def _facts(
    source: SavedRun, stratum: pd.DataFrame, plan: pd.DataFrame, models: Sequence[str]
) -> dict[str, str]:
    """List what a decision is about, under the titles that the page shows."""
    row = stratum.iloc[0]
    facts = {
        "Forecasts made": day(spelling.text_of(row.get(source.spec.round))),
        "For the date": day("".join(values_of(stratum, source.spec.date))),
        "Budget": f"{float(row[BUDGET]):,.15g}",
        "Observations": epidemic.observed_when(source, stratum),
        "Units": source.units(row),
        "Covers": f"{counted(len(plan), _place_noun(source.across(plan)))}, by {source.count_models(models)}",
    }
    return {title: text for title, text in facts.items() if text}


def _plan_data(words: _PlanInWords, sheet: Sheet) -> dict[str, object]:
    """Gather what the page's script needs to switch to one model's plan."""
    rows = [[[cell.text, cell.order] for cell in line.cells] for line in sheet.lines]
    return {**words._asdict(), "caption": sheet.caption, "rows": rows}


def _sheet(source: SavedRun, plan: pd.DataFrame, decision: pd.DataFrame) -> Sheet:
    """Lay out one model's plan, with the columns that any model of the decision has."""
    across = source.across(plan)
    noun = _place_noun(across)
    columns = {Column(noun.capitalize(), name=True): list(map(Cell, source.places(plan, across)))}
    for name, (column, write) in _COLUMNS.items():
        if name in plan and decision[name].notna().any():
            values = plan[name].to_numpy(float, na_value=np.nan)
            columns[column] = [
                cell if cell.order else Cell("\N{EN DASH}") for cell in number_cells(values, write)
            ]
    caption = f"By {spelling.text_of(plan[MODEL].iloc[0])}, largest amount first."
    return html_tables.sheet_of(columns)._replace(title="The plan", caption=caption, noun=noun)


def _in_words(source: SavedRun, plan: pd.DataFrame, sheet: Sheet, stratum: pd.DataFrame) -> _PlanInWords:
    model = spelling.text_of(plan[MODEL].iloc[0])
    return _PlanInWords(
        headline=f"How {model} would share {float(stratum[BUDGET].iloc[0]):,.15g}",
        lead=" ".join(_lead(plan, sheet)),
        warnings=list(_warnings(source, plan, sheet.noun, stratum.assign(**{MODEL: model}))),
    )


def _lead(plan: pd.DataFrame, sheet: Sheet) -> Iterator[str]:
    """Yield the sentences that sum up one model's plan."""
    if plan[_AMOUNT].any():
        place, amount, *_ = sheet.lines[0].cells
        yield f"{formatting.capital(place.text)} gets the most, {amount.text}."
    else:
        yield "Nothing is given out."
    yield from plan_words.remainder(plan)
    if "median" in plan and plan["median"].notna().all():
        yield f"The forecasts' medians add up to {html_tables.amount(plan['median'].sum())}."
    if plan["expected_shortage"].notna().all():
        shortage = plan["expected_shortage"].sum()
        size = "under 0.01" if 0 < shortage < 0.01 else html_tables.amount(shortage)
        yield f"The expected shortage is {size} in all."


def _warnings(source: SavedRun, plan: pd.DataFrame, noun: str, plan_key: pd.DataFrame) -> Iterator[str]:
    """Yield what could make one model's plan mislead. `plan_key` is the row that names the plan."""
    across = source.across(plan)
    is_total = grouping.matching_rows(plan, _problems(source, "total_location"), across) >= 0
    for place in source.places(frames.take(plan, is_total), across):
        yield f"{formatting.capital(place)} is about the total of the others, so its need is counted twice."
    n_in_tails = int(plan["in_tails"].fillna(False).sum()) if "in_tails" in plan else 0
    if n_in_tails:
        yield (
            f"For {n_in_tails} of {counted(len(plan), noun)}, the amount lies beyond the quantiles that "
            "the model gave. It is read from fitted tails, and the forecasts say little about it."
        )
    yield from choose.rows_like(_problems(source, "shared_by_rates"), _target_of(source, plan_key))["message"]
    yield from choose.rows_like(_problems(source, "location_left_out"), plan_key)["message"]
    yield from without_remedies(_problems(source, "budget_repeated"))


def _problems(source: SavedRun, code: str) -> pd.DataFrame:
    """Return the run's problems that have one code."""
    table = source.tables["problems"]
    return table[table["code"] == code]
