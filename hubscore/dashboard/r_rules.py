"""What hubPredEvalsData refuses in a dashboard's config, although tables can be built from it."""

import re
from collections.abc import Iterator

from pydantic import TypeAdapter, ValidationError

from hubscore.config.hub_config import HubConfig
from hubscore.dashboard.dashboard_config import DashboardConfig, EvalSet, TargetEntry, Text
from hubscore.dashboard.dashboard_targets import chosen_entry_config, look_up_target, r_source
from hubscore.errors import listing, suggestion

_VERSION = re.compile(r"/v(\d+\.\d+\.\d+)/")
_NEWEST = "https://raw.githubusercontent.com/hubverse-org/hubPredEvalsData/main/inst/schema/v1.1.0/config_schema.json"


def refusals(config: DashboardConfig, hub_config: HubConfig | None) -> Iterator[str]:
    """Yield each fault, with its remedy. `config` was read with YAML's types, as R reads it."""
    yield from _version_faults(config)
    if config.rounds_idx is None:
        yield "rounds_idx is missing. Add `rounds_idx: 0` for the first entry of tasks.json's rounds."
    if hub_config is None or (chosen_entry := chosen_entry_config(config, hub_config)) is None:
        yield "The hub has no hub-config/tasks.json to define the targets and rounds. Add one."
        return
    count = len(hub_config.tasks_json.entries)
    if (config.rounds_idx or 0) >= count:
        yield f"rounds_idx is {config.rounds_idx}, but tasks.json's rounds end at {count - 1}. Correct it."
    elif chosen_entry.round_column is None:
        yield "rounds_idx picks an entry of tasks.json's rounds whose round_id_from_variable is not true."
    for target in config.targets:
        yield from (
            f"target {target.target_id!r}: {fault}"
            for fault in _target_faults(target, chosen_entry, hub_config)
        )
    for eval_set in config.eval_sets:
        yield from (
            f"evaluation set {eval_set.eval_set_name!r}: {fault}"
            for fault in _set_faults(eval_set, chosen_entry, hub_config)
        )
    yield from (
        f"task_id_text: {fault}"
        for fault in _display_name_faults(config.task_id_text, chosen_entry, hub_config)
    )


def _version_faults(config: DashboardConfig) -> Iterator[str]:
    stated, remedy = config.schema_version, f"Set it to {_NEWEST}"
    match = _VERSION.search(stated) if isinstance(stated, str) else None
    if match is None:
        yield f"schema_version is {'missing' if stated is None else 'not the address of a schema'}. {remedy}"
    elif match[1] not in ("1.0.1", "1.1.0"):
        yield f"schema_version is {match[1]}, not 1.0.1 or 1.1.0. {remedy}"
    elif match[1] == "1.0.1" and (
        config.transform_defaults or any(target.transform for target in config.targets)
    ):
        yield f"schema_version is 1.0.1, which has no transforms. {remedy}"


def _target_faults(target: TargetEntry, chosen_entry: HubConfig, hub_config: HubConfig) -> Iterator[str]:
    """Yield a target's faults. `chosen_entry` is the hub's config narrowed to the entry that rounds_idx
    picks.
    """
    metadata, output_types = look_up_target(target.target_id, chosen_entry)
    if metadata is None:
        hint = suggestion(target.target_id, [known.id for known in chosen_entry.targets])
        yield f"the entry of tasks.json's rounds that rounds_idx picks has no such target_id. {hint}"
        return
    for metric in target.metrics:
        if (source := r_source(metric)) is None:
            yield f"{metric} is a metric that only hubscore has. Remove it."
        elif source not in output_types:
            yield f"{metric} is for {source} forecasts, which tasks.json does not ask of it. Remove it."
        elif metric == "rps" and metadata.type != "ordinal":
            yield f"rps is for an ordinal target, and this one is {metadata.type or 'of no type'}. Remove it."
    yield from (
        _no_task(name, hub_config) for name in target.disaggregate_by if name not in hub_config.task_ids
    )


def _no_task(column: str, hub_config: HubConfig) -> str:
    return f"{column!r} is not a task id. {suggestion(column, hub_config.task_ids)}"


def _set_faults(eval_set: EvalSet, chosen_entry: HubConfig, hub_config: HubConfig) -> Iterator[str]:
    if (first := eval_set.round_filters.min) is not None and first not in hub_config.rounds:
        yield f"min is {first!r}, which is not a round of tasks.json. {suggestion(first, hub_config.rounds)}"
    for column, values in eval_set.task_filters.items():
        listed = chosen_entry.spellings.get(column, ())
        if column not in hub_config.task_ids:
            yield _no_task(column, hub_config)
        elif unlisted := [value for value in values if value not in listed]:
            yield (
                f"tasks.json does not list the {column} {listing(map(repr, unlisted), 3)}. "
                "Remove it, or put it in quotes if YAML took it for a number or a logical."
            )


def _display_name_faults(
    task_id_text: object, chosen_entry: HubConfig, hub_config: HubConfig
) -> Iterator[str]:
    """Yield the faults of `task_id_text`, which must name every value of each column that it has."""
    try:
        names = TypeAdapter(dict[Text, dict[Text, Text]]).validate_python(task_id_text or {})
    except ValidationError:
        yield "it must map each task column to its values, and each value to a name."
        return
    for column, texts in names.items():
        if column not in hub_config.task_ids:
            yield _no_task(column, hub_config)
        elif unnamed := [value for value in chosen_entry.spellings.get(column, ()) if value not in texts]:
            yield f"it has no name for the {column} {listing(map(repr, unnamed))}. Add each, in quotes."
