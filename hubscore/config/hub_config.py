"""Scoring's view of tasks.json: what a hub asks for, with each value spelt as a cleaned cell is."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hubscore.config.tasks_json import (
    Document,
    ListedValues,
    Output,
    RoundEntry,
    SampleRules,
    Target,
    TasksJson,
    parse_tasks_json,
)
from hubscore.keys import dates
from hubscore.keys.column_names import DATE, NOT_TASKS, ROUND_ID, TARGET, fold
from hubscore.keys.spelling import match_key, sort_key, text_of
from hubscore.options.arguments import as_list


@dataclass(frozen=True)
class Choices:
    """The required and the optional values of a column, as cleaned text."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    @classmethod
    def of(cls, listed: ListedValues) -> "Choices":
        required, optional = (tuple(map(text_of, as_list(values))) for values in listed)
        return cls(required, optional)

    @property
    def all(self) -> tuple[str, ...]:
        return self.required + self.optional

    @cached_property
    def keys(self) -> frozenset[str]:
        """The match keys allowed. With no values listed, the column must be left empty."""
        return frozenset(map(match_key, self.all or ("",)))


@dataclass(frozen=True)
class Requirement:
    """What the hub asks of one output type in one model task."""

    group: int  # the model task's place among all of the hub's
    output_type: str
    tasks: Mapping[str, Choices]
    targets: tuple[Target, ...]
    ids: Choices
    required: bool
    ordered: bool  # whether the categories of a pmf have an order
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: tuple[float, float]  # the fewest and the most for a task
    compound: tuple[str, ...] | None  # the columns that are constant within a sample, if the hub names them


@dataclass(frozen=True)
class HubConfig:
    """What a hub asks for, as one flat list of requirements and the names of its special columns."""

    rules: tuple[Requirement, ...]
    round_column: str | None
    target_columns: tuple[str, ...]
    derived: tuple[str, ...]
    rounds: tuple[str, ...]  # in the order listed
    named_rounds: bool  # whether only a file's name tells its round, which then goes in a column of its own
    tasks_json: TasksJson = field(compare=False, repr=False)

    @property
    def document(self) -> Document:
        return self.tasks_json.document

    @cached_property
    def text(self) -> str:
        """The config as compact JSON, which a frame carries in its attrs and `config_of` reads back."""
        return json.dumps(self.document, separators=(",", ":"), default=str)

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """Each task column's values, as the hub writes them."""
        distinct: dict[str, dict[str, None]] = {}
        for rule in self.rules:
            for column, choices in rule.tasks.items():
                distinct.setdefault(column, {}).update(dict.fromkeys(choices.all))
        return {column: list(values) for column, values in distinct.items()}

    @property
    def task_ids(self) -> list[str]:
        return list(self.spellings)

    @cached_property
    def targets(self) -> list[Target]:
        return list({target.id: target for rule in self.rules for target in rule.targets}.values())

    @cached_property
    def dates(self) -> frozenset[str]:
        """Every date that the config lists, as a task's value or as an output's id."""
        texts = [text for values in self.spellings.values() for text in values]
        texts += [text for rule in self.rules for text in rule.ids.all]
        return frozenset(filter(dates.ISO_DATE.fullmatch, texts))

    @cached_property
    def value_types(self) -> dict[str, set[type]]:
        """The Python types of each task column's listed values."""
        types: dict[str, set[type]] = {}
        for task in self.tasks_json.model_tasks:
            for column, listed in task.task_ids.items():
                types.setdefault(column, set()).update(
                    type(value) for value in listed.present if value != "NA"
                )
        return types

    def rules_of(self, round_id: str) -> list[Requirement]:
        """Return what the hub asks of one round."""
        if (column := self.round_column) is None:
            return list(self.rules) if round_id in self.rounds else []
        return [rule for rule in self.rules if column in rule.tasks and round_id in rule.tasks[column].all]

    def always_needs(self, column: str) -> bool:
        """Say whether every model task needs a value in a column."""
        return all(column in rule.tasks and "" not in rule.tasks[column].keys for rule in self.rules)


