"""Record what the columns of a table mean. That is settled where the table enters, and then handed on."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import pandas as pd

from hubscore.config.hub_config import HubConfig, config_of
from hubscore.keys.column_names import (
    HORIZONS,
    ROUND_COLUMNS,
    TARGET_COLUMNS,
    TARGET_DATES,
    TARGET_LABELS,
    TIMESTAMP,
)

ATTRS = "hubscore"  # the key in `DataFrame.attrs` under which a returned table keeps its spec
_STAMPED_TUPLES = ("tasks", "targets", "doubtful", "derived")
_STAMPED_SCALARS = ("round", "date", "horizon", "declared", "indicators")
_parse_names = lru_cache(maxsize=8)(json.loads)


@dataclass(frozen=True)
class TableSpec:
    """The roles of the columns other than the model, the output type and id, and the numbers."""

    # The columns that together say what was forecast.
    tasks: tuple[str, ...] = ()
    # The task columns across which scores are never pooled.
    targets: tuple[str, ...] = ()
    # The task columns that hold the round, the target date and the horizon, where there are such.
    round: str | None = None
    date: str | None = None
    horizon: str | None = None
    # Extra columns, such as `team`, that are copied to the scores but do not identify a task.
    carried: tuple[str, ...] = ()
    # The columns of which the table alone could not show whether they are tasks.
    doubtful: tuple[str, ...] = ()
    # Warnings for the user about how these roles were inferred.
    remarks: tuple[str, ...] = ()
    # The task columns whose values follow from the others, such as a location's region.
    derived: tuple[str, ...] = ()
    # The hub's config, which gives the levels, the order of categories and the bounds.
    config: HubConfig | None = None
    # Whether the caller or a config named the task columns, so that they were not inferred.
    declared: bool = False
    # Whether `observed` is known to hold 0 or 1 in the rows of a pmf or cdf, and not the outcome itself.
    indicators: bool = False
    # Names to display, by column and then by code, as in {"location": {"01": "Alabama"}}.
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # The user's own score columns, and how each is compared.
    metrics: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, tasks: Iterable[str], config: HubConfig | None = None, known: "TableSpec | None" = None
    ) -> "TableSpec":
        """Give task columns their roles: as the config says, else as already `known`, else by their names."""
        tasks, known = tuple(tasks), known or cls()
        config = config or known.config

        def first_task(*names: str | None) -> str | None:
            return next((name for name in names if name in tasks), None)

        round_column = first_task(config.round_column if config else None, known.round, *ROUND_COLUMNS)
        targets = (*TARGET_COLUMNS, *(config.target_columns if config else ()), *known.targets)
        if set(targets).isdisjoint(tasks):
            targets = TARGET_LABELS
        horizon = first_task(known.horizon, *HORIZONS)
        dates = (known.date, *TARGET_DATES, None if horizon else TIMESTAMP)
        return replace(
            known,
            tasks=tasks,
            targets=tuple(name for name in tasks if name in targets),
            round=round_column,
            date=first_task(*(name for name in dates if name != round_column)),
            horizon=horizon,
            derived=tuple(name for name in known.derived if name in tasks),
            config=config,
        )

    def within(self, columns: Iterable[object]) -> "TableSpec":
        """Return the same roles for a table that has only some of the columns."""
        present = set(columns)
        known = replace(self, carried=tuple(name for name in self.carried if name in present))
        return TableSpec.of((name for name in self.tasks if name in present), known=known)

    @property
    def time(self) -> str | None:
        """The column that puts forecasts in order of time: the round, or else the target date."""
        return self.round or self.date

    @property
    def units(self) -> tuple[str, ...]:
        """The tasks that say where or whom a forecast is for, such as the location and the age group."""
        others = (*self.targets, self.round, self.date, self.horizon, *ROUND_COLUMNS, *self.derived)
        return tuple(name for name in self.tasks if name not in others)

    @cached_property
    def _as_attrs(self) -> dict[str, object]:
        # pandas copies attrs in every operation, so whatever is large is kept as one text.
        return {
            **{name: list(getattr(self, name)) for name in _STAMPED_TUPLES},
            **{name: getattr(self, name) for name in _STAMPED_SCALARS},
            "config": self.config.text if self.config else None,
            "names": json.dumps(self.names),
            "metrics": dict(self.metrics),
        }

    def stamp(self, table: pd.DataFrame) -> pd.DataFrame:
        """Store these roles in the attrs of a table that is about to be returned, and return the table."""
        table.attrs = {ATTRS: dict(self._as_attrs)}
        return table

    @classmethod
    def stamped(cls, table: object) -> "TableSpec | None":
        """Read back the spec that `stamp` stored, or return None if pandas dropped it or it is damaged."""
        try:
            attrs = getattr(table, "attrs", {})[ATTRS]
            roles = {name: tuple(attrs[name]) for name in _STAMPED_TUPLES}
            roles |= {name: attrs[name] for name in _STAMPED_SCALARS}
            return cls(
                **roles,  # type: ignore[arg-type]
                config=config_of(attrs["config"]) if attrs["config"] else None,
                names=_parse_names(attrs["names"]),
                metrics=dict(attrs["metrics"]),
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            return None
