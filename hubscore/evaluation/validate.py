"""Check submissions without scoring them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from hubscore.evaluation.collect import collect
from hubscore.evaluation.workers import open_workers
from hubscore.tables import problems


class Validation(NamedTuple):
    files: int
    rows: int
    forecasts: int
    has_config: bool
    problems: pd.DataFrame

    @property
    def valid(self) -> bool:
        return not (self.problems["severity"] == problems.ERROR).any()


def validate(paths: Any, options: Mapping[str, Any]) -> Validation:
    with open_workers(options) as workers:
        hub = collect(paths, options, None, workers)
    has_config = hub.job.reading.config is not None
    return Validation(
        len(hub.found.sources), hub.rows["read"], len(hub.index), has_config, problems.table_of(hub.problems)
    )
