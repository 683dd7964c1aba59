"""The columns, types and bounds of every table. `python -m hubscore.validation.schemas DIR` exports them.

Only built-in checks appear here, since pandera's export drops others. Keys take any dtype, and task
columns are whatever a hub uses, so they are not listed. Checks across rows are made on the batches.
pandera is slow to import, so only the code that checks a caller's table loads this module.
"""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from hubscore.errors import ValidationError
from hubscore.rules.arrays import Vector
from hubscore.tables import problems
from hubscore.tables.output_types import OUTPUT_TYPES

# The scores that no convention makes negative. A coverage may be in percent, and a bias in any unit.
_LOSSES = (
    r"^(wis|crps|qs|brier|rps|[as]e_(median|mean|point)|(energy|variogram)_score|interval_score(_[\d.]+)?)$"
)
_ROUNDING = 1e-9  # how far below 0 another tool's score may fall


def _key(
    about: str, allowed: Iterable[str] = (), *, nullable: bool = False, required: bool = True
) -> pa.Column:
    checks = [pa.Check.isin(list(allowed))] if allowed else None
    return pa.Column(checks=checks, description=about, nullable=nullable, required=required)


def _number(
    about: str,
    low: float | None = None,
    high: float | None = None,
    *,
    nullable: bool = True,
    required: bool = True,
) -> pa.Column:
    checks = [check(bound) for check, bound in ((pa.Check.ge, low), (pa.Check.le, high)) if bound is not None]
    return pa.Column(float, checks, description=about, coerce=True, nullable=nullable, required=required)


def _count(about: str, *, nullable: bool = False, required: bool = True) -> pa.Column:
    return pa.Column(
        "Int64", pa.Check.ge(0), description=about, coerce=True, nullable=nullable, required=required
    )


def _any(about: str, low: float | None = None, high: float | None = None) -> pa.Column:
    """The columns of numbers, if there are any, whose names match a pattern."""
    column = _number(about, low, high, required=False)
    column.regex = True
    return column


def _metrics() -> dict[str, pa.Column]:
    return {
        _LOSSES: _any("A score; lower is better.", 0),
        "^(overprediction|underprediction|dispersion)$": _any("A part of the WIS.", 0),
        "^(integrated_)?allocation_score$": _any("The loss less the oracle's; lower is better.", 0),
        "^(shortage|allocation_loss|oracle_loss)$": _any("The unmet need, and the two losses.", 0),
        "^(log_score|cost_loss)$": _any("A score that may be negative; lower is better."),
        "^interval_coverage_.+$": _any("The share covered.", 0, 1),
        "^interval_width_.+$": _any("The width of a central interval.", 0),
        "^bias$": _any("From -1, too low, to 1, too high.", -1, 1),
        "^rel_.+$": _any("A score relative to the baseline's.", 0),
        "^diff_.+$": _any("A score less the baseline's."),
    }


def _group() -> dict[str, pa.Column]:
    return {
        "model_id": _key("The model."),
        "output_type": _key("What was forecast.", OUTPUT_TYPES, required=False),
        "scale": _key("The scale that was scored, which may be your own.", required=False),
    }


