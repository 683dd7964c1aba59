"""How plots look: colours, literal text, and axes that one extreme score cannot flatten.

Nothing here changes Matplotlib's settings. Colours are from Okabe and Ito's and Paul Tol's palettes.
"""

import hashlib
import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from itertools import cycle
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
from matplotlib import dates as mdates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator, PercentFormatter
from matplotlib.transforms import ScaledTranslation, Transform

from hubscore.formulas.arrays import Array, Vector
from hubscore.keys import dates, spelling

# A function that returns the Axes to draw on, given the width and height in inches that a new figure needs.
Canvas: TypeAlias = Callable[[float, float], Axes]

INK, MUTED, FAINT, RULE = "#1f2933", "#5f6b76", "#c5ccd3", "#e7eaee"
BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"
DIVERGING = LinearSegmentedColormap.from_list(
    "ratio", ["#0b559f", "#85bcdb", "#fcfcfa", "#f6b26b", "#b34700"]
)
SEQUENTIAL = LinearSegmentedColormap.from_list("amount", ["#cfe3f2", "#6aaed6", "#0b559f"])
EVENNESS = LinearSegmentedColormap.from_list("share", ["#1b7837", "#acd39e", "#fcfcfa", "#c2a5cf", "#762a83"])
LITERAL: "_Literal" = {"parse_math": False, "usetex": False}
SIZE = 9  # of text, in points
ROW = 0.21  # inches for a labelled row
SEASONAL = 40  # how far above most of a season's values its peak may be

_COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", "#332288", "#882255", "#999933")
# Each shape, and whether it is filled. Triangles are kept for what is off the scale.
_MARKERS = (*((shape, True) for shape in "osDPX"), *((shape, False) for shape in "osD"))
_LINES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME = 38  # letters
_WIDEST_RATIO = 20.0  # a ratio beyond this, or its inverse, is off the scale
_MOST_NAMED_TICKS = 40
_TITLE_LETTERS_PER_INCH = 12.5
_UNRANKED = "In grey italics: under half of the tasks, so not ranked"


class _Literal(TypedDict):
    """Matplotlib's keywords that keep a user's text from being read as a formula."""

    parse_math: bool
    usetex: bool


class Mark(NamedTuple):
    """How one model is drawn. The fields are keywords of Matplotlib's `plot`."""

    color: str
    marker: str
    markerfacecolor: str
    linestyle: str | tuple[int, tuple[int, ...]]


def mark(model: str, baseline: str | None = None) -> Mark:
    """Return a model's colour, marker and line, which depend on its name alone. The baseline is black."""
    if model == baseline:
        return Mark(INK, "o", INK, ":")
    # Three bytes of the name's hash pick the line, the marker and the colour.
    dashes, shape, hue = hashlib.sha256(model.encode(errors="replace")).digest()[-3:]
    colour = _COLOURS[hue % len(_COLOURS)]
    marker, filled = _MARKERS[shape % len(_MARKERS)]
    return Mark(colour, marker, colour if filled else "white", _LINES[dashes % len(_LINES)])


def marks(models: Collection[str], baseline: str | None = None) -> dict[str, Mark]:
    """Return the marks of models that are drawn together, of which no two are alike.

    A model keeps its own colour unless one before it in the alphabet has that. Likewise it keeps its line,
    unless the two would be alike in grey. With more models than colours, colours and markers are dealt anew.
    """
    chosen = {model: mark(model, baseline) for model in models}
    rivals = sorted(model for model in chosen if model != baseline)
    spare_colours = [colour for colour in _COLOURS if all(chosen[model].color != colour for model in rivals)]
    for i, model in enumerate(rivals):
        colour, marker, face, line = chosen[model]
        filled, earlier = face != "white", [chosen[other] for other in rivals[:i]]
        if len(rivals) > len(_COLOURS):
            colour, (marker, filled) = _COLOURS[i % len(_COLOURS)], _MARKERS[i % len(_MARKERS)]
        elif any(other.color == colour for other in earlier):
            colour = spare_colours.pop(0)
        lines_taken = [other.linestyle for other in earlier if other.marker == marker]
        line = next((other for other in (line, *_LINES) if other not in lines_taken), line)
        chosen[model] = Mark(colour, marker, colour if filled else "white", line)
    return chosen


def contrasting_marks(models: Sequence[str]) -> dict[str, Mark]:
    """Return marks for models whose bands lie on top of each other: the most unlike colours, in turn."""
    if len(models) == 1:
        return marks(models)
    looks = zip(models, cycle(_COLOURS), cycle(_MARKERS))
    return {
        model: Mark(colour, marker, colour if filled else "white", "-")
        for model, colour, (marker, filled) in looks
    }


