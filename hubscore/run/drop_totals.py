"""`--totals drop`: leave out the places and groups that are the sum of the others."""

from dataclasses import replace

import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.keys.column_names import LOCATION
from hubscore.problems import INFO, Problem
from hubscore.ranking import formatting
from hubscore.reading import display_names
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables.totals import Totals, rows_of_totals


def without_totals(index: ForecastIndex, *, announce: bool) -> ForecastIndex:
    """Return the index without the forecasts of totals and their problems. `announce` adds a remark."""
    totals = index.survey.totals
    is_total = rows_of_totals(index.table, totals)
    names = named_totals(index, totals)
    if is_total.all():
        raise HubscoreError(
            f"No forecast is left after leaving out {names}. Keep totals with --totals keep (totals=)."
        )
    tasks_of_problems = pd.DataFrame(
        {column: [problem.task.get(column, "") for problem in index.problems] for column in totals},
        index=range(len(index.problems)),
        dtype=object,
    )
    of_a_total = rows_of_totals(tasks_of_problems, totals)
    problems = [problem for problem, gone in zip(index.problems, of_a_total, strict=True) if not gone]
    if announce:
        message = f"Left out: {names}." if names else "No place or group is the total of the others."
        problems.append(Problem(INFO, "totals", message))
    return replace(index.filtered(~is_total) if is_total.any() else index, problems=problems)


def named_totals(index: ForecastIndex, totals: Totals) -> str:
    """Name some totals as the hub does, as in "Germany (the total of the other places)"."""
    if not totals:
        return ""
    names, phrases = names_in(index), []
    for column, codes in totals.items():
        others = "places" if column == LOCATION else f"{formatting.column(column)}s"
        places = listing(display_names.name_of(names, column, code) for code in codes)
        phrases.append(f"{places} (the total of the other {others})")
    return " and ".join(phrases)


def names_in(index: ForecastIndex) -> display_names.Names:
    """Return what the hub of an index calls its places and targets."""
    sources, spec = index.sources, index.spec
    tables = [sources.observations.table] if sources.observations else []
    return {**spec.names, **display_names.read_names(sources.hub, spec.config, tables, sources.reader.limits)}
