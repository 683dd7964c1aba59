"""`Hub`: why a model wins or loses."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hubscore.api.hub.call_settings import reopened, settled_keywords
from hubscore.api.hub.hub_base import HubBase
from hubscore.options.explain_options import ExplainOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import KeepOrDrop, PathLike, Where


class ExplainMethods(HubBase):
    """The method that explains a model's score."""

    @takes_options(ExplainOptions)
    def explain(
        self,
        model: PathLike | pd.DataFrame,
        against: str | None = None,
        *,
        target: str | None = None,
        scale: str | None = None,
        totals: KeepOrDrop = ExplainOptions.totals,
        hindcasts: KeepOrDrop = ExplainOptions.hindcasts,
        where: Where = None,
        out: PathLike | None = None,
        settings: PathLike | None = None,
    ) -> str:
        """Say why a model loses to another or beats it, and what recalibration would have gained.

        It gives the words of `df.hubscore.explain`, and reads only the two models' files. A faulty forecast
        is set aside, with a warning.

        Parameters
        ----------
        model : str, path or DataFrame
            One of the hub's models, or the forecasts of one that is not in the hub.

        Returns
        -------
        str
            A few short paragraphs.

        Examples
        --------
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore"):  # these observations have no versions
        ...     text = hubscore.open_hub("sample_data").explain("teamC-biased")
        >>> text.partition(":")[0]
        'teamC-biased loses to hub-ensemble'
        """
        tasks = {"target": target, "totals": totals, "hindcasts": hindcasts, "where": where}
        keywords = settled_keywords(
            {"against": against, "scale": scale, "out": out, **tasks}, settings, "explain"
        )
        return explanation_of(reopened(self, keywords), model, keywords)


def explanation_of(hub: HubBase, model: PathLike | pd.DataFrame, keywords: Mapping[str, Any]) -> str:
    """Explain a model as some keywords say."""
    from hubscore.run.explain_in_hub import explain_in_hub

    return explain_in_hub(hub, hub.models, model, ExplainOptions.of(keywords), keywords.get("where")).text
