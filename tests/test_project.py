"""What holds for the project as a whole."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
MAP = (ROOT / "docs" / "architecture.md").read_text().partition("\n## ")[0]
LAYERS = [
    name for cell in re.findall(r"^\| (`.*?) \|", MAP, re.MULTILINE) for name in re.findall(r"\w+", cell)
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
