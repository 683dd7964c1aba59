"""Plots as compact images for the page, drawn without pyplot."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from hubscore.plots import style

ALLOWANCE = 7_500_000  # letters of image data on one page, which keeps it small enough to mail
_DPI, _CSS_DPI = 144, 96


class Picture(NamedTuple):
    title: str
    guide: str  # how to read it
    description: str
    source: str
    width: int
    height: int


def png(figure: Figure) -> bytes:
    """A figure in 256 colours, which makes a much smaller file."""
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(file := io.BytesIO(), "png")
    return file.getvalue()


def _canvas(width: float, height: float) -> Axes:
    return Figure((width, height), _DPI, facecolor="white", layout=style.layout()).add_subplot()


class Gallery:
    """The pictures of one page, which stop when the allowance is spent."""

    def __init__(self) -> None:
        self._spent = 0

    @property
    def full(self) -> bool:
        return self._spent >= ALLOWANCE

    def draw(self, title: str, guide: str, plot: Callable[..., Axes], *arguments: Any) -> Picture:
        """The page shows a plot's title as text, so the image has none."""
        ax = plot(_canvas, *arguments)
        description, figure = str(ax.get_label()), ax.figure
        assert isinstance(figure, Figure)
        ax.set_title("")
        source = "data:image/png;base64," + base64.b64encode(png(figure)).decode()
        self._spent += len(source)
        width, height = (round(inches * _CSS_DPI) for inches in figure.get_size_inches())
        return Picture(title, guide, description, source, width, height)
