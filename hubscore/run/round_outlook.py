"""The outlook for one round: choose the model, read its files up to that round, and make the result."""

import pandas as pd

from hubscore.checks.each_forecast import Checks
from hubscore.config.choose_round import choose_round
from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import HubscoreError, listing, unknown, warn
from hubscore.keys import frames, spelling
from hubscore.observations.match_columns import ObservationSet
from hubscore.option_field import recorded
from hubscore.options.outlook_options import OutlookOptions
from hubscore.options.run_options import OutputOptions, RunOptions
from hubscore.outlook.coming_weeks import ComingWeeks
from hubscore.problems import WARNING, Problem
from hubscore.ranking.baselines import baseline_by_name, hub_ensembles
from hubscore.reading import display_names, find_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import LoadedTable
from hubscore.reading.restate_filters import Filters, with_codes
from hubscore.reading.sources import Inputs, OpenedHub, RunSources
from hubscore.reading.target_data import load_observations
from hubscore.report.extras import SavedExtras
from hubscore.review.round_files import RoundFiles, Submission
from hubscore.run.draft import Draft
from hubscore.run.record import finish
from hubscore.run.result import Result
from hubscore.run.unused_options import with_unused_options
from hubscore.scoring.exceedance import unused_population
from hubscore.scoring.prepare import join_and_check
from hubscore.scoring.spare_samples import QUANTILE_SOURCES
from hubscore.scoring.thresholds import Thresholds
from hubscore.tables import filters, standardize
from hubscore.tables.pandas_dtypes import with_pandas_dtypes
from hubscore.tables.spec import TableSpec


def run_outlook(inputs: Inputs, options: OutlookOptions, output: OutputOptions) -> Result:
    """Give one model's outlook with its record. No file of another model, or of a later round, is read."""
    hub, sent = inputs.main_hub, RoundFiles(inputs)
    model, rounds, problems = _model_and_rounds(sent, hub, options)
    submissions = {Submission(name, model) for name in rounds}
    (table, spec), faults = _read(sent, model, rounds)
    reader = hub.reader.on(spec)
    thresholds = Thresholds.read(options.thresholds, reader) if options.thresholds.given else None

    observations, observation_files = _observations(hub, spec)
    observed_tables = [observations.table] if observations else []
    conditions, _ = with_codes(Filters(filters.parse(options.where)), inputs, observed_tables)
    checked = join_and_check(table, spec, Checks.of(hub.options, reader.limits, breach=None), None)
    weeks = ComingWeeks(checked, observations, conditions)
    tables = weeks.tables(thresholds)

    files = [file for some in sent.files(submissions).values() for file in some]
    run_options = RunOptions(table=hub.options, output=output)
    problems += [*faults, *weeks.problems, *unused_population(options.thresholds)]
    draft = Draft(
        options=run_options,
        spec=weeks.spec,
        sources=RunSources(hub.folder, reader, files, observation_files, observations),
        models={model},
        problems=with_unused_options(problems, run_options),
        tables={"outlook": tables.pop("outlook")},
        row_counts={"read": len(table), "set_aside": int(checked.faulty[checked.forecast_of_row].sum())},
        settled=recorded(options) | {"model": model, "round_id": rounds[-1]},
        ranks=False,
    )
    tables["names"] = _names(hub, weeks.spec, observed_tables)
    context: dict[str, object] = {
        "hub": display_names.read_hub_name(hub.folder, reader.limits),
        "targets": [
            {"keys": dict(target.keys), "units": target.units}
            for target in (spec.config.targets if spec.config else ())
        ],
    }
    return finish("outlook", inputs, draft, SavedExtras(tables, context))


def outlook_table(inputs: Inputs, options: OutlookOptions, output: OutputOptions) -> pd.DataFrame:
    """Return the table of an outlook with pandas' own dtypes, and warn of its problems."""
    result = run_outlook(inputs, options, output)
    warnings = result.problems[result.problems["severity"] == WARNING]
    for _, of_code in warnings.groupby("code", sort=False):
        warn(of_code["message"].iloc[0], of_code)
    return with_pandas_dtypes(result.outlook, inputs.main_hub.reader.config)


