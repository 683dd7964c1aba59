"""Check submissions without scoring them: as their hub would, or only for what stops fair scoring."""

import pandas as pd

from hubscore import problems, threads
from hubscore.errors import HubscoreError, listing
from hubscore.io.cloud_path import AnyPath, absolute_path
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.run_options import WorkerOptions
from hubscore.options.table_options import TableOptions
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
    """Check paths or a frame against `options.config`, or else against the hub that the paths lie in.

    With no config, or with `lenient`, check only for what would stop fair scoring.
    """
    items = [] if lenient or isinstance(given, pd.DataFrame) else as_list(given)
    paths = [path for item in items for path, _ in expand(item, options.filesystem)]
    config = None if lenient else config_path(options.config) or _only_hub(paths)
    if config is None:
        if at is not None:
            remedy = "Leave out --lenient." if lenient else "Give one with --config HUB."
            raise HubscoreError(f"--at applies the submission window of a hub's config. {remedy}")
        notes = [problems.unused("skip_config_check", "no config is checked")] if skip_config_check else []
        with threads.limited_to(work.jobs):
            return _check_leniently(given, options, work, problems.not_about(notes, options.inherited))
    rulebook = open_rulebook(config, Limits.of(options.limits))
    if isinstance(given, pd.DataFrame):
        return check_frame(given, rulebook, at=at, skip_config_check=skip_config_check)
    unused = [
        flag
        for name, flag in _LENIENT_ONLY.items()
        if getattr(options, name) != getattr(TableOptions, name) and name not in (options.inherited or ())
    ]
    message = f"{listing(unused)} was not used: a hub takes a file as it is. Add --lenient to use it."
    with threads.limited_to(work.jobs):
        return check_paths(
            paths,
            rulebook,
            at=at,
            loose_files=options.config is not None,
            skip_config_check=skip_config_check,
            work=work,
            notes=[problems.Problem(problems.WARNING, "unused_option", message)] if unused else [],
        )


def _only_hub(paths: list[AnyPath]) -> AnyPath | None:
    """Return the hub that the paths lie in, if any. Several are an error."""
    hubs = {absolute_path(hub): hub for hub in map(hub_around, paths) if hub is not None}
    if len(hubs) > 1:
        raise HubscoreError(
            f"The paths lie in several hubs: {listing(hubs.values())}. Validate one at a time."
        )
    return next(iter(hubs.values()), None)


def _check_leniently(
    given: object, options: TableOptions, work: WorkerOptions, notes: list[problems.Problem]
) -> Validation:
    """Build the forecast index without scores, and report the problems that were met."""
    # These load the scorers, which the hub's own checks can do without.
    from hubscore.run.build_index import build_index
    from hubscore.run.index_request import IndexRequest, Purpose
    from hubscore.run.workers import open_workers

    with open_workers(work) as workers:
        index = build_index(open_inputs(given, options), IndexRequest(Purpose.VALIDATE), workers)
    files = index.sources.forecast_files
    return Validation(
        files=len(files),
        rows=index.row_counts["read"],
        forecasts=len(index.table),
        has_config=index.sources.reader.config is not None,
        problems=problems.table_of([*index.problems, *notes]),
        places={file.name: str(file.path) for file in files},
    )
