"""What the template is given: a view for each ranking or plan, made of an opening, a table and panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hubscore.formulas.rounding import significant
from hubscore.report.html_tables import Sheet

Chart: TypeAlias = Mapping[str, object]  # `kind` names the function of charts.js that draws it


class Opening(NamedTuple):
    """What a reader who stops at the first screen learns."""

    subject: str
    headline: str
    lead: str
    facts: Mapping[str, str]
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    gloss: str = ""


class Curve(NamedTuple):
    """The epidemic curve. `outline` and `ends` draw it where there is no JavaScript."""

    title: str
    summary: str
    outline: str
    ends: Sequence[str]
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


class View(NamedTuple):
    """One ranking or plan. `target` and `scale` name it in the address, and `data` goes to the script."""

    target: str
    scale: str
    label: str
    opening: Opening
    curve: Curve | None
    sheet: Sheet
    panels: Sequence[Panel]
    data: Mapping[str, object]
    notes: Sequence[str] = ()
    total: str = ""
    advice: Sequence[str] = ()  # whatever names an option, for the last section


def plain(values: ArrayLike) -> object:
    """Numbers as JSON can hold them, to six digits. JavaScript reads the text "Infinity" as a number."""
    numbers = significant(np.asarray(values, dtype=float), 6)
    cells, whole = numbers.astype(object), (np.abs(numbers) < 1e15) & (numbers == np.round(numbers))
    cells[whole] = numbers[whole].astype(np.int64)  # which are shorter, and quicker to write
    cells[np.isnan(numbers)], cells[numbers == np.inf], cells[numbers == -np.inf] = (
        None,
        "Infinity",
        "-Infinity",
    )
    return cells.tolist()


def grid_chart(kind: str, grid: pd.DataFrame, scale: str, label: str, along: str) -> dict[str, object]:
    """A chart of a table with a row for each model, in the leaderboard's order."""
    columns = list(map(str, grid.columns))
    return {
        "kind": kind,
        "scale": scale,
        "label": label,
        "along": along,
        "columns": columns,
        "values": plain(grid),
    }
