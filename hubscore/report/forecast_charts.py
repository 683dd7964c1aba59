"""The panel of forecasts against what happened, and the packed data that it is drawn from."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.ranking import formatting
from hubscore.report.epidemic import QUANTILES, SERIES, observed_by_place
from hubscore.report.kept_forecasts import COLUMNS
from hubscore.report.saved_run import SavedRun, values_of
from hubscore.report.views import Panel, json_numbers

_CODE_BYTES = 3  # of a packed cell, as in template/scripts/forecasts.js


class ForecastCharts:
    """Makes the panels of forecasts, and packs each target's forecasts once for all its scales."""

    def __init__(self, source: SavedRun) -> None:
        self.source = source
        self.packed: dict[str, dict[str, object]] = {}  # by target and output type
        self.cells = bytearray()  # of all the packed tables, one after another
        self._lacking: dict[str, dict[str, list[str]]] = {}

    def panel(self, stratum: pd.DataFrame, models: Sequence[str]) -> Iterator[Panel]:
        """Yield the panel of forecasts against what happened, if the result has both."""
        source, row = self.source, stratum.iloc[0]
        quantiles, series = source.part(QUANTILES, stratum), source.part(SERIES, stratum)
        if quantiles is None or series is None:
            return
        key = repr([spelling.text_of(row.get(name)) for name in (*source.spec.targets, TYPE)])
        if key not in self.packed:
            self._lacking[key] = self._rounds_lacking(quantiles, stratum, models)
            self.packed[key] = self._pack(quantiles, series) | {"lacking": list(self._lacking[key].items())}
        chart = {"kind": "forecasts", "source": key, "label": formatting.capital(source.units(row))}
        finding = _lacking_note(self._lacking[key], values_of(quantiles, MODEL))
        yield Panel("forecasts", "Forecasts against what happened", _guide(quantiles), chart, finding=finding)

    def _rounds_lacking(
        self, quantiles: pd.DataFrame, stratum: pd.DataFrame, models: Sequence[str]
    ) -> dict[str, list[str]]:
        """List, for each of `models`, the rounds that were scored but whose forecasts were not kept."""
        source, round_column = self.source, self.source.spec.round
        is_whole = not source.context.get("rounds_thinned") and set(models) <= set(
            values_of(quantiles, MODEL)
        )
        if is_whole:
            return {}
        keys = [MODEL, *filter(None, [round_column])]
        scores = choose.rows_like(source.tables["scores"].filter([*keys, *stratum.columns]), stratum)
        scored = frames.take(scores, grouping.first_of_each(scores, keys), keys)
        absent = grouping.sort(frames.take(scored, grouping.matching_rows(scored, quantiles, keys) < 0), keys)
        rounds = choose.texts(absent, round_column) if round_column else [""] * len(absent)
        by_model: dict[str, list[str]] = {}
        for model, round_id in zip(choose.texts(absent, MODEL), rounds, strict=True):
            by_model.setdefault(model, []).append(round_id)
        return {model: by_model[model] for model in models if model in by_model}

    def _pack(self, quantiles: pd.DataFrame, series: pd.DataFrame) -> dict[str, object]:
        """Pack one target's forecasts and observations for template/scripts/forecasts.js.

        `values` lists each column's distinct values, and a cell is a position in that list. The `count` cells
        of each column follow each other in `self.cells`, from `offset`. `largest` orders the places by their
        observations.
        """
        spec = self.source.spec
        units = [name for name in spec.units if name in quantiles]
        quantiles = grouping.sort(quantiles, [MODEL, *units, *filter(None, [spec.round, spec.date])])
        place_numbers, first_rows = grouping.group(quantiles, units)
        places, totals = self._places(frames.take(quantiles, first_rows, units), series)
        alphabetical = np.argsort([str(place["name"]) for place in places])
        position_of_place = np.argsort(alphabetical)

        offset = len(self.cells)
        values: dict[str, object] = {"place": [places[i] for i in alphabetical]}
        self._add_cells(position_of_place[place_numbers])
        for role, name in {"model": MODEL, "round": spec.round, "date": spec.date}.items():
            keys = spelling.labels(quantiles[name]) if name else spelling.key_column(quantiles, "")
            values[role] = labels = sorted(keys.used(), key=spelling.sort_key)
            self._add_cells(pd.Index(labels).get_indexer(pd.Index(keys.labels))[keys.codes])
        for name in COLUMNS:
            codes, numbers = pd.factorize(quantiles[name].to_numpy(float), sort=True, use_na_sentinel=False)
            values[name] = json_numbers(numbers)
            self._add_cells(codes)
        largest = position_of_place[np.argsort(-totals, kind="stable")].tolist()
        return {"values": values, "offset": offset, "count": len(quantiles), "largest": largest}

    def _add_cells(self, codes: Index) -> None:
        """Add one column's cells: all their lowest bytes, then the next, and so on, which compresses well."""
        as_bytes = codes.astype("<u4").view(np.uint8).reshape(-1, 4)  # cells × bytes
        self.cells += as_bytes[:, :_CODE_BYTES].T.tobytes()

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


def _guide(quantiles: pd.DataFrame) -> str:
    """Say what the chart shows."""
    percents = sorted({*quantiles["inner"].dropna().unique(), *quantiles["outer"].dropna().unique()})
    widths = " and ".join(f"{percent:g}%" for percent in percents)
    intervals = f" and its {widths} intervals" if percents else ""
    return (
        f"Black is what was observed. Of each forecast, the page holds its median{intervals}. "
        "Up to three models can be drawn together."
    )


def _lacking_note(lacking: Mapping[str, Sequence[str]], held: Collection[str]) -> str:
    """Say which models lack some rounds, and which all. `held` are the models that have any."""
    if not lacking:
        return ""
    sentences = ["The result behind this page did not keep every forecast."]
    if thinned := [model for model in lacking if model in held]:
        sentences.append(
            f"It holds every round only for the leaders, and only those that can be drawn side by side "
            f"for {counted(len(thinned), 'model')}: "
            f"{listing(thinned, 4)}."
        )
    if absent := [model for model in lacking if model not in held]:
        sentences.append(f"It holds nothing for {listing(absent, 4)}.")
    return " ".join([*sentences, "A run that writes its own report keeps far more."])
