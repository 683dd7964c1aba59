"""Check the shape of tasks.json, admin.json and target-data.json, offline.

Each file has two JSON schemas here. Unless it is *usable*, nothing can be checked, so a breach stops the run.
It is *lawful* if it also keeps the other rules of its version. A key that no verdict rests on may be absent,
with a warning.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from hubscore.config.exact_rounds import NAMED_TYPES, Round
from hubscore.config.tasks_json import Document, TasksJson, stated_version
from hubscore.errors import listing
from hubscore.io.documents import DocumentError
from hubscore.keys.column_names import AS_OF, ID, MODEL, TYPE, VALUE
from hubscore.keys.output_types import OUTPUT_TYPES
from hubscore.problems import ERROR, WARNING, Problem, place

if TYPE_CHECKING:
    from jsonschema import SchemaError, ValidationError

Schema: TypeAlias = dict[str, object]

FORMATS = ("csv", "parquet", "arrow")
ROUND_ID = r"\d{4}-\d\d-\d\d|[A-Za-z0-9_]+"
_TARGET_TYPES = ["continuous", "discrete", "date", "binary", "nominal", "ordinal", "compositional"]
# Verdicts rest on these keys, so the lack of one is an error.
_VITAL_KEYS = ("is_required", VALUE, "type", "target_metadata", "submissions_due", "file_format", "timezone")

_ANY: Schema = {}
_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NUMBER: Schema = {"type": "number"}
_NAMES: Schema = {"type": ["array", "string", "null"], "items": _TEXT}
_COUNT: Schema = {"type": "integer", "minimum": 1}


def _object(keys: Mapping[str, object], required: Sequence[str] = (), others: Schema | bool = True) -> Schema:
    """Return the schema of an object. `others` is the rule for the keys that `keys` does not name."""
    return {"type": "object", "properties": keys, "required": list(required), "additionalProperties": others}


def _each(item: Schema) -> Schema:
    """Return the schema of a list of one or more items."""
    return {"type": "array", "minItems": 1, "items": item}


def _usable_tasks() -> Schema:
    """Return the schema that tasks.json must fit to be parsed and applied."""
    values: Schema = {"items": {"type": ["string", "number", "boolean", "null"]}, "not": {"type": "object"}}
    lists = _object({"required": values, "optional": values}) | {"type": ["object", "null"]}
    counts = dict.fromkeys(("min_samples_per_task", "max_samples_per_task", "max_length"), _NUMBER)
    output = {
        ID: lists,
        VALUE: _object({"minimum": _NUMBER, "maximum": _NUMBER}),
        "output_type_id_params": _object(counts | {"compound_taskid_set": _NAMES}),
    }
    reserved = {"propertyNames": {"minLength": 1, "not": {"enum": [MODEL, TYPE, ID, VALUE]}}}
    target = _object({"target_keys": {"type": ["object", "null"]}})
    task = {
        "task_ids": _object({}, others=lists) | reserved,
        TYPE: _object({}, others=_object(output)) | {"minProperties": 1},
        "target_metadata": {"type": ["array", "null"], "items": target},
    }
    days: Schema = {"type": "integer", "minimum": -100_000, "maximum": 100_000}
    day: Schema = {"type": "string", "format": "date"}
    due = _object({"relative_to": _TEXT}, ["start", "end"]) | {
        "if": {"required": ["relative_to"]},
        "then": _object({"start": days, "end": days}),
        "else": _object({"start": day, "end": day}),
    }
    required_keys = {
        "round_id_from_variable": _FLAG,
        "round_id": _TEXT,
        "model_tasks": _each(_object(task, ["task_ids", TYPE])),
    }
    optional_keys = {"submissions_due": due, "file_format": _NAMES, "derived_task_ids": _NAMES}
    top = {"derived_task_ids": _NAMES, "output_type_id_datatype": _TEXT}
    return _object(
        {"rounds": _each(_object(required_keys | optional_keys, [*required_keys]))} | top, ["rounds"]
    )


def _closed(version: int, keys: Mapping[str, object], required: Sequence[str] = ()) -> Schema:
    """Return the schema of an object that, from version 6, takes custom keys only in additional_metadata."""
    return _object({**keys, "additional_metadata": {"type": "object"}}, required, version < 6)


def _lawful_output(name: str, version: int) -> Schema:
    """Return a version's rules for one output type."""
    ids: Schema = {"type": ["array", "null"], "uniqueItems": True}
    if name == "quantile":
        ids["items"] = {"type": "number", "minimum": 0, "maximum": 1}
    lists = (
        _object({"required": ids, "optional": {"type": "null"}}, others=False)
        if version >= 4
        else _object({}, others=ids)
    )
    params = {
        "type": {"enum": ["integer", "character"]},
        "min_samples_per_task": _COUNT,
        "is_required": _FLAG,
    }
    keys = {
        ID: lists,
        VALUE: _object({"type": {"enum": ["double", "integer"]}}, ["type"]),
        "is_required": _FLAG,
    }
    keys["output_type_id_params"] = _object(params)
    return _object(keys, [VALUE, "is_required"] if version >= 4 else [VALUE])


