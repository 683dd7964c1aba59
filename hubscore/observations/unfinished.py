"""Keep out the observations that were published before their period had ended, and say whom that affects."""

import numpy as np
import pandas as pd

from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, OBSERVED
from hubscore.observations.versions import with_iso_dates
from hubscore.problems import WARNING, Problem
from hubscore.tables import calendars, periods
from hubscore.tables.spec import TableSpec


def published_early(observations: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the observations whose `as_of` is before the last day of their period.

    That is their date, unless they name months by the first day, or by no day.
    """
    if AS_OF not in observations or AS_OF in spec.tasks or spec.date is None or spec.date not in observations:
        return np.zeros(len(observations), dtype=bool)
    observations = with_iso_dates(observations, [spec.date, AS_OF], "observations")
    ends = spelling.key_column(observations, spec.date)
    if len(ends.used()) > 2 and calendars.month_style(ends.used()) in ("first", "bare"):
        ends = ends.map(lambda text: calendars.month_in_style(text, "last"))
    published = spelling.key_column(observations, AS_OF).map(lambda text: text[:10])  # without a time of day
    return periods.days_of(published) < periods.days_of(ends)


def unfinished_periods(
    early: pd.DataFrame, on: list[str], unobserved: pd.DataFrame, date: str
) -> list[Problem]:
    """Warn of the `unobserved` forecasts that would have met one of the `early` observations."""
    early = frames.take(early, spelling.key_column(early, OBSERVED).where(bool))
    match = grouping.matching_rows(unobserved, early, on)
    if not (count := int((match >= 0).sum())):
        return []
    met = frames.take(early, np.unique(match[match >= 0]))
    days, versions = (sorted(spelling.key_column(met, name).used()) for name in (date, AS_OF))
    message = (
        f"The observations for {listing(days)} are as_of {listing(versions)}, before the period had ended, "
        f"so they cover only part of it. That leaves {counted(count, 'forecast')} unscored."
    )
    remedy = f"Wait for a later version. If they are complete, correct {AS_OF} or drop that column."
    return [Problem(WARNING, "unfinished_period", message, count=count).with_remedy(remedy)]
