"""Check submissions without scoring them: as their hub would, or only for what stops fair scoring."""

import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, listing
from hubscore.io.cloud_path import AnyPath, whole_path
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import FilterOptions, TableOptions, WorkerOptions
from hubscore.options.types import Day
from hubscore.reading.find_files import expand
from hubscore.reading.sources import open_inputs
from hubscore.submission.check_frame import check_frame
from hubscore.submission.check_paths import check_paths
from hubscore.submission.find_submissions import hub_around
from hubscore.submission.rulebook import config_path, open_rulebook
from hubscore.submission.validation import Validation

# The options that put a file right or describe it, which a hub has no way to do.
_LENIENT_ONLY = {
    "crossing": "--crossing",
    "task_ids": "--task-id",
    "categories": "--categories",
    "rename": "--rename",
}


def validate(
    given: object,
    options: TableOptions,
    work: WorkerOptions,
    *,
    lenient: bool = False,
    at: Day = None,
    skip_config_check: bool = False,
) -> Validation:
    """The verdict on paths or on a frame: that of `options.config`, else of the hub that the paths lie in.

    With no config, it is the lenient check.
    """
    items = [] if lenient or isinstance(given, pd.DataFrame) else as_list(given)
    paths = [path for item in items for path, _ in expand(item, options.filesystem)]
    if lenient or (source := config_path(options.config) or _only_hub(paths)) is None:
        if at is not None:
            remedy = "Leave out --lenient." if lenient else "Give one with --config HUB."
            raise HubscoreError(f"--at applies the submission window of a hub's config. {remedy}")
        return _check_leniently(given, options, work)
    book = open_rulebook(source, Limits.of(options.limits))
    if isinstance(given, pd.DataFrame):
        return check_frame(given, book, at=at, skip_config_check=skip_config_check)
    unused = [
        flag for name, flag in _LENIENT_ONLY.items() if getattr(options, name) != getattr(TableOptions, name)
    ]
    message = f"{listing(unused)} was not used: a hub takes a file as it is. Add --lenient to use it."
    return check_paths(
        paths,
        book,
        at=at,
        loose_files=options.config is not None,
        skip_config_check=skip_config_check,
        work=work,
        notes=[problems.Problem(problems.WARNING, "unused_option", message)] if unused else [],
    )


def _only_hub(paths: list[AnyPath]) -> AnyPath | None:
    hubs = {whole_path(hub): hub for hub in map(hub_around, paths) if hub is not None}
    if len(hubs) > 1:
        raise HubscoreError(
            f"The paths lie in several hubs: {listing(hubs.values())}. Validate one at a time."
        )
    return next(iter(hubs.values()), None)


def _check_leniently(given: object, options: TableOptions, work: WorkerOptions) -> Validation:
    from hubscore.run.collect import collect  # it loads the scorers
    from hubscore.run.workers import open_workers

    with open_workers(work) as workers:
        hub = collect(open_inputs(given, options), options, FilterOptions(), None, workers)
    return Validation(
        files=len(hub.found.sources),
        rows=hub.rows["read"],
        forecasts=len(hub.index),
        has_config=hub.job.reading.config is not None,
        problems=problems.table_of(hub.problems),
        places={source.name: str(source.path) for source in hub.found.sources},
    )
