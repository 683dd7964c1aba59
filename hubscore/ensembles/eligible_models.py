"""Decide which of a hub's models may be in a round's ensemble, and why the others may not."""

import os
import re
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, ROUND_COLUMNS, ROUND_ID
from hubscore.options.arguments import as_list
from hubscore.options.submission_options import ALL, Members
from hubscore.ranking.baselines import baseline_by_name
from hubscore.reading.files import read_keys
from hubscore.reading.model_metadata import DESIGNATED, HubMetadata
from hubscore.reading.path_names import TABLE_NAME
from hubscore.reading.reader import Reader

_OF_HUB_MODELS = "ensemble_of_hub_models"
# What hubs call their own baselines and ensembles. These are tried only on the models of the hub's own team.
_BASELINE_NAME = re.compile(r"baseline|flatline|(\b|_)(base|flat|equal)(\b|_)", re.IGNORECASE)
_ENSEMBLE_NAME = re.compile(r"ensemble|(\b|_)(ens|lop|pool|trained|mean|median|best\d*)(\b|_)", re.IGNORECASE)


class Eligibility(NamedTuple):
    """Who may be a member."""

    members: list[str]
    expected: list[str]  # the members that were listed or designated, and so are missed if they send nothing
    refused: dict[str, str]  # the reason for each other model
    tasks: pd.DataFrame | None = None  # `model_id` and task columns, if a table lists members by task


def listed_members(members: Members, round_id: str, reader: Reader) -> pd.DataFrame | None:
    """Return the members that the caller lists for a round, or None if they are left to a rule."""
    if members is None or (isinstance(members, str) and members in ("designated", ALL)):
        return None
    if isinstance(members, pd.DataFrame | os.PathLike) or _names_a_file(members):
        return _members_in_table(read_keys(members, reader, FORECAST_ALIASES), round_id, reader)  # type: ignore[arg-type]
    names = [name.strip() for text in as_list(members) for name in str(text).split(",")]
    return pd.DataFrame({MODEL: list(filter(None, names))}, dtype=object)


def _names_a_file(members: object) -> bool:
    return isinstance(members, str) and bool(TABLE_NAME.fullmatch(members) or re.search(r"[/\\]", members))


def _members_in_table(table: pd.DataFrame, round_id: str, reader: Reader) -> pd.DataFrame:
    """Keep a round's rows of a table of members, with its models and any task columns."""
    if MODEL not in table:
        raise HubscoreError(f"The table of members has only {listing(table)}. Give it a column {MODEL}.")
    hub_column = reader.config.round_column if reader.config else None
    round_columns = [name for name in (hub_column, ROUND_ID, *ROUND_COLUMNS) if name in table]
    if round_columns:
        rounds = spelling.key_column(table, str(round_columns[0]))
        in_round = rounds.isin([spelling.match_key(round_id), ""])
        if not in_round.any():
            raise HubscoreError(
                f"The table of members lists none for round {round_id}. Add them: it has "
                f"{listing(sorted(rounds.used(), reverse=True))}."
            )
        table = frames.take(table, in_round)
    return table[
        [MODEL, *(name for name in reader.declared_tasks if name in table and name not in round_columns)]
    ]


def as_listed(listed: pd.DataFrame, models: Collection[str], written: str) -> Eligibility:
    """Take the members that were listed, but never the model that is being written."""
    members = sorted(set(spelling.labels(listed[MODEL]).used()) - {written, ""})
    refused = {model: "not listed" for model in models if model not in members}
    if written in refused:
        refused[written] = "the model being written"
    return Eligibility(members, members, refused, listed if len(listed.columns) > 1 else None)


def by_rule(rule: Members, models: Collection[str], metadata: HubMetadata, written: str) -> Eligibility:
    """Take the designated models, or all. Leave out baselines, the hub's ensembles and the model written."""
    models = sorted({*models, *metadata.fields})
    table = metadata.table(models).set_index(MODEL).reindex(columns=[DESIGNATED, _OF_HUB_MODELS])
    designated, of_hub_models = (table[name].dropna().to_dict() for name in table)
    needs_designation = bool(designated) and rule != ALL
    # A hub's own team is known by its baseline. What hubscore wrote on an earlier run must not change that.
    submitted = [model for model in models if _team(model) != "hubscore"]
    baselines = {model for model in submitted if model.lower().endswith("-baseline")}
    baselines.update(filter(None, [baseline_by_name(submitted)]))
    hub_teams = {_team(model) for model in (written, *baselines)}
    unreadable = {problem.model_id for problem in metadata.problems}

    def reason(model: str) -> str:
        team, _, name = model.partition("-")
        is_hubs = team in hub_teams or "hub" in model.lower()
        # A team's own word counts for more than a hint in its model's name or methods.
        is_vouched_for = designated.get(model) is True and not is_hubs
        if model == written:
            return "the model being written"
        if model in baselines or (is_hubs and _BASELINE_NAME.search(name)):
            return "a baseline"
        if "baseline" in model.lower() and not is_vouched_for:
            return "a baseline"
        if of_hub_models.get(model) is True and not (is_vouched_for and baselines):
            return "an ensemble of the hub's models"
        is_named_ensemble = is_hubs and _ENSEMBLE_NAME.search(name) and model not in of_hub_models
        if is_named_ensemble or (is_hubs and name.lower() == "ensemble") or team == "hubscore":
            return "an ensemble of the hub's models"
        if needs_designation and not designated.get(model):
            if model in unreadable:
                return "its metadata is faulty"
            return "not designated" if model in metadata.fields else "no metadata file"
        return ""

    refused = {model: why for model in models if (why := reason(model))}
    members = [model for model in models if model not in refused]
    return Eligibility(members, members if needs_designation else [], refused)


def _team(model: str) -> str:
    return model.partition("-")[0]
