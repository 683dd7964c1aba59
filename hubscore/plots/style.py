"""How plots look: colours, literal text, and axes that one extreme score cannot flatten.

Nothing here changes Matplotlib's settings. Colours are from Okabe and Ito's and Paul Tol's palettes.
"""

import hashlib
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
from matplotlib import dates as mdates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation, Transform

from hubscore.formulas.arrays import Array, Vector
from hubscore.keys import dates, spelling

# Gives the Axes to draw on. Its arguments are the inches that a figure of its own would need.
Canvas: TypeAlias = Callable[[float, float], Axes]

INK, MUTED, FAINT, RULE = "#1f2933", "#5f6b76", "#c5ccd3", "#e7eaee"
BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"
DIVERGING = LinearSegmentedColormap.from_list(
    "ratio", ["#0b559f", "#85bcdb", "#fcfcfa", "#f6b26b", "#b34700"]
)
SEQUENTIAL = LinearSegmentedColormap.from_list("amount", ["#cfe3f2", "#6aaed6", "#0b559f"])
EVENNESS = LinearSegmentedColormap.from_list("share", ["#1b7837", "#acd39e", "#fcfcfa", "#c2a5cf", "#762a83"])
LITERAL: "_Literal" = {"parse_math": False, "usetex": False}
SIZE, ROW = 9, 0.21  # points of text; inches for a labelled row
SEASONAL = 40  # how far above most of a season's values its peak may be

_COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", "#332288", "#882255", "#999933")
# Each shape, and whether it is filled. Triangles are kept for what is off the scale.
_MARKERS = (*((shape, True) for shape in "osDPX"), *((shape, False) for shape in "osD"))
_LINES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME, _WIDEST_RATIO = 38, 20.0


class _Literal(TypedDict):
    """Matplotlib's keywords that keep a user's text from being read as a formula."""

    parse_math: bool
    usetex: bool


class Mark(NamedTuple):
    color: str
    marker: str
    markerfacecolor: str
    linestyle: str | tuple[int, tuple[int, ...]]


def mark(model: str, baseline: str | None = None) -> Mark:
    """A model's look, which depends on its name alone."""
    if model == baseline:
        return Mark(INK, "o", INK, ":")
    *_, dashes, shape, hue = hashlib.sha256(model.encode(errors="replace")).digest()
    colour, (marker, filled) = _COLOURS[hue % len(_COLOURS)], _MARKERS[shape % len(_MARKERS)]
    return Mark(colour, marker, colour if filled else "white", _LINES[dashes % len(_LINES)])


def layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)


def on(ax: Axes | None) -> Canvas:
    """The caller's axes, or else those of a new figure."""

    def canvas(width: float, height: float) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=layout()).add_subplot()

    return canvas


def _right_of(ax: Axes, transform: Transform, inches: float) -> Transform:
    return transform + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)


def short(name: str) -> str:
    name, half = " ".join(name.split()) or "(blank)", _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def room(names: Sequence[str]) -> float:
    """The inches that the longest name takes."""
    return 0.2 + 0.072 * max((len(short(name)) for name in names), default=0)


