"""The columns and types of every table. `python -m hubscore.validation.schemas DIR` exports them.

Only built-in checks appear here, since pandera's export drops others. Keys take any dtype, and task
columns are whatever a hub uses, so they are not listed. Checks across rows are made on the batches.
"""

import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from hubscore.errors import ValidationError
from hubscore.rules.scales import SCALES
from hubscore.tables import problems
from hubscore.tables.output_types import OUTPUT_TYPES


def _key(about: str, allowed: tuple[str, ...] = (), **options: Any) -> pa.Column:
    return pa.Column(checks=[pa.Check.isin(list(allowed))] if allowed else None, description=about, **options)


def _number(about: str, low: float | None = None, high: float | None = None, **options: Any) -> pa.Column:
    checks = [check(bound) for check, bound in ((pa.Check.ge, low), (pa.Check.le, high)) if bound is not None]
    return pa.Column(float, checks, description=about, coerce=True, **({"nullable": True} | options))


def _count(about: str, **options: Any) -> pa.Column:
    return pa.Column("Int64", pa.Check.ge(0), description=about, coerce=True, **options)


def _metrics() -> dict[str, pa.Column]:
    errors = (
        "wis|overprediction|underprediction|dispersion|crps|brier|rps|[as]e_.+|(integrated_)?allocation_score"
    )
    return {
        f"^({errors})$": _number("A score; lower is better.", 0, regex=True, required=False),
        "^interval_coverage_.+$": _number("The share covered.", 0, 1, regex=True, required=False),
        "bias": _number("From -1, too low, to 1, too high.", -1, 1, required=False),
    }


def _group() -> dict[str, pa.Column]:
    return {
        "model_id": _key("The model."),
        "output_type": _key("What was forecast.", OUTPUT_TYPES, required=False),
        "scale": _key("The scale that was scored.", SCALES, required=False),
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
        "^rel_.+$": _number("A score relative to the baseline.", 0, regex=True, required=False),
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
        (Path(sys.argv[1]) / file_name).write_text(text)
