"""What a hub calls its places, targets and models. Names are only ever shown; tables keep their codes.

A source that is absent or cannot be read gives no names, and stops nothing.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TypeAlias

import pandas as pd

from hubscore.config.hub_config import HubConfig
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.parse import FileColumns
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.limits import Limits
from hubscore.reading import files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader

Names: TypeAlias = Mapping[str, Mapping[str, str]]  # column -> code -> name
_Entry: TypeAlias = tuple[str, str, str]  # column, code, name

_PLACE_FILES = ("auxiliary-data/locations.csv", "data-locations/locations.csv")
_DASHBOARD_FILES = ("hub-config/predevals-config.yml", "predevals-config.yml")


def read_names(
    hub: AnyPath | None,
    config: HubConfig | None = None,
    tables: Iterable[pd.DataFrame] = (),
    limits: Limits | None = None,
) -> dict[str, dict[str, str]]:
    """The name of each code, by column, with codes spelt as in the hub's config.

    The first source to name a code wins: the dashboard's `task_id_text`, the targets' metadata, the hub's
    list of locations, and columns such as `location_name` in `tables`. Two codes never get one name.
    """
    limits = limits or Limits()
    entries = [*_from_dashboard(hub, limits), *_from_targets(config)]
    for table in [*_place_tables(hub, limits), *tables]:
        entries += _from_columns(table)
    spelt = {
        (column, spelling.match_key(code)): code
        for column, codes in (config.spellings if config else {}).items()
        for code in codes
    }
    listed = {
        (column, code) for column, codes in (config.spellings if config else {}).items() for code in codes
    }
    names: dict[str, dict[str, str]] = {}
    for column, code, name in entries:
        own = code if (column, code) in listed else spelt.get((column, spelling.match_key(code)), code)
        if code and name not in spelling.MISSING and name != code:
            names.setdefault(column, {}).setdefault(own, name)
    return {column: _told_apart(own) for column, own in names.items()}


def read_model_names(
    hub: AnyPath | None, models: Iterable[str], limits: Limits | None = None
) -> dict[str, str]:
    """Each model's name and team from its metadata. They are long, so show them beside its id."""
    found, wanted = {}, set(models)
    folder = None if hub is None else hub / "model-metadata"
    for path in folder.iterdir() if folder and folder.is_dir() else ():
        if path.stem in wanted and path.suffix in (".yml", ".yaml"):
            about = _document(path, limits or Limits())
            parts = dict.fromkeys(_text(about.get(key)) for key in ("model_name", "team_name"))
            found[path.stem] = ", by ".join(filter(None, parts))
    return {model: name for model, name in found.items() if name}


def read_hub_name(hub: AnyPath | None, limits: Limits | None = None) -> str:
    """The name in the hub's admin.json; blank if there is none."""
    admin = {} if hub is None else _document(hub / CONFIG.with_name("admin.json"), limits or Limits())
    return _text(admin.get("name"))


def name_of(names: Names, column: str, code: object) -> str:
    """What to show for a code: its name, or else the code itself. "1" finds the name of "01".

    >>> name_of({"location": {"01": "Alabama"}}, "location", 1), name_of({}, "location", "US")
    ('Alabama', 'US')
    """
    text, own = spelling.text_of(code), names.get(column, {})
    if text in own or column == MODEL:
        return own.get(text, text)
    alike = [name for other, name in own.items() if spelling.match_key(other) == spelling.match_key(text)]
    return alike[0] if len(alike) == 1 else text


def _text(value: object) -> str:
    return " ".join(spelling.text_of(value).split()) if isinstance(value, str | int | float) else ""


def _document(path: AnyPath, limits: Limits) -> Mapping[str, object]:
    with suppress(HubscoreError):
        if path.is_file() and isinstance(document := read_document(path, limits), dict):
            return document
    return {}


def _from_dashboard(hub: AnyPath | None, limits: Limits) -> Iterator[_Entry]:
    for file in _DASHBOARD_FILES:
        columns = _document(hub / file, limits).get("task_id_text") if hub else None
        for column, texts in columns.items() if isinstance(columns, dict) else ():
            if isinstance(texts, dict):
                yield from ((str(column), _text(code), _text(name)) for code, name in texts.items())


def _from_targets(config: HubConfig | None) -> Iterator[_Entry]:
    for target in config.targets if config else ():
        if len(target.keys) == 1:  # no one column can bear the name of a target that several pick out
            yield from ((column, code, _text(target.name)) for column, code in target.keys.items())


def _place_tables(hub: AnyPath | None, limits: Limits) -> Iterator[pd.DataFrame]:
    for path in filter(lambda path: path.is_file(), [hub / file for file in _PLACE_FILES] if hub else []):
        source = InputFile(path, path.name, "", path.stat().st_size)
        with suppress(HubscoreError):
            parsed, _ = files.load_file(source, FileColumns(None, {}, ()), Reader(limits=limits))
            yield files.to_table([files.LoadedFile.of(source, parsed)])


def _from_columns(table: pd.DataFrame) -> Iterator[_Entry]:
    for column in (name for name in table.columns if f"{name}_name" in table):
        pairs = table[[column, f"{column}_name"]].drop_duplicates()
        yield from ((column, spelling.text_of(code), _text(name)) for code, name in pairs.to_numpy(object))


def _told_apart(names: Mapping[str, str]) -> dict[str, str]:
    uses = Counter(names.values())
    return {code: name if uses[name] == 1 else f"{name} ({code})" for code, name in names.items()}
