"""Everything that a hub holds a submission to, read once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from hubscore.config import config_schema
from hubscore.config.exact_rounds import ExactTask, Round, checks_types_apart, column_types, rounds_of
from hubscore.config.read_config import tasks_json_path
from hubscore.config.tasks_json import Document, TasksJson, as_items, parse_tasks_json
from hubscore.io.cloud_path import AnyPath, CloudPath, open_path
from hubscore.io.documents import CONFIG, DocumentError, read_document
from hubscore.keys.column_names import ID, TYPE, VALUE
from hubscore.limits import Limits
from hubscore.options.types import Config
from hubscore.problems import INFO, Problem
from hubscore.reading.sources import opened_hub

TARGET_DATA, MODEL_OUTPUT = "target-data", "model-output"
RAW_OUTPUT = f"raw/{MODEL_OUTPUT}"  # where a cloud copy keeps the files as they were submitted


@dataclass(eq=False)
class Rulebook:
    """A hub's config files, and the rules that follow from them.

    `documents` holds each file by its name. `root` is None for a tasks.json that lies in no hub.
    """

    tasks_file: AnyPath
    root: AnyPath | None
    limits: Limits
    documents: Mapping[str, Document]
    _not_checked: set[tuple[str, str]] = field(default_factory=set)

    @cached_property
    def tasks_json(self) -> TasksJson:
        return parse_tasks_json(self.documents[CONFIG.name])

    @property
    def admin(self) -> Document:
        return self.documents.get("admin.json", {})

    @cached_property
    def all_rounds(self) -> list[Round]:
        """The rounds as listed. A faulty config may have an id twice."""
        return rounds_of(self.tasks_json)

    @cached_property
    def rounds(self) -> dict[str, Round]:
        return {hub_round.id: hub_round for hub_round in self.all_rounds}

    @cached_property
    def model_tasks(self) -> list[ExactTask]:
        """The model tasks of all rounds, each once."""
        return list(dict.fromkeys(task for hub_round in self.all_rounds for task in hub_round.model_tasks))

    @cached_property
    def task_ids(self) -> list[str]:
        """The task columns of all rounds."""
        return [name for name in self.types if name not in (TYPE, ID, VALUE)]

    @cached_property
    def schema(self) -> pa.Schema:
        """The types of the hub's columns."""
        return column_types(self.tasks_json)

    @cached_property
    def types(self) -> dict[str, pa.DataType]:
        return dict(zip(self.schema.names, self.schema.types, strict=True))

    @cached_property
    def types_apart(self) -> bool:
        return checks_types_apart(self.tasks_json)

    @cached_property
    def lists_na(self) -> set[str]:
        """The task columns in which NA is a value, as for Namibia."""
        return {name for task in self.model_tasks for name in task.columns if "NA" in task.values(name)}

    @cached_property
    def output_folder(self) -> AnyPath | None:
        return self.root and self.root / self.admin.get("model_output_dir", MODEL_OUTPUT)

    @cached_property
    def is_cloud_copy(self) -> bool:
        """Whether model-output may hold the hubverse's rewritten copies of the submissions."""
        return isinstance(self.root, CloudPath) or self.folder(RAW_OUTPUT) is not None

    def folder(self, name: str) -> AnyPath | None:
        """Return a folder of the hub, or None if it has none of that name."""
        return self.root / name if self.root is not None and (self.root / name).is_dir() else None

    def formats(self, hub_round: Round | None) -> Sequence[str]:
        """Return the file formats that a round lists, or else those of admin.json."""
        if hub_round is not None and hub_round.formats:
            return hub_round.formats
        return as_items(self.admin.get("file_format"))

    def config_file(self, name: str) -> AnyPath:
        return self.tasks_file if name == CONFIG.name else self.tasks_file.parent / name

    def skip(self, check: str, reason: str, severity: str = INFO) -> None:
        """Note a check that cannot be applied. It is named once, however many files it concerns."""
        self._not_checked.add((severity, f"Not checked: {check}, as {reason}."))

    def take_skipped(self) -> list[Problem]:
        """Return the checks that were skipped since the last call, and forget them."""
        messages, self._not_checked = sorted(self._not_checked), set()
        return [Problem(severity, "not_checked", message) for severity, message in messages]

    def config_problems(self) -> list[Problem]:
        """Check the hub's own config files."""
        problems = []
        for name, document in self.documents.items():
            problems += config_schema.check_shape(name, document, str(self.config_file(name)))
        faults = config_schema.contradictions(self.tasks_json, self.all_rounds)
        return problems + config_schema.config_problem(str(self.tasks_file), faults)


def config_path(config: Config) -> AnyPath | None:
    """Return the path that `config=` stands for, or None for an open hub that has no config."""
    if config is None:
        return None
    opened = opened_hub(config)
    if opened is None:
        return open_path(config if isinstance(config, CloudPath) else str(config))
    if opened.options.config is not None:
        return config_path(opened.options.config)
    return None if opened.reader.config is None else opened.folder


def open_rulebook(source: AnyPath, limits: Limits) -> Rulebook:
    """Read the rules of a hub's folder, its hub-config folder or its tasks.json."""
    tasks_file = tasks_json_path(source)
    documents = {}
    for name in (CONFIG.name, "admin.json", "target-data.json"):
        path = tasks_file if name == CONFIG.name else tasks_file.parent / name
        if name == CONFIG.name or path.is_file():
            documents[name] = read_document(path, limits)
            config_schema.require_usable(name, documents[name], str(path))
    rulebook = Rulebook(tasks_file, _hub_root(tasks_file.parent), limits, documents)
    if not rulebook.rounds:
        raise DocumentError(
            f"{tasks_file} lists no round. Check that round_id names a task id that has values.", tasks_file
        )
    return rulebook


def _hub_root(config_folder: AnyPath) -> AnyPath | None:
    """Return the folder above a hub-config folder, or None if the folder has another name."""
    if isinstance(config_folder, Path) and not config_folder.name:  # the working folder
        return config_folder / ".." if config_folder.resolve().name == CONFIG.parent.name else None
    return config_folder.parent if config_folder.name == CONFIG.parent.name else None
