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
from hubscore.keys.column_names import LOCATION, MODEL, OBSERVED, TYPE
from hubscore.ranking import formatting
from hubscore.report import html_tables
from hubscore.report.captions import GUIDES
from hubscore.report.html_tables import Cell, Column, cells
from hubscore.report.saved_run import SavedRun, day, values_of
from hubscore.report.views import Curve, Panel, plain
from hubscore.tables import periods

SERIES, QUANTILES = "observed_series", "forecast_quantiles"


def _series(source: SavedRun, stratum: pd.DataFrame) -> pd.DataFrame | None:
    """A target's observations. One that is only categories gets those of the hub's only other target."""
    if (own := source.part(SERIES, stratum)) is not None or (table := source.tables.get(SERIES)) is None:
        return own
    return table if len(grouping.first_of_each(table, source.spec.targets)) == 1 else None


def _by_place(source: SavedRun, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each place, and the observations as those places by dates."""
    date = str(source.spec.date)
    units = [
        name for name in series.columns if name not in (*source.spec.targets, date, OBSERVED, "unsettled")
    ]
    place, first = grouping.group(series, units)
    table = pd.DataFrame({"place": place, "date": choose.texts(series, date), OBSERVED: series[OBSERVED]})
    return frames.take(series, first, units), table.pivot(index="place", columns="date", values=OBSERVED)


def observed_when(source: SavedRun, stratum: pd.DataFrame) -> str:
    """The date of the observations' version, or else of the last of them."""
    if version := source.context.get("observed_as_of") or source.options.get("as_of"):
        return f"as of {day(str(version)[:10])}"
    if (series := _series(source, stratum)) is None:
        return ""
    own, held = (values_of(table, source.spec.date)[-1] for table in (series, source.tables[SERIES]))
    return f"up to {day(own if own < held else source.context['observed_until'])}"


def _overall(source: SavedRun, places: pd.DataFrame, grid: pd.DataFrame) -> tuple[str, pd.Series]:
    """The one line that stands for all places: their total, else their sum or median, else the largest."""
    for column, code in source.context.get("totals", {}).items():
        if column in places and (rows := spelling.labels(places[column]).equals(code)).any():
            places, grid = frames.take(places, rows), grid[rows]
    if len(grid) == 1 or list(places.columns) != [LOCATION]:  # age groups and the like may overlap
        largest = int(grid.sum(axis=1).argmax())
        name = source.places(places, list(places.columns))[largest] if places.shape[1] else ""
        return name + (f", the largest of {len(grid)} series" if len(grid) > 1 else ""), grid.iloc[largest]
    whole = grid.dropna(axis=1)
    if not (whole % 1).any(axis=None) and whole.shape[1] >= 0.9 * grid.shape[1]:
        return f"the sum of the {len(grid)} places", whole.sum()
    grid = grid.loc[:, grid.count() >= len(grid) / 2]
    # A place that starts or stops reporting would look like a turn in the epidemic.
    if len(steady := grid.dropna()) >= len(grid) / 2:
        which = " that reported throughout" if len(steady) < len(grid) else ""
        return f"the median of the {len(steady)} places{which}", steady.median()
    return f"the median of whichever of the {len(grid)} places reported on each date", grid.median()


def curve(source: SavedRun, stratum: pd.DataFrame, dates: Sequence[str], covered: str) -> Curve | None:
    """The epidemic curve, with `dates` shaded and called `covered`."""
    if (series := _series(source, stratum)) is None:
        return None
    place, line = _overall(source, *_by_place(source, series))
    if len(line := line.dropna()) < 2:
        return None
    days, peak, last = list(line.index), str(line.idxmax()), str(line.index[-1])
    summary = f"Highest on {day(peak)}, at {html_tables.amount(line[peak])}"
    summary += "." if peak == last else f"; {html_tables.amount(line[last])} on {day(last)}."
    x, y = periods.days(pd.DataFrame({"date": days}), "date"), line.to_numpy() - min(line.min(), 0)
    x, y = 1000 * (x - x[0]) / (np.ptp(x) or 1), 198 - 196 * y / (y.max() or 1)
    unsettled = [date for date in _unsettled(source, series) if date <= last]
    chart = {
        "kind": "curve",
        "place": place,
        "dates": days,
        "values": plain(line),
        "covered": [dates[0], dates[-1]] if dates else None,
        "coveredName": covered,
        "unsettled": [unsettled[0], unsettled[-1]] if unsettled else None,
    }
    title = ": ".join(filter(None, [source.measured(series.iloc[0]) or "Observed", place]))
    outline = " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x, y, strict=True))
    return Curve(f"{title}.", summary, outline, [day(days[0]), day(last)], chart)


def _unsettled(source: SavedRun, series: pd.DataFrame) -> list[str]:
    return values_of(frames.take(series, series["unsettled"].to_numpy(bool)), source.spec.date)


def revisions(source: SavedRun, stratum: pd.DataFrame, scored: Sequence[str]) -> Iterator[Panel]:
    """How much the newest observations usually change, and which of the `scored` dates still may."""
    table, series = source.part("revisions", stratum), source.part(SERIES, stratum)
    if table is None or series is None:
        return
    ages, first = table["age"].astype(int), table.iloc[0]
    names = [Cell(f"{counted(age, 'period')} older" if age else "The newest") for age in ages]
    sheet = html_tables.sheet_of(
        {
            Column("Value", name=True): names,
            Column("Median change"): cells(table["median_change"], "{:.1%}".format),
            Column(f"Rose over {NOTABLE:.0%}"): cells(table["share_up"], formatting.percent),
            Column(f"Fell over {NOTABLE:.0%}"): cells(table["share_down"], formatting.percent),
            Column("Values compared"): cells(table["n"], "{:,}".format),
        }
    )
    finding = (
        f"The newest value usually changed by {first['median_change']:.1%} afterwards; "
        f"{formatting.percent(first['share_up'])} rose by over {NOTABLE:.0%}, and "
        f"{formatting.percent(first['share_down'])} fell by as much. "
    )
    if dates := [day(date) for date in _unsettled(source, series) if date in scored]:
        finding += f"The scores for {listing(dates, 8)} are still likely to change."
    else:
        finding += "No scored date is still likely to change."
    guide = f"{GUIDES['revisions']} A date is likely to change if a quarter of the values of its age did."
    yield Panel("revisions", "How settled are the observations?", guide, sheet=sheet, finding=finding)


def total_note(source: SavedRun, found: Standings | None) -> tuple[str, list[str]]:
    """That a scored place is the total of the others, with its share of the score; and the remedy."""
    notes, remedies = [], []
    for column, code in source.context.get("totals", {}).items():
        if found is None or len(codes := values_of(found.scores.names, column)) < 2 or code not in codes:
            continue
        rows, values = (
            spelling.labels(found.scores.names[column]).equals(code),
            found.scores.metrics[found.metric],
        )
        name, share = formatting.capital(source.label(column, code)), ""
        if np.isfinite(values).all() and values.min() >= 0 and values.any():
            share = (
                f" It makes up {formatting.percent(values[rows].sum() / values.sum())} of all the models' "
                f"{formatting.metric(found.metric)}, from {formatting.percent(rows.mean())} of the forecasts."
            )
        others = "places" if column == LOCATION else f"{formatting.column(column)}s"
        notes.append(f"{name} is the total of the other {others}, so they count twice.{share}")
        remedies.append(f"To leave out {name}, the total, add --where {shlex.quote(f'{column}!={code}')}.")
    return " ".join(notes), remedies


class ForecastCharts:
    """The forecasts that the page holds, once for all the scales of a target."""

    def __init__(self, source: SavedRun) -> None:
        self.source, self.held = source, dict[str, dict[str, object]]()

    def panel(self, stratum: pd.DataFrame, models: Sequence[str]) -> Iterator[Panel]:
        """Forecasts against what happened, if the result has both."""
        source, row = self.source, stratum.iloc[0]
        table, series = source.part(QUANTILES, stratum), source.part(SERIES, stratum)
        if table is None or series is None:
            return
        key = repr([spelling.text_of(row.get(name)) for name in (*source.spec.targets, TYPE)])
        if key not in self.held:
            self.held[key] = self._packed(table, series)
        chart = {"kind": "forecasts", "source": key, "label": formatting.capital(source.units(row))}
        yield Panel("forecasts", "Forecasts against what happened", self._guide(table, models), chart)

    def _guide(self, table: pd.DataFrame, models: Sequence[str]) -> str:
        """It says what was left out to keep the page small."""
        percents = sorted({*table["inner"].dropna(), *table["outer"].dropna()})
        intervals = f" and its {' and '.join(f'{one:g}%' for one in percents)} intervals" if percents else ""
        text = f"Black is what was observed. Of each forecast, the page holds its median{intervals}."
        held = set(spelling.labels(table[MODEL]).used())
        if self.source.context.get("rounds_thinned"):
            text += (
                " To stay small, it holds every round only for the leaders and the baseline; for other "
                "models, the rounds that can be drawn side by side."
            )
        if absent := [model for model in models if model not in held]:
            text += f" It holds nothing for {listing(absent, 4)}."
        return text

    def _packed(self, table: pd.DataFrame, series: pd.DataFrame) -> dict[str, object]:
        source, spec = self.source, self.source.spec
        units, roles = (
            [name for name in spec.units if name in table],
            {"model": MODEL, "round": spec.round, "date": spec.date},
        )
        table = grouping.sort(table, [MODEL, *units, *filter(None, [spec.round, spec.date])])
        place, first = grouping.group(table, units)
        places, (observed, grid) = frames.take(table, first, units), _by_place(source, series)
        grid = grid.reindex(grouping.matching_rows(places, observed, observed.columns))
        codes = zip(*(choose.texts(places, name) for name in units), strict=True) if units else [()]
        listed = [
            {"code": ", ".join(code), "name": name, "dates": list(grid.columns), "values": plain(values)}
            for code, name, values in zip(codes, source.places(places, units), grid.to_numpy(), strict=True)
        ]
        order = np.argsort([str(one["name"]) for one in listed])
        number, coded = (
            np.argsort(order),
            {
                role: spelling.labels(table[name]) if name else spelling.key_column(table, "")
                for role, name in roles.items()
            },
        )
        columns = {role: own.codes % len(own.labels) for role, own in coded.items()} | {
            "place": number[place]
        }
        numbers = list(table.columns)[list(table.columns).index(TYPE) + 1 :]
        return {
            **{f"{role}s": own.labels for role, own in coded.items()},
            "places": [listed[i] for i in order],
            "largest": number[np.argsort(-grid.sum(axis=1).to_numpy(), kind="stable")].tolist(),
            "columns": {role: codes.tolist() for role, codes in columns.items()}
            | {name: plain(table[name]) for name in numbers},
        }