def start(canvas: Canvas, width: float, height: float, title: Sequence[str], margin: float = 0.7) -> Axes:
    """Plain axes under a title. `margin` is the part of the width that lies left of the axes."""
    ax = canvas(width, height)
    inches = ax.figure.bbox.width / ax.figure.dpi
    spec = ax.get_subplotspec()
    share = len(spec.colspan) / spec.get_gridspec().ncols if spec else ax.get_position().width
    letters = max(24, int((inches * share - margin) * 12.5))
    lines = [textwrap.fill(line, letters) for line in title if line]
    ax.set_title(
        "\n".join(lines), x=0, ha="left", size=SIZE + 1, color=INK, pad=9, linespacing=1.4, **LITERAL
    )
    ax.set_label("; ".join(filter(None, title)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    ax.tick_params(labelsize=SIZE, color=FAINT, labelcolor=INK)
    ax.set_axisbelow(True)
    return ax


def label(axis: Axis, text: str) -> None:
    axis.set_label_text(text, size=SIZE, color=MUTED, **LITERAL)


def rows(ax: Axes, names: Sequence[str], baseline: str | None = None) -> None:
    """A labelled row for each name, from the top down."""
    ax.set_yticks(range(len(names)), [short(name) for name in names], **LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if baseline in names:
        ax.get_yticklabels()[names.index(baseline)].set_fontweight("bold")


def beside(ax: Axes, texts: Sequence[str]) -> None:
    """A column of figures to the right of the rows."""
    transform = _right_of(ax, ax.get_yaxis_transform(), 0.12)
    for row, text in enumerate(texts):
        ax.text(1, row, text, transform=transform, va="center", size=SIZE, color=MUTED)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], gap: float = 0.1) -> None:
    """A legend some inches to the right of the axes."""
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


def limits(values: Array, *, reach: float = 8) -> tuple[float, float]:
    """The range of the values and of 0, less those over `reach` times the upper quartile of their sizes."""
    finite = np.sort(values[np.isfinite(values)].ravel())
    if not len(finite):
        return 0.0, 1.0
    sizes = np.sort(np.abs(finite[finite != 0]))
    if len(sizes):
        usual = sizes[len(sizes) * 3 // 4 - 1 if len(sizes) > 1 else 0]
        finite = finite[np.abs(finite) <= reach * usual]
    low, high = float(min(finite[0], 0)), float(max(finite[-1], 0))
    pad = 0.05 * (high - low) or 1.0
    return low if low == 0 else low - pad, high + pad


def ratio_limits(values: Array) -> tuple[float, float]:
    """The range of some ratios and of 1, on a log axis, less those that are far from 1."""
    near = np.append(values[(values >= 1 / _WIDEST_RATIO) & (values <= _WIDEST_RATIO)], 1.0)
    low = near.min() / (1.5 if (values < 1 / _WIDEST_RATIO).any() else 1)
    high = near.max() * (1.5 if (values > _WIDEST_RATIO).any() else 1)
    pad = max((high / low) ** 0.06, 1.05)
    return float(low / pad), float(high * pad)


def ratio_ticks(axis: Axis, low: float, high: float) -> None:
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
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.8g}" if abs(x) < 1e8 else f"{x:.3g}"))


def off_scale(ax: Axes, along: str, values: Vector, places: Vector | Sequence[int], colour: str) -> None:
    """A triangle at the edge for each value beyond the limits of the axis `along`."""
    low, high = ax.get_xlim() if along == "x" else ax.get_ylim()
    markers = "<>" if along == "x" else "v^"
    for edge, beyond, marker in zip((low, high), (values < low, values > high), markers, strict=True):
        if beyond.any():
            point = [np.full(beyond.sum(), edge), np.asarray(places)[beyond]]
            x, y = point if along == "x" else point[::-1]
            ax.plot(x, y, marker, color=colour, markersize=6, clip_on=False, zorder=5, in_layout=False)


def positions(ax: Axes, labels: Sequence[str]) -> Vector:
    """Where keys in their natural order stand on the x axis, which is set up for dates, numbers or names."""
    numbers = np.array([spelling.number_of(text) for text in labels])
    if np.isfinite(numbers).all() and not any(text[:1] == "0" and text[1:2].isdigit() for text in labels):
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=bool((numbers % 1 == 0).all()), min_n_ticks=1))
        plain_numbers(ax.xaxis)
        return numbers
    if len(labels) > 6 and all(map(dates.ISO_DATE.fullmatch, labels)):
        days = np.asarray(mdates.date2num(np.array(labels, dtype="datetime64[D]")))
        # Ticks on the dates themselves, at least a sixth of the axis apart.
        ticks = [days[0]]
        for day in days:
            if day - ticks[-1] >= (days[-1] - days[0]) / 6:
                ticks.append(day)
        ax.xaxis_date()
        ax.set_xticks(ticks)
        ax.xaxis.set_major_formatter(mdates.DateFormatter("%b %d\n%Y"))
        return days
    step = -(-len(labels) // 40)
    shown = [short(text) for text in labels[::step]]
    ax.set_xticks(
        range(0, len(labels), step), shown, rotation=90 if len("".join(shown)) > 60 else 0, **LITERAL
    )
    return np.arange(len(labels), dtype=float)
