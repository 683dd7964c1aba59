"""`Hub`: the hub's verdict on a submission."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from hubscore.api.hub.hub_base import HubBase
from hubscore.options.command_options import ValidationOptions
from hubscore.options.run_options import WorkerOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Day,
    OpenHub,
    PathLike,
)


class ValidationMethods(HubBase):
    """The method that holds files to a hub's rules."""

    @takes_options(ValidationOptions)
    def validate(
        self,
        frame_or_path: pd.DataFrame | PathLike | Sequence[PathLike] | None = None,
        *,
        at: Day = None,
        lenient: bool = False,
        skip_config_check: bool = False,
    ) -> pd.DataFrame:
        """Give the hub's verdict on a submission, as `hubscore validate` does.

        Parameters
        ----------
        frame_or_path : DataFrame, path or list of paths, optional
            By default, the whole hub. Each model and round of a frame is checked as the file that it would
            be saved as: dtypes are free, and `model_id`, `round_id` and `observed` may be there.

        Returns
        -------
        DataFrame
            The problems table. The hub would accept the submission if no row's `severity` is "error". For a
            frame, `line` is a row's position, counted from 1.

        Examples
        --------
        >>> hub = hubscore.open_hub("sample_data")
        >>> df = hub.forecasts("hub-ensemble", where="reference_date=2025-01-18")
        >>> hub.validate(df.iloc[1:]).query("severity == 'error'")["code"].tolist()
        ['missing_levels']
        """
        from hubscore.run.validate import validate as check

        options = replace(self._home.options, config=cast(OpenHub, self), filesystem=None)
        given = self._home.path if frame_or_path is None else frame_or_path
        found = check(
            given, options, WorkerOptions(), lenient=lenient, at=at, skip_config_check=skip_config_check
        )
        return found.problems