def _model_and_rounds(
    sent: RoundFiles, hub: OpenedHub, options: OutlookOptions
) -> tuple[str, list[str], list[Problem]]:
    """Choose the model, and list its rounds up to the outlook's. Warn if that is not the hub's latest."""
    asked, config = options.round.round_id, hub.reader.config
    named = None if asked is None else sent.round_of(spelling.text_of(asked))
    round_id = choose_round(named, config, lambda: list(sent.models))
    every_round = in_order_of_time([*sent.models, round_id], config)
    so_far = [name for name in every_round[: every_round.index(round_id) + 1] if name in sent.models]

    models = sorted(set().union(*sent.models.values()))
    model = _ensemble(sent, so_far or list(sent.models)) if options.model is None else options.model
    if not isinstance(model, str) or model not in models:
        raise unknown("model", model, models)
    rounds = [name for name in so_far if model in sent.models[name]]
    if round_id in rounds:
        return model, rounds, []
    absent = f"{model} has no forecast in round {round_id}."
    if asked is not None or not rounds:
        nearest = rounds[-1:] or [name for name, present in sent.models.items() if model in present][:1]
        raise HubscoreError(f"{absent} Use --round-id {nearest[0]}, or another --model.")
    stale = Problem(WARNING, "earlier_round", f"{absent} This outlook is from its last, {rounds[-1]}.")
    return model, rounds, [stale.with_remedy("For the latest round, choose another --model.")]


def _ensemble(sent: RoundFiles, rounds: list[str]) -> str:
    """Find the hub's own ensemble among the models of some rounds, or say what to do without one."""
    models = sorted({model for name in rounds for model in sent.models[name]})
    ensembles = hub_ensembles(models, baseline_by_name(models) or "")
    if not ensembles:
        raise HubscoreError(
            "No model is named like the hub's own ensemble. Choose one with --model (model=): "
            f"{listing(models)}. `hubscore evaluate` ranks them, and `hubscore ensemble` makes an ensemble."
        )
    return next((name for name in ensembles if name in sent.models[rounds[-1]]), ensembles[0])


def _read(sent: RoundFiles, model: str, rounds: list[str]) -> tuple[LoadedTable, list[Problem]]:
    """Read a model's quantiles and samples that have a date. Raise if the last of the rounds has none."""
    latest, faults = sent.read({Submission(rounds[-1], model)})
    if latest is None:
        reason = faults[0].message if faults else "Its file has no rows; see `hubscore validate`."
        raise HubscoreError(f"Cannot read {model}'s forecasts of round {rounds[-1]}. {reason}")
    if not len(_dated_distributions(latest).table):
        raise HubscoreError(
            f"{model} has no quantiles or samples for a target date in round {rounds[-1]}. "
            "Choose another --model or --round-id."
        )
    loaded, faults = sent.read({Submission(name, model) for name in rounds})
    return _dated_distributions(loaded or latest), faults


def _dated_distributions(loaded: LoadedTable) -> LoadedTable:
    """Leave out categories, points, and targets with no date, such as a season's peak."""
    table, spec = loaded
    wanted = standardize.output_types_of(table).isin(QUANTILE_SOURCES)
    if when := spec.date or spec.horizon:
        wanted &= spelling.key_column(table, when).where(lambda text: text not in spelling.MISSING)
    return LoadedTable(frames.take(table, wanted), spec)


def _observations(hub: OpenedHub, spec: TableSpec) -> tuple[ObservationSet | None, list[InputFile]]:
    """Load every version of the observations, if there are any."""
    if hub.options.join.observations is None and not find_files.observation_folder(hub.folder):
        return None, []
    return load_observations(hub.options.join, hub.folder, hub.reader.on(spec), versions=True)


def _names(hub: OpenedHub, spec: TableSpec, observed_tables: list[pd.DataFrame]) -> pd.DataFrame:
    """List what the hub calls its places and targets."""
    names = display_names.read_names(hub.folder, spec.config, observed_tables, hub.reader.limits)
    rows = [(column, *pair) for column in spec.tasks for pair in names.get(column, {}).items()]
    return pd.DataFrame(sorted(rows), columns=["column", "code", "name"], dtype="string")
