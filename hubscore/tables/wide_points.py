"""Say what the point forecasts that stand beside a wide table's quantiles are: medians, means or repeats."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from hubscore.errors import listing
from hubscore.formulas.arrays import Vector
from hubscore.keys.column_names import OBSERVED, fold
from hubscore.tables.wide_headers import ALIASES, Doubt, Header, Place

Point = Literal["median", "mean", "drop"]
# What the point forecast is called where the headers name no model.
POINT_NAMES = (
    *("pred", "predicted", "prediction", "predictions", "y_pred", "yhat", "y_hat"),
    *("point", "point_forecast", "forecast", "estimate", "fit"),
)


def point_headers(
    columns: Mapping[Place, pd.Series], headers: Mapping[str, Header], point: Point | None
) -> dict[str, Header | None]:
    """Say what each column of point forecasts holds, or None if it is to be dropped.

    By default it is the quantile at 0.5. If the model already has that quantile, it is the mean; or it is
    dropped, if it only repeats the quantile, as Chronos's `predictions` does.
    """
    points: dict[str, Header | None] = {}
    for text, model in _models_of_points(columns, headers).items():
        middle = Header(model, "quantile", 0.5)
        medians = [column for (_, other), column in columns.items() if headers.get(other) == middle]
        values = [column for (_, other), column in columns.items() if other == text]
        repeats_median = not model and bool(medians) and all(map(pd.Series.equals, medians, values))
        if point == "drop" or (point is None and repeats_median):
            points[text] = None
        elif point == "mean" or medians:
            points[text] = Header(model, point or "mean")
        else:
            points[text] = middle
    return points


def _models_of_points(columns: Mapping[Place, pd.Series], headers: Mapping[str, Header]) -> dict[str, str]:
    """Find the columns of point forecasts, and the model of each: "" where the headers name none."""
    models = {header.model for header in headers.values()}
    spare = {
        text: column
        for (_, text), column in columns.items()
        if text and text not in (*headers, OBSERVED, *ALIASES[OBSERVED])
    }
    model_of = {text: text for text in spare if text in models}
    usual = [
        text for text in spare if fold(text) in POINT_NAMES and _may_be_point(spare[text], columns, headers)
    ]
    if "" in models and len(usual) == 1 and Header("", "mean") not in headers.values():
        model_of.setdefault(usual[0], "")
    return model_of


def _may_be_point(
    column: pd.Series, columns: Mapping[Place, pd.Series], headers: Mapping[str, Header]
) -> bool:
    """Tell a point forecast from a task with such a name, as a numbered `point` or `fit` may be.

    Whole numbers count only if they lie within the outermost quantiles.
    """
    if column.dtype.kind not in "iu":
        return column.dtype.kind == "f"
    quantiles = pd.concat([values for (_, text), values in columns.items() if text in headers], axis=1)
    quantiles = quantiles.apply(pd.to_numeric, errors="coerce")
    return not ((column < quantiles.min(axis=1)) | (column > quantiles.max(axis=1))).any()


def doubt_medians(
    numbers: Mapping[Place, Vector], headers: Mapping[str, Header], points: list[str]
) -> Iterator[Doubt]:
    """Doubt the point forecasts that were taken for medians, but lie off the middle of their interval.

    A point forecast is usually a mean, which is the median only of a symmetric distribution.
    """
    skewed = {}
    for (labels, point), middle in numbers.items():
        if point in points and headers[point].level == 0.5:
            quantiles = {
                headers[text].level or 0: values
                for (other_labels, text), values in numbers.items()
                if other_labels == labels
                and headers[text].model == headers[point].model
                and headers[text].output_type == "quantile"
            }
            low = quantiles[max((level for level in quantiles if level < 0.5), default=0.5)]
            high = quantiles[min((level for level in quantiles if level > 0.5), default=0.5)]
            with np.errstate(invalid="ignore"):
                if (np.abs(low + high - 2 * middle) > 1e-3 * (high - low) + 1e-6 * np.abs(middle)).any():
                    skewed[point] = headers[point].model
    if skewed:
        point, model = next(iter(skewed.items()))
        start = f"{model}-" if model else ""
        yield Doubt(
            f"The point forecasts of {listing(skewed)} are taken for medians, but do not lie midway in their "
            "intervals, so they may be means.",
            for_frame="Say which with point='median', point='mean' or point='drop'.",
            for_file=f"Say which with --rename '{point}={start}median' or --rename '{point}={start}mean'.",
        )
