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
from hubscore.io.cloud_path import AnyPath, CloudError
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.parse import FileColumns
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.limits import Limits
from hubscore.reading import files
from hubscore.reading.find_files import InputFile, is_file
from hubscore.reading.model_metadata import read_metadata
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
    """Read the name of each code, by column, with codes spelt as in the hub's config.

    The first source to name a code wins: the dashboard's `task_id_text`, the targets' metadata, the hub's
    list of locations, and columns such as `location_name` in `tables`. Two codes never get one name.
    """
    limits = limits or Limits()
    entries = [*_from_dashboard(hub, limits), *_from_targets(config)]
    for table in [*place_tables(hub, limits), *tables]:
        entries += _from_columns(table)
    spellings = config.spellings if config else {}
    listed = {(column, code) for column, codes in spellings.items() for code in codes}
    hub_spelling = {
        (column, spelling.match_key(code)): code for column, codes in spellings.items() for code in codes
    }
    names: dict[str, dict[str, str]] = {}
    for column, code, name in entries:
        if not code or name in spelling.MISSING or name == code:
            continue
        if (column, code) not in listed:
            code = hub_spelling.get((column, spelling.match_key(code)), code)
        names.setdefault(column, {}).setdefault(code, name)
    return {column: _told_apart(by_code) for column, by_code in names.items()}


def read_model_names(
    hub: AnyPath | None, models: Iterable[str], limits: Limits | None = None
) -> dict[str, str]:
    """Read each model's name and team from its metadata. They are long, so show them beside its id."""
    names = {}
    with suppress(CloudError):
        for model, fields in read_metadata(hub, limits or Limits(), set(models)).fields.items():
            parts = dict.fromkeys(_text(fields.get(key)) for key in ("model_name", "team_name"))
            names[model] = ", by ".join(filter(None, parts))
    return {model: name for model, name in names.items() if name}


def read_hub_name(hub: AnyPath | None, limits: Limits | None = None) -> str:
    """Read the name in the hub's admin.json. It is blank if there is none."""
    admin = {} if hub is None else _document(hub / CONFIG.with_name("admin.json"), limits or Limits())
    return _text(admin.get("name"))


def name_of(names: Names, column: str, code: object) -> str:
    """Return a code's name, or else the code itself. "1" finds the name of "01".

    >>> name_of({"location": {"01": "Alabama"}}, "location", 1), name_of({}, "location", "US")
    ('Alabama', 'US')
    """
    text, by_code = spelling.text_of(code), names.get(column, {})
    if text in by_code or column == MODEL:
        return by_code.get(text, text)
    alike = [name for other, name in by_code.items() if spelling.match_key(other) == spelling.match_key(text)]
    return alike[0] if len(alike) == 1 else text


def _text(value: object) -> str:
    """Return a value from a document as one line of text, or a blank for a list or a mapping."""
    return " ".join(spelling.text_of(value).split()) if isinstance(value, str | int | float) else ""


def _document(path: AnyPath, limits: Limits) -> Mapping[str, object]:
    """Read a JSON or YAML mapping. One that is absent or faulty counts as empty."""
    with suppress(HubscoreError):
        if is_file(path) and isinstance(document := read_document(path, limits), dict):
            return document
    return {}


def _from_dashboard(hub: AnyPath | None, limits: Limits) -> Iterator[_Entry]:
    """Yield the names in the `task_id_text` of the dashboard's config."""
    if hub is None:
        return
    for file in _DASHBOARD_FILES:
        columns = _document(hub / file, limits).get("task_id_text")
        if not isinstance(columns, dict):
            continue
        for column, texts in columns.items():
            if isinstance(texts, dict):
                yield from ((str(column), _text(code), _text(name)) for code, name in texts.items())


def _from_targets(config: HubConfig | None) -> Iterator[_Entry]:
    """Yield the names in the targets' metadata."""
    for target in config.targets if config else ():
        if len(target.keys) == 1:  # no one column can bear the name of a target that several pick out
            yield from ((column, code, _text(target.name)) for column, code in target.keys.items())


def place_tables(hub: AnyPath | None, limits: Limits) -> Iterator[pd.DataFrame]:
    """Yield the hub's lists of locations that can be read."""
    paths = [hub / name for name in _PLACE_FILES] if hub else []
    for path in (path for path in paths if is_file(path)):
        file = InputFile(path=path, name=path.name, model="", size=path.stat().st_size)
        with suppress(HubscoreError):
            parsed, _ = files.load_file(file, FileColumns(None, {}, ()), Reader(limits=limits))
            yield files.to_table([files.LoadedFile.of(file, parsed)])


def _from_columns(table: pd.DataFrame) -> Iterator[_Entry]:
    """Yield the names in pairs of columns such as `location` and `location_name`."""
    for column in (name for name in table.columns if f"{name}_name" in table):
        pairs = table[[column, f"{column}_name"]].drop_duplicates()
        yield from ((column, spelling.text_of(code), _text(name)) for code, name in pairs.to_numpy(object))


def _told_apart(names: Mapping[str, str]) -> dict[str, str]:
    """Add its code to each name that several codes share."""
    uses = Counter(names.values())
    return {code: name if uses[name] == 1 else f"{name} ({code})" for code, name in names.items()}
