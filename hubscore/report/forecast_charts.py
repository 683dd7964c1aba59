"""The panel of forecasts against what happened, and the packed data that it is drawn from."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.ranking import formatting
from hubscore.report.epidemic import QUANTILES, SERIES, observed_by_place
from hubscore.report.saved_run import SavedRun
from hubscore.report.views import Panel, json_numbers


class ForecastCharts:
    """Makes the panels of forecasts, and packs each target's forecasts once for all its scales."""

    def __init__(self, source: SavedRun) -> None:
        self.source = source
        self.packed: dict[str, dict[str, object]] = {}  # by target and output type

    def panel(self, stratum: pd.DataFrame, models: Sequence[str]) -> Iterator[Panel]:
        """Yield the panel of forecasts against what happened, if the result has both."""
        source, row = self.source, stratum.iloc[0]
        quantiles, series = source.part(QUANTILES, stratum), source.part(SERIES, stratum)
        if quantiles is None or series is None:
            return
        key = repr([spelling.text_of(row.get(name)) for name in (*source.spec.targets, TYPE)])
        if key not in self.packed:
            self.packed[key] = self._pack(quantiles, series)
        chart = {"kind": "forecasts", "source": key, "label": formatting.capital(source.units(row))}
        yield Panel("forecasts", "Forecasts against what happened", self._guide(quantiles, models), chart)

    def _guide(self, quantiles: pd.DataFrame, models: Sequence[str]) -> str:
        """Say what the chart shows, and what was left out to keep the page small."""
        percents = sorted({*quantiles["inner"].dropna(), *quantiles["outer"].dropna()})
        widths = " and ".join(f"{percent:g}%" for percent in percents)
        intervals = f" and its {widths} intervals" if percents else ""
        text = f"Black is what was observed. Of each forecast, the page holds its median{intervals}."
        if self.source.context.get("rounds_thinned"):
            text += (
                " To stay small, it holds every round only for the leaders and the baseline; for other "
                "models, the rounds that can be drawn side by side."
            )
        kept_models = set(spelling.labels(quantiles[MODEL]).used())
        if absent := [model for model in models if model not in kept_models]:
            text += f" It holds nothing for {listing(absent, 4)}."
        return text

    def _pack(self, quantiles: pd.DataFrame, series: pd.DataFrame) -> dict[str, object]:
        """Pack one target's forecasts and observations for `requestedForecasts` in address.js.

        `columns` has a value for each forecast. Its model, round, date and place are positions in the
        lists `models`, `rounds`, `dates` and `places`. `largest` orders the places by their observations.
        """
        spec = self.source.spec
        units = [name for name in spec.units if name in quantiles]
        quantiles = grouping.sort(quantiles, [MODEL, *units, *filter(None, [spec.round, spec.date])])
        place_numbers, first_rows = grouping.group(quantiles, units)
        places, totals = self._places(frames.take(quantiles, first_rows, units), series)
        alphabetical = np.argsort([str(place["name"]) for place in places])
        position_of_place = np.argsort(alphabetical)

        packed: dict[str, object] = {}
        columns: dict[str, object] = {}
        for role, name in {"model": MODEL, "round": spec.round, "date": spec.date}.items():
            keys = spelling.labels(quantiles[name]) if name else spelling.key_column(quantiles, "")
            packed[f"{role}s"] = keys.labels
            columns[role] = (keys.codes % len(keys.labels)).tolist()  # code -1 stands for the last label
        columns["place"] = position_of_place[place_numbers].tolist()
        first_number = list(quantiles.columns).index(TYPE) + 1
        columns |= {name: json_numbers(quantiles[name]) for name in quantiles.columns[first_number:]}
        return packed | {
            "places": [places[i] for i in alphabetical],
            "largest": position_of_place[np.argsort(-totals, kind="stable")].tolist(),
            "columns": columns,
        }

    def _places(self, places: pd.DataFrame, series: pd.DataFrame) -> tuple[list[dict[str, object]], Vector]:
        """Return the code, name and observations of each row of `places`, and the observations' totals."""
        units = list(places.columns)
        observed_places, grid = observed_by_place(self.source, series)
        grid = grid.reindex(grouping.matching_rows(places, observed_places, observed_places.columns))
        codes = zip(*(choose.texts(places, name) for name in units), strict=True) if units else [()]
        names = self.source.places(places, units)
        entries = [
            {
                "code": ", ".join(code),
                "name": name,
                "dates": list(grid.columns),
                "values": json_numbers(values),
            }
            for code, name, values in zip(codes, names, grid.to_numpy(), strict=True)
        ]
        return entries, grid.sum(axis=1).to_numpy()
