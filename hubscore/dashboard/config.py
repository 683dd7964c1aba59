"""The hubverse dashboard's predevals-config.yml, and the predevals-options.json that is made from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hubscore.errors import HubscoreError, suggestion
from hubscore.io.documents import read_document
from hubscore.limits import Limits
from hubscore.options import as_list
from hubscore.scoring.metrics import measures_calibration, select
from hubscore.tables import filters
from hubscore.tables.columns import HORIZON, TARGET

SKILL = "{}_scaled_relative_skill"


class Target(NamedTuple):
    name: str
    keys: dict[str, str]  # the task values that make a forecast this target's
    metrics: list[str]
    relative: list[str]
    baseline: str | None
    by: list[str]

    @property
    def columns(self) -> list[str]:
        """The metrics in order, each after its relative skill if it has one."""
        return [
            name
            for metric in self.metrics
            for name in (*[SKILL.format(metric)] * (metric in self.relative), metric)
        ]


class EvalSet(NamedTuple):
    name: str
    conditions: list[filters.Condition]
    first_round: str | None
    last_rounds: int | None


@dataclass(frozen=True)
class DashboardConfig:
    targets: list[Target]
    sets: list[EvalSet]
    options: dict[str, Any]


def _entry(given: Any, place: str, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise HubscoreError(f"{place} must be a mapping, with keys such as {[*required, *optional][0]}.")
    for key in given:
        if key not in (*required, *optional):
            raise HubscoreError(
                f"{place} has the unknown key {key!r}. {suggestion(key, [*required, *optional])}"
            )
    for key in required:
        if not given.get(key):
            raise HubscoreError(f"{place} lacks {key}. Add it.")
    return given


def _texts(given: Any, place: str) -> list[str]:
    values = given if isinstance(given, list) else [] if given is None else [given]
    if any(isinstance(value, dict | list) for value in values):
        raise HubscoreError(f"{place} must be a value or a list of values.")
    return ["" if value is None else str(value) for value in values]


def _text(given: Any, place: str) -> str | None:
    if isinstance(given, dict | list):
        raise HubscoreError(f"{place} must be a single value.")
    return None if given is None else str(given)


def _count(given: Any, place: str, least: int) -> int:
    if not (str(given).isdecimal() and int(given) >= least):
        raise HubscoreError(f"{place} is {given!r}. Give a whole number, at least {least}.")
    return int(given)


def _entries(given: Any, place: str, key: str) -> list[Any]:
    if not isinstance(given, list):
        raise HubscoreError(f"{place} must be a list. Start each entry with a dash.")
    names = [entry[key] for entry in given if isinstance(entry, dict) and key in entry]
    if twice := [name for name in names if names.count(name) > 1]:
        raise HubscoreError(f"{place} has the {key} {twice[0]!r} twice. Rename or remove one.")
    return given


def _target(given: Any, place: str, hub_keys: Mapping[str, Any]) -> tuple[Target, dict[str, Any]]:
    entry = _entry(
        given, place, ("target_id", "metrics"), ("relative_metrics", "baseline", "disaggregate_by")
    )
    metrics, relative, by = (
        _texts(entry.get(key), f"{place}, {key},")
        for key in ("metrics", "relative_metrics", "disaggregate_by")
    )
    name, baseline = (_text(entry.get(key), f"{place}, {key},") for key in ("target_id", "baseline"))
    try:
        select(metrics)
    except HubscoreError as error:
        raise HubscoreError(f"{place}: {error}") from None
    for metric in relative:
        if metric not in metrics or measures_calibration(metric):
            raise HubscoreError(f"{place}: {metric} cannot be relative. Choose a score among its metrics.")
    if relative and baseline is None:
        raise HubscoreError(f"{place} has relative_metrics, but no baseline. Add one.")
    target = Target(str(name), hub_keys.get(str(name), {TARGET: name}) or {}, metrics, relative, baseline, by)
    lists = {"metrics": target.columns, "relative_metrics": relative, "disaggregate_by": by}
    return target, {key: lists.get(key, value) for key, value in entry.items()}


def _eval_set(given: Any, place: str, numeric: set[str]) -> tuple[EvalSet, dict[str, Any]]:
    entry = dict(_entry(given, place, ("eval_set_name",), ("task_filters", "round_filters")))
    rounds = dict(_entry(entry.get("round_filters") or {}, f"{place}, round_filters,", (), ("min", "n_last")))
    if not isinstance(tasks := entry.get("task_filters") or {}, dict):
        raise HubscoreError(f"{place}, task_filters, must map task columns to values.")
    tasks = {
        str(column): _texts(values, f"{place}, the filter on {column},") for column, values in tasks.items()
    }
    if "n_last" in rounds:
        rounds["n_last"] = _count(rounds["n_last"], f"{place}, n_last,", 1)
    typed = {
        column: [
            int(text) if column in numeric and text.removeprefix("-").isdecimal() else text for text in texts
        ]
        for column, texts in tasks.items()
    }
    shown = {
        "task_filters": {k: v[0] if len(v) == 1 else v for k, v in typed.items()},
        "round_filters": rounds,
    }
    name, first = (
        _text(entry["eval_set_name"], f"{place}, its name,"),
        _text(rounds.get("min"), f"{place}, min,"),
    )
    found = EvalSet(str(name), filters.parse(tasks), first, rounds.get("n_last"))
    return found, {key: shown.get(key, value) for key, value in entry.items()}


def _from_tasks(document: Any) -> tuple[dict[str, Any], set[str]]:
    """From a hub's tasks.json: each target's keys, and the task columns that hold numbers."""
    groups = [group for entry in document["rounds"] for group in entry["model_tasks"]] if document else []
    targets = [target for group in groups for target in group.get("target_metadata") or ()]
    numeric = {
        column
        for group in groups
        for column, choices in group["task_ids"].items()
        if any(isinstance(value, int) for value in as_list(list((choices or {}).values())))
    }
    return {target.get("target_id"): target.get("target_keys") for target in targets}, numeric or {HORIZON}


def read_dashboard_config(path: Path, hub_tasks: Any, limits: Limits) -> DashboardConfig:
    """`hub_tasks` is the hub's tasks.json, if it has one."""
    optional = ("schema_version", "rounds_idx", "task_id_text")
    document = dict(_entry(read_document(path, limits), str(path), ("targets", "eval_sets"), optional))
    hub_keys, numeric = _from_tasks(hub_tasks)
    targets = [
        _target(entry, f"{path}: target {i + 1}", hub_keys)
        for i, entry in enumerate(_entries(document["targets"], f"{path}: targets", "target_id"))
    ]
    sets = [
        _eval_set(entry, f"{path}: evaluation set {i + 1}", numeric)
        for i, entry in enumerate(_entries(document["eval_sets"], f"{path}: eval_sets", "eval_set_name"))
    ]
    if "rounds_idx" in document:
        document["rounds_idx"] = _count(document["rounds_idx"], f"{path}: rounds_idx", 0)
    document |= {"targets": [shown for _, shown in targets], "eval_sets": [shown for _, shown in sets]}
    return DashboardConfig([target for target, _ in targets], [one for one, _ in sets], document)
