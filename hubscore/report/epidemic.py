"""What happened: the epidemic curve, the forecasts beside it, revisions, and a place that is a total."""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.chart_data.standings import Standings
from hubscore.diagnostics.revisions import NOTABLE
from hubscore.errors import counted, listing
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION, OBSERVED
from hubscore.options.arguments import as_list
from hubscore.ranking import formatting
from hubscore.report import html_tables
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import Cell, Column, number_cells
from hubscore.report.saved_run import SavedRun, day, values_of
from hubscore.report.views import Curve, Panel, json_numbers
from hubscore.tables import periods

SERIES, QUANTILES = "observed_series", "forecast_quantiles"  # the names of two tables of a result


def _target_series(source: SavedRun, stratum: pd.DataFrame) -> pd.DataFrame | None:
    """Return a target's observations. A target of categories borrows those of the hub's only other one."""
    series = source.part(SERIES, stratum)
    if series is not None:
        return series
    all_series = source.tables.get(SERIES)
    if all_series is not None and len(grouping.first_of_each(all_series, source.spec.targets)) == 1:
        return all_series
    return None


def observed_by_place(source: SavedRun, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with a row for each place, and the observations as those places × dates."""
    date = str(source.spec.date)
    other_columns = (*source.spec.targets, date, OBSERVED, "unsettled")
    units = [name for name in series.columns if name not in other_columns]
    place_numbers, first_rows = grouping.group(series, units)
    table = pd.DataFrame(
        {"place": place_numbers, "date": choose.texts(series, date), OBSERVED: series[OBSERVED]}
    )
    return frames.take(series, first_rows, units), table.pivot(index="place", columns="date", values=OBSERVED)


def observed_when(source: SavedRun, stratum: pd.DataFrame) -> str:
    """Say how recent the observations are: the date of their version, or else of the last of them."""
    if version := source.context.get("observed_as_of") or source.options.get("as_of"):
        return f"as of {day(str(version)[:10])}"
    series = _target_series(source, stratum)
    if series is None:
        return ""
    last_of_target = values_of(series, source.spec.date)[-1]
    last_of_all = values_of(source.tables[SERIES], source.spec.date)[-1]
    return (
        f"up to {day(last_of_target if last_of_target < last_of_all else source.context['observed_until'])}"
    )


def _totals(source: SavedRun) -> list[tuple[str, str]]:
    """List the column and the code of each place or group that is a total."""
    recorded = source.context.get("totals", {})
    return [(column, code) for column, codes in recorded.items() for code in as_list(codes)]


def _overall_line(source: SavedRun, places: pd.DataFrame, grid: pd.DataFrame) -> tuple[str, pd.Series]:
    """Return the name and values of one line that stands for all of `grid`, which is places × dates.

    It is the place that is the total, if there is one. Else it is the sum or median of the locations, or
    the largest of series that may overlap, such as age groups.
    """
    for column, code in _totals(source):
        if column in places:
            is_total = spelling.labels(places[column]).equals(code)
            if is_total.any():
                places, grid = frames.take(places, is_total), grid[is_total]
    if len(grid) > 1 and list(places.columns) == [LOCATION]:
        return _sum_or_median(grid)
    largest = int(grid.sum(axis=1).argmax())
    name = source.places(places, list(places.columns))[largest] if len(places.columns) else ""
    if len(grid) > 1:
        name += f", the largest of {len(grid)} series"
    return name, grid.iloc[largest]


def _sum_or_median(grid: pd.DataFrame) -> tuple[str, pd.Series]:
    """Return the name and values of the places' sum, for nearly complete counts, or else of their median."""
    n_places, n_dates = grid.shape
    complete_dates = grid.dropna(axis=1)
    are_counts = not (complete_dates % 1).any(axis=None)
    if are_counts and complete_dates.shape[1] >= 0.9 * n_dates:
        return f"the sum of the {n_places} places", complete_dates.sum()
    grid = grid.loc[:, grid.count() >= n_places / 2]
    # A place that starts or stops reporting would look like a turn in the epidemic.
    steady = grid.dropna()
    if len(steady) >= n_places / 2:
        which = " that reported throughout" if len(steady) < n_places else ""
        return f"the median of the {len(steady)} places{which}", steady.median()
    return f"the median of whichever of the {n_places} places reported on each date", grid.median()


def curve(source: SavedRun, stratum: pd.DataFrame, dates: Sequence[str], covered: str) -> Curve | None:
    """Make the epidemic curve, with `dates` shaded and labelled `covered`. It needs two observed dates."""
    series = _target_series(source, stratum)
    if series is None:
        return None
    place, line = _overall_line(source, *observed_by_place(source, series))
    line = line.dropna()
    if len(line) < 2:
        return None
    peak, last = str(line.idxmax()), str(line.index[-1])
    summary = f"Highest on {day(peak)}, at {html_tables.amount(line[peak])}"
    summary += "." if peak == last else f"; {html_tables.amount(line[last])} on {day(last)}."
    unsettled = [date for date in _unsettled_dates(source, series) if date <= last]
    chart = {
        "kind": "curve",
        "place": place,
        "dates": list(line.index),
        "values": json_numbers(line),
        "covered": [dates[0], dates[-1]] if dates else None,
        "coveredName": covered,
        "unsettled": [unsettled[0], unsettled[-1]] if unsettled else None,
    }
    measured = source.measured(series.iloc[0]) or "Observed"
    return Curve(
        title=f"{measured}: {place}." if place else f"{measured}.",
        summary=summary,
        outline=_outline(line),
        ends=[day(line.index[0]), day(last)],
        chart=chart,
    )


def _outline(line: pd.Series) -> str:
    """Write a line as the points of an SVG polyline, in the template's box of 1000 by 200."""
    days = periods.days(pd.DataFrame({"date": list(line.index)}), "date")
    heights = line.to_numpy() - min(line.min(), 0)
    xs = 1000 * (days - days[0]) / (np.ptp(days) or 1)
    ys = 198 - 196 * heights / (heights.max() or 1)  # y runs downward, within a margin of 2
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True))


