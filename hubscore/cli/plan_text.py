"""One decision of a plan as text: a line for each place, and how to see the others."""

import shlex
from collections.abc import Iterator

import pandas as pd

from hubscore.allocation.per_capita import PER_CAPITA
from hubscore.chart_data import choose
from hubscore.errors import listing
from hubscore.io.screen_text import plain, table_lines, wrapped
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, MODEL
from hubscore.ranking import formatting
from hubscore.report import plan_words
from hubscore.report.saved_run import SavedRun
from hubscore.report.shown_plan import ShownPlan, first_decision, is_past, plan_rows, plans_of
from hubscore.tables.spec import TableSpec

_IN_TAILS = "* Beyond the quantiles that the model submitted, so these figures rest on the fitted tails."
_LEGEND = (
    "whole: the amount in whole units. median: the forecast need. chance: that the need exceeds the amount. "
    "shortage: the need expected to go unmet. saving: the loss that one more unit there is expected to save."
)


def plan_text(source: SavedRun) -> str:
    """The first model's plan for the latest round and the nearest horizon ahead."""
    options, spec, table = source.options, source.spec, plan_rows(source)
    model, tasks = options["plan_model"], options["decision_columns"]
    own = frames.take(table, spelling.labels(table[MODEL]).equals(model))
    task = first_decision(own, tasks, spec)
    plans = plans_of(source, choose.rows_like(table, task), model)
    plan = plans[model]
    about = [
        f"{formatting.column(name)} {source.name(name, text)}"
        for name in tasks
        if (text := choose.texts(task, name)[0])
    ]
    remarks = [
        *([plan_words.PAST_DATE] if is_past(task, spec).all() else []),
        *plan_words.remainder(plan),
        *([_IN_TAILS] if plan.figures["in_tails"].any() else []),
        _LEGEND,
    ]
    comparison = " ".join(plan_words.against_population(plan)) or plan_words.NO_POPULATIONS
    rivals = [name for name, other in plans.items() if name != model and not other.is_benchmark]
    sections = [
        [
            wrapped(f"Plan for a budget of {plan.budget:,.15g}, by {model}"),
            *([wrapped(formatting.capital(", ".join(about)))] if about else []),
        ],
        _lines(plan, [other for other in plans.values() if other.is_benchmark]),
        list(map(wrapped, remarks)),
        [wrapped(comparison)],
        ["- " + wrapped(caution, "  ").lstrip() for caution in plan_words.cautions(plan, options)],
        list(_other_choices(own, task, rivals, spec)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _lines(plan: ShownPlan, benchmarks: list[ShownPlan]) -> list[str]:
    """The largest amounts first, then the totals."""

    def with_total(figure: str) -> list[str]:
        return [*plan.texts(figure), plan.total_text(figure)]

    left = plain(", ".join(plan.keys.columns))
    columns = {
        left: [*map(plain, plan.places), "Total"],
        "amount": with_total("allocation"),
        "whole": with_total("whole_units"),
        "median": with_total("median"),
        "chance": [*plan.texts("chance_short"), ""],
        "shortage": with_total("expected_shortage"),
        "saving": [*plan.texts("marginal_saving"), ""],
    }
    if plan.has("per_capita_units"):
        columns[PER_CAPITA] = with_total("per_capita_units")
    for rule in (rule for rule in benchmarks if rule.model != PER_CAPITA):
        units, rows = (
            rule.texts("whole_units"),
            grouping.matching_rows(plan.keys, rule.keys, list(plan.keys.columns)),
        )
        title = plain(f"{rule.model} rule" if rule.model in columns else rule.model)
        columns[title] = [*(units[row] for row in rows), rule.total_text("whole_units")]
    columns[" "] = [*("*" if marked else "" for marked in plan.figures["in_tails"]), ""]
    return table_lines(columns, left)


def _other_choices(
    own: pd.DataFrame, task: pd.DataFrame, models: list[str], spec: TableSpec
) -> Iterator[str]:
    """Each option stands on a line of its own, to be pasted."""
    if models:
        yield wrapped(f"Models with a plan too: {listing(models, 4)}. For one of them, add")
        yield plain(f"  {where_flag(MODEL, models[0])}")
    past, when = is_past(own, spec), ""
    if past.any() and not is_past(task, spec).all():  # a date that is past is offered only beside another
        own, when = frames.take(own, ~past), " ahead"
    if (count := len(grouping.first_of_each(own, task.columns))) > 1:
        yield wrapped(
            f"This is one of the model's {count:,} decisions{when}; --out writes them all. For another, use"
        )
        for name in sorted(task.columns, key=lambda name: name != spec.horizon):
            if others := [
                text for text in choose.distinct(own, name) if text not in ("", *choose.texts(task, name))
            ]:
                yield plain(
                    f"  --budget {others[-1]}" if name == BUDGET else f"  {where_flag(name, others[-1])}"
                )
                break


def where_flag(column: str, value: str) -> str:
    """Write the flag that keeps one value of a column, quoted for a shell."""
    return "--where " + shlex.quote(f'{column}="{value}"' if "," in value else f"{column}={value}")
