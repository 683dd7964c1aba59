"""Lists the standard column names, and maps the other names that people use onto them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from hubscore.errors import HubscoreError, unknown

MODEL, TYPE, ID, VALUE, OBSERVED = "model_id", "output_type", "output_type_id", "value", "observed"
TARGET, DATE, HORIZON, LOCATION, AS_OF = "target", "target_end_date", "horizon", "location", "as_of"
SCALE, BUDGET, ROUND_ID = "scale", "budget", "round_id"
EVENT = "event"  # in a table of scores, 1 where the observation passed a threshold, and else 0
WIDEN, SHIFT = "widen", "shift"  # in a table of recalibrated forecasts, the move that each was given
# In the row of a joint score: the columns that its paths run over, and the tasks that were scored.
JOINT_ACROSS, JOINT_TASKS = "joint_across", "joint_tasks"

# Where a row was read, and its value's text if that was not a number. They never reach a caller.
FILE, LINE, TEXT = "_file", "_line", "_text"
SUBMISSION = "_submission"  # the first file of a submission that came in several parts
LEVELS = "scored_levels"  # in a table of scores, the levels or thresholds, unless they are the usual 23

NOT_TASKS = (MODEL, TYPE, ID, VALUE, OBSERVED, FILE, LINE, TEXT, SUBMISSION)
TARGET_COLUMNS = (TARGET, "target_variable")
TARGET_LABELS = ("target_name", "target_id")  # these hold the target only where no other column does
ROUND_COLUMNS = (
    "reference_date",
    "origin_date",
    "forecast_date",
    "nowcast_date",
    ROUND_ID,
    "round",
    "cutoff",
)
DATE_NAMES = ("date", "truth_date", "target_date")
TARGET_DATES = (DATE, *DATE_NAMES, "ds")
TIMESTAMP = (
    "timestamp"  # Chronos's target date; beside a horizon, it may as well say when a forecast was made
)
UNIT_COLUMNS = (LOCATION, "age_group", "age", "unique_id", "item_id", "series_id", "series")
FAMILIAR_TASKS = (*TARGET_COLUMNS, *UNIT_COLUMNS[:2])
HORIZONS = (HORIZON, "lead", "lead_time", "step", "steps_ahead", "ahead", "weeks_ahead", "days_ahead")
MODEL_PARTS = ("team_abbr", "model_abbr")
SAMPLE_COLUMNS = ("run_grouping", "stochastic_run", "sample", "sample_id", "draw", "trajectory")

_OBSERVED_NAMES = ("oracle_value", "observation", "true_value")
FORECAST_ALIASES: dict[str, tuple[str, ...]] = {
    MODEL: ("model",),
    TYPE: ("type",),
    ID: ("quantile", "quantile_level"),
    VALUE: ("predicted", "prediction"),
    OBSERVED: _OBSERVED_NAMES,
}
OBSERVATION_ALIASES: dict[str, tuple[str, ...]] = {OBSERVED: (*_OBSERVED_NAMES, VALUE), DATE: DATE_NAMES}

_FAMILIAR = (
    *NOT_TASKS,
    *TARGET_COLUMNS,
    *TARGET_LABELS,
    *ROUND_COLUMNS,
    *MODEL_PARTS,
    DATE,
    HORIZON,
    LOCATION,
    AS_OF,
)
# What pandas, R and Arrow call a column that has no header.
_UNNAMED = re.compile(r"|unnamed:_\d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


@lru_cache(maxsize=1 << 10, typed=True)
def fold(name: object) -> str:
    """Reduce a header to lower case with underscores, so that its spellings compare equal."""
    return re.sub(r"[\s-]+", "_", str(name).strip("\ufeff\u200b").strip().lower())


class Renames:
    """A caller's new names for columns. It remembers which of them some table had a use for."""

    def __init__(
        self, pairs: Mapping[str, str], kept: Iterable[str] = (), used: set[str] | None = None
    ) -> None:
        self.pairs = {fold(old): new for old, new in pairs.items() if fold(old) not in kept}
        self.used = set() if used is None else used
        self._spares_columns = bool(kept)

    def sparing(self, *names: str) -> "Renames":
        """Return the renames for forecasts, which leave `names` alone: those are meant for observations."""
        return Renames(self.pairs, names, self.used)

    def apply(self, headers: Sequence[object], tasks: Iterable[str]) -> list[object]:
        """Rename the headers. One that already has a new name is blanked, so that its column is dropped.

        After `sparing`, nothing is dropped: a rename that would do so is skipped, as is that of a task.
        """
        present = {fold(header) for header in headers}
        to_rename = present & set(self.pairs)
        if self._spares_columns:
            staying = present - to_rename
            not_tasks = to_rename - set(map(fold, tasks))
            to_rename = {old for old in not_tasks if fold(self.pairs[old]) not in staying}
        self.used |= to_rename
        displaced = {fold(self.pairs[old]): "" for old in to_rename}
        new_names = displaced | {old: self.pairs[old] for old in to_rename}
        return [new_names.get(fold(header), header) for header in headers]


def standard_names(
    headers: Sequence[object],
    aliases: Mapping[str, tuple[str, ...]],
    task_ids: Iterable[str] = (),
    *,
    fold_all: bool,
    rename: Renames | None = None,
) -> list[str | None]:
    """Choose the name to use for each header, or None for an unnamed column.

    Unfamiliar headers keep their spelling unless `fold_all`. A task column is never taken for an alias.
    """
    headers = rename.apply(headers, task_ids) if rename else headers
    folded = [fold(header) for header in headers]
    tasks = {fold(name): name for name in task_ids}
    standard_name_of = {name: name for name in _FAMILIAR} | tasks
    for name, alternatives in aliases.items():
        present = [alias for alias in alternatives if alias in folded and alias not in tasks]
        if present and name not in folded:
            standard_name_of[present[0]] = name
    names = [
        None if _UNNAMED.fullmatch(key) else standard_name_of.get(key, key if fold_all else str(header))
        for key, header in zip(folded, headers, strict=True)
    ]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise HubscoreError(f"The column {name!r} appears twice. Remove or rename one.")
    return names


def resolve(names: str | Iterable[str] | None, columns: Iterable[str]) -> list[str]:
    """Find the columns that a user named, once each, whatever their case or word separator."""
    if names is None:
        return []
    columns = list(columns)
    by_folded_name = {fold(column): column for column in columns}
    resolved = []
    for name in [names] if isinstance(names, str) else names:
        if name in columns:
            resolved.append(name)
        elif fold(name) in by_folded_name:
            resolved.append(by_folded_name[fold(name)])
        else:
            parts = re.split(" *, *", str(name))
            if len(parts) > 1 and set(parts) <= set(columns):
                raise HubscoreError(f"There is no column {name!r}. Give several as a list: {parts}.")
            raise unknown("column", name, columns)
    return list(dict.fromkeys(resolved))


def is_date_column(name: str) -> bool:
    """Say whether a column's name marks it as holding dates."""
    return name == AS_OF or "date" in fold(name).split("_")
