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
from hubscore.options.groups import TableOptions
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
    known: TableSpec | None = None  # what the reader of a frame knew
    filesystem: "FileSystem | None" = None

    @classmethod
    def of(cls, options: TableOptions, hub: AnyPath | None = None) -> "Reader":
        """By the config given, or else by that of the hub."""
        rename = Renames(as_pairs("rename", options.rename, "OLD=NEW"))
        reading = cls(
            None,
            as_list(options.task_ids) or None,
            Limits.of(options.limits),
            rename,
            None,
            options.filesystem,
        )
        given = options.config
        config = (
            hub if given is None else reading.locate(given) if isinstance(given, str | os.PathLike) else given
        )
        return replace(reading, config=read_config(config, reading.limits))

    def on(self, spec: TableSpec) -> "Reader":
        """For the tables that go with some forecasts."""
        return replace(self, config=spec.config, task_ids=spec.tasks)

    @property
    def declared(self) -> Sequence[str]:
        return self.task_ids or (self.config.task_ids if self.config else ())

    def locate(self, given: object) -> AnyPath:
        """A file that goes with the forecasts: on this machine if it is there, or else where they are."""
        if not isinstance(given, str | os.PathLike | CloudPath):
            raise HubscoreError(f"Expected a path or a DataFrame, not {type(given).__name__}.")
        here = not isinstance(given, CloudPath) and os.path.exists(os.path.expanduser(given))
        return open_path(given, None if here else self.filesystem)

    def unused_renames(self) -> list[Problem]:
        unused = [old for old in self.rename.pairs if old not in self.rename.used]
        return [problems.unused("rename", f"no table has the column {old!r}") for old in unused]
