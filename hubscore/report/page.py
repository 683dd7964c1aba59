"""A run's results as one HTML page that needs no other file and makes no request."""

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.io.manifests import PAGE_MARKER
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.report import chart_library
from hubscore.report.forecast_charts import ForecastCharts
from hubscore.report.outlook_views import outlook_views
from hubscore.report.plan_views import plan_views
from hubscore.report.ranking_views import ranked_views
from hubscore.report.saved_run import SavedRun
from hubscore.report.views import View

# The files of template/scripts, in the order in which the page runs them.
_SCRIPTS = (
    "dom.js",
    "text.js",
    "address.js",
    "tables.js",
    "download.js",
    "forecasts.js",
    "notices.js",
    "views.js",
    "chart_parts.js",
    "score_charts.js",
    "model_charts.js",
    "forecast_charts.js",
    "outlook.js",
    "drawing.js",
    "main.js",
)
_MOST_EXAMPLES = 3  # messages shown of each kind of problem
# What became of the rows that were read: each count's name in run.json, and its label.
_FATES = {
    "scored": "Scored",
    "filtered_out": "Filtered out",
    "no_observation": "Without an observation",
    "set_aside": "Set aside",
}


def _asset(name: str) -> str:
    """Read a file of the template folder."""
    return (files("hubscore.report") / "template" / name).read_text(encoding="utf-8")


@cache
def _template() -> jinja2.Template:
    """Compile the page's template, which escapes every value that is not marked safe."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"counted": counted, "thousands": "{:,}".format}
    return environment.from_string(_asset("page.html"))


def _security_policy(scripts: Sequence[str]) -> str:
    """Write the Content Security Policy, which forbids every request and any script but these."""
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; "
        f"script-src {allowed}; base-uri 'none'; form-action 'none'"
    )


def _option_text(value: object) -> str:
    """Write an option's value, as run.json records it, on one line."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_option_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return listing(map(_option_text, value), 12)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _settings(run: Mapping[str, Any]) -> list[tuple[str, str]]:
    """List the run's inputs, versions and options as pairs of a name and a text."""
    inputs = run["inputs"]
    return [
        ("forecasts", f"{counted(len(inputs['forecasts']), 'file')} from {_option_text(inputs['paths'])}"),
        ("observations", _option_text([entry["file"] for entry in inputs["observations"]]) or "no file"),
        ("versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())),
        *(
            (name, _option_text(value))
            for name, value in run["options"].items()
            if value not in (None, [], {})
        ),
    ]


def _examples(messages: "pd.Series[str]") -> list[str]:
    """List the first few messages, and say how many more there are."""
    examples = list(messages[:_MOST_EXAMPLES])
    if len(messages) > _MOST_EXAMPLES:
        examples.append(f"And {len(messages) - _MOST_EXAMPLES:,} more, in the saved table of problems.")
    return examples


def _problem_kinds(table: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Yield the severity, title and example messages of each kind of problem."""
    for kind in problems.by_kind(table).to_dict("records"):
        rows = (table["severity"] == kind["severity"]) & (table["code"] == kind["code"])
        title = f"{formatting.capital(formatting.column(kind['code']))}: {kind['count']:,}"
        if kind["files"] > 1:
            title += f" in {counted(kind['files'], 'file')}"
        yield {"severity": kind["severity"], "title": title, "cases": _examples(table["message"][rows])}


def _problems_by_model(table: pd.DataFrame) -> dict[str, list[str]]:
    """List, for each model, example messages of each kind of problem that it has."""
    messages: dict[str, list[str]] = {}
    for (model, _), rows in table.groupby([MODEL, "code"], sort=False, observed=True):
        messages.setdefault(str(model), []).extend(_examples(rows["message"]))
    return messages


def _named_in_opening(view: View) -> list[int]:
    """Return the positions of the models that the opening speaks of, whose rows must be on view."""
    opening = view.opening
    words = " ".join([opening.settled, opening.headline, opening.lead, *opening.findings, *opening.warnings])
    return [
        line.model
        for line in view.sheet.lines
        for column, cell in zip(view.sheet.columns, line.cells, strict=True)
        if column.name
        and line.model is not None
        and re.search(rf"(?<![\w-]){re.escape(cell.text)}(?![\w-])", words)
    ]


def _view_data(view: View) -> dict[str, object]:
    """Gather what the scripts need to know of one view."""
    charts = {panel.key: panel.chart for panel in view.panels if panel.chart}
    charts |= {f"card-{number}": card.chart for number, card in enumerate(view.cards)}
    if view.curve:
        charts["curve"] = view.curve.chart
    identity = {"target": view.target, "scale": view.scale, "label": view.label}
    return {**identity, "charts": charts, "named": _named_in_opening(view), **view.data}


def _compressed(content: bytes) -> str:
    """Compress bytes and write them in base 64, where no text can pass for markup."""
    return base64.b64encode(zlib.compress(content, level=4)).decode()


@cache
def _compressed_library() -> str:
    return _compressed(chart_library.script().encode())


def _packed(source: SavedRun, views: Sequence[View], forecast_charts: ForecastCharts) -> dict[str, str]:
    """Pack what the scripts unpack, under the ids of the elements that hold it."""
    data = {
        "views": [_view_data(view) for view in views],
        "forecasts": forecast_charts.packed,
        "problems": _problems_by_model(source.tables["problems"]),
    }
    return {
        "data": _compressed(json.dumps(data, allow_nan=False, separators=(",", ":")).encode()),
        "forecast-cells": _compressed(bytes(forecast_charts.cells)),
        "library": _compressed_library(),
    }


def render(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> str:
    """Return the HTML of the page for a result's `tables` and its record, `run`."""
    source = SavedRun(tables, run)
    forecast_charts = ForecastCharts(source)
    is_ranked = "leaderboard" in tables
    if is_ranked:
        views = list(ranked_views(source, forecast_charts))
        kind = "Allocation scores" if run["command"] == "allocate" else "Forecast evaluation"
        fates = _FATES
    elif "outlook" in tables:
        views, kind, fates = list(outlook_views(source)), "Outlook", {"set_aside": _FATES["set_aside"]}
    else:
        views = list(plan_views(source))
        kind = "Allocation plan"
        fates = _FATES | {"no_observation": "Read for the plans"}
    scripts = [_asset(f"scripts/{name}") for name in _SCRIPTS]
    return _template().render(
        marker=PAGE_MARKER,
        style=_asset("page.css"),
        scripts=scripts,
        packed=_packed(source, views, forecast_charts),
        licence=chart_library.licence(),
        policy=_security_policy([*scripts, chart_library.script()]),
        kind=kind,
        title=source.title,
        views=views,
        ranked=is_ranked,
        outlook="outlook" in tables,
        targets={view.target: view.label for view in views},
        scales=list(dict.fromkeys(view.scale for view in views)),
        errors=int((tables["problems"]["severity"] == problems.ERROR).sum()),
        rows_read=run["rows"]["read"],
        fates={label: run["rows"][name] for name, label in fates.items()},
        problems=list(_problem_kinds(tables["problems"])),
        advice=list(dict.fromkeys(line for view in views for line in view.advice)),
        settings=_settings(run),
    )
