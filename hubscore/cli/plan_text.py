"""One decision of a plan as text: a line for each place, and how to see the others."""

import shlex
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import listing
from hubscore.io.screen_text import plain, table_lines, wrapped
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, MODEL
from hubscore.ranking import formatting
from hubscore.reading.display_names import Names, name_of, read_names
from hubscore.report.plan_words import amount, chance, first_decision, remainder
from hubscore.run.result import Result
from hubscore.tables.spec import TableSpec

_IN_TAILS = "* Beyond the quantiles that the model submitted, so these figures rest on the fitted tails."
_LEGEND = (
    "whole: the amount in whole units. median: the forecast need. chance: that the need exceeds the amount. "
    "shortage: the need expected to go unmet. saving: the loss that one more unit there is expected to save."
)


def plan_text(result: Result) -> str:
    """The first model's plan for the latest round and the nearest horizon ahead."""
    options, plan = result.run["options"], result.plan.assign(reserve=result.allocations["reserve"])
    spec, model, tasks = (
        TableSpec.stamped(result.plan) or TableSpec(),
        options["plan_model"],
        options["decision_columns"],
    )
    own = _rows_of(plan, model)
    task = first_decision(own, tasks, spec)
    shown = choose.rows_like(own, task)
    names = {**read_names(None, tables=[shown]), **spec.names}
    benchmarks = {name: choose.rows_like(_rows_of(plan, name), task) for name in options["benchmark_names"]}
    about = [
        f"{formatting.column(name)} {name_of(names, name, text)}"
        for name in tasks
        if (text := choose.texts(task, name)[0])
    ]
    rivals = [name for name in choose.distinct(plan, MODEL) if name not in (model, *benchmarks)]
    return "\n".join(
        [
            wrapped(f"Plan for a budget of {shown[BUDGET].iloc[0]:,.15g}, by {model}"),
            *([wrapped(formatting.capital(", ".join(about)))] if about else []),
            "",
            *_lines(shown, options["across"], names, benchmarks),
            "",
            *map(wrapped, [*remainder(shown), *([_IN_TAILS] if shown["in_tails"].any() else []), _LEGEND]),
            *_other_choices(own, task, rivals, spec),
        ]
    )


def _rows_of(plan: pd.DataFrame, model: str) -> pd.DataFrame:
    return frames.take(plan, spelling.labels(plan[MODEL]).equals(model))


def _lines(
    shown: pd.DataFrame, across: list[str], names: Names, benchmarks: dict[str, pd.DataFrame]
) -> list[str]:
    """The largest amounts first, then the totals."""
    shown = frames.take(shown, np.argsort(-shown["allocation"].to_numpy(), kind="stable"))

    def with_total(column: pd.Series, whole: bool = False) -> list[str]:
        return [f"{x:,.0f}" if whole else amount(x) for x in [*column, column.astype(float).sum()]]

    places = [
        ", ".join(map(name_of, [names] * len(across), across, codes)) for codes in shown[across].to_numpy()
    ]
    left = plain(", ".join(across))
    columns = {
        left: [*map(plain, places), "Total"],
        "amount": with_total(shown["allocation"]),
        "whole": with_total(shown["whole_units"], whole=True),
        "median": with_total(shown["median"]),
        "chance": [*map(chance, shown["chance_short"]), ""],
        "shortage": with_total(shown["expected_shortage"]),
        "saving": [*(f"{round(x, 2) + 0:,.2f}" for x in shown["marginal_saving"]), ""],
    }
    for name, rows in benchmarks.items():
        if ((same := grouping.matching_rows(shown, rows, across)) >= 0).all():
            title = plain(f"{name} rule" if name in columns else name)
            columns[title] = with_total(rows["whole_units"].take(same), whole=True)
    columns[" "] = [*("*" if marked else "" for marked in shown["in_tails"]), ""]
    return table_lines(columns, left)


def _other_choices(
    own: pd.DataFrame, task: pd.DataFrame, models: list[str], spec: TableSpec
) -> Iterator[str]:
    """Each option stands on a line of its own, to be pasted."""
    if models:
        yield wrapped(f"Models with a plan too: {listing(models, 4)}. For one of them, add")
        yield plain(f"  {where_flag(MODEL, models[0])}")
    if (count := len(grouping.first_of_each(own, task.columns))) > 1:
        yield wrapped(
            f"This is one of the model's {count:,} decisions; --out writes them all. For another, use"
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
