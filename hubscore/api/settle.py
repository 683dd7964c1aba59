"""Settles a run's options once, so that no later step sees another version of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hubscore.keys.column_names import HORIZONS
from hubscore.options.presets import preset_keywords
from hubscore.options.ranking_options import PresetOptions
from hubscore.options.run_options import RunOptions
from hubscore.options.types import Forecasts
from hubscore.reading.sources import Inputs, open_inputs
from hubscore.tables import filters


def settle_run(paths: Sequence[Forecasts], keywords: Mapping[str, Any]) -> tuple[Inputs, RunOptions]:
    """Open a run's inputs, and settle its options.

    `keywords` are those of the call and of its settings file. What they leave out comes from the
    preset, then from the `Hub` that was given, and then from the defaults.
    """
    options = RunOptions.of(_with_preset(keywords), errors="skip")
    inputs = open_inputs(paths, options.table)
    return inputs, replace(options, table=inputs.main_hub.options)


def _with_preset(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Add the preset's options to the user's, and note which are the user's own."""
    given = {name for name, value in keywords.items() if value is not None}
    if any(condition.column in HORIZONS for condition in filters.parse(keywords.get("where"))):
        given.add("first_horizon")
    if not given.isdisjoint(["threshold", "threshold_rate"]):
        # A preset chooses neither. A chance has no scale, and Brier scores are so often near 0 that only
        # the ratio of their totals is stable.
        given |= {"scale", "rank_by"}
    preset = PresetOptions.of(keywords).name
    from_preset = {} if preset is None else preset_keywords(preset, given)
    return {**keywords, **from_preset, "given": frozenset(given)}
