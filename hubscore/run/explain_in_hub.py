"""Explain a model of a hub, or a newcomer to it, reading only its files and its opponent's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

from hubscore.errors import HubscoreError, listing, unknown
from hubscore.explaining.explain_model import Explained, explain_model
from hubscore.explaining.gap_table import contest_in, no_quantiles
from hubscore.explaining.opponent import choose_opponent
from hubscore.keys import categories, frames, spelling
from hubscore.keys.column_names import MODEL, OBSERVED, TYPE
from hubscore.options.explain_options import ExplainOptions
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import OpenHub, PathLike, Where
from hubscore.reading import find_files, whole_table
from hubscore.reading.sources import Inputs, open_inputs
from hubscore.run.result import FORMAT_VERSION, Result
from hubscore.tables import filters


def explain_in_hub(
    hub: object, models: Sequence[str], model: PathLike | pd.DataFrame, options: ExplainOptions, where: Where
) -> Explained:
    """Explain one of a `Hub`'s `models`, or that of a frame, file or folder. Faults are set aside."""
    inputs = open_inputs(hub, TableOptions(errors="skip"))
    hub_options, n_files = inputs.main_hub.options, Counter(file.model for file in inputs.found.files)
    sizes, newcomer = {name: n_files[name] for name in models}, None
    if isinstance(model, str) and model in models:
        name = model
    else:
        name, newcomer = _read_newcomer(hub, inputs, model, models)
    opponent = choose_opponent(name, options.against, sizes)

    of_hub = [opponent.name] if newcomer is not None else [name, opponent.name]
    conditions = [*filters.parse(where), *filters.parse({MODEL: of_hub, TYPE: "quantile"})]
    table, spec = whole_table.read_joined(inputs, conditions, observed=False)
    if newcomer is not None:  # it takes its observations from the opponent's rows
        table = categories.concat([table, newcomer.drop(columns=OBSERVED, errors="ignore")])
    for absent in sorted({name, opponent.name} - set(spelling.labels(table[MODEL]).used())):
        raise no_quantiles(absent)

    checks = replace(hub_options, join=JoinOptions(), rename=None)
    _, contest = contest_in(spec.stamp(table), name, opponent, checks)
    has_history = hub_options.join.observations is not None or find_files.observation_folder(
        inputs.main_hub.folder
    )
    history = replace(checks, join=JoinOptions(observations=cast(OpenHub, hub))) if has_history else checks
    explained = explain_model(name, contest, options, history)
    if options.out is not None:
        chosen = {"model": name, "against": opponent.name, "where": list(map(str, filters.parse(where)))}
        run = {"format_version": FORMAT_VERSION, "command": "explain", "options": chosen}
        read = [file.path for file in inputs.found.files if isinstance(file.path, Path)]
        Result({"gap": explained.gap}, run | {"context": {"words": explained.text}}, read).write(options.out)
    return explained


def _read_newcomer(
    hub: object, inputs: Inputs, given: PathLike | pd.DataFrame, models: Sequence[str]
) -> tuple[str, pd.DataFrame]:
    """Read one model's forecasts from outside a hub. If the hub has their model's name, they get another."""
    if isinstance(given, str) and set(given).isdisjoint("/\\*?") and not Path(given).expanduser().exists():
        raise unknown("model or file named", given, models)
    reading = replace(inputs.main_hub.options, filesystem=None)
    if inputs.main_hub.reader.config is not None:
        reading = replace(reading, config=cast(OpenHub, hub))
    table, _ = whole_table.read_forecast_table(open_inputs([given], reading), "skip")
    name, *others = spelling.labels(table[MODEL]).used()
    if others:
        raise HubscoreError(
            f"The forecasts are of several models: {listing([name, *others])}. Give those of one."
        )
    if name in models:
        name = f"{name} (new)"
    return name, table.assign(**{MODEL: frames.constant(name, len(table))})
