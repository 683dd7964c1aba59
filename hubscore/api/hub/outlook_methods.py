"""`Hub`: the coming weeks."""

from typing import Unpack

import pandas as pd

from hubscore.api.hub.hub_base import HubBase
from hubscore.options.keywords import OutlookKeywords
from hubscore.options.outlook_options import OutlookOptions
from hubscore.options.run_options import OutputOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import ByUnit, Day


class OutlookMethods(HubBase):
    """The method that says what a round's forecasts mean for each place."""

    @takes_options(OutlookOptions)
    def outlook(
        self,
        round_id: Day = None,
        model: str | None = None,
        threshold: ByUnit | None = None,
        **options: Unpack[OutlookKeywords],
    ) -> pd.DataFrame:
        """Give one model's coming weeks for each place, with its record, as `hubscore outlook` does.

        It uses only what was known at the round. Hindcasts and dates already observed are left out.

        Returns
        -------
        DataFrame
            A row for each task: `last_observed`, `median`, intervals such as `lower_95` and `upper_95`, and
            `chance_of_rise`. `held_95` is how often that interval held in the `n_past` earlier forecasts at
            the same horizon and in the same `phase`. A threshold adds `chance_above`; the bounds on passing
            in any week, `chance_any_lower` and `chance_any_upper`; `chance_any`, from sample paths; and
            `chances_before_events`, which the model gave to the place's earlier weeks above the threshold.

        Examples
        --------
        >>> versions = hubscore.open_hub("sample_data").observations()
        >>> versions["as_of"] = versions["target_end_date"] + pd.Timedelta(days=4)
        >>> hub = hubscore.open_hub("sample_data", observations=versions)
        >>> weeks = hub.outlook(threshold=150, where="location=Brackwold")
        >>> weeks["chance_above"].round(2).tolist()
        [1.0, 0.42, 0.28, 0.0]
        """
        from hubscore.run.round_outlook import outlook_table

        keywords = {"round_id": round_id, "model": model, "threshold": threshold, **options}
        return outlook_table(self._inputs(), OutlookOptions.of(keywords), OutputOptions.of(keywords))
