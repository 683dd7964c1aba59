"""The page for allocations that are not scored: a plan, or a run in which nothing is observed yet."""

from collections.abc import Iterator, Sequence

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
from hubscore.report.html_tables import Cell, Column, Sheet, cells
from hubscore.report.saved_run import SavedRun, day, plainly, values_of
from hubscore.report.views import Chart, Opening, Panel, View, plain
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


def decision_columns(source: SavedRun, table: pd.DataFrame) -> list[str]:
    """The columns that name one budget to share."""
    return [
        name for name in (*source.spec.tasks, BUDGET) if name in table and name not in source.across(table)
    ]


def _when(source: SavedRun, row: formatting.Row) -> str:
    """What tells one of a target's decisions from another, such as "for 4 Jan 2025, budget 500"."""
    spec = source.spec
    time = next(
        (name for name in (spec.date, spec.horizon) if name and spelling.text_of(row.get(name))), None
    )
    parts = [f"for {day(source.label(time, row[time]))}"] if time else []
    parts += [source.label(name, row[name]) for name in spec.units if spelling.text_of(row.get(name))]
    return ", ".join([*parts, formatting.stratum(row, [BUDGET])])


def amounts(source: SavedRun, decision: pd.DataFrame, models: Sequence[str]) -> Chart:
    """What each model gives each place in one decision, beside the need, or else the forecast's median."""
    across = source.across(decision)
    place, first = grouping.group(decision, across)
    observed = OBSERVED in decision and decision[OBSERVED].notna().any()
    tick = OBSERVED if observed else "median"
    table = decision.assign(_place=place, **({} if tick in decision else {tick: np.nan}))
    given, ticks = (choose.wide(table, "_place", table[name], models) for name in (_AMOUNT, tick))
    order = np.argsort(-(ticks if observed else given).median().to_numpy(), kind="stable")
    row = decision[decision_columns(source, decision)].iloc[0]
    made = day(spelling.text_of(row.get(source.spec.round)))
    return {
        "kind": "amounts",
        "label": _when(source, row) + (made and f", as forecast on {made}"),
        "along": _noun(across).capitalize(),
        "tick": "Needed" if observed else "Forecast median",
        "columns": source.places(frames.take(decision, first[order]), across),
        "values": plain(given.iloc[:, order]),
        "ticks": plain(ticks.iloc[:, order]),
    }


def _noun(across: Sequence[str]) -> str:
    return "place" if list(across) == [LOCATION] else formatting.column(" and ".join(across))


def plan_views(source: SavedRun) -> Iterator[View]:
    """A view for each budget to share in the latest round."""
    table, over, notes = source.tables.get("plan", source.tables.get("allocations")), source.spec.round, []
    assert table is not None
    table = table.assign(reserve=source.tables["allocations"]["reserve"])
    if len(rounds := values_of(table, over)) > 1:
        table = choose.narrow(table, {str(over): rounds[-1]})
        notes.append(f"This is the latest of {len(rounds)} rounds. The saved table holds them all.")
    decisions = choose.in_order(table, decision_columns(source, table))
    if len(decisions) > MOST_PLANS:
        notes.append(f"This page holds the first {MOST_PLANS} of {len(decisions):,} plans, to stay small.")
    for i in _order(source, table, decisions)[:MOST_PLANS]:
        yield _view(source, choose.like(table, stratum := decisions.iloc[[i]]), stratum, notes)


def _order(source: SavedRun, table: pd.DataFrame, decisions: pd.DataFrame) -> Index:
    """First the decision that the terminal shows. Horizons ahead come before the rest, its target's first."""
    spec, tasks = source.spec, [name for name in decisions.columns if name != BUDGET]
    first = plan_words.first_decision(choose.narrow(table, {MODEL: _usual(source, table)}), tasks, spec)
    other_target = (
        grouping.matching_rows(decisions, first, [name for name in spec.targets if name in tasks]) < 0
    )
    steps = standardize.numbers(decisions[spec.horizon]) if spec.horizon in tasks else np.ones(len(decisions))
    return np.lexsort(
        [other_target, ~(steps > 0), grouping.matching_rows(decisions, first, [*tasks, BUDGET]) < 0]
    )


def _usual(source: SavedRun, table: pd.DataFrame) -> str:
    """The model whose plan is shown first."""
    models = choose.distinct(table, MODEL)
    if (model := source.options.get("plan_model")) in models:
        return str(model)
    forecasters = [model for model in models if model not in source.benchmarks]
    return choose.usual_model(choose.narrow(table, {MODEL: forecasters or models}))


