"""A run's results as one HTML page that needs no other file and makes no request."""

import base64
import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.manifests import PAGE_MARKER
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.report.epidemic import ForecastCharts
from hubscore.report.plan_views import plan_views
from hubscore.report.ranking_views import ranked_views
from hubscore.report.saved_run import SavedRun
from hubscore.report.views import View

_CASES = 3  # shown of each kind of problem
_FATES = {
    "scored": "Scored",
    "filtered_out": "Filtered out",
    "no_observation": "Without an observation",
    "set_aside": "Set aside",
}


def _asset(name: str) -> str:
    return (files("hubscore.report") / "template" / name).read_text(encoding="utf-8")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"counted": counted, "thousands": "{:,}".format}
    return environment.from_string(_asset("page.html"))


def _chart_library() -> str:
    """Plotly's JavaScript, from its Python package, which is slow to import and so is only found."""
    package = find_spec("plotly")
    file = (
        Path(package.origin if package and package.origin else "").parent / "package_data" / "plotly.min.js"
    )
    if package is None or not file.is_file():
        raise HubscoreError("The report's charts need Plotly's plotly.min.js. Run: pip install plotly")
    return file.read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _option(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_option(item)}" for name, item in value.items())
    if isinstance(value, list):
        return listing(map(_option, value), 12)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _settings(run: Mapping[str, Any]) -> list[tuple[str, str]]:
    inputs = run["inputs"]
    return [
        ("forecasts", f"{counted(len(inputs['forecasts']), 'file')} from {_option(inputs['paths'])}"),
        ("observations", _option([entry["file"] for entry in inputs["observations"]]) or "no file"),
        ("versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())),
        *((name, _option(value)) for name, value in run["options"].items() if value not in (None, [], {})),
    ]


def _cases(messages: "pd.Series[str]") -> list[str]:
    more = len(messages) - _CASES
    return [
        *messages[:_CASES],
        *([f"And {more:,} more, in the saved table of problems."] if more > 0 else []),
    ]


def _problem_kinds(table: pd.DataFrame) -> Iterator[dict[str, object]]:
    for kind in problems.by_kind(table).to_dict("records"):
        rows = (table["severity"] == kind["severity"]) & (table["code"] == kind["code"])
        title = f"{formatting.capital(formatting.column(kind['code']))}: {kind['count']:,}"
        title += f" in {counted(kind['files'], 'file')}" if kind["files"] > 1 else ""
        yield {"severity": kind["severity"], "title": title, "cases": _cases(table["message"][rows])}


def _data(source: SavedRun, views: Sequence[View], fans: ForecastCharts) -> str:
    """What the script draws from, as compressed JSON in base 64, where no text can pass for markup."""
    own: dict[str, list[str]] = {}
    for (model, _), rows in source.tables["problems"].groupby([MODEL, "code"], sort=False, observed=True):
        own.setdefault(str(model), []).extend(_cases(rows["message"]))
    listed = [
        {
            "target": view.target,
            "scale": view.scale,
            "charts": {panel.key: panel.chart for panel in view.panels if panel.chart}
            | ({"curve": view.curve.chart} if view.curve else {}),
            **view.data,
        }
        for view in views
    ]
    text = json.dumps(
        {"views": listed, "forecasts": fans.held, "problems": own}, allow_nan=False, separators=(",", ":")
    )
    return base64.b64encode(zlib.compress(text.encode(), 3)).decode()


def render(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> str:
    """The page for the `tables` and the `run` of a result."""
    source, ranked = SavedRun(tables, run), "leaderboard" in tables
    fans = ForecastCharts(source)
    views = list(ranked_views(source, fans) if ranked else plan_views(source))
    kind = "Forecast evaluation" if run["command"] != "allocate" else "Allocation scores"
    fates = _FATES if ranked else _FATES | {"no_observation": "Read for the plans"}
    scripts, library = [_asset("charts.js"), _asset("page.js")], _chart_library()
    return _template().render(
        marker=PAGE_MARKER,
        style=_asset("page.css"),
        scripts=scripts,
        library=library,
        data=_data(source, views, fans),
        policy=(
            "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; "
            f"script-src {' '.join(map(_digest, [*scripts, library]))}; base-uri 'none'; form-action 'none'"
        ),
        kind=kind if ranked else "Allocation plan",
        title=source.title,
        views=views,
        ranked=ranked,
        targets={view.target: view.label for view in views},
        scales=list(dict.fromkeys(view.scale for view in views)),
        errors=int((tables["problems"]["severity"] == problems.ERROR).sum()),
        rows_read=run["rows"]["read"],
        fates={text: run["rows"][name] for name, text in fates.items()},
        problems=list(_problem_kinds(tables["problems"])),
        advice=list(dict.fromkeys(line for view in views for line in view.advice)),
        settings=_settings(run),
    )
