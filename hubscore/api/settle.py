"""Settles a run's options once, so that no later step sees another version of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hubscore.options.groups import RunOptions
from hubscore.options.types import Forecasts
from hubscore.reading.sources import Inputs, open_inputs


def settle_run(paths: Sequence[Forecasts], keywords: Mapping[str, Any]) -> tuple[Inputs, RunOptions]:
    """Open a run's inputs, and settle its options.

    `keywords` are those of the call and of its settings file. What they leave out comes from the `Hub`
    that was given, and then from the defaults.
    """
    options = RunOptions.of(keywords, errors="skip")
    inputs = open_inputs(paths, options.table)
    return inputs, replace(options, table=inputs.main_hub.options)