def _view(source: SavedRun, decision: pd.DataFrame, stratum: pd.DataFrame, notes: list[str]) -> View:
    spec, row, across = source.spec, stratum.iloc[0], source.across(decision)
    models, usual = choose.distinct(decision, MODEL), _usual(source, decision)
    own = [choose.narrow(decision, {MODEL: model}).sort_values(_AMOUNT, ascending=False) for model in models]
    sheets = [_sheet(source, rows, decision) for rows in own]
    words = [_words(source, rows, sheet, stratum) for rows, sheet in zip(own, sheets, strict=True)]
    featured, dates = models.index(usual), values_of(stratum, spec.date)
    facts = {
        "Forecasts made": day(spelling.text_of(row.get(spec.round))),
        "For the date": day("".join(dates)),
        "Budget": f"{float(row[BUDGET]):,.15g}",
        "Observations": epidemic.observed_when(source, stratum),
        "Units": source.units(row),
        "Covers": f"{counted(len(own[featured]), _noun(across))}, by {source.count_models(models)}",
    }
    label = formatting.capital(", ".join(filter(None, [source.target(row), _when(source, row)])))
    headline, lead, warnings = words[featured]
    gloss = "The amounts make the expected loss least, if the model's forecasts are right."
    gloss += "" if "plan" in source.tables else " No task has all its observations, so they are not scored."
    plans = [
        {
            **dict(zip(("headline", "lead", "warnings"), said, strict=True)),
            "caption": sheet.caption,
            "rows": [[cell[:2] for cell in line.cells] for line in sheet.lines],
        }
        for said, sheet in zip(words, sheets, strict=True)
    ]
    return View(
        ", ".join(filter(None, map(spelling.text_of, row))),
        "natural",
        formatting.capital(": ".join(filter(None, [_when(source, row), source.target(row)]))),
        Opening(
            label, headline, lead, {name: text for name, text in facts.items() if text}, (), warnings, gloss
        ),
        epidemic.curve(
            source, stratum[[name for name in spec.targets if name in stratum]], dates, "Planned for"
        ),
        sheets[featured],
        [Panel("amounts", "Who gets what", GUIDES["plan"], amounts(source, decision, models))],
        {
            "models": [{"name": model} for model in models],
            "leaders": [],
            "featured": featured,
            "plans": plans,
        },
        notes,
        advice=list(_warned(source)["message"]),
    )


def _sheet(source: SavedRun, rows: pd.DataFrame, decision: pd.DataFrame) -> Sheet:
    """One model's plan, with the columns that any model has."""
    across = source.across(rows)
    columns = {Column(_noun(across).capitalize(), name=True): list(map(Cell, source.places(rows, across)))}
    for name, (column, form) in _COLUMNS.items():
        if name in rows and decision[name].notna().any():
            values = rows[name].to_numpy(float, na_value=np.nan)
            columns[column] = [cell if cell.order else Cell("\N{EN DASH}") for cell in cells(values, form)]
    caption = f"By {spelling.text_of(rows[MODEL].iloc[0])}, largest amount first."
    return html_tables.sheet_of(columns)._replace(title="The plan", caption=caption, noun=_noun(across))


def _words(
    source: SavedRun, rows: pd.DataFrame, sheet: Sheet, stratum: pd.DataFrame
) -> tuple[str, str, list[str]]:
    """One model's headline, lead and warnings."""
    model, (name, most, *_) = spelling.text_of(rows[MODEL].iloc[0]), sheet.lines[0].cells
    headline = f"How {model} would share {float(stratum[BUDGET].iloc[0]):,.15g}"
    lead = f"{formatting.capital(name.text)} gets the most, {most.text}."
    lead = " ".join([lead if rows[_AMOUNT].any() else "Nothing is given out.", *plan_words.remainder(rows)])
    if "median" in rows and rows["median"].notna().all():
        lead += f" The forecasts' medians add up to {html_tables.amount(rows['median'].sum())}."
    if rows["expected_shortage"].notna().all():
        shortage = rows["expected_shortage"].sum()
        size = "under 0.01" if 0 < shortage < 0.01 else html_tables.amount(shortage)
        lead += f" The expected shortage is {size} in all."
    warnings = [
        f"{formatting.capital(place)} is about the total of the others, so its need is counted twice."
        for place in _totals(source, rows)
    ]
    if "in_tails" in rows and (beyond := int(rows["in_tails"].fillna(False).sum())):
        warnings.append(
            f"For {beyond} of {counted(len(rows), sheet.noun)}, the amount lies beyond the quantiles that "
            "the model gave. It is read from fitted tails, and the forecasts say little about it."
        )
    faults = source.tables["problems"]
    left_out = choose.like(faults[faults["code"] == "location_left_out"], stratum.assign(**{MODEL: model}))
    rates = choose.like(
        faults[faults["code"] == "shared_by_rates"],
        stratum[[name for name in source.spec.targets if name in stratum]],
    )
    warnings += plainly(
        [*rates["message"], *left_out["message"], *faults["message"][faults["code"] == "budget_repeated"]]
    )
    return headline, lead, warnings


def _warned(source: SavedRun) -> pd.DataFrame:
    problems = source.tables["problems"]
    return problems[problems["code"] == "total_location"]


def _totals(source: SavedRun, rows: pd.DataFrame) -> list[str]:
    """The places of a plan that the run took for the total of the others."""
    across = source.across(rows)
    return source.places(
        frames.take(rows, grouping.matching_rows(rows, _warned(source), across) >= 0), across
    )
