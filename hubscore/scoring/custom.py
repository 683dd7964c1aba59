"""Check the metrics that users write, and wrap them so that they are scored like the built-in ones."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from hubscore.errors import HubscoreError, choose, counted
from hubscore.formulas import sample_scores
from hubscore.formulas.arrays import Array, Matrix, Vector
from hubscore.keys.column_names import BUDGET, JOINT_ACROSS, JOINT_TASKS, NOT_TASKS, SCALE, fold
from hubscore.keys.output_types import LEVEL, OUTPUT_TYPES
from hubscore.options.arguments import as_list
from hubscore.options.types import MetricFunction, Metrics, Names
from hubscore.scoring.metrics import DIFFERENCE, RATIO, Block, Metric, relative_kind, select_metrics

# What score tables and summaries use for columns of their own.
_RESERVED_NAMES = (
    *NOT_TASKS,
    SCALE,
    BUDGET,
    JOINT_ACROSS,
    JOINT_TASKS,
    "model",
    "baseline",
    "allocation",
    "share",
)
_RESERVED_PATTERN = re.compile(r"|n|n_(shared|filled|zero_.*)|pit(_lower)?|(rel|diff)?_.*")


@dataclass(frozen=True)
class CustomMetric:
    """A metric of your own, where a plain function does not say enough. Lower must be better.

    Parameters
    ----------
    function : callable
        `function(levels, values, observed)` gives a number for each row of `values`, from that row alone.
        `values` has a row for each forecast and a column for each level. It and `observed` are on the scale
        asked for, and all three are copies. Samples come sorted, at levels (i - ½) / m. For a pmf or cdf,
        `levels` numbers the columns, and `observed` has a 0 or 1 for each value.
    compared_by : {"ratio", "difference"}
        How models are compared. A score that can be negative needs "difference".
    output_types : str or list of str, optional
        The forecasts that it scores. By default quantiles, or with none of those the first type that there
        is of sample, mean, median, pmf and cdf.

    Examples
    --------
    >>> def log_width(levels, values, observed):
    ...     import numpy as np
    ...     return np.log2(values[:, -1] - values[:, 0])
    >>> mine = hubscore.CustomMetric(log_width, compared_by="difference")
    >>> forecasts.hubscore.score(metrics={"log_width": mine})["log_width"].round(2).tolist()
    [2.0, 4.32, 3.0, 3.32]
    """

    function: MetricFunction
    compared_by: Literal["ratio", "difference"] = "ratio"
    output_types: Names = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise HubscoreError(f"{self.function!r} is no function. Give function(levels, values, observed).")
        choose("way to compare a metric", self.compared_by, (RATIO, DIFFERENCE))
        for kind in as_list(self.output_types):
            choose("output type", kind, OUTPUT_TYPES)

    def __str__(self) -> str:
        return f"{getattr(self.function, '__name__', 'a function')}, compared by {self.compared_by}"

    def __call__(self, levels: Vector, values: Matrix, observed: Array) -> Vector:
        return self.function(levels, values, observed)


def requested_metrics(metrics: Metrics, present: Iterable[str] = ()) -> list[Metric]:
    """Return the metrics that a caller named or wrote, in the caller's order, or else the defaults.

    A user's metric that names no output type scores the first of those `present` in the table.
    """
    requested: dict[str, CustomMetric | None] = {}
    for name, custom in _named_metrics(metrics):
        if requested.setdefault(name, custom) != custom:
            raise HubscoreError(f"Two metrics are named {name!r}. Rename one.")
    if not requested:
        return select_metrics(None)
    built_in_names = [name for name, custom in requested.items() if custom is None]
    present_types = set(present)
    default_type = next((kind for kind in OUTPUT_TYPES if kind in present_types), "quantile")

    selected = select_metrics(built_in_names) if built_in_names else []
    for name, custom in requested.items():
        if custom is None:
            continue
        for output_type in dict.fromkeys(as_list(custom.output_types) or [default_type]):
            function = partial(_call_checked, name, custom, output_type)
            selected.append(Metric(name, output_type, function, relative=custom.compared_by))
    return sorted(selected, key=lambda metric: list(requested).index(metric.name))


def _named_metrics(metrics: object) -> Iterator[tuple[str, CustomMetric | None]]:
    """Flatten a `metrics` argument into each name and its user's metric, which is None for a built-in."""
    if isinstance(metrics, Mapping):
        for name, function in metrics.items():
            _require_free_name(name)
            if not callable(function):
                raise HubscoreError(
                    f"The metric {name!r} is {function!r}. Give function(levels, values, observed). "
                    'hubscore\'s own metrics go beside yours in a list: ["wis", {"my_score": function}].'
                )
            yield name, function if isinstance(function, CustomMetric) else CustomMetric(function)
    elif callable(metrics):
        raise HubscoreError('A metric of your own needs a name: metrics={"my_score": function}.')
    elif isinstance(metrics, Iterable) and not isinstance(metrics, str):
        for part in metrics:
            yield from _named_metrics(part)
    elif metrics is not None:
        yield str(metrics), None


def _require_free_name(name: object) -> None:
    """Raise if a user's metric has the name of a built-in metric, or of another column of the results."""
    folded = fold(name)
    if not isinstance(name, str) or relative_kind(folded) is not None:
        raise HubscoreError(
            f"A metric of your own cannot be named {name!r}. Choose a name such as my_{name}."
        )
    if folded in _RESERVED_NAMES or _RESERVED_PATTERN.fullmatch(folded):
        raise HubscoreError(f"Results need the name {name!r} for themselves. Give your metric another.")


def _arguments(block: Block, output_type: str) -> tuple[Vector, Matrix, Array]:
    """Return copies of the levels, values and observations, as `CustomMetric` describes them."""
    kind = OUTPUT_TYPES[output_type]
    if kind.ids == LEVEL:
        levels, values = block.levels, block.values
    elif kind.numeric:
        levels, values = sample_scores.as_quantiles(block.values)
    else:
        levels, values = np.arange(block.values.shape[1]), block.values
    return levels.copy(), values.copy(), block.observed.copy()


def _call_checked(name: str, function: MetricFunction, output_type: str, block: Block) -> Vector:
    """Call a user's metric on a block, and raise unless it gives one number for each forecast."""
    count = len(block.values)
    where = f"{counted(count, f'{output_type} forecast')} on the {block.scale.name} scale"
    try:
        scores = np.ma.asarray(function(*_arguments(block, output_type)))
    except Exception as error:
        raise HubscoreError(
            f"The metric {name!r} failed on {where} ({type(error).__name__}: {error}). "
            "It is called as function(levels, values, observed), with a row of values for each forecast."
        ) from error
    if scores.shape != (count,) or scores.dtype.kind not in "fiub":
        raise HubscoreError(
            f"The metric {name!r} gave {scores.dtype} of shape {scores.shape} for {where}. "
            f"Return one number for each row of values: shape ({count},), as from .mean(axis=1)."
        )
    return np.ma.filled(scores.astype(float), np.nan)
