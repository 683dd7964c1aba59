"""The checks that validations.yml switches on. Only the hubverse's stock ones are applied: no code is run."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from hubscore.config.config_schema import config_problem
from hubscore.config.exact_rounds import NAMED_TYPES
from hubscore.config.tasks_json import Document, as_items
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Vector
from hubscore.io.clean_cells import tidy
from hubscore.io.documents import RExpression, read_document
from hubscore.io.parse import FileColumns, parse
from hubscore.keys import spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import fold
from hubscore.keys.exact_text import MISSING, all_read_as, quote_cell, texts_of
from hubscore.problems import WARNING, Problem
from hubscore.submission.checked_table import CheckedTable, FaultLog
from hubscore.submission.rulebook import Rulebook

FILE = "validations.yml"
_DATES = {"t0_colname": "", "t1_colname": ""}
_POPULATION = {"popn_file_path": "auxiliary-data/locations.csv", "popn_col": "population"}
_COUNTS_CHECK, _TEAM_CHECK = "opt_check_tbl_counts_lt_popn", "opt_check_metadata_team_max_model_n"
_MOST_WEEKS = 1e6  # a horizon beyond this gives no date


class _StockCheck(NamedTuple):
    text_defaults: Mapping[str, str]  # its arguments that are text; one whose default is empty must be given
    other_argument: str
    step: str = "validate_model_data"


_STOCK = {
    "opt_check_tbl_horizon_timediff": _StockCheck(
        _DATES | {"horizon_colname": "horizon"}, "output_type_id_datatype"
    ),
    "opt_check_tbl_col_timediff": _StockCheck(_DATES, "output_type_id_datatype"),
    _COUNTS_CHECK: _StockCheck(_POPULATION | {"location_col": "location"}, "targets"),
    _TEAM_CHECK: _StockCheck({}, "n_max", step="validate_model_metadata"),
}


class _CannotApply(Exception):
    """The reason that a check is passed over."""


@dataclass
class AddedChecks:
    """The stock checks that a hub has switched on, ready to apply."""

    rulebook: Rulebook
    on_tables: dict[str, Callable[[CheckedTable], None]] = field(default_factory=dict)  # by the hub's names
    most_models: float | None = None  # for a team
    problems: list[Problem] = field(default_factory=list)  # of validations.yml itself
    by_round: dict[str, "AddedChecks"] = field(default_factory=dict)  # for rounds with a section of their own

    def check_table(self, table: CheckedTable, round_id: str) -> None:
        for name, check in self.by_round.get(round_id, self).on_tables.items():
            try:
                check(table)
            except _CannotApply as reason:
                self.rulebook.skip(f"{name} of {FILE}", str(reason), WARNING)

    def check_team(self, model: str, metadata_files: Collection[str], log: FaultLog) -> None:
        """Check that a model's team has no more metadata files than the hub allows."""
        team = model.partition("-")[0]
        team_files = sorted(name for name in metadata_files if name.startswith(f"{team}-"))
        if self.most_models is not None and len(team_files) > self.most_models:
            fault = f"the team {team} has {len(team_files)} metadata files ({listing(team_files)})"
            log.add("too_many_models", f"{fault}. The hub allows {self.most_models}.")


def read_added_checks(rulebook: Rulebook) -> AddedChecks:
    """Read the hub's validations.yml, if it has one. A check that cannot be applied is noted and skipped."""
    path = rulebook.config_file(FILE)
    document = read_document(path, rulebook.limits, typed=True) if path.is_file() else None
    if document is None:
        return AddedChecks(rulebook)
    if not (isinstance(document, dict) and "default" in document and _holds_steps(document["default"])):
        fault = "it must hold default, then a step, then each check's name"
        return AddedChecks(rulebook, problems=config_problem(str(path), [fault]))
    sections = {str(name): section or {} for name, section in document.items()}
    default = sections.pop("default")
    added = _checks_of(default, rulebook)
    for name, section in sections.items():
        if isinstance(section, dict) and section.get("inherits") == "default":  # as every section does
            del section["inherits"]
        if name not in rulebook.rounds:
            rulebook.skip(f"the section {name} of {FILE}", "the hub has no round of that id", WARNING)
        elif not _holds_steps(section):
            fault = f"its section {name} must hold a step, then each check's name"
            added.problems += config_problem(str(path), [fault])
        else:
            added.by_round[name] = _checks_of(_laid_over(default, section), rulebook)
            if added.by_round[name].most_models != added.most_models:
                rulebook.skip(
                    f"{_TEAM_CHECK} in the section {name} of {FILE}", "metadata has no round", WARNING
                )
    return added


