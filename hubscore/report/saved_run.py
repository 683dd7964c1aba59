"""A result as the report reads it. Earlier releases saved less, so all but the scores may be absent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import BUDGET, LOCATION, MODEL, SCALE, TYPE, resolve
from hubscore.keys.dates import ISO_DATE
from hubscore.options.arguments import as_list
from hubscore.options.ranking_options import TestOptions
from hubscore.problems import REMEDY
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.ranking.verdict import recorded_test
from hubscore.reading.display_names import name_of, read_names
from hubscore.reading.standard_names import is_place_column, standard_names
from hubscore.report.recorded_columns import recorded_spec
from hubscore.tables.spec import TableSpec

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TYPES_IN_WORDS = {"pmf": "category", "cdf": "threshold"}  # these have no scale either
_MAIN_TABLES = ("plan", "outlook", "scores", "allocations")
_TABLES_OF_PLACES = ("scores", "allocations", "outlook", "observed_series")
# How a problem's remedy starts, for a result that was saved without the column of remedies.
_UNRECORDED_REMEDIES = {"budget_repeated": "To share one budget among them all"}


def day(text: str) -> str:
    """Write an ISO date as "4 Jan 2025", and leave any other text as it is."""
    if not ISO_DATE.fullmatch(text):
        return text
    year, month, day_of_month = text[:4], int(text[5:7]), int(text[8:])
    return f"{day_of_month} {_MONTHS[month - 1]} {year}" if 1 <= month <= len(_MONTHS) else text


def period(texts: Sequence[str]) -> str:
    """Write the first and last of some sorted dates, such as "4 Jan 2025 to 1 Mar 2025"."""
    return " to ".join(dict.fromkeys(map(day, [*texts[:1], *texts[-1:]])))


def values_of(table: pd.DataFrame, column: str | None) -> list[str]:
    """Return a key column's labels in order, without a blank. A column that is absent has none."""
    used = spelling.labels(table[column]).used() if column and column in table else []
    return sorted(filter(None, used), key=spelling.sort_key)