def in_order_of_time(rounds: Iterable[str], config: HubConfig | None) -> list[str]:
    """Sort rounds by date or number. Those that have only a name follow the config's order."""
    ordered = sorted(set(rounds) - {""}, key=sort_key)
    if config is None or all(map(dates.ISO_DATE.match, ordered)):
        return ordered
    places = {name: place for place, name in enumerate(config.rounds)}
    return sorted(ordered, key=lambda name: places.get(name, -1))


@lru_cache(maxsize=8)
def config_of(text: str) -> HubConfig:
    """Rebuild the config whose `text` a table carries."""
    return scoring_view(parse_tasks_json(json.loads(text)))


def scoring_view(tasks_json: TasksJson) -> HubConfig:
    """Flatten a parsed tasks.json into requirements. Raise a ValueError if nothing could be scored by it."""
    entries = tasks_json.entries
    named_rounds = _has_named_rounds(entries)
    rules: list[Requirement] = []
    rounds: list[str] = []
    model_tasks = [(entry, task) for entry in entries for task in entry.model_tasks]
    for group, (entry, task) in enumerate(model_tasks):
        columns = {name: Choices.of(listed) for name, listed in task.task_ids.items()}
        if reserved := [name for name in columns if fold(name) in ("", *NOT_TASKS)]:
            raise ValueError(f"a task column cannot be named {reserved[0]!r}")
        round_ids = _round_ids(entry, columns)
        rounds += filter(None, round_ids)
        if named_rounds:  # a table that did not come from the hub's files may leave the round blank
            columns = {ROUND_ID: Choices(required=(), optional=(*round_ids, ""))} | columns
        rules += [_requirement(group, output, columns, task.targets) for output in task.outputs]
    if not rules:
        raise ValueError("it lists no tasks")
    first_round_column = next((entry.column for entry in entries if entry.column), None)
    return HubConfig(
        rules=tuple(rules),
        round_column=ROUND_ID if named_rounds else first_round_column,
        target_columns=_target_columns(rules),
        derived=(DATE, *tasks_json.derived, *(name for entry in entries for name in entry.derived or ())),
        rounds=tuple(dict.fromkeys(rounds)),
        named_rounds=named_rounds,
        tasks_json=tasks_json,
    )


def _has_named_rounds(entries: Sequence[RoundEntry]) -> bool:
    """Say whether there are several entries of rounds, and no one column holds the round id in all."""
    if len(entries) < 2 or any(entry.round_id is None for entry in entries):
        return False
    columns = {entry.column for entry in entries}
    return None in columns or len(columns) > 1


def _round_ids(entry: RoundEntry, columns: Mapping[str, Choices]) -> tuple[str, ...]:
    """Return the rounds that a model task with these columns belongs to."""
    if not entry.column:
        return (text_of(entry.round_id),)
    return columns[entry.column].all if entry.column in columns else ()


def _target_columns(rules: Sequence[Requirement]) -> tuple[str, ...]:
    """Return the task columns that tell the hub's targets apart."""
    keys = [name for rule in rules for target in rule.targets for name in target.keys]
    return tuple(name for name in dict.fromkeys([TARGET, *keys]) if any(name in rule.tasks for rule in rules))


def _requirement(
    group: int, output: Output, columns: Mapping[str, Choices], targets: tuple[Target, ...]
) -> Requirement:
    ids, samples = Choices.of(output.ids), output.samples or SampleRules()
    return Requirement(
        group=group,
        output_type=output.name,
        tasks=columns,
        targets=targets,
        ids=ids,
        required=bool(ids.required) if output.is_required is None else output.is_required,
        ordered=not any(target.type in ("nominal", "compositional") for target in targets),
        bounds=output.bounds,
        whole_numbers=output.whole_numbers,
        samples=(samples.stated_fewest or 0.0, samples.most),
        compound=samples.compound,
    )
