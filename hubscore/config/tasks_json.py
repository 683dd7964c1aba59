"""The one parser of tasks.json, in versions 2 to 6 of the hubverse's schema.

The file lists entries of rounds, an entry lists model tasks, and a model task lists outputs. Values stay as
JSON gave them, because two views read them differently: `hub_config` repairs their spelling for scoring and
the dashboard, and `exact_rounds` keeps the exact text that a hub compares.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

from hubscore.keys.column_names import ID, TYPE, VALUE
from hubscore.keys.spelling import text_of
from hubscore.options.arguments import as_list

Document: TypeAlias = Mapping[str, Any]  # as the JSON and YAML libraries give it


class ListedValues(NamedTuple):
    """The values that tasks.json lists for a column, with their JSON types."""

    required: tuple[Any, ...] = ()
    optional: tuple[Any, ...] = ()

    @property
    def present(self) -> list[Any]:
        """The required and then the optional values, without any null."""
        return as_list(self.required + self.optional)


class Target(NamedTuple):
    """An entry of a model task's `target_metadata`."""

    id: str
    name: str
    units: str
    type: str
    keys: Mapping[str, str]  # the task values that make a forecast this target's
    time_unit: str | None
    is_step_ahead: bool = True


@dataclass(frozen=True)
class SampleRules:
    """An output's `output_type_id_params`: how many samples a task takes, and what their ids look like."""

    stated_fewest: float | None = None
    most: float = math.inf
    compound: tuple[str, ...] | None = None  # the columns that are constant within a sample, if named
    integer_ids: bool = False
    longest_id: float = math.inf

    @property
    def fewest(self) -> float:
        """The fewest samples that a hub accepts for a task."""
        return 1 if self.stated_fewest is None else self.stated_fewest


@dataclass(frozen=True)
class Output:
    """An output type of a model task, such as its quantiles."""

    name: str
    ids: ListedValues
    is_required: bool | None  # None if unstated; the output is then required if any of its ids is
    has_own_flag: bool  # whether `is_required` stands on the output itself, as it does from version 4
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: SampleRules | None


@dataclass(frozen=True)
class ModelTask:
    """A grid of task values, with the outputs that the hub takes for each of its cells."""

    task_ids: Mapping[str, ListedValues]
    outputs: tuple[Output, ...]
    targets: tuple[Target, ...]


@dataclass(frozen=True)
class RoundEntry:
    """An entry of `rounds`: either one named round, or a round for each value of a task column."""

    round_id: str | None  # the name of the round, or of the column
    from_variable: bool
    model_tasks: tuple[ModelTask, ...]
    derived: tuple[str, ...] | None  # None if the entry leaves its derived task ids to the top of the file
    formats: tuple[str, ...]
    due: Document  # `submissions_due`

    @property
    def column(self) -> str | None:
        """The task column that holds the round id, or None for a named round."""
        return self.round_id if self.from_variable else None


@dataclass(frozen=True)
class TasksJson:
    """A parsed tasks.json. `document` is kept to be saved, and to be checked against its schema."""

    entries: tuple[RoundEntry, ...]
    derived: tuple[str, ...]
    id_type: str  # `output_type_id_datatype`
    version: int | None
    document: Document

    @property
    def model_tasks(self) -> list[ModelTask]:
        return [task for entry in self.entries for task in entry.model_tasks]

    @property
    def outputs(self) -> list[Output]:
        return [output for task in self.model_tasks for output in task.outputs]

    def values_of(self, column: str) -> list[Any]:
        """Return what each model task lists for a column, end to end."""
        lists = [task.task_ids[column] for task in self.model_tasks if column in task.task_ids]
        return [value for listed in lists for value in listed.present]

    def only_entry(self, position: int) -> "TasksJson":
        """Return the config as it would be with just one of its entries of rounds."""
        document = {**self.document, "rounds": [self.document["rounds"][position]]}
        return replace(self, entries=(self.entries[position],), document=document)


