"""The job behind `hubscore baseline`."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.config.hub_config import in_order_of_time
from hubscore.ensembles.baseline_tasks import TaskGrid, baseline_tasks
from hubscore.ensembles.flat_baseline import FlatBaseline
from hubscore.ensembles.round_baseline import round_baseline
from hubscore.errors import HubscoreError, listing
from hubscore.keys import categories, frames, spelling
from hubscore.keys.column_names import ID, MODEL, ROUND_ID, TYPE, VALUE
from hubscore.options.submission_options import BaselineOptions
from hubscore.problems import WARNING, Problem
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import load_forecasts
from hubscore.reading.sources import OpenedHub
from hubscore.reading.target_data import load_observations
from hubscore.tables.spec import TableSpec

_EXAMPLE_FILES = 7  # that are read, to see how the hub dates its horizons


class HubBaseline(NamedTuple):
    """A round's flat baseline, as a standard table."""

    round_id: str
    table: pd.DataFrame
    skipped: dict[str, str]  # the reason for each target that it leaves out
    last_observed: str
    problems: list[Problem]


def hub_baseline(
    hub: OpenedHub, files: Sequence[InputFile], round_id: str, options: BaselineOptions
) -> HubBaseline:
    """Make the flat baseline for what a hub's config asks of a round. `files` are the hub's submissions."""
    config, join = hub.reader.config, hub.options.join
    if config is None:
        raise HubscoreError(
            "The baseline takes its tasks from the hub's config, and there is none. Give a tasks.json with "
            "--config (config=), or use hubscore.flat_baseline()."
        )
    if not config.rules_of(round_id):
        raise HubscoreError(f"The hub's config does not list the round {round_id}. Add it to tasks.json.")
    examples, _, _ = load_forecasts(_example_files(hub, files, round_id), hub.reader)
    grids, skipped = baseline_tasks(config, round_id, join.date_offset, examples)
    if not grids:
        reasons = listing(f"{name} ({reason})" for name, reason in skipped.items())
        raise HubscoreError(
            f"No target of round {round_id} can have a flat baseline: {reasons}. It needs a number that is "
            "forecast some steps ahead."
        )
    observations, _ = load_observations(join, hub.folder, hub.reader, versions=True)
    grids, unnamed = _without_unnamed_cdfs(
        grids, observations.named_like(TableSpec.of(config.task_ids, config))
    )
    skipped |= dict.fromkeys(unnamed, "the observations do not say which target they are of")
    made = round_baseline(grids, config, observations, FlatBaseline(options.since, options.skip))
    skipped |= dict.fromkeys(made.unobserved, "too few of its observations were known")

    named = [ROUND_ID] if config.named_rounds else []
    tasks = [name for name in dict.fromkeys([*named, *config.task_ids]) if name in made.table]
    keys = {name: spelling.labels(made.table[name]).categorical() for name in (*tasks, TYPE, ID)}
    model = frames.constant(options.model_id, len(made.table))
    table = spelling.with_exact_codes(
        pd.DataFrame({MODEL: model, **keys, VALUE: made.table[VALUE]}), config.spellings
    )
    table = TableSpec.of(tasks, config).stamp(categories.with_natural_categories(table, config.spellings))
    problems = [
        Problem(WARNING, "target_skipped", f"The flat baseline skips {name}: {reason}.")
        for name, reason in skipped.items()
    ]
    problems += made.problems + hub.reader.unused_renames()
    return HubBaseline(round_id, table, skipped, made.last_observed, problems)


def _without_unnamed_cdfs(
    grids: list[TaskGrid], observations: pd.DataFrame
) -> tuple[list[TaskGrid], list[str]]:
    """Drop and name the targets that have only a cdf, if the observations name no target and suit another."""
    kept, dropped = [], []
    for grid in grids:
        targets = grid.rules[0].targets
        is_named = all(column in observations for target in targets for column in target.keys)
        if is_named or any(rule.output_type != "cdf" for rule in grid.rules):
            kept.append(grid)
        else:
            dropped += [target.id for target in targets]
    return (kept, dropped) if kept else (grids, [])


def _example_files(hub: OpenedHub, files: Sequence[InputFile], round_id: str) -> list[InputFile]:
    """Choose a few submissions of the nearest rounds. Earlier ones come first, being accepted."""
    rounds = in_order_of_time([round_id, *(file.round or "" for file in files)], hub.reader.config)
    place = rounds.index(round_id)
    rank = {name: i for i, name in enumerate([*reversed(rounds[:place]), *rounds[place:]])}
    return sorted(files, key=lambda file: (rank.get(file.round or "", len(rank)), file.size))[:_EXAMPLE_FILES]