def _holds_steps(section: object) -> bool:
    """Say whether a section of validations.yml is empty, or maps each step to its checks."""
    steps = section or {}
    return isinstance(steps, dict) and all(isinstance(checks or {}, dict) for checks in steps.values())


def _laid_over(default: Document, section: Document) -> Document:
    """Merge a round's section into the default one, at every depth. Where they differ, the round's wins."""
    merged = {**default, **section}
    for key, value in section.items():
        if isinstance(value, dict) and isinstance(default.get(key), dict):
            merged[key] = _laid_over(default[key], value)
    return merged


def _checks_of(section: Document, rulebook: Rulebook) -> AddedChecks:
    """Switch on the checks of one section. A step or a check that is null is off."""
    added = AddedChecks(rulebook)
    for step, checks in section.items():
        for name, entry in (checks or {}).items():
            if entry is None:
                continue
            try:
                _add(added, str(step), str(name), entry)
            except _CannotApply as reason:
                rulebook.skip(f"{name} of {FILE}", str(reason), WARNING)
    return added


def _holds_code(value: object) -> bool:
    """Say whether there is an R expression anywhere in a YAML value."""
    if isinstance(value, dict):
        return any(map(_holds_code, value.values()))
    if isinstance(value, list):
        return any(map(_holds_code, value))
    return isinstance(value, RExpression)


def _stock_call(entry: object) -> tuple[str, Document]:
    """Return the stock function that an entry of validations.yml calls, and its arguments."""
    if _holds_code(entry):
        raise _CannotApply("it holds R code (!expr), which is never run")
    if not isinstance(entry, dict) or "fn" not in entry or not isinstance(entry.get("args") or {}, dict):
        raise _CannotApply("it does not have fn, and args by name")
    function = str(entry["fn"])
    if function not in _STOCK or "source" in entry or entry.get("pkg", "hubValidations") != "hubValidations":
        raise _CannotApply(f"{function} is an R function of the hub's own choosing, which is never run")
    return function, entry.get("args") or {}


def _add(added: AddedChecks, step: str, name: str, entry: object) -> None:
    """Switch on the check that an entry of validations.yml describes."""
    function, args = _stock_call(entry)
    stock = _STOCK[function]
    if unknown := [key for key in args if key not in (*stock.text_defaults, stock.other_argument)]:
        raise _CannotApply(f"its argument {listing(unknown)} cannot be applied")
    texts = {key: args.get(key, default) for key, default in stock.text_defaults.items()}
    if absent := [key for key, value in texts.items() if not (value and isinstance(value, str))]:
        raise _CannotApply(f"it gives no text for {listing(absent)}")
    if step != stock.step:
        raise _CannotApply(f"it is under {step}, and belongs under {stock.step}")
    if function == _TEAM_CHECK:
        most_models = args.get("n_max", 2)
        if not isinstance(most_models, int | float):
            raise _CannotApply("its n_max is not a number")
        added.most_models = most_models
    elif function == _COUNTS_CHECK:
        targets = as_items(args.get("targets"))
        if not all(isinstance(target, dict) for target in targets):
            raise _CannotApply("its targets are not target keys, such as {target: cases}")
        added.on_tables[name] = partial(_check_counts, _populations(added.rulebook, texts), texts, targets)
    else:
        added.on_tables[name] = partial(_check_dates, texts)


def _column(table: CheckedTable, name: str) -> Coded:
    if name not in table.columns:
        raise _CannotApply(f"it names the column {name!r}, which is no task id")
    return table.columns[name]


