"""The checks that validations.yml switches on. Only the hubverse's stock ones are applied: no code is run."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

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
from hubscore.keys.exact_text import MISSING, all_read_as, shown, texts_of
from hubscore.problems import WARNING, Problem
from hubscore.submission.checked_table import CheckedTable, FaultLog
from hubscore.submission.rulebook import Rulebook

FILE = "validations.yml"
_DATES = {"t0_colname": "", "t1_colname": ""}
_POPULATION = {"popn_file_path": "auxiliary-data/locations.csv", "popn_col": "population"}
# Each stock check's arguments that are text, with their defaults; and its others.
_STOCK: dict[str, tuple[Mapping[str, str], tuple[str, ...]]] = {
    "opt_check_tbl_horizon_timediff": (_DATES | {"horizon_colname": "horizon"}, ("output_type_id_datatype",)),
    "opt_check_tbl_col_timediff": (_DATES, ("output_type_id_datatype",)),
    "opt_check_tbl_counts_lt_popn": (_POPULATION | {"location_col": "location"}, ("targets",)),
    "opt_check_metadata_team_max_model_n": ({}, ("n_max",)),
}


class _CannotApply(Exception):
    """The reason that a check is passed over."""


@dataclass
class AddedChecks:
    rulebook: Rulebook
    on_tables: dict[str, Callable[[CheckedTable], None]]
    most_models: float | None
    problems: list[Problem]

    def check_table(self, table: CheckedTable) -> None:
        for name, check in self.on_tables.items():
            try:
                check(table)
            except _CannotApply as reason:
                self.rulebook.skip(f"{name} of {FILE}", str(reason), WARNING)

    def check_team(self, model: str, known: Collection[str], log: FaultLog) -> None:
        """`known` are the names of the metadata files."""
        team = model.partition("-")[0]
        own = sorted(name for name in known if name.startswith(f"{team}-"))
        if self.most_models is not None and len(own) > self.most_models:
            found = f"the team {team} has {len(own)} metadata files ({listing(own)})"
            log.add("too_many_models", f"{found}. The hub allows {self.most_models}.")


def read_added_checks(rulebook: Rulebook) -> AddedChecks:
    added, path = AddedChecks(rulebook, {}, None, []), rulebook.config_file(FILE)
    document = read_document(path, rulebook.limits, typed=True) if path.is_file() else None
    if document is None:
        return added
    steps = (document.get("default") or {}) if isinstance(document, dict) and "default" in document else None
    if not isinstance(steps, dict) or not all(isinstance(step or {}, dict) for step in steps.values()):
        added.problems += config_problem(
            str(path), ["it must hold default, then a step, then each check's name"]
        )
        return added
    for step, checks in steps.items():
        for name, entry in (checks or {}).items():
            try:
                _add(added, str(step), str(name), entry)
            except _CannotApply as reason:
                rulebook.skip(f"{name} of {FILE}", str(reason), WARNING)
    return added


def _holds_code(value: object) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, RExpression) or any(map(_holds_code, inner))


def _add(added: AddedChecks, step: str, name: str, entry: object) -> None:
    if _holds_code(entry):
        raise _CannotApply("it holds R code (!expr), which is never run")
    if (
        not isinstance(entry, dict)
        or "fn" not in entry
        or not isinstance(args := entry.get("args") or {}, dict)
    ):
        raise _CannotApply("it does not have fn, and args by name")
    function = str(entry["fn"])
    if function not in _STOCK or "source" in entry or entry.get("pkg", "hubValidations") != "hubValidations":
        raise _CannotApply(f"{function} is an R function of the hub's own choosing, which is never run")
    defaults, others = _STOCK[function]
    if unknown := [key for key in args if key not in (*defaults, *others)]:
        raise _CannotApply(f"its argument {listing(unknown)} cannot be applied")
    texts = {key: args.get(key, default) for key, default in defaults.items()}
    if absent := [key for key, value in texts.items() if not (value and isinstance(value, str))]:
        raise _CannotApply(f"it gives no text for {listing(absent)}")
    if step != (expected := "validate_model_metadata" if "n_max" in others else "validate_model_data"):
        raise _CannotApply(f"it is under {step}, and belongs under {expected}")
    if "n_max" in others:
        if not isinstance(most := args.get("n_max", 2), int | float):
            raise _CannotApply("its n_max is not a number")
        added.most_models = most
    elif "targets" in others:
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
    """Days since 1970, and NaN where there is no date."""
    known = all_read_as(column.labels, NAMED_TYPES["Date"])
    texts = [
        x.strip() if x and (known or all_read_as([x], NAMED_TYPES["Date"])) else "NaT" for x in column.labels
    ]
    return (np.array(texts, "datetime64[D]") - np.datetime64(0, "D"))[column.codes] / np.timedelta64(1, "D")


def _check_dates(args: Mapping[str, str], table: CheckedTable) -> None:
    """The second date is the first plus so many weeks: the horizon, or else two."""
    start, end, horizon = args["t0_colname"], args["t1_colname"], args.get("horizon_colname")
    weeks = np.full(len(table), 2.0)
    if horizon is not None:
        steps = _column(table, horizon)
        weeks = np.array([*map(spelling.number_of, steps.labels)])[steps.codes]
    due = _days(_column(table, start)) + 7 * np.where(abs(weeks) < 1e6, weeks, np.nan)
    if len(rows := np.flatnonzero(abs(_days(_column(table, end)) - due) > 0)):
        rule = f"{start} {table.cell(start, rows[0])} plus "
        rule += f"{horizon} {table.cell(horizon, rows[0])} times a week" if horizon else "two weeks"
        expected = np.datetime64(int(due[rows[0]]), "D")
        table.flag(rows, "wrong_date", f"{end} is {table.cell(end, rows[0])}, but {rule} is {expected}.")


def _populations(rulebook: Rulebook, args: Mapping[str, str]) -> dict[str, float]:
    inside = PurePosixPath(args["popn_file_path"].replace("\\", "/"))
    if inside.is_absolute() or ".." in inside.parts or ":" in str(inside):
        raise _CannotApply(f"{inside} lies outside the hub")
    if rulebook.root is None or not (path := rulebook.root / str(inside)).is_file():
        raise _CannotApply(f"the hub has no {inside}")
    location, number = fold(args["location_col"]), fold(args["popn_col"])
    try:
        parsed = parse(path, FileColumns(number, {}, [location]), rulebook.limits)
        tidy(parsed, number, path.name, ())
    except HubscoreError as error:
        raise HubscoreError(f"Cannot read {path}, which {FILE} names: {error}") from None
    places, sizes = parsed.columns.get(location), parsed.columns.get(number)
    if not isinstance(places, Coded) or not isinstance(sizes, np.ndarray):
        raise _CannotApply(f"{inside} lacks the column {location} or {number}")
    names = [places.labels[code] for code in places.codes]
    return dict(zip([*map(spelling.match_key, names), *names], np.tile(sizes, 2).tolist(), strict=True))


def _check_counts(
    populations: Mapping[str, float],
    args: Mapping[str, str],
    targets: Sequence[Document],
    table: CheckedTable,
) -> None:
    chosen = np.full(len(table), not targets)
    for target in targets:
        fits = [_column(table, x).isin(texts_of(as_items(values))) for x, values in target.items()]
        chosen |= np.logical_and.reduce(fits)
    places = _column(table, name := args["location_col"])
    known = [
        populations.get(text, populations.get(spelling.match_key(text), np.nan)) for text in places.labels
    ]
    sizes = np.array(known)[places.codes]
    if len(rows := np.flatnonzero(chosen & np.isnan(sizes) & places.where(MISSING.__ne__))):
        found = (
            f"{name} {shown(table.cell(name, rows[0]))} has no {args['popn_col']} in {args['popn_file_path']}"
        )
        table.flag(rows, "no_population", f"{found}. Every location must have one.")
    if len(rows := np.flatnonzero(chosen & (table.values >= sizes))):
        found = f"{table.describe(rows[0])} has the value {table.values[rows[0]]:.15g}"
        table.flag(
            rows, "above_population", f"{found}. It must be below the population, {sizes[rows[0]]:,.0f}."
        )