def layout() -> ConstrainedLayoutEngine:
    """Return the layout engine for a new figure."""
    return ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)


def canvas_for(ax: Axes | None) -> Canvas:
    """Return a canvas that gives the caller's axes, or else those of a new figure."""

    def canvas(width: float, height: float) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=layout()).add_subplot()

    return canvas


def _right_of(ax: Axes, transform: Transform, inches: float) -> Transform:
    """Shift a transform to the right by some inches."""
    return transform + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)


def short(name: str) -> str:
    """Put a name on one line, and cut out its middle if it is too long."""
    name, half = " ".join(name.split()) or "(blank)", _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def label_width(names: Sequence[str]) -> float:
    """Estimate the inches that the longest of some names takes as a label."""
    return 0.2 + 0.072 * max((len(short(name)) for name in names), default=0)


def _column_width(ax: Axes) -> float:
    """Return the inches of the figure's width that belong to some axes and their labels."""
    subplot = ax.get_subplotspec()
    share = len(subplot.colspan) / subplot.get_gridspec().ncols if subplot else ax.get_position().width
    return ax.figure.bbox.width / ax.figure.dpi * share


def titled_axes(
    canvas: Canvas, width: float, height: float, title: Sequence[str], margin: float = 0.7
) -> Axes:
    """Return plain axes under the lines of a title. `margin` is the inches that lie left of the axes."""
    ax = canvas(width, height)
    letters_per_line = max(24, int((_column_width(ax) - margin) * _TITLE_LETTERS_PER_INCH))
    lines = [textwrap.fill(line, letters_per_line) for line in title if line]
    ax.set_title(
        "\n".join(lines), x=0, ha="left", size=SIZE + 1, color=INK, pad=9, linespacing=1.4, **LITERAL
    )
    ax.set_label("; ".join(filter(None, title)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    ax.tick_params(labelsize=SIZE, color=FAINT, labelcolor=INK)
    ax.set_axisbelow(True)
    return ax


def add_to_title(ax: Axes, text: str, *, grow: bool) -> None:
    """Add some text below the title. With `grow`, the figure gets taller by as much."""
    title = ax.get_title().splitlines()
    added = textwrap.wrap(text, max([50, *map(len, title)]))
    ax.title.set_text("\n".join([*title, *added]))
    if grow and isinstance(ax.figure, Figure):
        ax.figure.set_figheight(ax.figure.get_figheight() + ROW * len(added))


def mark_unranked(ax: Axes, models: Collection[str]) -> Axes:
    """Set some models' names in grey italics wherever they stand, and say below the plot what that means."""
    names, box = set(map(short, models)), ax.get_legend()
    texts = [*ax.get_yticklabels(), *ax.get_xticklabels(), *(box.get_texts() if box else ())] if names else []
    marked = [text for text in texts if text.get_text() in names]
    for text in marked:
        text.set(color=MUTED, style="italic")
    if marked and _UNRANKED not in ax.get_xlabel():
        label(ax.xaxis, f"{ax.get_xlabel()}\n{_UNRANKED}")
    return ax


def coverage_axis(ax: Axes, along: str, nominal: float) -> tuple[Artist, str]:
    """Let the "x" or "y" axis run from 0 to 1, and draw the nominal level. Return its legend entry."""
    axis, draw_line = (ax.xaxis, ax.axvline) if along == "x" else (ax.yaxis, ax.axhline)
    ax.set(**{f"{along}lim": (0, 1)})
    axis.set_major_formatter(PercentFormatter(1))
    name = f"nominal: {100 * nominal:g}%"
    return draw_line(nominal, color=INK, linewidth=1, label=name, zorder=2.5), name


def label(axis: Axis, text: str) -> None:
    """Label an axis."""
    axis.set_label_text(text, size=SIZE, color=MUTED, **LITERAL)


def label_rows(ax: Axes, names: Sequence[str], baseline: str | None = None) -> None:
    """Give each name a labelled row, from the top down, with the baseline in bold."""
    ax.set_yticks(range(len(names)), [short(name) for name in names], **LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if baseline in names:
        ax.get_yticklabels()[names.index(baseline)].set_fontweight("bold")


def write_beside_rows(ax: Axes, texts: Sequence[str]) -> None:
    """Write a column of texts to the right of the rows."""
    transform = _right_of(ax, ax.get_yaxis_transform(), 0.12)
    for row, text in enumerate(texts):
        ax.text(1, row, text, transform=transform, va="center", size=SIZE, color=MUTED)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], gap: float = 0.1) -> Legend:
    """Add a legend, `gap` inches to the right of the axes."""
    # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
    box = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        bbox_transform=_right_of(ax, ax.transAxes, gap),
        borderaxespad=0,
        frameon=False,
        fontsize=SIZE,
        handlelength=3,
    )
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set(text=short(name), color=INK, **LITERAL)
    return box


