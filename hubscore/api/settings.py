"""Options written down once, in a TOML file."""

import glob
import inspect
from collections.abc import Callable, Collection
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from hubscore.errors import HubscoreError, suggestion
from hubscore.io.documents import read_document
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.types import PathLike

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_TEXT, _TEXTS = (str,), (str, list)
_NUMBER, _PAIRS = (int, float), (str, list, dict)
_BY_UNIT = (*_NUMBER, str, dict)
# What each setting may be. One file can serve all the commands: each takes the settings that it has.
_KINDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(["where", "observations", "observed_column", "rename", "categories", "limits"], _PAIRS),
    **dict.fromkeys(
        ["metrics", "scale", "baseline", "by", "task_ids", "across", "same_across", "joint_across"], _TEXTS
    ),
    **dict.fromkeys(
        ["offset", "probability_floor", "floor", "tie_tolerance", "min_share", "persistence"], _NUMBER
    ),
    **dict.fromkeys(["last", "date_offset", "jobs"], (int,)),
    **dict.fromkeys(
        ["exclude", "aggregate", "tails", "missing", "zeros", "rank_by", "test", "rounds", "over"], _TEXT
    ),
    **dict.fromkeys(["config", "crossing", "out", "format", "title", "scheduler"], _TEXT),
    **dict.fromkeys(
        ["report", "strict", "integrate", "allocations", "by_location", "plan", "lenient"], (bool,)
    ),
    **dict.fromkeys(
        ["skip_config_check", "with_baseline", "importance", "strict_config", "allow_missing_levels"], (bool,)
    ),
    **dict.fromkeys(["cost", "loss", "unit_weight", "population"], _BY_UNIT),
    **dict.fromkeys(["as_of", "at"], (str, date)),
    "level_weights": _TEXTS,
    "budget": (*_NUMBER, str, list),
}
_FLAG_NAMES = {"metric": "metrics", "task_id": "task_ids", "limit": "limits"}
_COMMA_LISTS = ("metrics", "scale", "by", "task_ids", "across", "same_across", "joint_across", "categories")
_FILES = ("observations", "exclude", "config", "budget", "cost", "loss", "unit_weight", "population")
# These mean one thing to `evaluate` and `allocate`, and another to these commands.
_OWN_MEANING = {"validate": ("format",), "dashboard": ("out", "config")}
_COMMANDS = ("evaluate", "allocate", *_OWN_MEANING)


def read_settings(path: PathLike, command: str, accepted: Collection[str]) -> dict[str, Any]:
    """A command's keyword arguments: the file's top-level settings, then those under `[command]`."""
    file = Path(path).expanduser()
    document = read_document(file, Limits.of(), toml=True)
    sections = {name: document.pop(name) for name in _COMMANDS if isinstance(document.get(name), dict)}
    common = _checked(document, file)
    own = {name: _checked(section, file) for name, section in sections.items()}.get(command, {})
    if strange := [name for name in own if name not in accepted]:
        raise HubscoreError(f"{file}: {command} has no option {strange[0]!r}. Remove it from [{command}].")
    usable = set(accepted) - set(_OWN_MEANING.get(command, ()))
    return {name: value for name, value in common.items() if name in usable} | own


def _checked(section: dict[str, object], file: Path) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in section.items():
        name = _FLAG_NAMES.get(plain := key.lstrip("-").replace("-", "_"), plain)
        if name not in _KINDS:
            raise HubscoreError(f"{file}: there is no setting {key!r}. {suggestion(name, _KINDS)}")
        if name in found:
            raise HubscoreError(f"{file}: {name} is set twice. Remove one.")
        if not isinstance(value, _KINDS[name]) or isinstance(value, bool) != (bool in _KINDS[name]):
            number = "a number" if float in _KINDS[name] else "a whole number"
            wanted = {bool: "true or false", int: number, str: "text in quotes"}[_KINDS[name][0]]
            raise HubscoreError(f"{file}: {key} is {value!r}. Give {wanted}.")
        if name in _COMMA_LISTS and isinstance(value, str):
            value = [part.strip() for part in value.split(",")]
        elif name == "limits" and not isinstance(value, dict):
            value = dict(str(text).partition("=")[::2] for text in as_list(value))
        elif name == "out":
            value = file.parent / Path(str(value)).expanduser()
        found[name] = _beside(file.parent, value) if name in _FILES else value
    return found


def _beside(folder: Path, value: object) -> object:
    """Paths start from the settings' own folder, if they lead somewhere from there."""
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    if isinstance(value, dict):
        return {key: _beside(folder, item) for key, item in value.items()}
    if isinstance(value, str):
        for target, mark, path in (("", "", value), value.partition("=")):
            if path and (Path(folder, path).exists() or glob.glob(path, root_dir=folder)):
                return f"{target}{mark}{folder / path}"
    return value


def with_settings(command: str) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Let a function's `settings=` file supply the keywords that its caller leaves out."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        @wraps(function)
        def call(*paths: Arguments.args, **given: Arguments.kwargs) -> Returned:
            if (path := given.get("settings")) is not None:
                accepted = set(inspect.signature(function).parameters) - (
                    {"metrics"} if "metric" in given else set()
                )
                for name, value in read_settings(cast(PathLike, path), command, accepted).items():
                    given.setdefault(name, value)
            return function(*paths, **given)

        return call

    return decorate
