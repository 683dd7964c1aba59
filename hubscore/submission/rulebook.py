"""Everything that a hub holds a submission to, read once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from hubscore.config import config_schema
from hubscore.config.hub_config import Document
from hubscore.config.tasks_json import Round, checks_types_apart, column_types, parse_rounds
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath, CloudPath, open_path
from hubscore.io.documents import CONFIG, read_document
from hubscore.limits import Limits
from hubscore.options.types import Config
from hubscore.problems import INFO, Problem
from hubscore.reading.sources import opened_hub

METADATA, TARGET_DATA, MODEL_OUTPUT = "model-metadata", "target-data", "model-output"
RAW_OUTPUT = f"raw/{MODEL_OUTPUT}"  # where a cloud copy keeps the files as they were submitted


@dataclass(eq=False)
class Rulebook:
    """A hub's configs. `root` is None for a tasks.json that lies in no hub."""

    tasks_file: AnyPath
    root: AnyPath | None
    limits: Limits
    documents: Mapping[str, Document]
    _not_checked: set[tuple[str, str]] = field(default_factory=set)

    @property
    def tasks(self) -> Document:
        return self.documents[CONFIG.name]

    @property
    def admin(self) -> Document:
        return self.documents.get("admin.json", {})

    @cached_property
    def all_rounds(self) -> list[Round]:
        return parse_rounds(self.tasks)

    @cached_property
    def rounds(self) -> dict[str, Round]:
        return {one.id: one for one in self.all_rounds}

    @cached_property
    def schema(self) -> pa.Schema:
        """The types of the hub's columns."""
        return column_types(self.tasks)

    @cached_property
    def types(self) -> dict[str, pa.DataType]:
        return dict(zip(self.schema.names, self.schema.types, strict=True))

    @cached_property
    def types_apart(self) -> bool:
        return checks_types_apart(self.tasks)

    @cached_property
    def lists_na(self) -> set[str]:
        """The task columns in which NA is a value, as for Namibia."""
        tasks = {task for one in self.all_rounds for task in one.model_tasks}
        return {name for task in tasks for name in task.columns if "NA" in task.values(name)}

    @cached_property
    def output_folder(self) -> AnyPath | None:
        return self.root and self.root / self.admin.get("model_output_dir", MODEL_OUTPUT)

    @cached_property
    def is_cloud_copy(self) -> bool:
        """Whether model-output may hold the hubverse's rewritten copies of the submissions."""
        return isinstance(self.root, CloudPath) or self.folder(RAW_OUTPUT) is not None

    def folder(self, name: str) -> AnyPath | None:
        return self.root / name if self.root is not None and (self.root / name).is_dir() else None

    def config_file(self, name: str) -> AnyPath:
        return self.tasks_file if name == CONFIG.name else self.tasks_file.parent / name

    def skip(self, check: str, reason: str, severity: str = INFO) -> None:
        """Note a check that cannot be applied. It is named once, however many files it concerns."""
        self._not_checked.add((severity, f"Not checked: {check}, as {reason}."))

    def take_skipped(self) -> list[Problem]:
        """The checks that were skipped since this was last asked."""
        messages, self._not_checked = sorted(self._not_checked), set()
        return [Problem(severity, "not_checked", message) for severity, message in messages]

    def config_problems(self) -> list[Problem]:
        found = [
            problem
            for name, document in self.documents.items()
            for problem in config_schema.check_shape(name, document, str(self.config_file(name)))
        ]
        faults = config_schema.contradictions(self.tasks, self.all_rounds)
        return found + config_schema.config_problem(str(self.tasks_file), faults)


def config_path(config: Config) -> AnyPath | None:
    """Where the config lies that `config=` stands for. An open hub may have none."""
    if (home := opened_hub(config)) is None:
        return None if config is None else open_path(config if isinstance(config, CloudPath) else str(config))
    if home.options.config is not None:
        return config_path(home.options.config)
    return None if home.reading.config is None else home.hub


def open_rulebook(source: AnyPath, limits: Limits) -> Rulebook:
    """The rules of a hub folder, its hub-config folder or its tasks.json."""
    if source.is_dir():
        source = source / CONFIG.name if (source / CONFIG.name).exists() else source / CONFIG
    documents = {}
    for name in (CONFIG.name, "admin.json", "target-data.json"):
        path = source if name == CONFIG.name else source.parent / name
        if path is source or path.is_file():
            documents[name] = read_document(path, limits)
            config_schema.require_usable(name, documents[name], str(path))
    folder = source.parent
    root = folder / ".." if folder.name in ("", "..") else folder.parent
    in_hub = (
        folder.resolve() if isinstance(folder, Path) and not folder.name else folder
    ).name == CONFIG.parent.name
    book = Rulebook(source, root if in_hub else None, limits, documents)
    if not book.rounds:
        raise HubscoreError(f"{source} lists no round. Check that round_id names a task id that has values.")
    return book
