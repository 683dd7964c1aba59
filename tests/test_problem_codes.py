"""docs/problems.md has a row for every code that the source can raise, and for no other."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# These reach a problem through a variable, which `raised_codes` cannot follow.
PASSED_IN_VARIABLES = {"baseline_behind", "leader_beaten", "leader_skipped", "unstable_ratio"}


def documented_codes():
    page = (ROOT / "docs" / "problems.md").read_text(encoding="utf-8")
    first_cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    return set(re.findall(r"`(\w+)`", " ".join(first_cells)))


def code_positions(nodes):
    """For each function or named tuple that takes a `code`, its position among the arguments."""
    positions = {}
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            names = [argument.arg for argument in node.args.args if argument.arg != "self"]
        elif isinstance(node, ast.ClassDef):
            names = [field.target.id for field in node.body if isinstance(field, ast.AnnAssign)]
        else:
            continue
        if "code" in names and len(names) > 1:
            positions.setdefault(node.name, set()).add(names.index("code"))
    return positions


def assigned_texts(nodes):
    """The texts that are assigned to each constant, and to variables called `code`."""
    texts = {}
    for node in nodes:
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            is_unpacked = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple)
            pairs = zip(target.elts, value.elts, strict=False) if is_unpacked else [(target, value)]
            for name, text in pairs:
                if isinstance(name, ast.Name) and (name.id.isupper() or name.id == "code"):
                    texts.setdefault(name.id, set()).update(texts_of(text, {}))
    return texts


def texts_of(expression, assigned):
    """The texts that an expression may stand for."""
    if isinstance(expression, ast.IfExp):
        return texts_of(expression.body, assigned) | texts_of(expression.orelse, assigned)
    if isinstance(expression, ast.Name):
        return assigned.get(expression.id, set())
    is_text = isinstance(expression, ast.Constant) and isinstance(expression.value, str)
    return {expression.value} if is_text else set()


def raised_codes(nodes):
    positions, assigned = code_positions(nodes), assigned_texts(nodes)
    codes = set()
    for call in nodes:
        if not isinstance(call, ast.Call) or len(call.args) < 2:  # with one argument, `add` is a set's
            continue
        name = getattr(call.func, "attr", getattr(call.func, "id", None))
        for position, argument in enumerate(call.args):
            if position in positions.get(name, ()):
                codes |= texts_of(argument, assigned)
    return {code for code in codes if re.fullmatch("[a-z_]+", code)}


@pytest.mark.slow
def test_the_page_lists_the_codes_of_the_source():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "hubscore").rglob("*.py")]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    in_variables = {code for code in PASSED_IN_VARIABLES if any(f'"{code}"' in source for source in sources)}
    assert documented_codes() == raised_codes(nodes) | in_variables
