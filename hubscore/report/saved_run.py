"""A result as the report reads it. Earlier releases saved less, so all but the scores may be absent."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import BUDGET, LOCATION, MODEL, SCALE, TYPE, resolve
from hubscore.keys.dates import ISO_DATE
from hubscore.options.arguments import as_list
from hubscore.options.groups import TestOptions
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.ranking.verdict import recorded_test
from hubscore.reading.display_names import name_of
from hubscore.report.recorded_columns import recorded_spec
from hubscore.tables.spec import TableSpec

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_OPTION = re.compile(r"(?<=[.:] )[A-Z][^.]* --[a-z].*")
_KINDS = {"pmf": "category", "cdf": "threshold"}


def day(text: str) -> str:
    """A date as "4 Jan 2025"; any other text as it is."""
    if ISO_DATE.fullmatch(text) and 1 <= int(text[5:7]) <= len(_MONTHS):
        return f"{int(text[8:])} {_MONTHS[int(text[5:7]) - 1]} {text[:4]}"
    return text


def period(texts: Sequence[str]) -> str:
    """The first and last of some dates in order."""
    return " to ".join(dict.fromkeys(map(day, [*texts[:1], *texts[-1:]])))


def values_of(table: pd.DataFrame, column: str | None) -> list[str]:
    """A key column's labels in order, less a blank; none if there is no such column."""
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
        table = next(self.tables[name] for name in ("plan", "scores", "allocations") if name in self.tables)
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
        """Column, then code, to name."""
        found: dict[str, dict[str, str]] = {}
        if (table := self.tables.get("names")) is not None:
            for column, code, name in table[["column", "code", "name"]].to_numpy(object):
                found.setdefault(column, {})[code] = name
        return found

    @property
    def title(self) -> str:
        """The one given, else the hub's name, else that of what was read."""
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
        earlier = [
            *(self.options.get("benchmarks") or ()),
            *(["per-capita"] if self.options.get("population") else []),
        ]
        return list(self.options.get("benchmark_names", earlier))

    def count_models(self, names: Sequence[str]) -> str:
        """Such as "3 models and 1 benchmark"."""
        rules = sum(name in self.benchmarks for name in names)
        return counted(len(names) - rules, "model") + (f" and {counted(rules, 'benchmark')}" if rules else "")

    def across(self, table: pd.DataFrame) -> list[str]:
        """The columns of the places that share a budget."""
        return resolve(self.options.get("across") or LOCATION, table.columns)

    def part(self, name: str, stratum: pd.DataFrame) -> pd.DataFrame | None:
        """The rows of a table for one stratum; None if there are none."""
        table = choose.like(self.tables[name], stratum) if name in self.tables else None
        return table if table is not None and len(table) else None

    def label(self, column: str, code: object) -> str:
        """The name of a code. One that is only a number says what it is a number of."""
        name = name_of(self.names, column, code)
        return f"{formatting.column(column)} {name}" if name.lstrip("-").isdecimal() else name

    def places(self, table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
        """The name of each row's place, such as "Ohio, 65+"."""
        named = [
            spelling.labels(table[name]).map(lambda code, name=name: code and self.label(name, code))  # type: ignore[misc]
            for name in columns
        ]
        return [
            ", ".join(filter(None, (texts[codes[i]] for codes, texts in named))) or "All"
            for i in range(len(table))
        ]

    def target(self, row: formatting.Row) -> str:
        """The name of a row's target; blank if no column names one."""
        codes = [(name, spelling.text_of(row.get(name))) for name in self.spec.targets]
        return formatting.capital(", ".join(self.label(name, code) for name, code in codes if code))

    def units(self, row: formatting.Row) -> str:
        """What a row's target is measured in, if the hub says."""
        for target in self.context.get("targets", ()):
            if all(spelling.text_of(row.get(name)) == code for name, code in target["keys"].items()):
                return str(target["units"])
        return ""

    def measured(self, row: formatting.Row) -> str:
        """A row's target with its units."""
        name, units = self.target(row), self.units(row)
        return f"{name} ({units})" if name and units else name or formatting.capital(units)

    def subject(self, row: pd.Series, *, scale: bool) -> str:
        """A stratum in words, such as "Admissions, quantile forecasts, log scale"."""
        kind = spelling.text_of(row.get(TYPE))
        parts = [self.target(row), kind and f"{_KINDS.get(kind, kind)} forecasts"]
        others = [name for name in row.index if name not in (*self.spec.targets, TYPE, SCALE)]
        parts += [formatting.stratum(row, [name]) for name in others if spelling.text_of(row[name])]
        parts += [f"{row[SCALE]} scale"] if scale and SCALE in row and kind not in _KINDS else []
        return formatting.capital(", ".join(filter(None, parts)))

    def about_model(self, model: str) -> str:
        """A model's full name and team, if the hub has them."""
        return self.names.get(MODEL, {}).get(model, "")


def names_option(text: str) -> bool:
    """Whether a text ends in advice on an option."""
    return bool(_OPTION.search(text))


def plainly(texts: Sequence[str]) -> list[str]:
    """Each text up to its first sentence that names an option. Those belong in the last section."""
    return [_OPTION.sub("", text).strip() for text in texts if text]
