"""What a hub's tasks.json asks for."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

from hubscore.keys import dates
from hubscore.keys.column_names import DATE, NOT_TASKS, ROUND_ID, TARGET, fold
from hubscore.keys.spelling import match_key, sort_key, text_of
from hubscore.options.arguments import as_list

Document: TypeAlias = Mapping[str, Any]  # as the JSON and YAML libraries give it


@dataclass(frozen=True)
class Choices:
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @classmethod
    def parse(cls, entry: Document | None) -> "Choices":
        lists = ((entry or {}).get(name) for name in ("required", "optional"))
        return cls(*(tuple(map(text_of, as_list(values))) for values in lists))

    @property
    def all(self) -> tuple[str, ...]:
        return self.required + self.optional

    @cached_property
    def keys(self) -> frozenset[str]:
        """The match keys allowed. With no values listed, the column must be left empty."""
        return frozenset(map(match_key, self.all or ("",)))


class Target(NamedTuple):
    id: str
    name: str
    units: str
    type: str
    keys: Mapping[str, str]  # the task values that make a forecast this target's
    time_unit: str | None


@dataclass(frozen=True)
class Requirement:
    """One output type of one of the hub's groups of tasks."""

    group: int
    output_type: str
    tasks: Mapping[str, Choices]
    targets: tuple[Target, ...]
    ids: Choices
    required: bool
    ordered: bool
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: tuple[float, float]
    compound: tuple[str, ...] | None  # the columns that are constant within a sample, if the hub names them


@dataclass(frozen=True)
class HubConfig:
    rules: tuple[Requirement, ...]
    round_column: str | None
    target_columns: tuple[str, ...]
    derived: tuple[str, ...]
    rounds: tuple[str, ...]  # in the order listed
    named_rounds: bool  # whether only a file's name tells its round, which then goes in a column of its own
    document: Document = field(compare=False, repr=False)

    @cached_property
    def text(self) -> str:
        return json.dumps(self.document, separators=(",", ":"), default=str)

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """Each task column's values, as the hub writes them."""
        found: dict[str, dict[str, None]] = {}
        for rule in self.rules:
            for column, choices in rule.tasks.items():
                found.setdefault(column, {}).update(dict.fromkeys(choices.all))
        return {column: list(values) for column, values in found.items()}

    @property
    def task_ids(self) -> list[str]:
        return list(self.spellings)

    @cached_property
    def targets(self) -> list[Target]:
        return list({target.id: target for rule in self.rules for target in rule.targets}.values())

    @cached_property
    def dates(self) -> frozenset[str]:
        texts = [text for values in self.spellings.values() for text in values]
        texts += [text for rule in self.rules for text in rule.ids.all]
        return frozenset(filter(dates.ISO_DATE.fullmatch, texts))

    @cached_property
    def value_types(self) -> dict[str, set[type]]:
        """The Python types of each task column's listed values."""
        found: dict[str, set[type]] = {}
        for group in (group for entry in self.document["rounds"] for group in entry["model_tasks"]):
            for column, lists in group["task_ids"].items():
                values = as_list([(lists or {}).get(name) for name in ("required", "optional")])
                found.setdefault(column, set()).update(type(value) for value in values if value != "NA")
        return found

    def always_needs(self, column: str) -> bool:
        return all(column in rule.tasks and "" not in rule.tasks[column].keys for rule in self.rules)


def in_order_of_time(rounds: Iterable[str], config: HubConfig | None) -> list[str]:
    """Rounds by date or number; those that have only a name, in the config's order."""
    ordered = sorted(set(rounds) - {""}, key=sort_key)
    if config is None or all(map(dates.ISO_DATE.match, ordered)):
        return ordered
    places = {name: place for place, name in enumerate(config.rounds)}
    return sorted(ordered, key=lambda name: places.get(name, -1))


@lru_cache(maxsize=8)
def config_of(text: str) -> HubConfig:
    """The config whose `text` a table carries."""
    return parse_config(json.loads(text))


def parse_config(document: Document) -> HubConfig:
    """Read the hubverse's schema, versions 2 to 6. A malformed document raises a built-in error."""
    entries, rules, rounds = document["rounds"], list[Requirement](), list[str]()
    columns = [str(entry["round_id"]) if entry.get("round_id_from_variable") else None for entry in entries]
    named = len(entries) > 1 and (None in columns or len(set(columns)) > 1)
    named &= all("round_id" in entry for entry in entries)
    derived = [
        DATE,
        *(name for part in (document, *entries) for name in as_list(part.get("derived_task_ids"))),
    ]
    groups = [
        (entry, own, group)
        for entry, own in zip(entries, columns, strict=True)
        for group in entry["model_tasks"]
    ]
    for index, (entry, column, group) in enumerate(groups):
        tasks = {str(name): Choices.parse(values) for name, values in group["task_ids"].items()}
        if taken := [name for name in tasks if fold(name) in ("", *NOT_TASKS)]:
            raise ValueError(f"a task column cannot be named {taken[0]!r}")
        ids = tasks[column].all if column in tasks else () if column else (text_of(entry.get("round_id")),)
        rounds += filter(None, ids)
        if named:  # a table that did not come from the hub's files may leave it blank
            tasks = {ROUND_ID: Choices((), (*ids, ""))} | tasks
        metadata = group.get("target_metadata") or []
        targets = tuple(map(_target, metadata if isinstance(metadata, list) else [metadata]))
        rules += [
            _requirement(index, name, spec, tasks, targets) for name, spec in group["output_type"].items()
        ]
    if not rules:
        raise ValueError("it lists no tasks")
    keys = dict.fromkeys(
        [TARGET, *(name for rule in rules for target in rule.targets for name in target.keys)]
    )
    return HubConfig(
        tuple(rules),
        ROUND_ID if named else next(filter(None, columns), None),
        tuple(name for name in keys if any(name in rule.tasks for rule in rules)),
        tuple(derived),
        tuple(dict.fromkeys(rounds)),
        named,
        document,
    )


def _target(entry: Document) -> Target:
    keys = {str(name): text_of(value) for name, value in (entry.get("target_keys") or {}).items()}
    own = text_of(entry.get("target_id")) or " ".join(keys.values())
    name, units, kind = (text_of(entry.get(f"target_{part}")) for part in ("name", "units", "type"))
    return Target(own, name or own, units, kind, keys, text_of(entry.get("time_unit")) or None)


def _requirement(
    group: int, name: str, spec: Document, tasks: Mapping[str, Choices], targets: tuple[Target, ...]
) -> Requirement:
    ids = Choices.parse(spec.get("output_type_id"))
    value, params = spec.get("value") or {}, spec.get("output_type_id_params") or {}
    compound = params.get("compound_taskid_set")
    return Requirement(
        group=group,
        output_type=name,
        tasks=tasks,
        targets=targets,
        ids=ids,
        required=bool(spec.get("is_required", params.get("is_required", ids.required))),
        ordered=not any(target.type in ("nominal", "compositional") for target in targets),
        bounds=(float(value.get("minimum", "-inf")), float(value.get("maximum", "inf"))),
        whole_numbers=value.get("type") == "integer",
        samples=(
            float(params.get("min_samples_per_task", 0)),
            float(params.get("max_samples_per_task", "inf")),
        ),
        compound=None if compound is None else tuple(as_list(compound)),
    )
