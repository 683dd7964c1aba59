"""The validator's view of tasks.json: each round, with its values as the exact text that a hub compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import pyarrow as pa

from hubscore.config.tasks_json import Document, ListedValues, ModelTask, Output, SampleRules, TasksJson
from hubscore.keys.column_names import ID, TYPE, VALUE
from hubscore.keys.dates import ISO_DATE
from hubscore.keys.exact_text import MISSING, all_read_as, texts_of

# The Arrow type behind each of R's names that a config may use.
NAMED_TYPES = {
    "character": pa.string(),
    "double": pa.float64(),
    "integer": pa.int32(),
    "logical": pa.bool_(),
    "Date": pa.date32(),
}
POINT_TYPES = ("mean", "median")


@dataclass(frozen=True)
class ExactValues:
    """The texts that a column may hold."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each text's place in the config. The required ones come first."""
        return {text: i for i, text in enumerate(dict.fromkeys(self.required + self.optional))}


MUST_BE_MISSING = ExactValues((MISSING,))  # the rule for a column that lists no value


@dataclass(frozen=True)
class ExactOutput:
    """An output type of a model task. `samples` is set where the team chooses the ids."""

    name: str
    required: bool
    ids: ExactValues
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: SampleRules | None


@dataclass(frozen=True, eq=False)
class ExactTask:
    """A model task. The rounds of one entry share these objects, which compare by identity."""

    columns: Mapping[str, ExactValues]
    outputs: tuple[ExactOutput, ...]
    target_ids: frozenset[str]
    target_columns: frozenset[str]

    def values(self, column: str) -> Mapping[str, int]:
        """Return the texts that a column may hold, each with its place in the config."""
        return self.columns.get(column, MUST_BE_MISSING).positions


@dataclass(frozen=True)
class Round:
    """One round id, and what a submission to it may hold."""

    id: str
    column: str | None  # the task column that holds the id, or None if only a file's name gives it
    model_tasks: tuple[ExactTask, ...]
    task_ids: tuple[str, ...]
    derived: tuple[str, ...]
    formats: tuple[str, ...]
    due: Document  # `submissions_due`

    @property
    def columns(self) -> list[str]:
        """The columns of a submission to this round."""
        return [*self.task_ids, TYPE, ID, VALUE]


def rounds_of(tasks_json: TasksJson) -> list[Round]:
    """Return a round for each round id, in the order listed."""
    rounds = []
    for entry in tasks_json.entries:
        tasks, column = [_exact_task(task) for task in entry.model_tasks], entry.column
        task_ids = tuple(dict.fromkeys(name for task in tasks for name in task.columns))
        round_ids = [text for task in tasks for text in task.values(column)] if column else [entry.round_id]
        rounds += [
            Round(
                id=round_id,
                column=column,
                model_tasks=tuple(task for task in tasks if not column or round_id in task.values(column)),
                task_ids=task_ids,
                derived=tasks_json.derived if entry.derived is None else entry.derived,
                formats=entry.formats,
                due=entry.due,
            )
            for round_id in dict.fromkeys(round_ids)
            if round_id
        ]
    return rounds


def checks_types_apart(tasks_json: TasksJson) -> bool:
    """Say whether required rows are checked for each output type alone, as they are from version 4."""
    if tasks_json.version:
        return tasks_json.version >= 4
    return all(output.has_own_flag for output in tasks_json.outputs)


def column_types(tasks_json: TasksJson) -> pa.Schema:
    """Return the one schema of a hub's model output: every round's task columns, then the three others."""
    task_values: dict[str, list[object]] = {}
    for task in tasks_json.model_tasks:
        for column, listed in task.task_ids.items():
            task_values.setdefault(column, []).extend(chain(*_as_r_reads(listed)))
    ids: list[object] = []
    for output in tasks_json.outputs:
        if output.name not in POINT_TYPES:
            ids += chain(*_as_r_reads(output.ids))
        if output.samples:  # a team chooses these ids, so an example stands in for them
            ids.append(1 if output.samples.integer_ids else "any text")
    types = {column: _simplest_type(values) for column, values in task_values.items()}
    types[TYPE] = pa.string()
    types[ID] = NAMED_TYPES.get(tasks_json.id_type, _simplest_type(ids))
    types[VALUE] = pa.int32() if all(output.whole_numbers for output in tasks_json.outputs) else pa.float64()
    return pa.schema(types)


def _as_r_reads(listed: ListedValues) -> ListedValues:
    """Make "NA" a missing value, unless other text is listed beside it."""
    if any(isinstance(value, str) and value != "NA" for value in listed.required + listed.optional):
        return listed
    required, optional = (tuple(None if value == "NA" else value for value in values) for values in listed)
    return ListedValues(required, optional)


def _exact_values(listed: ListedValues) -> ExactValues:
    required, optional = (tuple(dict.fromkeys(texts_of(values))) for values in _as_r_reads(listed))
    return ExactValues(required, optional) if required or optional else MUST_BE_MISSING


def _exact_task(task: ModelTask) -> ExactTask:
    return ExactTask(
        columns={column: _exact_values(listed) for column, listed in task.task_ids.items()},
        outputs=tuple(map(_exact_output, task.outputs)),
        target_ids=frozenset(target.id for target in task.targets),
        target_columns=frozenset(column for target in task.targets for column in target.keys),
    )


def _exact_output(output: Output) -> ExactOutput:
    team_chooses_ids = output.name == "sample" and not (output.ids.required or output.ids.optional)
    return ExactOutput(
        name=output.name,
        required=bool(output.ids.required) if output.is_required is None else output.is_required,
        ids=MUST_BE_MISSING if output.name in POINT_TYPES else _exact_values(output.ids),
        bounds=output.bounds,
        whole_numbers=output.whole_numbers,
        samples=(output.samples or SampleRules()) if team_chooses_ids else None,
    )


def _simplest_type(values: Sequence[object]) -> pa.DataType:
    """Return the narrowest Arrow type that holds all of some values."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if kinds == {str} and all(ISO_DATE.fullmatch(str(value)) for value in values):
        return pa.date32() if all_read_as(texts_of(values), pa.date32()) else pa.string()
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int} and all_read_as(texts_of(values), pa.int32()):
        return pa.int32()
    return pa.float64() if kinds and kinds <= {int, float} else pa.string()