def parse_tasks_json(document: Document) -> TasksJson:
    """Parse a document, which needs no key but `rounds`, `model_tasks`, `task_ids` and `output_type`.

    A malformed document raises a built-in error, such as a KeyError.
    """
    return TasksJson(
        entries=tuple(map(_round_entry, document["rounds"])),
        derived=tuple(as_list(document.get("derived_task_ids"))),
        id_type=document.get("output_type_id_datatype", "auto"),
        version=stated_version(document),
        document=document,
    )


def stated_version(document: Document) -> int | None:
    """Return the major version of the hubverse's schema that a config says it follows."""
    match = re.search(r"v(\d{1,3})\.\d+\.\d+", str(document.get("schema_version")))
    return int(match[1]) if match else None


def as_items(value: object) -> list[Any]:
    """Return a JSON value as a list, since R does not tell a list of one from its item."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def listed_values(lists: Document | None) -> ListedValues:
    """Parse an object with the keys `required` and `optional`."""
    lists = lists or {}
    return ListedValues(tuple(as_items(lists.get("required"))), tuple(as_items(lists.get("optional"))))


def _names(value: object) -> tuple[str, ...] | None:
    return None if value is None else tuple(as_list(value))


def _round_entry(entry: Document) -> RoundEntry:
    from_variable = bool(entry.get("round_id_from_variable"))
    round_id = None
    if from_variable:
        round_id = str(entry["round_id"])
    elif "round_id" in entry:
        round_id = entry["round_id"] if isinstance(entry["round_id"], str) else text_of(entry["round_id"])
    return RoundEntry(
        round_id=round_id,
        from_variable=from_variable,
        model_tasks=tuple(map(_model_task, entry["model_tasks"])),
        derived=_names(entry.get("derived_task_ids")),
        formats=tuple(as_items(entry.get("file_format"))),
        due=entry.get("submissions_due") or {},
    )


def _model_task(task: Document) -> ModelTask:
    return ModelTask(
        task_ids={str(column): listed_values(lists) for column, lists in task["task_ids"].items()},
        outputs=tuple(_output(name, spec) for name, spec in task[TYPE].items()),
        targets=tuple(map(_target, as_items(task.get("target_metadata") or None))),
    )


def _target(metadata: Document) -> Target:
    keys = {str(column): text_of(value) for column, value in (metadata.get("target_keys") or {}).items()}
    target_id = text_of(metadata.get("target_id")) or " ".join(keys.values())
    return Target(
        id=target_id,
        name=text_of(metadata.get("target_name")) or target_id,
        units=text_of(metadata.get("target_units")),
        type=text_of(metadata.get("target_type")),
        keys=keys,
        time_unit=text_of(metadata.get("time_unit")) or None,
        is_step_ahead=metadata.get("is_step_ahead") is not False,
    )


def _output(name: str, spec: Document) -> Output:
    value = spec.get(VALUE) or {}
    params = spec.get("output_type_id_params") or {}
    flags = [bool(part["is_required"]) for part in (spec, params) if "is_required" in part]
    return Output(
        name=name,
        ids=listed_values(spec.get(ID)),
        is_required=flags[0] if flags else None,
        has_own_flag="is_required" in spec,
        bounds=(float(value.get("minimum", -math.inf)), float(value.get("maximum", math.inf))),
        whole_numbers=value.get("type") == "integer",
        samples=_sample_rules(params) if params else None,
    )


def _sample_rules(params: Document) -> SampleRules:
    return SampleRules(
        stated_fewest=float(params["min_samples_per_task"]) if "min_samples_per_task" in params else None,
        most=float(params.get("max_samples_per_task", math.inf)),
        compound=_names(params.get("compound_taskid_set")),
        integer_ids=params.get("type") == "integer",
        longest_id=params.get("max_length", math.inf),
    )