def limits(values: Array, *, reach: float = 8) -> tuple[float, float]:
    """Return axis limits that hold 0 and the values, leaving out the extreme ones.

    A value is extreme if its size is over `reach` times the upper quartile of the sizes.
    """
    finite = np.sort(values[np.isfinite(values)].ravel())
    if not len(finite):
        return 0.0, 1.0
    sizes = np.sort(np.abs(finite[finite != 0]))
    if len(sizes):
        upper_quartile = sizes[max(len(sizes) * 3 // 4 - 1, 0)]
        finite = finite[np.abs(finite) <= reach * upper_quartile]
    low, high = float(min(finite[0], 0)), float(max(finite[-1], 0))
    pad = 0.05 * (high - low) or 1.0
    return (low if low == 0 else low - pad), high + pad


def ratio_limits(values: Array) -> tuple[float, float]:
    """Return limits for a log axis that hold 1 and the ratios, leaving out those far from 1."""
    near = np.append(values[(values >= 1 / _WIDEST_RATIO) & (values <= _WIDEST_RATIO)], 1.0)
    # Leave room at the edge for the triangle of a value that is off the scale.
    low = near.min() / (1.5 if (values < 1 / _WIDEST_RATIO).any() else 1)
    high = near.max() * (1.5 if (values > _WIDEST_RATIO).any() else 1)
    pad = max((high / low) ** 0.06, 1.05)
    return float(low / pad), float(high * pad)


def ratio_ticks(axis: Axis, low: float, high: float) -> None:
    """Put round ticks on a log axis of ratios, fewer the wider its range."""
    if high / low < 2.5:
        ticks = list(MaxNLocator(6).tick_values(low, high))
    elif high / low < 12:
        ticks = [0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10]
    else:
        ticks = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50]
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axis.set_minor_locator(NullLocator())
    plain_numbers(axis)


def plain_numbers(axis: Axis) -> None:
    """Write an axis's numbers with thousands separators, and an exponent only if they are huge."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.8g}" if abs(x) < 1e8 else f"{x:.3g}"))


def off_scale(ax: Axes, along: str, values: Vector, places: Vector | Sequence[int], colour: str) -> None:
    """Draw a triangle at the edge for each value beyond the limits of the axis `along`, "x" or "y".

    `places` has the positions of the values on the other axis.
    """
    low, high = ax.get_xlim() if along == "x" else ax.get_ylim()
    markers = "<>" if along == "x" else "v^"
    for edge, beyond, marker in zip((low, high), (values < low, values > high), markers, strict=True):
        if beyond.any():
            at_edge, across = np.full(beyond.sum(), edge), np.asarray(places)[beyond]
            x, y = (at_edge, across) if along == "x" else (across, at_edge)
            ax.plot(x, y, marker, color=colour, markersize=6, clip_on=False, zorder=5, in_layout=False)


def positions(ax: Axes, labels: Sequence[str]) -> Vector:
    """Set up the x axis for sorted labels, as numbers, dates or names, and return each label's x."""
    numbers = np.array([spelling.number_of(text) for text in labels])
    are_codes = any(text[:1] == "0" and text[1:2].isdigit() for text in labels)  # such as "01"
    if np.isfinite(numbers).all() and not are_codes:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=bool((numbers % 1 == 0).all()), min_n_ticks=1))
        plain_numbers(ax.xaxis)
        return numbers
    if len(labels) > 6 and all(map(dates.ISO_DATE.fullmatch, labels)):
        return _date_positions(ax, labels)
    step = math.ceil(len(labels) / _MOST_NAMED_TICKS)
    shown = [short(text) for text in labels[::step]]
    rotation = 90 if len("".join(shown)) > 60 else 0
    ax.set_xticks(range(0, len(labels), step), shown, rotation=rotation, **LITERAL)
    return np.arange(len(labels), dtype=float)


def _date_positions(ax: Axes, labels: Sequence[str]) -> Vector:
    """Set up the x axis for dates, with ticks on some that are a sixth of it apart, and return their x."""
    days = np.asarray(mdates.date2num(np.array(labels, dtype="datetime64[D]")))
    ticks = [days[0]]
    for day in days:
        if day - ticks[-1] >= (days[-1] - days[0]) / 6:
            ticks.append(day)
    ax.xaxis_date()
    ax.set_xticks(ticks)
    ax.xaxis.set_major_formatter(mdates.DateFormatter("%b %d\n%Y"))
    return days