def _lawful_tasks(version: int) -> Schema:
    """Return a version's rules for tasks.json."""
    values: Schema = {"type": ["array", "null"], "uniqueItems": True}
    target = {
        "target_id": _TEXT,
        "target_name": _TEXT,
        "target_units": _TEXT,
        "target_type": {"enum": _TARGET_TYPES},
        "target_keys": {"maxProperties": 1} if version >= 5 else _ANY,
        "is_step_ahead": _FLAG,
    }
    optional_target_keys: dict[str, Schema] = {
        "time_unit": {"enum": ["day", "week", "month"]},
        "description": _TEXT,
    }
    optional_target_keys |= dict.fromkeys(("uri", "alternative_name"), _ANY)
    task = {
        "task_ids": _object({}, others=_closed(version, {"required": values, "optional": values})),
        TYPE: _object({name: _lawful_output(name, version) for name in OUTPUT_TYPES}, others=False),
        "target_metadata": {"items": _closed(version, target | optional_target_keys, [*target])},
    }
    names = ("round_id_from_variable", "round_id", "round_name", "submissions_due", "last_data_date")
    entry = dict.fromkeys((*names, "derived_task_ids"), _ANY) | {
        "model_tasks": _each(_closed(version, task, [*task])),
        "file_format": {"items": {"enum": FORMATS}},
    }
    top = dict.fromkeys(("$schema", "schema_version", "derived_task_ids"), _ANY) | {
        "rounds": _each(_closed(version, entry, ["submissions_due"])),
        "output_type_id_datatype": {"enum": ["auto", *NAMED_TYPES]},
    }
    return _closed(version, top, ["schema_version"])


def _lawful_admin(version: int) -> Schema:
    keys: dict[str, Schema] = {"name": _TEXT, "maintainer": _TEXT, "contact": {"type": "object"}}
    keys |= {"file_format": _each({"enum": FORMATS}), "timezone": _ANY, "schema_version": _TEXT}
    cloud = _object({"enabled": _FLAG, "host": _object({"storage_location": _TEXT})})
    others = ("$schema", "repository", "hub_models", "zenodo_doi", "citation")
    optional: dict[str, Schema] = {"cloud": cloud, "zoltar_project_id": {"type": "integer"}}
    return _closed(version, keys | optional | dict.fromkeys(others, _ANY), [*keys])


def _usable_target_data() -> Schema:
    unit = _each(_TEXT | {"not": {"const": AS_OF}})
    shared = {"observable_unit": unit | {"type": ["array", "null"]}, "versioned": _FLAG}
    extras = _object({}, others={"enum": [*NAMED_TYPES]})
    return _object(
        shared
        | {"observable_unit": unit, "date_col": _TEXT}
        | {"time-series": _object(shared | {"non_task_id_schema": extras})}
        | {"oracle-output": _object(shared | {"has_output_type_ids": _FLAG})},
        ["observable_unit", "date_col"],
    )


def _lawful_target_data(version: int) -> Schema:
    keys = (
        "$schema",
        "schema_version",
        "observable_unit",
        "date_col",
        "versioned",
        "time-series",
        "oracle-output",
    )
    return _closed(version, dict.fromkeys(keys, _ANY))


class _SchemaPair(NamedTuple):
    usable: Schema  # what a config must satisfy before anything can be checked against it
    lawful: Callable[[int], Schema]  # the other rules, for a version of the hubverse's schema


_SCHEMAS = {
    "tasks.json": _SchemaPair(_usable_tasks(), _lawful_tasks),
    "admin.json": _SchemaPair(
        _object({"file_format": _NAMES, "timezone": _TEXT, "model_output_dir": _TEXT}),
        _lawful_admin,
    ),
    "target-data.json": _SchemaPair(_usable_target_data(), _lawful_target_data),
}


def breach_text(error: "ValidationError | SchemaError") -> str:
    """Say where in a document a schema is broken, and how."""
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error.absolute_path)
    message, instance = error.message, repr(error.instance)
    if len(instance) > 80:
        message = message.replace(instance, f"{instance[:60]}...")
    if error.validator in ("maxLength", "maxItems", "maxProperties", "minLength", "minItems"):
        message += f" ({error.validator} is {error.validator_value})"
    return f"{where.lstrip('.') or 'the top level'}: {message}"


