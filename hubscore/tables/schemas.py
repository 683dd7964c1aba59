"""The pandera schema of every table. `python -m hubscore.tables.schemas DIR` exports them.

pandera is slow to import, so only the code that checks a caller's table loads this module.
"""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from hubscore import problems
from hubscore.errors import ValidationError
from hubscore.formulas.arrays import Vector
from hubscore.tables.schema_columns import COLUMNS, LOSSES

_ROUNDING = 1e-9  # how far below 0 another tool's score may fall

SCHEMAS = {name: pa.DataFrameSchema(columns, name=name) for name, columns in COLUMNS.items()}


def require(name: str, table: pd.DataFrame) -> None:
    """Raise, with a problem for each column and check that fails, unless the table fits its schema."""
    try:
        SCHEMAS[name].validate(table, lazy=True)
    except SchemaErrors as error:
        cases_by_check = error.failure_cases.astype(str).groupby(["column", "check"], sort=False)[
            "failure_case"
        ]
        failures = [
            problems.Problem(
                problems.ERROR,
                "schema",
                f"not a {name} table: {column} fails {check} with {cases.iloc[0]}. Correct it.",
                count=len(cases),
            )
            for (column, check), cases in cases_by_check
        ]
        raise ValidationError(failures[0].message, problems.table_of(failures)) from None


def require_scores(scores: Mapping[str, Vector]) -> None:
    """Raise if a caller's score is below its bound. The lowest of each stands for its column, for speed."""
    lowest_row = {
        name: int(np.argmin(np.where(np.isnan(values), np.inf, values)))
        for name, values in scores.items()
        if re.match(LOSSES, name)
    }
    if not lowest_row:
        return
    lowest = pd.DataFrame({name: [scores[name][row] + _ROUNDING] for name, row in lowest_row.items()})
    try:
        pa.DataFrameSchema({LOSSES: COLUMNS["scores"][LOSSES]}).validate(lowest, lazy=True)
    except SchemaErrors as error:
        failures = [
            problems.Problem(
                problems.ERROR,
                "schema",
                f"The score {name} is {scores[name][lowest_row[name]]:g} in row {lowest_row[name]}, "
                "but it cannot be negative. "
                "Correct it; or, if it is another measure, rename it and name it with metrics=.",
            )
            for name in error.failure_cases["column"]
        ]
        raise ValidationError(failures[0].message, problems.table_of(failures)) from None


def exported() -> dict[str, str]:
    """Return each schema as JSON, by file name, without the version of pandera that wrote it."""
    files = {}
    for name, schema in SCHEMAS.items():
        document = json.loads(schema.to_json())
        document.pop("version", None)
        files[f"{name}.json"] = json.dumps(document, indent=2) + "\n"
    return files


if __name__ == "__main__":
    for file_name, text in exported().items():
        (Path(sys.argv[1]) / file_name).write_bytes(text.encode())
