"""Column names, and the other names that people use for them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from hubscore.errors import HubscoreError, unknown

MODEL, TYPE, ID, VALUE, OBSERVED = "model_id", "output_type", "output_type_id", "value", "observed"
TARGET, DATE, HORIZON, LOCATION, AS_OF = "target", "target_end_date", "horizon", "location", "as_of"
SCALE, BUDGET, ROUND_ID = "scale", "budget", "round_id"
# In the row of a joint score: the columns that its paths run over, and the tasks that were scored.
JOINT_ACROSS, JOINT_TASKS = "joint_across", "joint_tasks"

# Where a row was read, and its value's text if that was not a number. They never reach a caller.
FILE, LINE, TEXT = "_file", "_line", "_text"
SUBMISSION = "_submission"  # the first file of a submission that came in several parts
LEVELS = "scored_levels"  # in a table of scores, the levels or thresholds, unless they are the usual 23

NOT_TASKS = (MODEL, TYPE, ID, VALUE, OBSERVED, FILE, LINE, TEXT, SUBMISSION)
TARGET_COLUMNS = (TARGET, "target_variable")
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

_FAMILIAR = (*NOT_TASKS, *TARGET_COLUMNS, *ROUND_COLUMNS, *MODEL_PARTS, DATE, HORIZON, LOCATION, AS_OF)
_UNNAMED = re.compile(r"|unnamed:_\d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


@lru_cache(maxsize=1 << 10, typed=True)
def fold(name: object) -> str:
    """A header without its case, padding and choice of word separator."""
    return re.sub(r"[\s-]+", "_", str(name).strip("\ufeff\u200b").strip().lower())


class Renames:
    """A caller's new names for columns. It remembers which of them some table had a use for."""

    def __init__(
        self, pairs: Mapping[str, str], kept: Iterable[str] = (), used: set[str] | None = None
    ) -> None:
        self.pairs = {fold(old): new for old, new in pairs.items() if fold(old) not in kept}
        self.used, self._gentle = set() if used is None else used, bool(kept)

    def sparing(self, *names: str) -> "Renames":
        """For forecasts. A name meant for the observations must not take a column that these need."""
        return Renames(self.pairs, names, self.used)

    def apply(self, headers: Sequence[object], tasks: Iterable[str]) -> list[object]:
        """In observations, a renamed column takes the place of one that already has its new name."""
        present = {fold(header) for header in headers}
        own = present & set(self.pairs)
        if self._gentle:
            own = {old for old in own - set(map(fold, tasks)) if fold(self.pairs[old]) not in present - own}
        self.used |= own
        taken = {fold(self.pairs[old]) for old in own}
        return [
            self.pairs[key] if (key := fold(header)) in own else "" if key in taken else header
            for header in headers
        ]


def standard_names(
    headers: Sequence[object],
    aliases: Mapping[str, tuple[str, ...]],
    task_ids: Iterable[str] = (),
    *,
    fold_all: bool,
    rename: Renames | None = None,
) -> list[str | None]:
    """The name to use for each header, and None for an unnamed column.

    Unfamiliar headers keep their spelling unless `fold_all`. A task column is never taken for an alias.
    """
    headers = rename.apply(headers, task_ids) if rename else headers
    folded = [fold(header) for header in headers]
    tasks = {fold(name): name for name in task_ids}
    spelling = {name: name for name in _FAMILIAR} | tasks
    for name, others in aliases.items():
        present = [other for other in others if other in folded and other not in tasks]
        if present and name not in folded:
            spelling[present[0]] = name
    names = [
        None if _UNNAMED.fullmatch(key) else spelling.get(key, key if fold_all else str(header))
        for key, header in zip(folded, headers, strict=True)
    ]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise HubscoreError(f"The column {name!r} appears twice. Remove or rename one.")
    return names


def resolve(names: str | Iterable[str] | None, columns: Iterable[str]) -> list[str]:
    """The columns that a user named, once each."""
    columns = list(columns)
    spelling = {fold(column): column for column in columns}
    found = []
    for name in [names] if isinstance(names, str) else (names if names is not None else []):
        if name not in columns and fold(name) not in spelling:
            if len(parts := re.split(" *, *", str(name))) > 1 and set(parts) <= set(columns):
                raise HubscoreError(f"There is no column {name!r}. Give several as a list: {parts}.")
            raise unknown("column", name, columns)
        found.append(name if name in columns else spelling[fold(name)])
    return list(dict.fromkeys(found))


def is_date_column(name: str) -> bool:
    return name == AS_OF or "date" in fold(name).split("_")