_COLUMNS = {
    "forecasts": {
        "model_id": _key("The model."),
        "output_type": _key("What the value is.", OUTPUT_TYPES),
        "output_type_id": _key("The level, sample, category or threshold.", nullable=True),
        "value": _number("The forecast.", nullable=False),
        "observed": _key("What happened, once joined.", nullable=True, required=False),
    },
    "observations": {
        "observed": _key(
            "What happened: a number, 0 or 1 in an oracle's pmf and cdf rows, or a category.", nullable=True
        ),
        "as_of": _key("When this version was published.", nullable=True, required=False),
    },
    "scores": _group() | _metrics(),
    "summary": _group()
    | {
        "n": _count("The model's own forecasts."),
        "share": _number("Its part of the baseline's tasks, or of all tasks.", 0, 1),
        "n_shared": _count("Tasks shared with the baseline.", required=False),
    }
    | _metrics(),
    "comparisons": _group()
    | {
        "against": _key("The other model."),
        "n_shared": _count("Tasks that both have."),
        "n_rounds": _count("Rounds with such a task."),
        "rounds_won": _count("Rounds with the lower total."),
        "ratio": _number("The model's score over the other's.", 0),
        "lower": _number("The interval's lower end; -inf if unbounded."),
        "upper": _number("The interval's upper end; inf if unbounded."),
        "p_value": _number("Diebold-Mariano, two-sided.", 0, 1),
        "p_adjusted": _number("With Holm's adjustment.", 0, 1),
    },
    "allocations": {
        "model_id": _key("The model or benchmark."),
        "budget": _number("What there was to share.", 0, nullable=False),
        "allocation": _number("What the location gets.", 0, nullable=False),
        "level": _number("The level at which its forecast was read.", 0, 1),
        "shadow_price": _number("What one more unit of budget would save.", 0),
        "expected_shortage": _number("The need expected to go unmet.", 0),
        "reserve": _number("The budget not worth spending.", 0),
    },
    "problems": {
        "severity": _key("An error sets something aside.", problems.SEVERITIES),
        "code": _key("The kind of problem."),
        "message": _key("Where, what, and what to do."),
        "file": _key("The file.", nullable=True),
        "line": _count("Its line, or its row in Parquet.", nullable=True),
        "model_id": _key("The model.", nullable=True),
        "count": _count("How many cases the row stands for."),
    },
}
SCHEMAS = {name: pa.DataFrameSchema(columns, name=name) for name, columns in _COLUMNS.items()}


def require(name: str, table: pd.DataFrame) -> None:
    """Raise, with a problem for each column and check that fails, unless the table fits its schema."""
    try:
        SCHEMAS[name].validate(table, lazy=True)
    except SchemaErrors as error:
        kinds = error.failure_cases.astype(str).groupby(["column", "check"], sort=False)["failure_case"]
        found = [
            problems.Problem(
                problems.ERROR,
                "schema",
                f"not a {name} table: {column} fails {check} with {cases.iloc[0]}. Correct it.",
                count=len(cases),
            )
            for (column, check), cases in kinds
        ]
        raise ValidationError(found[0].message, problems.table_of(found)) from None


def require_scores(scores: Mapping[str, Vector]) -> None:
    """Raise if a caller's score is below its bound. The lowest of each stands for its column, for speed."""
    rows = {
        name: int(np.argmin(np.where(np.isnan(values), np.inf, values)))
        for name, values in scores.items()
        if re.match(_LOSSES, name)
    }
    if not rows:
        return
    lowest = pd.DataFrame({name: [scores[name][row] + _ROUNDING] for name, row in rows.items()})
    try:
        pa.DataFrameSchema({_LOSSES: _metrics()[_LOSSES]}).validate(lowest, lazy=True)
    except SchemaErrors as error:
        found = [
            problems.Problem(
                problems.ERROR,
                "schema",
                f"The score {name} is {scores[name][rows[name]]:g} in row {rows[name]}, but it cannot be "
                "negative. Correct it; or, if it is another measure, rename it and name it with metrics=.",
            )
            for name in error.failure_cases["column"]
        ]
        raise ValidationError(found[0].message, problems.table_of(found)) from None


def exported() -> dict[str, str]:
    """Each schema as JSON, by file name, without the version of pandera that wrote it."""
    documents = {name: json.loads(schema.to_json()) for name, schema in SCHEMAS.items()}
    return {
        f"{name}.json": json.dumps(
            {key: value for key, value in document.items() if key != "version"}, indent=2
        )
        + "\n"
        for name, document in documents.items()
    }


if __name__ == "__main__":
    for file_name, text in exported().items():
        (Path(sys.argv[1]) / file_name).write_bytes(text.encode())
