"""`Hub`: what looks wrong in a round."""

import pandas as pd

from hubscore.api.hub.hub_base import HubBase
from hubscore.options.round_option import RoundOption
from hubscore.options.signatures import takes_options
from hubscore.options.types import Day


class ReviewMethods(HubBase):
    """The method that looks over a round's submissions."""

    @takes_options(RoundOption)
    def review(self, round_id: Day = None) -> pd.DataFrame:
        """Say who is missing from a round and whose forecasts look wrong, as `hubscore review` does.

        It uses only what was known at the round. `validate` stays the hub's formal verdict.

        Returns
        -------
        DataFrame
            The problems table, with a warning for each model and code: `missing_model`, `lost_tasks`,
            `far_from_others` or `far_from_observed`. A file that cannot be read is an error there, and does
            not count as missing.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").review("2025-01-18")[["code", "model_id"]].to_numpy().tolist()
        [['missing_model', 'teamD-sporadic']]
        """
        from hubscore.run.review_round import review_round

        return review_round(self._inputs(), round_id).outcome.problems
