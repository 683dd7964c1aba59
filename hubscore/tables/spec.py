"""What the columns of a table mean. It is settled where the table enters, and handed on."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import pandas as pd

from hubscore.config.hub_config import HubConfig, config_of
from hubscore.keys.column_names import HORIZONS, ROUND_COLUMNS, TARGET_COLUMNS, TARGET_DATES

ATTRS = "hubscore"


@dataclass(frozen=True)
class TableSpec:
    """The roles of the columns other than the model, the output type and id, and the numbers."""

    tasks: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()  # the tasks across which scores are never pooled
    round: str | None = None
    date: str | None = None  # the target date
    horizon: str | None = None
    carried: tuple[str, ...] = ()  # no tasks, but constant within a forecast
    doubtful: tuple[str, ...] = ()  # carried columns that the table alone could not tell from tasks
    remarks: tuple[str, ...] = ()  # warnings about the roles that were just settled
    derived: tuple[str, ...] = ()  # tasks that the others settle, such as a location's region
    config: HubConfig | None = None  # the levels, the order of categories, the bounds
    declared: bool = False  # whether the caller or a config named the tasks
    indicators: bool = False  # whether `observed` is known to hold 0 or 1 in the rows of a pmf or cdf
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # column, then code, to name
    metrics: Mapping[str, str] = field(default_factory=dict)  # users' scores, and how each is compared

    @classmethod
    def of(
        cls, tasks: Iterable[str], config: HubConfig | None = None, known: "TableSpec | None" = None
    ) -> "TableSpec":
        """Give some task columns their roles: the config's, else those already known, else by name."""
        tasks, known = tuple(tasks), known or cls()
        config = config or known.config

        def first(*names: str | None) -> str | None:
            return next((name for name in names if name in tasks), None)

        round_column = first(config.round_column if config else None, known.round, *ROUND_COLUMNS)
        targets = (*TARGET_COLUMNS, *(config.target_columns if config else ()), *known.targets)
        return replace(
            known,
            tasks=tasks,
            targets=tuple(name for name in tasks if name in targets),
            round=round_column,
            date=first(*(name for name in (known.date, *TARGET_DATES) if name != round_column)),
            horizon=first(known.horizon, *HORIZONS),
            derived=tuple(name for name in known.derived if name in tasks),
            config=config,
        )

    def within(self, columns: Iterable[object]) -> "TableSpec":
        """The same roles, for a table that has only some of the columns."""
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
    def _plain(self) -> dict[str, object]:
        # pandas copies attrs in every operation, so whatever is large is kept as one text.
        return {
            **{name: list(getattr(self, name)) for name in _LISTS},
            **{name: getattr(self, name) for name in _VALUES},
            "config": self.config.text if self.config else None,
            "names": json.dumps(self.names),
            "metrics": dict(self.metrics),
        }

    def stamp(self, table: pd.DataFrame) -> pd.DataFrame:
        """Leave these roles in the attrs of a table that is about to be returned."""
        table.attrs = {ATTRS: dict(self._plain)}
        return table

    @classmethod
    def stamped(cls, table: object) -> "TableSpec | None":
        """What the reader of a table knew, unless pandas has dropped it or it has been damaged."""
        try:
            plain = getattr(table, "attrs", {})[ATTRS]
            roles = {name: tuple(plain[name]) if name in _LISTS else plain[name] for name in _LISTS + _VALUES}
            return cls(
                **roles,  # type: ignore[arg-type]
                config=config_of(plain["config"]) if plain["config"] else None,
                names=_names_of(plain["names"]),
                metrics=dict(plain["metrics"]),
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            return None


_LISTS = ("tasks", "targets", "doubtful", "derived")
_VALUES = ("round", "date", "horizon", "declared", "indicators")
_names_of = lru_cache(maxsize=8)(json.loads)