class SavedRun:
    """The tables of a result, and its run.json, whose values are whatever JSON holds."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> None:
        self.tables, self.run, self.options = tables, run, run["options"]
        self.context = run.get("context", {})

    @cached_property
    def spec(self) -> TableSpec:
        """The roles of the columns. Format 1 records none, but its tasks stand before the output type."""
        table = next(self.tables[name] for name in _MAIN_TABLES if name in self.tables)
        columns, board = list(table.columns), self.tables.get("leaderboard")
        inferred = {
            "tasks": columns[1 : columns.index(TYPE)],
            "targets": [] if board is None else strata_of(board),
            "round": self.options.get("over"),
        }
        known = recorded_spec(self.run.get("columns", inferred))
        spec = TableSpec.of(known.tasks, known=known)
        carried = [
            name
            for name in self.by
            if name in columns and name not in (*spec.tasks, MODEL, TYPE, SCALE, BUDGET)
        ]
        return replace(spec, carried=tuple(carried))

    @property
    def by(self) -> list[str]:
        """The columns that the run was summarised by."""
        return [name.removeprefix("summary_by_") for name in self.tables if name.startswith("summary_by_")]

    @cached_property
    def names(self) -> dict[str, dict[str, str]]:
        """The hub's name for each code, by column and then by code. A plan has names of its own too."""
        names = read_names(None, tables=[self.tables["plan"]] if "plan" in self.tables else [])
        if (table := self.tables.get("names")) is not None:
            for column, code, name in table[["column", "code", "name"]].to_numpy(object):
                names.setdefault(column, {})[code] = name
        return names

    @property
    def title(self) -> str:
        """The page's title: the one given, else the hub's name, else the names of the paths read."""
        paths = [PurePath(str(path)).name for path in as_list(self.run["inputs"]["paths"])]
        read = listing(dict.fromkeys(name for name in paths if name not in ("", "..")), 2)
        return str(self.options.get("title") or self.context.get("hub") or read or "Forecasts")

    @property
    def test(self) -> TestOptions:
        """The test behind the intervals."""
        return recorded_test(self.options)

    @property
    def benchmarks(self) -> list[str]:
        """The rules, such as per capita, that allocate beside the models."""
        if "benchmark_names" in self.options:
            return list(self.options["benchmark_names"])
        # Earlier releases recorded only the options that make the rules.
        per_capita = ["per-capita"] if self.options.get("population") else []
        return [*(self.options.get("benchmarks") or ()), *per_capita]

    def count_models(self, names: Sequence[str]) -> str:
        """Count models and benchmarks in words, such as "3 models and 1 benchmark"."""
        rules = sum(name in self.benchmarks for name in names)
        return counted(len(names) - rules, "model") + (f" and {counted(rules, 'benchmark')}" if rules else "")

    def across(self, table: pd.DataFrame) -> list[str]:
        """Return the columns of the places that share a budget."""
        return resolve(self.options.get("across") or LOCATION, table.columns)

    def part(self, name: str, stratum: pd.DataFrame) -> pd.DataFrame | None:
        """Return a table's rows for one stratum, or None if there are none."""
        table = choose.rows_like(self.tables[name], stratum) if name in self.tables else None
        return table if table is not None and len(table) else None

    @cached_property
    def _standard_names(self) -> dict[str, dict[str, str]]:
        """The names of the states and countries that the hub leaves bare, by column and then by code."""
        tables = [self.tables[name] for name in _TABLES_OF_PLACES if name in self.tables]
        names = {}
        for column in filter(is_place_column, self.spec.tasks):
            codes = {code for table in tables for code in values_of(table, column)}
            names[column] = standard_names(column, codes, self.names.get(column, {}))
        return names

    def name(self, column: str, code: object) -> str:
        """Return the hub's name for a code, or else that of the state or country, or else the code."""
        name = name_of(self.names, column, code)
        if name == spelling.text_of(code) and is_place_column(column):
            return name_of(self._standard_names, column, code)
        return name

    def label(self, column: str, code: object) -> str:
        """Name a code. A bare number follows its column's name, as in "horizon 2"."""
        name = self.name(column, code)
        return f"{formatting.column(column)} {name}" if name.lstrip("-").isdecimal() else name

    def places(self, table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
        """Name each row's place, such as "Ohio, 65+"."""

        def labelled(column: str) -> Coded:
            return spelling.labels(table[column]).map(lambda code: code and self.label(column, code))

        named = [labelled(column) for column in columns]
        return [
            ", ".join(filter(None, (texts[codes[row]] for codes, texts in named))) or "All"
            for row in range(len(table))
        ]

    def target(self, row: formatting.Row) -> str:
        """Name a row's target; blank if no column names one."""
        codes = [(name, spelling.text_of(row.get(name))) for name in self.spec.targets]
        return formatting.capital(", ".join(self.label(name, code) for name, code in codes if code))

    def units(self, row: formatting.Row) -> str:
        """Say what a row's target is measured in; blank if the hub does not say."""
        for target in self.context.get("targets", ()):
            if all(spelling.text_of(row.get(name)) == code for name, code in target["keys"].items()):
                return str(target["units"])
        return ""

    def measured(self, row: formatting.Row) -> str:
        """Name a row's target with its units."""
        name, units = self.target(row), self.units(row)
        return f"{name} ({units})" if name and units else name or formatting.capital(units)

    def subject(self, row: pd.Series, *, scale: bool) -> str:
        """Name a stratum in words, such as "Admissions, quantile forecasts, log scale"."""
        output_type = spelling.text_of(row.get(TYPE))
        phrases = [self.target(row)]
        if output_type:
            phrases.append(f"{_TYPES_IN_WORDS.get(output_type, output_type)} forecasts")
        for name in row.index:
            if name not in (*self.spec.targets, TYPE, SCALE) and spelling.text_of(row[name]):
                phrases.append(formatting.stratum(row, [name]))
        if scale and SCALE in row and output_type not in _TYPES_IN_WORDS:
            phrases.append(f"{row[SCALE]} scale")
        return formatting.capital(", ".join(filter(None, phrases)))

    def about_model(self, model: str) -> str:
        """Return a model's full name and team, if the hub has them."""
        return self.names.get(MODEL, {}).get(model, "")


def without_remedies(problems: pd.DataFrame) -> list[str]:
    """Return the messages of some rows of a problems table, each less the remedy that it ends in."""
    texts = []
    for problem in problems.to_dict("records"):
        message, remedy = problem["message"], problem.get(REMEDY)
        if isinstance(remedy, str):
            message = message.removesuffix(remedy)
        elif problem["code"] in _UNRECORDED_REMEDIES:
            message, _, _ = message.partition(_UNRECORDED_REMEDIES[problem["code"]])
        texts.append(message.strip())
    return texts
