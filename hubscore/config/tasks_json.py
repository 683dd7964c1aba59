"""The rounds of tasks.json, with values exactly as listed, and the column types that follow from them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from hubscore.config.hub_config import Document
from hubscore.keys.column_names import ID, TYPE, VALUE
from hubscore.keys.dates import ISO_DATE
from hubscore.keys.exact_text import MISSING, all_read_as, texts_of

NAMED_TYPES = {
    "character": pa.string(),
    "double": pa.float64(),
    "integer": pa.int32(),
    "logical": pa.bool_(),
    "Date": pa.date32(),
}
POINT_TYPES = ("mean", "median")


@dataclass(frozen=True)
class Listed:
    """The values of a column. If none is listed, a missing value is required."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @cached_property
    def positions(self) -> dict[str, int]:
        return {text: i for i, text in enumerate(dict.fromkeys(self.required + self.optional))}


@dataclass(frozen=True)
class SampleRules:
    fewest: float
    most: float
    compound: tuple[str, ...] | None
    integer_ids: bool
    longest_id: float


@dataclass(frozen=True)
class Output:
    """An output type of a model task. `samples` is set where the team chooses the ids."""

    name: str
    required: bool
    ids: Listed
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: SampleRules | None


@dataclass(frozen=True, eq=False)
class ModelTask:
    columns: Mapping[str, Listed]
    outputs: tuple[Output, ...]
    targets: tuple[Document, ...]

    @property
    def target_columns(self) -> set[str]:
        return {name for target in self.targets for name in target.get("target_keys") or ()}

    def values(self, column: str) -> Mapping[str, int]:
        return self.columns[column].positions if column in self.columns else {MISSING: 0}


@dataclass(frozen=True)
class Round:
    id: str
    column: str | None
    model_tasks: tuple[ModelTask, ...]
    task_ids: tuple[str, ...]
    derived: tuple[str, ...]
    formats: tuple[str, ...]
    due: Document

    @property
    def columns(self) -> list[str]:
        return [*self.task_ids, TYPE, ID, VALUE]


def stated_version(document: Document) -> int | None:
    """The major version of the hubverse's schema that a config says it follows."""
    found = re.search(r"v(\d{1,3})\.\d+\.\d+", str(document.get("schema_version")))
    return int(found[1]) if found else None


def checks_types_apart(document: Document) -> bool:
    """Whether required rows are checked for each output type alone, as they are from version 4."""
    specs = (spec for task in model_tasks_of(document) for spec in task["output_type"].values())
    return version >= 4 if (version := stated_version(document)) else all("is_required" in x for x in specs)


def model_tasks_of(document: Document) -> list[Document]:
    return [task for entry in document["rounds"] for task in entry["model_tasks"]]


def as_items(value: object) -> list[Any]:
    """R does not tell a list of one from its item."""
    return [] if value is None else value if isinstance(value, list) else [value]


def _lists(entry: Document | None) -> list[list[Any]]:
    """The required and the optional values. As in R, "NA" is a missing value unless other text is listed."""
    lists = [as_items((entry or {}).get(key)) for key in ("required", "optional")]
    if any(isinstance(value, str) and value != "NA" for values in lists for value in values):
        return lists
    return [[None if value == "NA" else value for value in values] for values in lists]


def _values(entry: Document | None) -> list[Any]:
    return [value for values in _lists(entry) for value in values]


def _listed(entry: Document | None) -> Listed:
    required, optional = (tuple(dict.fromkeys(texts_of(values))) for values in _lists(entry))
    return Listed(required, optional) if required or optional else Listed((MISSING,))


def _output(name: str, spec: Document) -> Output:
    ids, value, params = (spec.get(key) or {} for key in (ID, VALUE, "output_type_id_params"))
    samples = None
    if name == "sample" and not _values(ids):
        compound = params.get("compound_taskid_set")
        samples = SampleRules(
            params.get("min_samples_per_task", 1),
            params.get("max_samples_per_task", float("inf")),
            None if compound is None else tuple(as_items(compound)),
            params.get("type") == "integer",
            params.get("max_length", float("inf")),
        )
    return Output(
        name,
        bool(spec.get("is_required", params.get("is_required", ids.get("required")))),
        _listed(None if name in POINT_TYPES else ids),
        (value.get("minimum", float("-inf")), value.get("maximum", float("inf"))),
        value.get("type") == "integer",
        samples,
    )


def parse_rounds(document: Document) -> list[Round]:
    """A round for each round id, in the order listed. The document must have passed its check of shape."""
    rounds = []
    for entry in document["rounds"]:
        tasks = [
            ModelTask(
                {name: _listed(values) for name, values in task["task_ids"].items()},
                tuple(_output(name, spec) for name, spec in task["output_type"].items()),
                tuple(as_items(task.get("target_metadata"))),
            )
            for task in entry["model_tasks"]
        ]
        column = entry["round_id"] if entry["round_id_from_variable"] else None
        names = tuple(dict.fromkeys(name for task in tasks for name in task.columns))
        has_own = entry.get("derived_task_ids") is not None
        derived = tuple(as_items((entry if has_own else document).get("derived_task_ids")))
        ids = [text for task in tasks for text in task.values(column)] if column else [entry["round_id"]]
        for round_id in filter(None, dict.fromkeys(ids)):
            own = tuple(task for task in tasks if column is None or round_id in task.values(column))
            formats = tuple(as_items(entry.get("file_format")))
            rounds.append(
                Round(round_id, column, own, names, derived, formats, entry.get("submissions_due") or {})
            )
    return rounds


def _simplest(values: Iterable[object]) -> pa.DataType:
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if kinds == {str} and all(ISO_DATE.fullmatch(str(value)) for value in present):
        return pa.date32() if all_read_as(texts_of(present), pa.date32()) else pa.string()
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int} and all_read_as(texts_of(present), pa.int32()):
        return pa.int32()
    return pa.float64() if kinds and kinds <= {int, float} else pa.string()


def column_types(document: Document) -> pa.Schema:
    """The one schema of a hub's model output: the task columns of every round, then the three others."""
    tasks = model_tasks_of(document)
    values: dict[str, list[object]] = {}
    for task in tasks:
        for name, entry in task["task_ids"].items():
            values.setdefault(name, []).extend(_values(entry))
    specs = [(name, spec) for task in tasks for name, spec in task["output_type"].items()]
    ids = [value for name, spec in specs if name not in POINT_TYPES for value in _values(spec.get(ID))]
    for _, spec in specs:
        if params := spec.get("output_type_id_params"):
            ids.append(1 if params.get("type") == "integer" else "any text")
    whole = all((spec.get(VALUE) or {}).get("type") == "integer" for _, spec in specs)
    return pa.schema(
        {name: _simplest(listed) for name, listed in values.items()}
        | {
            TYPE: pa.string(),
            ID: NAMED_TYPES.get(document.get("output_type_id_datatype", "auto"), _simplest(ids)),
            VALUE: pa.int32() if whole else pa.float64(),
        }
    )
