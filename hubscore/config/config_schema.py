"""Check the shape of tasks.json, admin.json and target-data.json, offline.

Each file has two JSON schemas here. Without the first nothing can be checked, so a breach stops the run. The
second holds the other rules of its version. A key that no verdict rests on may be absent, with a warning.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from hubscore.config.hub_config import Document
from hubscore.config.tasks_json import NAMED_TYPES, Round, stated_version
from hubscore.errors import HubscoreError, listing
from hubscore.keys.column_names import AS_OF, ID, MODEL, TYPE, VALUE
from hubscore.keys.output_types import OUTPUT_TYPES
from hubscore.problems import ERROR, WARNING, Problem, place

if TYPE_CHECKING:
    from jsonschema import SchemaError, ValidationError

Schema: TypeAlias = dict[str, object]

FORMATS = ("csv", "parquet", "arrow")
ROUND_ID = r"\d{4}-\d\d-\d\d|[A-Za-z0-9_]+"
_TARGET_TYPES = ["continuous", "discrete", "date", "binary", "nominal", "ordinal", "compositional"]
_VITAL_KEYS = ("is_required", VALUE, "type", "target_metadata", "submissions_due", "file_format", "timezone")

_ANY: Schema = {}
_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NUMBER: Schema = {"type": "number"}
_NAMES: Schema = {"type": ["array", "string", "null"], "items": _TEXT}
_COUNT: Schema = {"type": "integer", "minimum": 1}


def _object(keys: Mapping[str, object], required: Sequence[str] = (), others: Schema | bool = True) -> Schema:
    return {"type": "object", "properties": keys, "required": list(required), "additionalProperties": others}


def _each(item: Schema) -> Schema:
    return {"type": "array", "minItems": 1, "items": item}


def _usable_tasks() -> Schema:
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
    entry = {
        "round_id_from_variable": _FLAG,
        "round_id": _TEXT,
        "model_tasks": _each(_object(task, [*task][:2])),
    }
    others = {"submissions_due": due, "file_format": _NAMES, "derived_task_ids": _NAMES}
    top = {"derived_task_ids": _NAMES, "output_type_id_datatype": _TEXT}
    return _object({"rounds": _each(_object(entry | others, [*entry]))} | top, ["rounds"])


def _closed(version: int, keys: Mapping[str, object], required: Sequence[str] = ()) -> Schema:
    """From version 6, custom keys go only in additional_metadata."""
    return _object({**keys, "additional_metadata": {"type": "object"}}, required, version < 6)


def _lawful_output(name: str, version: int) -> Schema:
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
    values: Schema = {"type": ["array", "null"], "uniqueItems": True}
    target = {
        "target_id": _TEXT,
        "target_name": _TEXT,
        "target_units": _TEXT,
        "target_type": {"enum": _TARGET_TYPES},
        "target_keys": {"maxProperties": 1} if version >= 5 else _ANY,
        "is_step_ahead": _FLAG,
    }
    more: dict[str, Schema] = {"time_unit": {"enum": ["day", "week", "month"]}, "description": _TEXT}
    more |= dict.fromkeys(("uri", "alternative_name"), _ANY)
    task = {
        "task_ids": _object({}, others=_object({"required": values, "optional": values}, others=False)),
        TYPE: _object({name: _lawful_output(name, version) for name in OUTPUT_TYPES}, others=False),
        "target_metadata": {"items": _closed(version, target | more, [*target])},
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
    return _closed(version, keys | {"cloud": cloud} | dict.fromkeys(others, _ANY), [*keys])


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


_SCHEMAS = {
    "tasks.json": (_usable_tasks(), _lawful_tasks),
    "admin.json": (
        _object({"file_format": _NAMES, "timezone": _TEXT, "model_output_dir": _TEXT}),
        _lawful_admin,
    ),
    "target-data.json": (_usable_target_data(), _lawful_target_data),
}


def breach_text(error: "ValidationError | SchemaError") -> str:
    """Where in a document a schema is broken, and how."""
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error.absolute_path)
    message, found = error.message, repr(error.instance)
    if len(found) > 80:
        message = message.replace(found, f"{found[:60]}...")
    if error.validator in ("maxLength", "maxItems", "maxProperties", "minLength", "minItems"):
        message += f" ({error.validator} is {error.validator_value})"
    return f"{where.lstrip('.') or 'the top level'}: {message}"


def _breaches(document: object, schema: Schema) -> Iterator["ValidationError"]:
    from jsonschema import Draft202012Validator, FormatChecker

    return Draft202012Validator(schema, format_checker=FormatChecker(["date"])).iter_errors(document)


def require_usable(kind: str, document: object, file: str) -> None:
    """Raise unless a config of the `kind` (such as "tasks.json") can be checked against."""
    for error in _breaches(document, _SCHEMAS[kind][0]):
        raise HubscoreError(f"{file} is not a hubverse {kind}: at {breach_text(error)}. Correct the file.")


def config_problem(file: str, faults: Sequence[str], severity: str = ERROR) -> list[Problem]:
    remedy = "The hub's maintainers should correct it"
    remedy += "; --skip-config-check passes over it." if severity == ERROR else "."
    message = f"{place(file)}{'; '.join(faults[:3])}{_more(len(faults) - 3)}. {remedy}"
    return [Problem(severity, "bad_config", message, file, count=len(faults))] if faults else []


def _more(count: int) -> str:
    return f"; and {count:,} more" if count > 0 else ""


def check_shape(kind: str, document: Document, file: str) -> list[Problem]:
    version = stated_version(document)
    faults: dict[str, list[str]] = {ERROR: [], WARNING: []}
    if version is not None and not 2 <= version <= 6:
        faults[WARNING].append(f"its schema is of version {version}, and only 2 to 6 are known")
    for error in _breaches(document, _SCHEMAS[kind][1](version or 0)):
        is_vital = version is not None and any(f"'{key}'" in error.message for key in _VITAL_KEYS)
        harmless = error.validator == "uniqueItems" or (error.validator == "required" and not is_vital)
        faults[WARNING if harmless else ERROR].append(f"at {breach_text(error)}")
    return [found for severity, texts in faults.items() for found in config_problem(file, texts, severity)]


def contradictions(document: Document, rounds: Sequence[Round]) -> list[str]:
    """The faults of tasks.json that lie between its parts, where a schema cannot see them."""
    faults = []
    if twice := [name for name, uses in Counter(one.id for one in rounds).items() if uses > 1]:
        faults.append(f"the round id {listing(twice)} is in more than one entry of rounds")
    for number, entry in enumerate(document["rounds"]):
        name, tasks = entry["round_id"], entry["model_tasks"]
        if entry["round_id_from_variable"] and not all(name in task["task_ids"] for task in tasks):
            faults.append(f"the round_id of rounds[{number}], {name!r}, is not a task id of each model task")
    for one in rounds:
        if (stated_version(document) or 0) >= 5 and not re.fullmatch(ROUND_ID, one.id):
            faults.append(f"the round id {one.id!r} is neither a date nor made of letters, digits and _")
    known = {name for one in rounds for name in one.task_ids}
    for one in {one.model_tasks: one for one in rounds}.values():
        named = {
            "derived_task_ids": [*one.derived],
            "relative_to": [*filter(None, [one.due.get("relative_to")])],
        }
        if one.due and one.due["start"] > one.due["end"]:
            faults.append(f"submissions_due of round {one.id} ends before it starts")
        for task in one.model_tasks:
            named.setdefault("target_keys", []).extend(sorted(task.target_columns))
            for column, listed in task.columns.items():
                if both := [text for text in listed.required if text in listed.optional]:
                    faults.append(f"{column} {listing(both)} is both required and optional")
            for samples in (output.samples for output in task.outputs if output.samples):
                named.setdefault("compound_taskid_set", []).extend(samples.compound or ())
                if samples.fewest > samples.most:
                    faults.append("min_samples_per_task is above max_samples_per_task")
        for key, names in named.items():
            faults += [f"{key} names {name!r}, which is no task id" for name in names if name not in known]
    return list(dict.fromkeys(faults))
