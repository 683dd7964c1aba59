"""What holds for the project as a whole. The order of the rooms is held by import-linter."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def parsed(folder):
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / folder).rglob("*.py")}


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree in parsed("hubscore").values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.slow
def test_tests_share_code_only_through_support():
    for path, tree in parsed("tests").items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tests"):
                assert node.module.startswith("tests.support"), path


def test_the_map_names_only_files_that_exist():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))
    assert named
    assert [
        name for name in named if not ((ROOT / "hubscore" / name).exists() or (ROOT / name).exists())
    ] == []