def _days(column: Coded) -> Vector:
    """Return each cell as days since 1970, or NaN where it is no date."""
    date_type = NAMED_TYPES["Date"]
    all_dates = all_read_as(column.labels, date_type)  # which spares asking about each
    texts = [
        text.strip() if text and (all_dates or all_read_as([text], date_type)) else "NaT"
        for text in column.labels
    ]
    return (np.array(texts, "datetime64[D]") - np.datetime64(0, "D"))[column.codes] / np.timedelta64(1, "D")


def _check_dates(args: Mapping[str, str], table: CheckedTable) -> None:
    """Check that the second date is the first plus so many weeks: the horizon, or else two."""
    start, end, horizon = args["t0_colname"], args["t1_colname"], args.get("horizon_colname")
    weeks = np.full(len(table), 2.0)
    if horizon is not None:
        steps = _column(table, horizon)
        weeks = np.array([*map(spelling.number_of, steps.labels)])[steps.codes]
    due = _days(_column(table, start)) + 7 * np.where(abs(weeks) < _MOST_WEEKS, weeks, np.nan)
    if len(rows := np.flatnonzero(abs(_days(_column(table, end)) - due) > 0)):
        rule = f"{start} {table.cell(start, rows[0])} plus "
        rule += f"{horizon} {table.cell(horizon, rows[0])} times a week" if horizon else "two weeks"
        expected = np.datetime64(int(due[rows[0]]), "D")
        table.flag(rows, "wrong_date", f"{end} is {table.cell(end, rows[0])}, but {rule} is {expected}.")


def _populations(rulebook: Rulebook, args: Mapping[str, str]) -> dict[str, float]:
    """Read each location's population from the hub's file, under its exact text and its match key."""
    relative = PurePosixPath(args["popn_file_path"].replace("\\", "/"))
    if relative.is_absolute() or ".." in relative.parts or ":" in str(relative):
        raise _CannotApply(f"{relative} lies outside the hub")
    if rulebook.root is None or not (path := rulebook.root / str(relative)).is_file():
        raise _CannotApply(f"the hub has no {relative}")
    location_column, size_column = fold(args["location_col"]), fold(args["popn_col"])
    try:
        parsed = parse(path, FileColumns(size_column, {}, [location_column]), rulebook.limits)
        tidy(parsed, size_column, path.name, ())
    except HubscoreError as error:
        raise HubscoreError(f"Cannot read {path}, which {FILE} names: {error}") from None
    places, sizes = parsed.columns.get(location_column), parsed.columns.get(size_column)
    if not isinstance(places, Coded) or not isinstance(sizes, np.ndarray):
        raise _CannotApply(f"{relative} lacks the column {location_column} or {size_column}")
    names = [places.labels[code] for code in places.codes]
    by_match_key = dict(zip(map(spelling.match_key, names), sizes.tolist(), strict=True))
    return by_match_key | dict(zip(names, sizes.tolist(), strict=True))


def _check_counts(
    populations: Mapping[str, float],
    args: Mapping[str, str],
    targets: Sequence[Document],
    table: CheckedTable,
) -> None:
    """Check that the values of some targets, or of all if none is named, are below the population."""
    chosen = np.full(len(table), not targets)
    for target in targets:
        fits = [_column(table, key).isin(texts_of(as_items(values))) for key, values in target.items()]
        chosen |= np.logical_and.reduce(fits)
    location_column = args["location_col"]
    places = _column(table, location_column)
    size_of_label = [
        populations.get(text, populations.get(spelling.match_key(text), np.nan)) for text in places.labels
    ]
    sizes = np.array(size_of_label)[places.codes]
    if len(rows := np.flatnonzero(chosen & np.isnan(sizes) & ~places.equals(MISSING))):
        place = f"{location_column} {quote_cell(table.cell(location_column, rows[0]))}"
        fault = f"{place} has no {args['popn_col']} in {args['popn_file_path']}"
        table.flag(rows, "no_population", f"{fault}. Every location must have one.")
    if len(rows := np.flatnonzero(chosen & (table.values >= sizes))):
        fault = f"{table.describe(rows[0])} has the value {table.values[rows[0]]:.15g}"
        remedy = f"It must be below the population, {sizes[rows[0]]:,.0f}."
        table.flag(rows, "above_population", f"{fault}. {remedy}")