def _unsettled_dates(source: SavedRun, series: pd.DataFrame) -> list[str]:
    """List the dates whose observations are still likely to be revised."""
    return values_of(frames.take(series, series["unsettled"].to_numpy(bool)), source.spec.date)


def revisions(source: SavedRun, stratum: pd.DataFrame, scored: Sequence[str]) -> Iterator[Panel]:
    """Yield a panel on how much observations are revised, and which `scored` dates still may be."""
    table, series = source.part("revisions", stratum), source.part(SERIES, stratum)
    if table is None or series is None:
        return
    ages, newest = table["age"].astype(int), table.iloc[0]
    names = [Cell(f"{counted(age, 'period')} older" if age else "The newest") for age in ages]
    sheet = html_tables.sheet_of(
        {
            Column("Value", name=True): names,
            Column("Median change"): number_cells(table["median_change"], "{:.1%}".format),
            Column(f"Rose over {NOTABLE:.0%}"): number_cells(table["share_up"], formatting.percent),
            Column(f"Fell over {NOTABLE:.0%}"): number_cells(table["share_down"], formatting.percent),
            Column("Values compared"): number_cells(table["n"], "{:,}".format),
        }
    )
    finding = (
        f"The newest value usually changed by {newest['median_change']:.1%} afterwards; "
        f"{formatting.percent(newest['share_up'])} rose by over {NOTABLE:.0%}, and "
        f"{formatting.percent(newest['share_down'])} fell by as much. "
    )
    if dates := [day(date) for date in _unsettled_dates(source, series) if date in scored]:
        finding += f"The scores for {listing(dates, 8)} are still likely to change."
    else:
        finding += "No scored date is still likely to change."
    guide = f"{GUIDES['revisions']} A date is likely to change if a quarter of the values of its age did."
    yield Panel("revisions", "How settled are the observations?", guide, sheet=sheet, finding=finding)


def total_note(source: SavedRun, standings: Standings | None) -> tuple[str, list[str]]:
    """Return a note that a scored place is the total of the others, and the ways to leave it out."""
    if standings is None:
        return "", []
    notes, remedies = [], []
    for column, code in _totals(source):
        codes = values_of(standings.scores.keys, column)
        if len(codes) < 2 or code not in codes:
            continue
        name = formatting.capital(source.label(column, code))
        others = "places" if column == LOCATION else f"{formatting.column(column)}s"
        share = _share_of_score(standings, column, code)
        notes.append(f"{name} is the total of the other {others}, so they count twice.{share}")
        remedies.append(f"To leave out {name}, the total, add --where {shlex.quote(f'{column}!={code}')}.")
    return " ".join(notes), remedies


def _share_of_score(standings: Standings, column: str, code: str) -> str:
    """Say how much of the whole score one place makes up, or nothing if the scores have no shares."""
    scores = standings.scores.metrics[standings.metric]
    if not (np.isfinite(scores).all() and scores.min() >= 0 and scores.any()):
        return ""
    rows = spelling.labels(standings.scores.keys[column]).equals(code)
    return (
        f" It makes up {formatting.percent(scores[rows].sum() / scores.sum())} of all the models' "
        f"{formatting.metric(standings.metric)}, from {formatting.percent(rows.mean())} of the forecasts."
    )
