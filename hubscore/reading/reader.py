"""The options for reading, once the config has been read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from hubscore import problems
from hubscore.config.hub_config import HubConfig
from hubscore.config.read_config import read_config
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath, CloudPath, open_path
from hubscore.keys.column_names import Renames
from hubscore.limits import Limits
from hubscore.options.arguments import as_list, as_pairs
from hubscore.options.table_options import TableOptions
from hubscore.problems import Problem
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


@dataclass(frozen=True)
class Reader:
    """The options for reading, with the config read and the limits settled."""

    config: HubConfig | None = None
    task_ids: Sequence[str] | None = None
    limits: Limits = field(default_factory=Limits)
    rename: Renames = field(default_factory=lambda: Renames({}))
    known: TableSpec | None = None  # the roles of a frame's columns, if it remembers them
    filesystem: "FileSystem | None" = None

    @classmethod
    def of(cls, options: TableOptions, hub: AnyPath | None = None) -> "Reader":
        """Settle the options, and read the config that they give, or else that of the hub."""
        reader = cls(
            rename=Renames(as_pairs("rename", options.rename, "OLD=NEW")),
            task_ids=as_list(options.task_ids) or None,
            limits=Limits.of(options.limits),
            filesystem=options.filesystem,
        )
        config = hub if options.config is None else options.config
        if isinstance(options.config, str | os.PathLike):
            config = reader.locate(options.config)
        return replace(reader, config=read_config(config, reader.limits))

    def on(self, spec: TableSpec) -> "Reader":
        """Return a reader for the tables that go with some forecasts, such as their observations."""
        return replace(self, config=spec.config, task_ids=spec.tasks)

    @property
    def declared_tasks(self) -> Sequence[str]:
        """The task columns that the caller or the config names; none if they must be inferred."""
        return self.task_ids or (self.config.task_ids if self.config else ())

    def locate(self, given: object) -> AnyPath:
        """Find a file that goes with the forecasts: on this machine if it is there, or else with them."""
        if not isinstance(given, str | os.PathLike | CloudPath):
            raise HubscoreError(f"Expected a path or a DataFrame, not {type(given).__name__}.")
        is_local = not isinstance(given, CloudPath) and os.path.exists(os.path.expanduser(given))
        return open_path(given, None if is_local else self.filesystem)

    def unused_renames(self) -> list[Problem]:
        """Warn of each column to be renamed that no table has had so far."""
        unused = [old for old in self.rename.pairs if old not in self.rename.used]
        return [problems.unused("rename", f"no table has the column {old!r}") for old in unused]
