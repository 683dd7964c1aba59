"""`open_hub` and `Hub`. Each family of its methods has a file here."""

from collections.abc import Mapping
from typing import Any, Unpack

from hubscore.api.hub.explain_methods import ExplainMethods
from hubscore.api.hub.outlook_methods import OutlookMethods
from hubscore.api.hub.reading_methods import ReadingMethods
from hubscore.api.hub.review_methods import ReviewMethods
from hubscore.api.hub.submission_methods import SubmissionMethods
from hubscore.api.hub.validation_methods import ValidationMethods
from hubscore.api.settings import with_settings
from hubscore.limits import Limits
from hubscore.options.keywords import HubKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import TableOptions
from hubscore.options.types import PathLike
from hubscore.reading import find_files
from hubscore.reading.sources import OpenedHub


class Hub(
    ReadingMethods,
    SubmissionMethods,
    ValidationMethods,
    ReviewMethods,
    OutlookMethods,
    ExplainMethods,
):
    """A forecast hub, from `open_hub`. It reads its files when they are asked for.

    It can be given to `evaluate`, and as `config=` or `observations=`, and brings its options with it.

    Examples
    --------
    >>> hub = hubscore.open_hub("sample_data")
    >>> len(hub.models), len(hub.rounds), hub.targets
    (6, 16, ['wk inc hosp'])
    """


@takes_options()
def open_hub(path: PathLike, **options: Unpack[HubKeywords]) -> Hub:
    """Open a hub. Only its config is read.

    Parameters
    ----------
    path : path
        A hub's folder, or its address such as s3://bucket.

    Returns
    -------
    Hub
        Its `forecasts`, `observations` and `validate` read the rest.

    Examples
    --------
    >>> hub = hubscore.open_hub("sample_data")
    >>> scores = hub.forecasts(where="horizon=0").hubscore.wis()
    >>> scores.hubscore.summarize("hub-baseline")["model_id"].iloc[0]
    'teamA-calibrated'
    """
    return hub_at(path, with_settings(options, "evaluate"))


def hub_at(path: PathLike, keywords: Mapping[str, Any]) -> Hub:
    """Open a hub with those of a command's keywords that are about reading and observations."""
    table = TableOptions.of(keywords)
    location = find_files.existing(path, table.filesystem)
    return Hub(OpenedHub.at(find_files.hub_around(location, Limits.of(table.limits)), table, location))
