"""The roles of a result's columns, as its run.json records them."""

from collections.abc import Mapping
from typing import Any

from hubscore.tables.spec import TableSpec


def recorded_spec(columns: Mapping[str, Any]) -> TableSpec:
    """Rebuild a table's spec from the `columns` entry of run.json."""
    return TableSpec(
        tasks=tuple(columns["tasks"]),
        targets=tuple(columns["targets"]),
        round=columns["round"],
        date=columns.get("date"),
        horizon=columns.get("horizon"),
        derived=tuple(columns.get("derived", ())),
        metrics=columns.get("metrics", {}),
        declared=True,
    )
