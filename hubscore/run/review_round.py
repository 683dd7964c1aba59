"""The review of one round: read its files and each model's last, and say what looks wrong."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hubscore import problems
from hubscore.checks.each_forecast import Checks, check
from hubscore.config.choose_round import choose_round
from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import counted
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.types import Day
from hubscore.problems import ERROR, INFO, Problem
from hubscore.ranking.baselines import FLAT_BASELINE, baseline_by_name
from hubscore.reading.display_names import read_names
from hubscore.reading.forecast_files import LoadedTable
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.reading.target_data import load_observations
from hubscore.report.rankings import hub_ensembles
from hubscore.review.attendance import LOST_TASKS, MISSING_MODEL, lost_tasks, missing_models
from hubscore.review.far_forecasts import FAR_FROM_OBSERVED, FAR_FROM_OTHERS, far_forecasts
from hubscore.review.round_files import RoundFiles, Submission, no_rows_for_round
from hubscore.submission.validation import Validation
from hubscore.tables.batches import ForecastSet, find_forecasts
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of

FLAGS = (MISSING_MODEL, LOST_TASKS, FAR_FROM_OTHERS, FAR_FROM_OBSERVED)
_DEFAULT_ENSEMBLE = "hubscore-ensemble"


class Review(NamedTuple):
    """The outcome of a review. Its counts and problems have the form of a validation's."""

    round_id: str
    n_models: int  # that sent something
    outcome: Validation

    @property
    def flagged(self) -> pd.DataFrame:
        """The problems that call for a look at a model: the review's own warnings, and any error."""
        table = self.outcome.problems
        return table[table["code"].isin(FLAGS) | (table["severity"] == ERROR)]


def review_round(inputs: Inputs, round_id: Day) -> Review:
    """Review a round, by default the latest. Nothing of a later round is used."""
    hub, sent = inputs.main_hub, RoundFiles(inputs)
    config = hub.reader.config
    named = None if round_id is None else sent.round_of(spelling.text_of(round_id))
    round_id = choose_round(named, config, lambda: list(sent.models))
    rounds = in_order_of_time([*sent.models, round_id], config)
    earlier = {name: sent.models[name] for name in rounds[: rounds.index(round_id)]}

    baselines, ensembles = _hubs_own(set().union(sent.models.get(round_id, ()), *earlier.values()))

    submissions = {Submission(round_id, model) for model in sent.models.get(round_id, ())}
    files = {
        file.name: (model, file) for (_, model), some in sent.files(submissions).items() for file in some
    }
    loaded, faults = sent.read(submissions)
    faults += sent.unread(round_id)
    accounted_for = {fault.file for fault in faults}
    flags, n_forecasts = list[Problem](), 0
    if loaded is not None:
        accounted_for |= set(spelling.labels(loaded.table[FILE]).used())
        checked = _checked(loaded, hub)
        n_forecasts = len(checked.keys)
        faults += _one_fault_for_each_file(checked.problems)
        flags += _lost_tasks(checked, sent, earlier, round_id)
        flags += far_forecasts(checked, round_id, lambda: _observations(hub, checked.spec), ensembles)
    faults += [
        no_rows_for_round(name, Submission(round_id, model))
        for name, (model, _) in files.items()
        if name not in accounted_for
    ]

    present = {model for _, model in submissions} | {fault.model_id for fault in faults if fault.model_id}
    file_of = {model: name for name, (model, _) in files.items()}
    flags = [flag._replace(file=flag.file or file_of.get(flag.model_id or "")) for flag in flags]
    outcome = Validation(
        files=len(files.keys() | accounted_for),
        rows=0 if loaded is None else len(loaded.table),
        forecasts=n_forecasts,
        has_config=config is not None,
        problems=problems.table_of([*faults, *_absentees(earlier, present, baselines | ensembles), *flags]),
        places={name: str(file.path) for name, (_, file) in files.items()},
    )
    return Review(round_id, len(present), outcome)


def _checked(loaded: LoadedTable, hub: OpenedHub) -> ForecastSet:
    """Batch every forecast whose numbers can be read. The hub's rules are left to `validate`."""
    table, spec = loaded
    spec = replace(spec, names=read_names(hub.folder, spec.config, (), hub.reader.limits))
    checks = Checks.of(hub.options, hub.reader.limits, breach=None)
    return check(table, spec, replace(checks, crossing="sort", allow_missing_levels=True))


def _observations(hub: OpenedHub, spec: TableSpec) -> ObservationSet:
    observations, _ = load_observations(hub.options.join, hub.folder, hub.reader.on(spec), versions=True)
    return observations


def _one_fault_for_each_file(found: Sequence[Problem]) -> Iterator[Problem]:
    """Yield the first error of each file that has faulty forecasts, with a count of the others."""
    by_file: dict[str | None, list[Problem]] = {}
    for problem in found:
        if problem.severity == ERROR:
            by_file.setdefault(problem.file, []).append(problem)
    for first, *others in by_file.values():
        more = (
            f" The file has {counted(len(others), 'more fault')}; see `hubscore validate`." if others else ""
        )
        yield first._replace(message=first.message + more, count=1 + len(others))


def _hubs_own(models: set[str]) -> tuple[set[str], set[str]]:
    """Pick the baselines and the ensembles that the hub makes itself, by their names."""
    named = sorted(models - {FLAT_BASELINE, _DEFAULT_ENSEMBLE})
    baseline = baseline_by_name(named) or ""
    return {FLAT_BASELINE, baseline}, {_DEFAULT_ENSEMBLE, *hub_ensembles(named, baseline)}


def _absentees(
    earlier: Mapping[str, Collection[str]], present: Collection[str], hubs_own: Collection[str]
) -> Iterator[Problem]:
    """Warn of the missing regulars. The hub's own models come after the review, and get only a note."""
    missing = list(missing_models(earlier, present))
    yield from (problem for problem in missing if problem.model_id not in hubs_own)
    if to_come := [str(problem.model_id) for problem in missing if problem.model_id in hubs_own]:
        message = f"Not yet written, of the hub's own models: {', '.join(to_come)}."
        yield Problem(INFO, "not_yet_written", message, count=len(to_come))


def _lost_tasks(
    checked: ForecastSet, sent: RoundFiles, earlier: Mapping[str, Collection[str]], round_id: str
) -> list[Problem]:
    """Compare each model's tasks with those of the last round for which it sent a file that can be read."""
    untried = {
        model: [name for name in earlier if model in earlier[name]]
        for model in spelling.labels(checked.keys[MODEL]).used()
    }
    last_rounds, parts = dict[str, str](), list[pd.DataFrame]()
    while trying := {
        model: names.pop() for model, names in untried.items() if names and model not in last_rounds
    }:
        loaded, _ = sent.read({Submission(name, model) for model, name in trying.items()})
        if loaded is not None:
            keys = find_forecasts(*loaded, output_types_of(loaded.table)).keys
            keys = frames.take(keys, spelling.labels(keys[MODEL]).isin(trying))
            last_rounds |= {model: trying[model] for model in spelling.labels(keys[MODEL]).used()}
            parts.append(keys)
    if not last_rounds:
        return []
    before = categories.concat(parts)
    before = frames.take(before, grouping.first_of_each(before, [MODEL, *checked.spec.tasks, TYPE]))
    return list(lost_tasks(checked.keys, before, last_rounds, checked.spec.within(before), round_id))
