"""What the template is given: a view for each ranking, plan or outlook: an opening, a table and panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hubscore.formulas.rounding import significant
from hubscore.report.html_tables import Sheet

# The numbers of one chart. Its `kind` is a key of `FIGURES` in template/scripts/drawing.js.
Chart: TypeAlias = Mapping[str, object]


class Opening(NamedTuple):
    """What a reader who stops at the first screen learns."""

    subject: str  # the target, the kind of forecast and the scale
    headline: str
    lead: str  # the sentence under the headline
    facts: Mapping[str, str]
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    gloss: str = ""  # what the metric and the scale mean
    cautions: Sequence[str] = ()  # what to be wary of in a plan
    settled: str = ""  # what the tests settle, which takes the headline's place at the top
    doubts: Sequence[str] = ()  # of other targets' observations; they come before all else


class Curve(NamedTuple):
    """The epidemic curve. `outline` and `ends` draw it where there is no JavaScript."""

    title: str
    summary: str
    outline: str  # the points of an SVG polyline
    ends: Sequence[str]  # the first and last dates
    chart: Chart


class Panel(NamedTuple):
    """A section below the leaderboard."""

    key: str
    title: str
    guide: str  # how to read it
    chart: Chart | None = None
    sheet: Sheet | None = None
    finding: str = ""
    folded: bool = False  # shut until the reader opens it


class Card(NamedTuple):
    """One place of an outlook."""

    title: str
    lead: str  # where the place stands
    chart: Chart
    sheet: Sheet  # its coming weeks
    record: str  # how the model has done there


class View(NamedTuple):
    """A ranking, plan or outlook. `target` and `scale` name it in the address; `data` goes to the script."""

    target: str
    scale: str
    label: str  # its name in the menu
    opening: Opening
    curve: Curve | None
    sheet: Sheet
    panels: Sequence[Panel]
    data: Mapping[str, object]
    notes: Sequence[str] = ()
    total: str = ""  # the note that one place is the total of the others
    advice: Sequence[str] = ()  # whatever names an option, for the last section
    cards: Sequence[Card] = ()
    cards_guide: str = ""  # how to read their charts


def json_numbers(values: ArrayLike) -> object:
    """Convert numbers to lists that JSON can hold, rounded to six digits.

    NaN becomes None, and infinity the text "Infinity", which JavaScript reads as a number.
    """
    numbers = significant(np.asarray(values, dtype=float), 6)
    cells = numbers.astype(object)
    is_whole = (np.abs(numbers) < 1e15) & (numbers == np.round(numbers))
    cells[is_whole] = numbers[is_whole].astype(np.int64)  # integers are shorter, and quicker to write
    cells[np.isnan(numbers)] = None
    cells[numbers == np.inf] = "Infinity"
    cells[numbers == -np.inf] = "-Infinity"
    return cells.tolist()


def grid_chart(kind: str, grid: pd.DataFrame, scale: str, label: str, along: str) -> dict[str, object]:
    """Make a chart of a grid with a row for each model, in the leaderboard's order.

    `scale` is the kind of value, such as a ratio, `label` the caption, and `along` what the columns are.
    """
    columns = list(map(str, grid.columns))
    return {
        "kind": kind,
        "scale": scale,
        "label": label,
        "along": along,
        "columns": columns,
        "values": json_numbers(grid),
    }
