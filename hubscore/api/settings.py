"""Options written down once, in a TOML file."""

import glob
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hubscore.errors import HubscoreError, suggestion
from hubscore.io.documents import read_document
from hubscore.limits import Limits
from hubscore.option_field import FOLDER_TO_WRITE, Option
from hubscore.options.by_command import COMMANDS
from hubscore.options.types import PathLike


class AppliedSettings(NamedTuple):
    """Stands for a settings file whose options the command line has already put among the keywords."""

    inherited: frozenset[str]  # those that came from the file's top


def with_settings(keywords: Mapping[str, Any], command: str) -> dict[str, Any]:
    """Add to a call's keywords those that its `settings=` file gives to a command. The call's own win.

    `inherited` then names the options that came from the top of the file.
    """
    given = {name: value for name, value in keywords.items() if name != "settings"}
    if (path := keywords.get("settings")) is None:
        return given
    if isinstance(path, AppliedSettings):
        return given | {"inherited": path.inherited}
    at_top, in_section = _top_and_section(path, command)
    inherited = frozenset(at_top.keys() - in_section.keys() - given.keys())
    return at_top | in_section | given | {"inherited": inherited}


def read_settings(path: PathLike, command: str) -> dict[str, Any]:
    """Return a command's keywords from a file: those at its top, then those under `[command]`."""
    at_top, in_section = _top_and_section(path, command)
    return at_top | in_section


def _top_and_section(path: PathLike, command: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read a command's keywords at the top of a file, and those under `[command]`.

    One file can serve all the commands. Each takes from the top only the options that it has.
    """
    file = Path(path).expanduser()
    document = read_document(file, Limits.of(), toml=True)
    sections = {name: document.pop(name) for name in COMMANDS if isinstance(document.get(name), dict)}
    if isinstance(document.get("baseline"), dict):
        raise HubscoreError(f"{file}: the section of that command is [flat_baseline]. Rename [baseline].")
    options, section_only = COMMANDS[command]
    at_top = _read_section(document, file, {})
    _require_readers(at_top, file)
    by_section = {name: _read_section(keys, file, COMMANDS[name].options) for name, keys in sections.items()}
    in_section = by_section.get(command, {})
    for name in in_section:
        if name not in options:
            raise HubscoreError(f"{file}: {command} has no option {name!r}. Remove it from [{command}].")
    taken = {name: value for name, value in at_top.items() if name in options and name not in section_only}
    return taken, in_section


def _require_readers(at_top: Iterable[str], file: Path) -> None:
    """Raise if an option stands at the top of a file, and no command takes it from there."""
    for name in at_top:
        sections = [section for section, command in COMMANDS.items() if name in command.options]
        if all(name in COMMANDS[section].section_only for section in sections):
            places = " or ".join(f"[{section}]" for section in sections)
            raise HubscoreError(f"{file}: no command takes {name} from the top. Put it under {places}.")


def _by_key(options: Mapping[str, Option]) -> dict[str, Option]:
    """Index options by each key that may stand for them: the keyword, and the flags."""
    return {
        _plain_key(key): declared
        for declared in options.values()
        for key in (declared.name, *declared.flags)
        if declared.name != "settings" and "/" not in key
    }


def _plain_key(key: str) -> str:
    return key.lstrip("-").replace("-", "_")


def _read_section(
    section: Mapping[str, object], file: Path, options: Mapping[str, Option]
) -> dict[str, object]:
    """Check and parse some keys, as `options` declares them, or else as the first command that has them."""
    known: dict[str, Option] = {}
    for command in reversed(COMMANDS.values()):
        known |= _by_key(command.options)
    known |= _by_key(options)
    keywords: dict[str, object] = {}
    for key, value in section.items():
        declared = known.get(_plain_key(key))
        if declared is None:
            raise HubscoreError(f"{file}: there is no setting {key!r}. {suggestion(_plain_key(key), known)}")
        if declared.name in keywords:
            raise HubscoreError(f"{file}: {declared.name} is set twice. Remove one.")
        keywords[declared.name] = _read_value(key, value, declared, file)
    return keywords


def _read_value(key: str, value: object, declared: Option, file: Path) -> object:
    form = declared.form
    assert form is not None
    # To Python, True is also a number.
    if not isinstance(value, form.toml_types) or isinstance(value, bool) != (bool in form.toml_types):
        raise HubscoreError(f"{file}: {key} is {value!r}. Give {form.in_words}.")
    if form is FOLDER_TO_WRITE:
        return file.parent / Path(str(value)).expanduser()
    return form.parse(_beside(file.parent, value) if form.may_name_files else value)


def _beside(folder: Path, value: object) -> object:
    """Start each path from the settings' own folder, if it leads somewhere from there."""
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    if isinstance(value, dict):
        return {key: _beside(folder, item) for key, item in value.items()}
    if isinstance(value, str):
        for target, equals, path in (("", "", value), value.partition("=")):  # FILE, or TARGET=FILE
            if path and (Path(folder, path).exists() or glob.glob(path, root_dir=folder)):
                return f"{target}{equals}{folder / path}"
    return value
