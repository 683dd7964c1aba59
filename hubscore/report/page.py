"""A run's results as one HTML page that needs no other file and makes no request."""

import base64
import hashlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import jinja2
import pandas as pd

from hubscore.aggregate import formatting
from hubscore.errors import counted, listing
from hubscore.hub.layout import as_list
from hubscore.report import sections
from hubscore.tables import problems

MARKER = '<meta name="generator" content="hubscore">'
_CASES = 5  # shown of each kind of problem
_FATES = {
    "scored": "scored",
    "filtered_out": "filtered out",
    "no_observation": "without an observation",
    "set_aside": "set aside",
}


def _asset(name: str) -> str:
    return (files("hubscore.report") / "template" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _option(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_option(item)}" for name, item in value.items())
    if isinstance(value, list):
        return listing(map(_option, value), 12)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _problem_kinds(table: pd.DataFrame) -> list[dict[str, Any]]:
    kinds = problems.by_kind(table).to_dict("records")
    for kind in kinds:
        messages = table["message"][(table["severity"] == kind["severity"]) & (table["code"] == kind["code"])]
        kind |= {"cases": list(messages[:_CASES]), "more": max(len(messages) - _CASES, 0)}
    return kinds


def _subject(run: Mapping[str, Any]) -> str:
    names = [PurePath(str(path)).name for path in as_list(run["inputs"]["paths"])]
    return listing(dict.fromkeys(name for name in names if name not in ("", "..")), 2)


def render(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> str:
    """The page for the `tables` and the `run` of a result."""
    options, inputs, ranked = run["options"], run["inputs"], "leaderboard" in tables
    shown = list(
        sections.ranked_views(tables, options)
        if ranked
        else sections.plan_views(tables["allocations"], options)
    )
    kind = (
        "Forecast evaluation"
        if run["command"] != "allocate"
        else "Allocation scores"
        if ranked
        else "Allocations"
    )
    style, script = _asset("page.css"), _asset("page.js")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"counted": counted, "thousands": "{:,}".format, "words": formatting.column}
    faults = tables["problems"]
    return environment.from_string(_asset("page.html")).render(
        marker=MARKER,
        style=style,
        script=script,
        policy=(
            f"default-src 'none'; img-src data:; style-src 'sha256-{_digest(style)}'; "
            f"script-src 'sha256-{_digest(script)}'; base-uri 'none'; form-action 'none'"
        ),
        kind=kind,
        subject=_subject(run),
        views=shown,
        ranked=ranked,
        targets=list(dict.fromkeys(view.target for view in shown)),
        scales=list(dict.fromkeys(view.scale for view in shown)),
        errors=int((faults["severity"] == problems.ERROR).sum()),
        rows_read=run["rows"]["read"],
        fates={text: run["rows"][name] for name, text in _FATES.items()},
        problems=_problem_kinds(faults),
        options={name: _option(value) for name, value in options.items() if value not in (None, [], {})},
        inputs={
            "forecasts": f"{counted(len(inputs['forecasts']), 'file')} from {_option(inputs['paths'])}",
            "observations": _option([entry["file"] for entry in inputs["observations"]]) or "no file",
            "versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        },
    )
