"""Check submissions without scoring them."""

from typing import NamedTuple

import pandas as pd

from hubscore.evaluation.collect import collect
from hubscore.evaluation.workers import open_workers
from hubscore.options import FilterOptions, TableOptions, WorkerOptions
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


def validate(paths: object, options: TableOptions, work: WorkerOptions) -> Validation:
    with open_workers(work) as workers:
        hub = collect(paths, options, FilterOptions(), None, workers)
    has_config = hub.job.reading.config is not None
    return Validation(
        len(hub.found.sources), hub.rows["read"], len(hub.index), has_config, problems.table_of(hub.problems)
    )
