"""Reads JSON, YAML and TOML configs, within limits on their size and depth."""

import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath
from hubscore.io.messy_csv import FileError, decode, refuse_merge_conflict
from hubscore.limits import LimitError, Limits

CONFIG = Path("hub-config", "tasks.json")

# Strings are matched too, so that the // of an address is not taken for a comment.
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\]++|\\.)*+"?|//[^\r\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)


class DocumentError(HubscoreError):
    """A config file that cannot be used. It knows the file, and for JSON that does not parse, the line."""

    def __init__(self, message: str, file: AnyPath | str = "", line: int | None = None) -> None:
        super().__init__(message)
        self.file, self.line = str(file), line


@dataclass(frozen=True)
class RExpression:
    """R code that a YAML file tags `!expr`. It is never run."""

    code: str


def read_document(
    path: AnyPath, limits: Limits, *, typed: bool = False, toml: bool = False, unique_keys: bool = False
) -> Any:
    """Read a .json file, which may have comments, or any other as YAML, or as TOML if `toml` is set.

    YAML's scalars stay text, but for null. With `typed`, it is read as R reads it: numbers and logicals are
    such, dates are text, `!expr` gives an `RExpression`, and a repeated key is an error.
    `unique_keys` asks for the last of these alone.
    """
    is_json = path.suffix.lower() == ".json"
    try:
        with path.open("rb") as file:
            data = file.read(limits.config_bytes + 1)
    except OSError as error:
        raise HubscoreError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None
    limits.check("config_bytes", len(data), f"The size of {path}")
    try:
        refuse_merge_conflict(data)
    except FileError as error:
        raise HubscoreError(f"Cannot read {path}, line {error.line}: {error}") from None
    try:
        text, encoding = decode(data)
        if encoding == "WINDOWS-1252" and not is_json:  # a guess, and names become folders
            raise DocumentError(f"Cannot read {path}: it is not Unicode. Save it as UTF-8.", path)
        if toml:
            document = tomllib.loads(text)
        elif is_json:
            document = _parse_json(text)
        else:
            document = _parse_yaml(text, path, limits, typed, unique_keys or typed)
    except RecursionError:
        raise LimitError(limits.refusal("config_depth", f"The nesting of {path}")) from None
    except FileError:
        raise DocumentError(
            f"Cannot read {path}: it is corrupt, or not text. Save it as UTF-8.", path
        ) from None
    except HubscoreError:
        raise
    except ValueError as error:
        line = error.lineno if isinstance(error, json.JSONDecodeError) else None
        raise DocumentError(f"Cannot read {path}: {error}. Correct the file.", path, line) from None
    _check_expanded_size(document, path, limits)
    return document


def _parse_json(text: str) -> Any:
    """Parse JSON, ignoring any // and /* */ comments."""

    def blanked(match: re.Match[str]) -> str:  # with spaces, so that an error's line and column stay true
        is_open = match[0].startswith("/*") and not match[0].endswith("*/")
        return match[0] if match[0].startswith('"') or is_open else re.sub(r"[^\r\n]", " ", match[0])

    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return json.loads(_STRING_OR_COMMENT.sub(blanked, text))


def _yaml_loader(path: AnyPath, limits: Limits, typed: bool, unique_keys: bool) -> Any:
    """Build the PyYAML loader class that reads scalars as `read_document` describes, within the limits."""
    import yaml

    # YAML reads the location 010 as 8, and Norway's NO as false. Unless asked, keys stay as they were typed.
    resolved_tags = (":null", ":merge", ":bool", ":int", ":float") if typed else (":null", ":merge")

    # R parses with libyaml, which unlike PyYAML's own parser takes tabs between words, and ? in brackets.
    base_loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

    class Composer(yaml.composer.Composer):
        def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
            node, seen = super().compose_mapping_node(anchor), set()
            for key, _ in node.value:
                if unique_keys and isinstance(key, yaml.ScalarNode) and not key.tag.endswith(":merge"):
                    if key.value in seen:
                        raise ValueError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}")
                    seen.add(key.value)
            return node

    class Loader(Composer, base_loader):  # type: ignore[misc, valid-type]
        yaml_implicit_resolvers = {  # noqa: RUF012
            first: [pair for pair in pairs if pair[0].endswith(resolved_tags)]
            for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
        }
        pairs = 0

        def __init__(self, text: str) -> None:
            base_loader.__init__(self, text)
            Composer.__init__(self)

        def resolve(self, kind: type, value: str | None, implicit: object) -> str:
            if value and re.fullmatch(r"[-+.\d]+[_:].*", value):  # R has no numbers such as 2031_01 or 1:30
                return str(self.DEFAULT_SCALAR_TAG)
            return str(super().resolve(kind, value, implicit))

        def flatten_mapping(self, node: yaml.MappingNode) -> None:
            super().flatten_mapping(node)
            self.pairs += len(node.value)  # merges of merges can double at each step
            limits.check("config_bytes", self.pairs * 8, f"The size of {path}, once expanded,")

    if typed:
        Loader.add_constructor("!expr", lambda _, node: RExpression(str(node.value)))
    return Loader


def _parse_yaml(text: str, path: AnyPath, limits: Limits, typed: bool, unique_keys: bool) -> Any:
    """Parse a YAML file that holds one document. A fault in it raises ValueError."""
    import yaml

    loader = _yaml_loader(path, limits, typed, unique_keys)
    try:
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            limits.check("config_depth", depth, f"The nesting of {path}")
        # A closing line of --- leaves an empty document after it.
        documents = [document for document in yaml.load_all(text, loader) if document is not None]
        if len(documents) > 1:
            raise ValueError("a line of --- divides it into several documents")
        return documents[0] if documents else None
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml's own limit, which it meets as it reads ahead
            raise RecursionError from None
        raise ValueError(_describe_yaml_error(error, text)) from None
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())) from None


def _describe_yaml_error(error: Any, text: str) -> str:
    """Say where a YAML error is and what it is, and point out an invisible character on its line."""
    in_key = "simple key" in str(error.context)  # whose fault shows only on a later line
    mark = error.context_mark if in_key else error.problem_mark or error.context_mark
    problem = ", ".join(filter(None, [error.context, error.problem]))
    if not mark:
        return problem
    message = f"line {mark.line + 1}, column {mark.column + 1}: {problem}"
    line = "".join(text.splitlines()[mark.line : mark.line + 1])
    for character, name in (("\t", "a tab"), ("\u00a0", "a no-break space")):
        if character in line:
            return f"{message} (the line has {name}, where YAML takes only plain spaces)"
    return message


def _check_expanded_size(document: Any, path: AnyPath, limits: Limits) -> None:
    """Check depth and size with YAML's aliases written out, which can make a small file enormous."""
    level = {id(document): (document, 1)}  # each node at this depth, and how many copies of it there are
    depth = size = 0
    while level:
        inner: dict[int, tuple[Any, int]] = {}
        for node, copies in level.values():
            size += copies * (len(node) if isinstance(node, str) else 1)
            if isinstance(node, dict | list):
                limits.check("config_depth", depth + 1, f"The nesting of {path}")
                for child in node.values() if isinstance(node, dict) else node:
                    _, earlier_copies = inner.get(id(child), (child, 0))
                    inner[id(child)] = (child, earlier_copies + copies)
        limits.check("config_bytes", size, f"The size of {path}, once expanded,")
        level, depth = inner, depth + 1