def _breaches(document: object, schema: Schema) -> Iterator["ValidationError"]:
    from jsonschema import Draft202012Validator, FormatChecker

    return Draft202012Validator(schema, format_checker=FormatChecker(["date"])).iter_errors(document)


def require_usable(kind: str, document: object, file: str) -> None:
    """Raise unless a config of the `kind` (such as "tasks.json") can be checked against."""
    for error in _breaches(document, _SCHEMAS[kind].usable):
        raise DocumentError(
            f"{file} is not a hubverse {kind}: at {breach_text(error)}. Correct the file.", file
        )


def config_problem(file: str, faults: Sequence[str], severity: str = ERROR) -> list[Problem]:
    """Return one problem that tells of a config's first three faults, or none if it has no fault."""
    if not faults:
        return []
    remedy = "The hub's maintainers should correct it"
    remedy += "; --skip-config-check passes over it." if severity == ERROR else "."
    message = f"{place(file)}{first_few(faults, 3)}. {remedy}"
    return [Problem(severity, "bad_config", message, file, count=len(faults))]


def first_few(faults: Sequence[str], most: int) -> str:
    """Join the first faults with semicolons, and count the rest."""
    more = f"; and {len(faults) - most:,} more" if len(faults) > most else ""
    return "; ".join(faults[:most]) + more


def check_shape(kind: str, document: Document, file: str) -> list[Problem]:
    """Check a config against the rules of the version that it states."""
    version = stated_version(document)
    faults: dict[str, list[str]] = {ERROR: [], WARNING: []}
    if version is not None and not 2 <= version <= 6:
        faults[WARNING].append(f"its schema is of version {version}, and only 2 to 6 are known")
    for error in _breaches(document, _SCHEMAS[kind].lawful(version or 0)):
        is_vital = version is not None and any(f"'{key}'" in error.message for key in _VITAL_KEYS)
        harmless = error.validator == "uniqueItems" or (error.validator == "required" and not is_vital)
        faults[WARNING if harmless else ERROR].append(f"at {breach_text(error)}")
    return config_problem(file, faults[ERROR], ERROR) + config_problem(file, faults[WARNING], WARNING)


def contradictions(tasks_json: TasksJson, rounds: Sequence[Round]) -> list[str]:
    """List the faults of tasks.json that lie between its parts, where a schema cannot see them."""
    faults = []
    uses = Counter(hub_round.id for hub_round in rounds)
    if repeated := [round_id for round_id, count in uses.items() if count > 1]:
        faults.append(f"the round id {listing(repeated)} is in more than one entry of rounds")
    for number, entry in enumerate(tasks_json.entries):
        name = entry.column
        if name is not None and not all(name in task.task_ids for task in entry.model_tasks):
            faults.append(f"the round_id of rounds[{number}], {name!r}, is not a task id of each model task")
    if (tasks_json.version or 0) >= 5:
        faults += [
            f"the round id {round_id!r} is neither a date nor made of letters, digits and _"
            for round_id in uses
            if not re.fullmatch(ROUND_ID, round_id)
        ]
    task_ids = {name for hub_round in rounds for name in hub_round.task_ids}
    # Rounds with the same model tasks have the same faults, so one of them speaks for all.
    for hub_round in {hub_round.model_tasks: hub_round for hub_round in rounds}.values():
        faults += _round_contradictions(hub_round, task_ids)
    return list(dict.fromkeys(faults))


def _round_contradictions(hub_round: Round, task_ids: set[str]) -> Iterator[str]:
    due = hub_round.due
    if due and due["start"] > due["end"]:
        yield f"submissions_due of round {hub_round.id} ends before it starts"
    columns_named_by: dict[str, list[str]] = {
        "derived_task_ids": list(hub_round.derived),
        "relative_to": [due["relative_to"]] if due.get("relative_to") else [],
        "target_keys": [],
        "compound_taskid_set": [],
    }
    for task in hub_round.model_tasks:
        columns_named_by["target_keys"] += sorted(task.target_columns)
        for column, listed in task.columns.items():
            if both := [text for text in listed.required if text in listed.optional]:
                yield f"{column} {listing(both)} is both required and optional"
        for samples in (output.samples for output in task.outputs if output.samples):
            columns_named_by["compound_taskid_set"] += samples.compound or ()
            if samples.fewest > samples.most:
                yield "min_samples_per_task is above max_samples_per_task"
    for key, names in columns_named_by.items():
        yield from (f"{key} names {name!r}, which is no task id" for name in names if name not in task_ids)
