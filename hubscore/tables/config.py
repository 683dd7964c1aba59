"""What a hub's tasks.json asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hubscore.tables import dates
from hubscore.tables.columns import DATE, NOT_TASKS, TARGET, fold
from hubscore.tables.keys import match_key, text_of


@dataclass(frozen=True)
class Choices:
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @classmethod
    def parse(cls, entry: Mapping[str, Any] | None) -> "Choices":
        lists = ((entry or {}).get(name) for name in ("required", "optional"))
        return cls(*(tuple(map(text_of, _listed(values))) for values in lists))

    @property
    def all(self) -> tuple[str, ...]:
        return self.required + self.optional

    @cached_property
    def keys(self) -> frozenset[str]:
        """The match keys allowed. With no values listed, the column must be left empty."""
        return frozenset(map(match_key, self.all or ("",)))


def _listed(values: Any) -> list[Any]:
    return [] if values is None else values if isinstance(values, list) else [values]


@dataclass(frozen=True)
class Requirement:
    """One output type of one of the hub's groups of tasks."""

    group: int
    output_type: str
    tasks: Mapping[str, Choices]
    ids: Choices
    required: bool
    ordered: bool
    bounds: tuple[float, float]
    whole_numbers: bool
    samples: tuple[float, float]


@dataclass(frozen=True)
class HubConfig:
    rules: tuple[Requirement, ...]
    round_column: str | None
    target_columns: tuple[str, ...]
    derived: tuple[str, ...]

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
    def dates(self) -> frozenset[str]:
        texts = [text for values in self.spellings.values() for text in values]
        texts += [text for rule in self.rules for text in rule.ids.all]
        return frozenset(filter(dates.ISO_DATE.fullmatch, texts))

    def always_needs(self, column: str) -> bool:
        return all(column in rule.tasks and "" not in rule.tasks[column].keys for rule in self.rules)


def parse_config(document: Any) -> HubConfig:
    """Read the hubverse's schema, versions 2 to 6. A malformed document raises a built-in error."""
    rules, rounds, targets = [], [], []
    derived = [DATE, *_listed(document.get("derived_task_ids"))]
    groups = [(entry, group) for entry in document["rounds"] for group in entry["model_tasks"]]
    for index, (entry, group) in enumerate(groups):
        if entry.get("round_id_from_variable"):
            rounds.append(str(entry["round_id"]))
        derived += _listed(entry.get("derived_task_ids"))
        metadata = _listed(group.get("target_metadata"))
        targets += [column for target in metadata for column in target.get("target_keys") or ()]
        ordered = not any(target.get("target_type") in ("nominal", "compositional") for target in metadata)
        tasks = {str(column): Choices.parse(values) for column, values in group["task_ids"].items()}
        if taken := [column for column in tasks if fold(column) in ("", *NOT_TASKS)]:
            raise ValueError(f"a task column cannot be named {taken[0]!r}")
        rules += [_rule(index, name, spec, tasks, ordered) for name, spec in group["output_type"].items()]
    if not rules:
        raise ValueError("it lists no tasks")
    targets = [
        column for column in dict.fromkeys([TARGET, *targets]) if any(column in rule.tasks for rule in rules)
    ]
    return HubConfig(tuple(rules), rounds[0] if rounds else None, tuple(targets), tuple(derived))


def _rule(
    group: int, name: str, spec: Mapping[str, Any], tasks: Mapping[str, Choices], ordered: bool
) -> Requirement:
    ids = Choices.parse(spec.get("output_type_id"))
    value, params = spec.get("value") or {}, spec.get("output_type_id_params") or {}
    return Requirement(
        group=group,
        output_type=name,
        tasks=tasks,
        ids=ids,
        required=bool(spec.get("is_required", params.get("is_required", ids.required))),
        # Two lists say nothing of how their categories interleave.
        ordered=ordered and not (ids.required and ids.optional),
        bounds=(float(value.get("minimum", "-inf")), float(value.get("maximum", "inf"))),
        whole_numbers=value.get("type") == "integer",
        samples=(
            float(params.get("min_samples_per_task", 0)),
            float(params.get("max_samples_per_task", "inf")),
        ),
    )
