"""predevals-options.json, from which the dashboard's page learns the names of the files and columns."""

import os
import re
from collections.abc import Iterator, Sequence

from hubscore.config.hub_config import HubConfig
from hubscore.config.tasks_json import Document
from hubscore.dashboard.dashboard_config import DashboardConfig, EvalSet, Transform
from hubscore.dashboard.dashboard_targets import DashboardTarget
from hubscore.io.safe_names import short_hash
from hubscore.keys.column_names import HORIZON
from hubscore.keys.spelling import match_key, text_of

_NAME_BYTES = 255
_UNWRITABLE = re.compile(
    r"[\\\x00-\x1f\x7f\ud800-\udfff]" + (r'|[<>:"|?*]|[. ](?=/|\Z)' if os.name == "nt" else "")
)
_DESCRIPTIONS = {
    "log_shift": "Natural logarithm after adding an offset to the values",
    "sqrt": "Square root of the values",
    "log1p": "Natural logarithm after adding 1 to the values",
    "log": "Natural logarithm of the values",
    "log10": "Base-10 logarithm of the values",
    "log2": "Base-2 logarithm of the values",
}


def folder_name(name: str) -> str:
    """Return the folder for a name: the name itself, which the page uses, unless it is no plain path.

    >>> folder_name("2030/31: all"), folder_name("../up")
    ('2030/31: all', '.._up')
    """
    name = _UNWRITABLE.sub("_", name)
    if {"", ".", ".."} & set(name.split("/")):
        name = re.sub(r"/|\A\.\.?\Z", "_", name)
    if any(len(part.encode()) > _NAME_BYTES for part in name.split("/")):
        name = f"{name[:50].replace('/', '_')}_{short_hash(name)}"
    return name


def remarks_on_names(config: DashboardConfig) -> Iterator[str]:
    """Yield a remark on each name of a target or set that cannot be a folder or an address."""
    names = [target.target_id for target in config.targets] + [
        eval_set.eval_set_name for eval_set in config.eval_sets
    ]
    for name in names:
        if (used := folder_name(name)) != name:
            yield f"{name!r} cannot be a folder in the output, so it is called {used!r}, on the page too."
        if sign := re.search(r"[#?%]", used):
            yield f"{used!r} has a {sign[0]}, which breaks its address on the page. Rename it."


def _unboxed(values: Sequence[object]) -> object:
    """Return a list of one as a bare value, as R writes it."""
    return values[0] if len(values) == 1 else values


def _transform(transform: Transform) -> dict[str, object]:
    """Describe a transform to the page."""
    words = _DESCRIPTIONS[transform.fun]
    if transform.args.base:
        words = words.replace("Natural logarithm", "Logarithm")
    arguments = [
        f"{name} = {text_of(value)}" for name, value in transform.args.model_dump(exclude_unset=True).items()
    ]
    return {
        "fun": transform.fun,
        "label": transform.label or transform.fun,
        "append": transform.append,
        "description": f"{words} ({', '.join(arguments)})." if arguments else f"{words}.",
    }


def _target(as_written: Document, target: DashboardTarget) -> dict[str, object]:
    """Describe a target to the page, with its keys in the order in which the config has them."""
    entry, metadata = target.entry, target.metadata
    shown: dict[str, object] = {"target_id": folder_name(entry.target_id)}
    if metadata:
        shown |= {"target_name": metadata.name, "target_units": metadata.units}
    values = {
        "metrics": _unboxed([column.name for column in target.columns]),
        "relative_metrics": _unboxed(entry.relative_metrics),
        "disaggregate_by": _unboxed(entry.disaggregate_by),
        "baseline": entry.baseline,
    }
    shown |= {key: values[key] for key in as_written if key in values}
    return shown | {"transform": _transform(target.transform)} if target.transform else shown


def _typed(column: str, texts: Sequence[str], hub_config: HubConfig | None) -> list[object]:
    """Return a filter's values, as numbers or logicals where tasks.json has them so."""
    listed = hub_config.tasks_json.values_of(column) if hub_config else []
    by_key = {match_key(text_of(value)).lower(): value for value in listed if not isinstance(value, str)}
    is_numeric = bool(by_key) or (column == HORIZON and not hub_config)

    def typed(text: str) -> object:
        unlisted = int(text) if is_numeric and re.fullmatch(r"-?\d+", text) else text
        return by_key.get(match_key(text).lower(), unlisted)

    return [typed(text) for text in texts]


def _set(as_written: Document, eval_set: EvalSet, hub_config: HubConfig | None) -> dict[str, object]:
    """Describe an evaluation set to the page, with its keys in the order in which the config has them."""
    values = {
        "eval_set_name": folder_name(eval_set.eval_set_name),
        "round_filters": {
            key: getattr(eval_set.round_filters, key) for key in as_written.get("round_filters") or ()
        },
        "task_filters": {
            name: _unboxed(_typed(name, texts, hub_config)) for name, texts in eval_set.task_filters.items()
        },
    }
    return {key: values[key] for key in as_written}


def page_options(
    document: Document,
    config: DashboardConfig,
    targets: Sequence[DashboardTarget],
    hub_config: HubConfig | None,
) -> dict[str, object]:
    """Return the config in its own order, with the targets' names and units, and their columns as metrics."""
    values = {
        "rounds_idx": config.rounds_idx,
        "targets": [_target(*pair) for pair in zip(document["targets"], targets, strict=True)],
        "eval_sets": [
            _set(*pair, hub_config) for pair in zip(document["eval_sets"], config.eval_sets, strict=True)
        ],
    }
    return {key: values.get(key, value) for key, value in document.items() if key != "transform_defaults"}
