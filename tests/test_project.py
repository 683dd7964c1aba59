"""What holds for the project as a whole."""

import ast
import json
from importlib.metadata import version
from pathlib import Path

import pytest

import hubscore
from hubscore.validation import schemas

ROOT = Path(__file__).parents[1]
FOUNDATIONS = ["_version", "errors", "limits"]
LAYERS = [
    *FOUNDATIONS,
    *["rules", "distribution", "allocation", "options", "tables", "validation", "io", "hub", "scoring"],
    *["aggregate", "ensemble", "diagnostics", "plots", "report", "evaluation", "dashboard"],
    *["simulate", "accessor", "__init__", "cli", "__main__"],
]
SOURCES = sorted((ROOT / "hubscore").rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_module_imports_only_from_layers_above_it():
    for path in SOURCES:
        layer = path.relative_to(ROOT).with_suffix("").parts[1]
        for package, used, *_ in (f"{name}.__init__".split(".") for name in imports(path)):
            assert package != "hubscore" or LAYERS.index(used) <= LAYERS.index(layer), (path, used)
            assert package != "pandas" or layer not in ("rules", "distribution", "allocation"), path


@pytest.mark.skipif(
    tuple(map(int, version("pandera").split(".")[:2])) < (0, 37),
    reason="older pandera exports another layout",
)
def test_the_exported_schemas_are_current():
    saved = {path.name: json.loads(path.read_text()) for path in (ROOT / "schemas").iterdir()}
    assert saved == {name: json.loads(text) for name, text in schemas.exported().items()}, "run make schemas"


def test_every_table_fits_its_schema(sample_hub):
    result = hubscore.evaluate(sample_hub, where="horizon=0,9")
    tables = result.tables | {
        "forecasts": hubscore.read_hub(sample_hub),
        "observations": hubscore.read_observations(sample_hub),
        "allocations": hubscore.evaluate_allocations(sample_hub, budget=100).allocations,
    }
    for name in schemas.SCHEMAS:
        schemas.require(name, tables[name])
    with pytest.raises(hubscore.ValidationError, match="wis fails"):
        schemas.require("scores", result.scores.assign(wis=-1.0))
