"""Write the pictures that the README and the docs show. Needs Chromium on the PATH."""

import io
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import hubscore
from hubscore.plots import style

DOCS = Path(__file__).resolve().parent
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
TAILS = {"normal": (style.BLUE, "-"), "lognormal": (style.RED, "--"), "cauchy": ("#009e73", "-.")}


def compact(png: bytes) -> bytes:
    """In 256 colours, which makes a much smaller file."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(file := io.BytesIO(), "png", optimize=True)
    return file.getvalue()


def report(chromium: str) -> bytes:
    """The top of the report for sample_data, down to the leaderboard."""
    with chdir(DOCS.parent), tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file = hubscore.evaluate("sample_data", preset="recommended").report(Path(folder) / "report.html")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(file.as_uri())
        page.locator("main:not([aria-busy]) .js-plotly-plot").first.wait_for()
        box = page.locator(".view:visible table").filter(has_text="Plausible").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 24}
        return compact(page.screenshot(full_page=True, clip=clip))


def distribution() -> bytes:
    levels, values, tie = [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9], [6, 9, 12, 12, 16, 22, 29], 12
    figure = Figure((7.5, 4), 144, facecolor="white", layout=style.layout())
    ax = style.titled_axes(
        lambda *_: figure.add_subplot(), 7.5, 4, ["The distribution through seven quantiles"]
    )
    fitted = hubscore.QuantileDistribution(levels, values)
    below = np.nextafter(tie, 0)
    for x in (np.linspace(values[0], below, 100), np.linspace(tie, values[-1], 200)):
        (spline,) = ax.plot(x, fitted.cdf(x), color=style.INK)
    jump = fitted.cdf([below, tie])
    ax.vlines(tie, *jump, color=style.INK, linestyle=":")
    ax.text(
        tie + 1, jump.mean(), f"a tie: point mass of {jump[1] - jump[0]:.2f}", size=style.SIZE, va="center"
    )
    (dots,) = ax.plot(values, levels, "o", color=style.INK, markerfacecolor="white", zorder=4)
    entries = [(dots, "submitted quantiles"), (spline, "monotone spline")]
    for tails, (colour, dashes) in TAILS.items():
        fitted = hubscore.QuantileDistribution(levels, values, tails)
        for x in (np.linspace(-10, values[0], 200), np.linspace(values[-1], 60, 200)):
            (line,) = ax.plot(x, fitted.cdf(x), color=colour, linestyle=dashes)
        entries.append((line, f"{tails} tails"))
    style.legend(ax, entries)
    ax.set(xlim=(-10, 60), ylim=(-0.02, 1.02))
    ax.grid(color=style.RULE)
    style.label(ax.xaxis, "Value")
    style.label(ax.yaxis, "Probability of this value or less")
    figure.savefig(image := io.BytesIO(), format="png")
    return compact(image.getvalue())


if __name__ == "__main__":
    (DOCS / "distribution.png").write_bytes(distribution())
    if (found := shutil.which("chromium")) is None:
        sys.exit("The picture of the report needs chromium on the PATH.")
    (DOCS / "report.png").write_bytes(report(found))
